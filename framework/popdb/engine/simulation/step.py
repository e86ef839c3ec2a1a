"""One year of a forecast, for all paths at once."""

from collections.abc import Sequence
from concurrent.futures import Executor

from popdb.engine.simulation.area import Area
from popdb.engine.simulation.area_sum import AreaSum, Share
from popdb.engine.simulation.coupled_areas import CoupledAreas
from popdb.engine.threads import INLINE, in_order


def step(
    year: int,
    areas: Sequence[Area],
    coupled: CoupledAreas | None = None,
    sums: Sequence[AreaSum] = (),
    pool: Executor = INLINE,
) -> None:
    """Carry each area through the year. A country on its own is one area, and nothing else."""

    def project(area: Area) -> Share | None:
        rates, projected = area.project(year)
        if coupled is None:
            area.end_year()
        return Share.of(rates, projected, area.mothers) if sums and projected else None

    # In the order of the areas, so that rounding in the sums does not depend on the threads.
    for area, share in zip(areas, in_order(pool, project, areas), strict=True):
        for each in sums:
            if share and area in each.areas:
                each.add(share)
    if coupled:
        coupled.move(year)
        list(pool.map(Area.end_year, areas))
    list(pool.map(lambda each: each.end_year(year), sums))
