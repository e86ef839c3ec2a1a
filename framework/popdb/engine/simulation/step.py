"""One year of a forecast, for all paths at once."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from popdb.engine.simulation.area import Area
from popdb.engine.simulation.rates import AreaRates

Coupling: TypeAlias = Callable[[int, Sequence[Area], list[AreaRates]], list[AreaRates]]
"""What ties areas together, such as moves between them. From the year, the areas on 1 January
and each one's own rates, it gives the rates that they are projected with.

Where it changes a `ModelYear`'s values, it must keep `immigrants` and `own_ages` in line with them.
Emigration is capped afterwards, so it should move only people who are there. Coupled areas cannot
use a grid's cache, whose summaries are of each model's own rates."""


def step(year: int, areas: Sequence[Area], couplings: Sequence[Coupling] = ()) -> None:
    """Carry each area through the year. A country on its own is one area, with no coupling."""
    rates = [area.rates() for area in areas]
    for coupling in couplings:
        rates = coupling(year, areas, rates)
    for area, own_rates in zip(areas, rates, strict=True):
        projected = area.project(year, own_rates)
        area.measure(year, own_rates, projected)
