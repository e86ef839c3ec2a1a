"""The migrant pool model (van Imhoff and others 1997; Wilson and Bell 2004)."""

from popdb import History, RegionalData
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.recorded_migrants import recorded_migrants
from popdb_plugins.regional.common.shared_model import GrossMigration, SharedModel


class Pool(SharedModel):
    """Out-migration by rates into a pool, shared out by attraction.

    At each sex and age, region r sends o(r) n(r) people to the pool, and gets a share of it in
    proportion to a(r) N(r), where N is its whole population. The rates come from in_migrants and
    out_migrants; without those, from the residual and a model schedule.
    """

    name = "pool"

    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        return recorded_migrants(data, past, history)
