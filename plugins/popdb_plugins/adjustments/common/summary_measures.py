"""Each component's summary measure, and how one year's array is moved to another value of it.

The measure [series, path] is life expectancy at birth for each sex, the TFR, or net migration.
"""

import numpy as np

from popdb import Floats, Simulation
from popdb.demography import life_expectancy, net_migrants
from popdb_plugins.common.assumptions.given_life_expectancy import with_life_expectancy
from popdb_plugins.common.migration_by_age.model_schedule import standard_shares

_FLOORS = {"mortality": (1, "life expectancies"), "fertility": (0, "TFRs")}
"""The lowest possible measure, and what a note calls it."""


def summary_measure(component: str, values: Floats) -> Floats:
    if component == "mortality":
        return life_expectancy(values)
    if component == "fertility":
        return values.sum(axis=0)[None]
    return net_migrants(values).sum(axis=(0, 1))[None]


def floored(component: str, wanted: Floats, sim: Simulation) -> Floats:
    """The measures, with any that are impossibly low raised and counted."""
    if component not in _FLOORS:
        return wanted
    floor, what = _FLOORS[component]
    sim.tally(f"{what} below {floor} were raised to it", (wanted < floor).sum(), wanted.size)
    return np.maximum(wanted, floor)


def with_summary_measure(
    component: str, values: Floats, measure: Floats, wanted: Floats, sim: Simulation
) -> Floats:
    """A new array like `values`, whose measure is `wanted` in place of `measure`."""
    wanted = floored(component, wanted, sim)
    if component == "mortality":
        return with_life_expectancy(values, wanted, current=measure)
    if component == "fertility":
        return _scaled(values, wanted[0], np.ones(len(values)))
    standard = standard_shares(values.shape[-2])
    if values.ndim == 4:
        # Immigrants times k and emigrants over k: neither can turn negative.
        arriving, leaving = values.sum(axis=(1, 2))
        turnover = np.sqrt(wanted[0] ** 2 + 4 * arriving * leaving)
        totals = np.maximum([turnover + wanted[0], turnover - wanted[0]], 0) / 2
        return np.stack([_scaled(*flow, standard) for flow in zip(values, totals, strict=True)])
    # Net migrants have both signs and can sum to zero, so they are added to and not scaled.
    shares = np.abs(values).mean(axis=-1)
    shares = shares / shares.sum() if shares.any() else standard
    moved = shares[..., None] * (wanted - measure)
    moved += values
    return moved


def _scaled(values: Floats, totals: Floats, otherwise: Floats) -> Floats:
    """Values [..., path] that sum to `totals`. A path of zeros takes the shape of the others."""
    cells = tuple(range(values.ndim - 1))
    empty = values.sum(axis=cells) == 0
    if empty.any():
        shape = otherwise if empty.all() else values.sum(axis=-1)
        values = np.where(empty, shape[..., None], values)
    return values * (totals / values.sum(axis=cells))
