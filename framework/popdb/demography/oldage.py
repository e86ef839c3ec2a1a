"""Kannisto's curve for old-age mortality: logit m(x) = level + slope x.

The logit is written out, since importing scipy.special for it would slow every command's start.
"""

import numpy as np

from popdb.arrays import Floats, Ints


def fit_kannisto(rates: Floats, ages: Ints, common_slope: bool = False) -> tuple[Floats, Floats]:
    """The level and slope [sex, ...] for rates [sex, age, ...] at `ages`, by least squares.

    The rates must lie strictly between 0 and 1.
    """
    if len(ages) < 2 or not ((rates > 0) & (rates < 1)).all():
        raise ValueError("Kannisto's curve needs two or more ages, with rates between 0 and 1")
    logits, centred = np.log(rates / (1 - rates)), ages - ages.mean()
    slope = np.einsum("a,sa...->s...", centred / (centred @ centred), logits)
    if common_slope:
        slope[:] = slope.mean(axis=0)
    return logits.mean(axis=1) - slope * ages.mean(), slope


def kannisto(level: Floats, slope: Floats, ages: Ints) -> Floats:
    """The curve's rates [sex, age, ...]."""
    logits = level[:, None] + np.einsum("a,s...->sa...", ages, slope)
    return 1 / (1 + np.exp(-logits))
