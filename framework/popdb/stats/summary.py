"""Means, standard deviations and quantiles over paths."""

import numpy as np

from popdb.arrays import Floats
from popdb.stats.order_statistics import sorter

LEVELS = (0.025, 0.05, 0.1, 1 / 6, 0.25, 0.5, 0.75, 5 / 6, 0.9, 0.95, 0.975)
_CACHED_VALUES, _VALUES_AT_ONCE = 200_000, 1_100_000


def summarise(values: Floats, exact: bool = True) -> Floats:
    """For each row of [row, path]: the mean, the standard deviation and the quantiles at LEVELS.

    Quantiles interpolate between order statistics, as R's default and SQL's quantile_cont do.
    Unless they must be `exact`, their distance from the row's lowest value has seven digits.
    A row that is not all finite has no finite mean. np.quantile would take several times as long.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        return np.vstack([_summary(values[at], exact) for at in _blocks(values, _VALUES_AT_ONCE)])


def _blocks(values: Floats, most: int) -> list[slice]:
    size = max(1, most // values.shape[1])
    return [slice(first, first + size) for first in range(0, len(values), size)]


def _summary(values: Floats, exact: bool) -> Floats:
    rows, paths = values.shape
    lowest, sums, squares = np.empty((3, rows))
    ordered = sorter(rows, paths, np.float64 if exact else np.float32)
    for block in _blocks(values, _CACHED_VALUES):
        values[block].min(axis=1, out=lowest[block])
        # Measured from its lowest value, a constant row has exactly no spread.
        excess = np.subtract(values[block], lowest[block, None], order="C")
        excess.sum(axis=1, out=sums[block])
        np.vecdot(excess, excess, out=squares[block])
        ordered.fill(block, values[block] if exact else excess)
    mean_excess = sums / paths
    sd = np.sqrt(np.maximum(squares - paths * mean_excess**2, 0) / max(paths - 1, 1))

    position = np.array(LEVELS) * (paths - 1)
    ranks = np.array([np.floor(position), np.ceil(position)], np.int64).T
    neighbours = ordered.at(np.broadcast_to(ranks, (rows, *ranks.shape))).astype(float)
    below, above = neighbours[..., 0], neighbours[..., 1]
    quantiles = below + position % 1 * (above - below)
    if not exact:
        quantiles += lowest[:, None]
    return np.column_stack([lowest + mean_excess, sd, quantiles])
