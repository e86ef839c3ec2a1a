"""One year of several areas, for all paths at once."""

from collections.abc import Sequence
from concurrent.futures import Executor

from popdb.engine.simulation.area import Area
from popdb.engine.simulation.area_sum import Share, added
from popdb.engine.simulation.coupled_areas import CoupledAreas


def step(
    year: int, batches: Sequence[Sequence[Area]], coupled: CoupledAreas | None, pool: Executor
) -> list[Share]:
    """Carry each area through the year, and give what each batch of them adds to a sum.

    A batch is one thread's work, and is added up in its own order. So the rounding in the sums
    does not depend on the threads.
    """

    def project(batch: Sequence[Area]) -> Share:
        share = Share.empty(batch[0].setup)
        for area in batch:
            rates, projected = area.project(year)
            if projected:
                share.add_area(rates, projected, area.mothers)
            if coupled is None:
                area.end_year()
        return share

    shares = list(pool.map(project, batches))
    if coupled:
        coupled.move(year)
        list(pool.map(Area.end_year, [area for batch in batches for area in batch]))
    for share, batch in zip(shares, batches, strict=True):
        share.counts = added([area.counts for area in batch])
    return shares
