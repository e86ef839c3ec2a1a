"""A mixture of fertility models."""

from popdb import FertilityChain, FertilityModel, Many, option
from popdb_plugins.common.mixture import Mixture


class FertilityMix(Mixture, FertilityModel):
    """A weighted mixture of any fertility models, each path following one of them."""

    name = "mix"
    examples = ("mix:of=[(lee),(frozen)],weights=[2,1]",)

    of: Many[FertilityChain] = option(..., "The models, each in brackets.")
