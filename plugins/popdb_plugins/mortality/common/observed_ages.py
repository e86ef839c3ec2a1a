"""Which ages of the completed data are the dataset's own."""

import numpy as np
from numpy.typing import NDArray

from popdb import History, MortalityData

_LOWEST_OPEN_AGE = 65
"""A run extends no table that ends below this age."""


def are_observed(data: MortalityData, history: History) -> NDArray[np.bool_]:
    """For each age of `data`, whether it is neither a stand-in nor an estimate for the oldest."""
    observed = history.observed_ages.covers(data.ages)
    if (first := _first_estimated_age(history)) is not None:
        observed &= data.ages < first
    return observed


def _first_estimated_age(history: History) -> int | None:
    """The 85 of a table to 85+, or the 96 of one that stops at 95, which a run carries on to 100+.

    The estimates are marked as derived. So is every age of a partial table, where they show as the
    only deaths that are not whole numbers.
    """
    for variable in ("deaths", "death_rate"):
        if not history.has(variable) or not (series := history.series(variable)).whole_of_life:
            continue
        values = np.nan_to_num(series.values)
        given = (np.isfinite(series.values) & ~series.derived).any(axis=(0, 2))
        whole = (np.abs(values - values.round()) < 1e-6).all(axis=(0, 2))
        own = np.array(given | (whole & (variable == "deaths")))
        own[: history.observed_ages.first] = True
        count = int(own.sum())
        if count >= _LOWEST_OPEN_AGE and count > history.observed_ages.first and own[:count].all():
            return count if count < len(own) else None
    return None
