"""The default regional model."""

from popdb import History, RegionalData
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.recorded_migrants import recorded_migrants
from popdb_plugins.regional.common.shared_model import GrossMigration, SharedModel


class Auto(SharedModel):
    """The pool model, with each region's growth averaged with a damped trend of its share.

    It uses whatever there is, down to a single census.
    """

    name = "auto"
    follows_share_trend = True

    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        return recorded_migrants(data, past, history)
