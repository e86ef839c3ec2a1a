"""A mixture of migration models."""

from popdb import Many, MigrationChain, MigrationModel, option
from popdb_plugins.common.mixture import Mixture


class MigrationMix(Mixture, MigrationModel):
    """A weighted mixture of any migration models, each path following one of them."""

    name = "mix"
    examples = ("mix:of=[(net-ar),(none)],weights=[2,1]",)

    of: Many[MigrationChain] = option(..., "The models, each in brackets.")
