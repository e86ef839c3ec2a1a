"""Mortality that is a straight line in age on some scale, fitted for many years or paths at once.

Arrays are [sex, age, n]; a line's level and slope are [sex, n].
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from popdb import Floats

Line: TypeAlias = tuple[Floats, Floats]


def evaluate(line: Line, x: Floats) -> Floats:
    level, slope = line
    values = x[:, None] * slope[:, None]
    values += level[:, None]
    return values


def regress(x: Floats, y: Floats, weights: Floats, common_slope: bool = False) -> Line:
    """Weighted least squares. It is NaN where fewer than two ages have a weight."""
    centre = x.mean()
    powers = np.vander(x - centre, 3, increasing=True).T
    total, first, second = (powers @ weights).swapaxes(0, 1)
    sum_y, sum_xy = (powers[:2] @ (weights * y)).swapaxes(0, 1)
    total = np.where((weights > 0).sum(axis=1) < 2, np.nan, total)
    covariance, variance = sum_xy - first * sum_y / total, second - first**2 / total
    if common_slope:
        covariance[:], variance[:] = covariance.sum(axis=0), variance.sum(axis=0)
    slope = covariance / np.where(variance > 0, variance, np.nan)
    return (sum_y - slope * first) / total - slope * centre, slope


def refine(
    line: Line,
    x: Floats,
    working: Callable[[Floats], tuple[Floats, Floats]],
    common_slope: bool = False,
    tolerance: float = 1e-10,
) -> Line:
    """Fisher scoring from a first line; NaN where it does not converge.

    `working` takes the line's values, and gives the working residuals and their weights.
    """
    level, slope = line
    for _ in range(100):
        step = regress(x, *working(evaluate((level, slope), x)), common_slope)
        size = np.abs(evaluate(step, x[[0, -1]])).max(axis=1)
        # No step moves the line by more than 1, which keeps it from overshooting.
        shrink = np.maximum(size.max(axis=0) if common_slope else size, 1)
        level, slope = level + step[0] / shrink, slope + step[1] / shrink
        if not (size > tolerance).any():
            break
    return np.where(size <= tolerance, level, np.nan), np.where(size <= tolerance, slope, np.nan)
