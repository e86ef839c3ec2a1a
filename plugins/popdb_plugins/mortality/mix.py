"""A mixture of mortality models."""

from popdb import Many, MortalityChain, MortalityModel, option
from popdb_plugins.common.mixture import Mixture


class MortalityMix(Mixture, MortalityModel):
    """A weighted mixture of any mortality models, each path following one of them."""

    name = "mix"
    examples = ("mix:of=[(lee-carter),(frozen)],weights=[2,1]",)

    of: Many[MortalityChain] = option(..., "The models, each in brackets.")
