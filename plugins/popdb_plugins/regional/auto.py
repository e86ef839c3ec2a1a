"""The default regional model."""

from popdb import History, RegionalData
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.recorded_migrants import recorded_migrants
from popdb_plugins.regional.common.shared_model import GrossMigration, SharedModel
from popdb_plugins.regional.flows import MOST_REGIONS, Flows


class Auto(SharedModel):
    """The pool model, with each region's growth averaged with a damped trend of its share.

    It uses whatever there is, down to a single census. That alone shows no net migration, so its
    moves or transitions are then used as in flows.
    """

    name = "auto"
    follows_share_trend = True

    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        has_flows = data.moves("moves") or data.moves("transitions")
        has_other = past.periods or data.counts("in_migrants")
        if has_flows and not has_other and len(data.names) <= MOST_REGIONS:
            history.note("with no past trend, migration is that of the flows between the regions")
            return Flows().gross_migration(data, past, history)
        return recorded_migrants(data, past, history)
