"""A number of births or migrants, spread over the ages."""

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Simulation
from popdb.demography import cohorts
from popdb_plugins.common.division import divide
from popdb_plugins.common.migration_by_age.model_schedule import standard_shares


def with_more_births(
    rates: Floats, cells: NDArray[np.bool_], addition: float, sim: Simulation
) -> Floats:
    """Rates [age, path] whose TFR is higher by `addition`, in proportion at the chosen ages."""
    chosen = np.where(cells, rates, 0)
    total = chosen.sum(axis=0)
    too_low = total + addition < 0
    sim.tally(
        "TFRs fell by less than was asked, as no births were left at those ages",
        too_low.mean() * sim.paths,
        sim.paths,
    )
    shares = divide(chosen, total, otherwise=cells / cells.sum())
    return np.maximum(rates + shares * addition, 0)


class ExtraMigrants:
    """The migrants that a shock adds. Ask for the years in order, and use it for one simulation.

    They have the standard age schedule of Rogers and Castro. Those who move the other way are
    first the earlier ones, at the ages that they have reached.
    """

    def __init__(self, cells: NDArray[np.bool_]) -> None:
        self._cells = cells
        self._moved = np.zeros(cells.shape)
        """Those who have come and not gone back, or negative, who have left; as of `_year`."""
        self._year: int | None = None

    def added(self, migrants: Floats, number: float, year: int) -> Floats:
        """Net migrants or gross flows, with `number` more arriving, or if negative, leaving."""
        for _ in range(year - (self._year or year)):
            self._moved = cohorts(self._moved)
        self._year, earlier = year, self._moved.sum()
        back = min(-number / earlier, 1) if number * earlier < 0 else 0
        shares = np.where(self._cells, standard_shares(self._cells.shape[1])[..., None], 0)
        extra = shares / shares.sum() * (number + back * earlier) - back * self._moved
        self._moved = self._moved + extra
        if migrants.ndim == 4:
            return migrants + np.maximum([extra, -extra], 0)
        return migrants + extra
