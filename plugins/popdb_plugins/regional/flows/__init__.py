"""The multiregional projection (Rogers 1975)."""

import numpy as np

from popdb import History, MissingDataError, PopdbError, RegionalData
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.shared_model import GrossMigration, SharedModel
from popdb_plugins.regional.flows.migration_rates import migration_rates, probabilities

MOST_REGIONS = 400


class Flows(SharedModel):
    """Rogers's multiregional projection, from moves or a census's transitions.

    At each sex and age, n(t + 1) = P n(t), where P holds the probabilities of moving from each
    region to each other. Thin flows borrow their age schedule from the origin and the destination.
    What the flows leave of the past's change, such as the regions' differences in migration from
    abroad, is added as in cohort-change.
    """

    name = "flows"

    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        moves = data.moves("moves") or data.moves("transitions")
        if moves is None:
            raise MissingDataError(
                f"Dataset {history.name} has no moves or transitions in the years to fit. Import "
                "a table with year, origin, destination, sex, age and moves, or use pool."
            )
        if len(data.names) > MOST_REGIONS:
            gigabytes = 8 * 8 * len(data.names) ** 2 * 2 * past.ages / 1e9
            raise PopdbError(
                f"The flows between {len(data.names):,} regions need about {gigabytes:,.1f} GB, "
                f"and it takes {MOST_REGIONS} regions at most. Use pool, or merge some with "
                "`popdb import --areas`."
            )
        flows = probabilities(migration_rates(moves, data, past, history))
        return GrossMigration(net=np.zeros(past.before.shape[1:]), flows=flows)
