"""The Monte Carlo error of a quantile, from independent draws of any distribution."""

from typing import NamedTuple

import numpy as np

from popdb.arrays import Floats

_CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """Arrays [row]. What the draws are too few to tell is NaN."""

    value: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats


def quantile_estimate(draws: Floats, level: float) -> Estimate:
    """For each row of [row, draw].

    The number of draws below the true quantile is binomial, which gives two order statistics that
    enclose it with a chance of 95% or more. The standard error is that of Maritz and Jarrett
    (1978): the spread of the order statistic in a bootstrap, worked out exactly.
    """
    from scipy.special import bdtr, betainc

    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    value = np.quantile(ordered, level, axis=1)
    tail = (1 - _CONFIDENCE) / 2
    ranks = np.searchsorted(bdtr(np.arange(count + 1), count, level), [tail, 1 - tail])
    unknown = np.full(len(draws), np.nan)
    lower = ordered[:, ranks[0] - 1] if ranks[0] > 0 else unknown
    upper = ordered[:, ranks[1]] if ranks[1] < count else unknown

    rank = 1 + level * (count - 1)
    weights = np.diff(betainc(rank, count + 1 - rank, np.linspace(0, 1, count + 1)))
    deviations = ordered - value[:, None]
    variance = deviations**2 @ weights - (deviations @ weights) ** 2
    # Without draws on both sides of the quantile, the spread would be understated.
    error = np.where(np.isnan(lower + upper), np.nan, np.sqrt(np.maximum(variance, 0)))
    return Estimate(value, error, lower, upper)
