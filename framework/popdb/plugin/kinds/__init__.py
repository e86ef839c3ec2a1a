"""The nine kinds of plugin, each with what it is given and what it returns."""

from popdb.plugin.base import Plugin
from popdb.plugin.kinds.coupling import Coupling
from popdb.plugin.kinds.indicator import Indicator
from popdb.plugin.kinds.models import Adjustment, FertilityModel, MigrationModel, MortalityModel
from popdb.plugin.kinds.projector import Projector
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.kinds.regional import RegionalModel

KINDS: dict[str, type[Plugin]] = {
    base.kind: base
    for base in (
        MortalityModel,
        FertilityModel,
        MigrationModel,
        Adjustment,
        Projector,
        Coupling,
        RegionalModel,
        Indicator,
        Reader,
    )
}
