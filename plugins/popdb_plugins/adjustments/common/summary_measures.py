"""The level of each component, and how one year's array is moved to another level.

The level [series, path] is life expectancy at birth for each sex, the TFR, or net migration.
"""

import numpy as np

from popdb import Floats, Simulation
from popdb.demography import life_expectancy, net_migrants
from popdb_plugins.common.assumptions.given_life_expectancy import with_life_expectancy
from popdb_plugins.common.migration_by_age.model_schedule import standard_shares

_FLOORS = {"mortality": (1, "life expectancies"), "fertility": (0, "TFRs")}


def distinct(values: Floats) -> Floats:
    """One path in place of many, if a deterministic model gave only one."""
    return values[..., :1] if values.strides[-1] == 0 else values


def level_of(component: str, values: Floats) -> Floats:
    if component == "mortality":
        return life_expectancy(values)
    if component == "fertility":
        return values.sum(axis=0)[None]
    return net_migrants(values).sum(axis=(0, 1))[None]


def floored(component: str, wanted: Floats, sim: Simulation) -> Floats:
    """The levels, with any that are impossibly low raised and counted."""
    if component not in _FLOORS:
        return wanted
    floor, what = _FLOORS[component]
    sim.tally(f"{what} below {floor} were raised to it", (wanted < floor).sum(), wanted.size)
    return np.maximum(wanted, floor)


def with_level(
    component: str, values: Floats, level: Floats, wanted: Floats, sim: Simulation
) -> Floats:
    """A new array like `values`, whose level is `wanted` in place of `level`."""
    wanted = floored(component, wanted, sim)
    if component == "mortality":
        return with_life_expectancy(values, wanted, current=level)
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
    moved = shares[..., None] * (wanted - level)
    moved += values
    return moved


def _scaled(values: Floats, totals: Floats, otherwise: Floats) -> Floats:
    """Values [..., path] that sum to `totals`. A path of zeros takes the shape of the others."""
    cells = tuple(range(values.ndim - 1))
    if (empty := values.sum(axis=cells) == 0).any():
        shape = otherwise if empty.all() else values.sum(axis=-1)
        values = np.where(empty, shape[..., None], values)
    return values * (totals / values.sum(axis=cells))
