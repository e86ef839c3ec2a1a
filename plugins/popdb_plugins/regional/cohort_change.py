"""Cohort change ratios (Hamilton and Perry 1962), by single years."""

from popdb import History, MissingDataError, RegionalData, spans
from popdb_plugins.regional.common.past import Past
from popdb_plugins.regional.common.shared_model import GrossMigration, SharedModel


class CohortChange(SharedModel):
    """Cohort change and child-woman ratios, shrunk toward similar areas.

    n(r, x + 1, t + 1) = CCR(r, x) n(r, x, t), relative to the nation's ratio. Where a ratio is
    above the nation's, the gain follows the cohort's size in the nation and not in the region, so
    that growth does not compound. It needs populations at two dates or more, any years apart.
    """

    name = "cohort-change"

    def gross_migration(self, data: RegionalData, past: Past, history: History) -> GrossMigration:
        if not past.periods:
            raise MissingDataError(
                f"It needs the regions' populations at two dates, and can use no pair of "
                f"{spans(data.years)}. Import an earlier count, exclude fewer years, or use auto."
            )
        return GrossMigration()
