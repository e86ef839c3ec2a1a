"""Means, standard deviations and quantiles over paths."""

from functools import lru_cache

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.stats.order_statistics import sorter

LEVELS = (0.025, 0.05, 0.1, 1 / 6, 0.25, 0.5, 0.75, 5 / 6, 0.9, 0.95, 0.975)
_CACHED_VALUES, _VALUES_AT_ONCE = 60_000, 1_100_000


def summarise(values: Floats, exact: bool = True) -> Floats:
    """For each row of [row, path]: the mean, the standard deviation and the quantiles at LEVELS.

    Quantiles interpolate between order statistics, as R's default and SQL's quantile_cont do.
    Unless they must be `exact`, their distance from the row's lowest value has seven digits.
    A row that is not all finite has no finite mean. np.quantile would take several times as long.
    """
    rows, paths = values.shape
    ranks, fractions = _positions(paths)
    lowest, sums, squares = np.empty((3, rows))
    neighbours = np.empty((rows, *ranks.shape))
    result = np.empty((rows, 2 + len(LEVELS)))
    with np.errstate(invalid="ignore", over="ignore"):
        for batch in _blocks(0, rows, _VALUES_AT_ONCE // paths):
            ordered = sorter(batch.stop - batch.start, paths, np.float64 if exact else np.float32)
            for block in _blocks(batch.start, batch.stop, _CACHED_VALUES // paths):
                own = values[block]
                own.min(axis=1, out=lowest[block])
                # Measured from its lowest value, a constant row has exactly no spread.
                excess = np.subtract(own, lowest[block, None], order="C")
                excess.sum(axis=1, out=sums[block])
                np.vecdot(excess, excess, out=squares[block])
                places = slice(block.start - batch.start, block.stop - batch.start)
                ordered.fill(places, own if exact else excess)
            neighbours[batch] = ordered.at(ranks)

        mean_excess = sums / paths
        result[:, 0] = lowest + mean_excess
        result[:, 1] = np.sqrt(np.maximum(squares - paths * mean_excess**2, 0) / max(paths - 1, 1))
        below, above = neighbours[..., 0], neighbours[..., 1]
        result[:, 2:] = below + fractions * (above - below)
        if not exact:
            result[:, 2:] += lowest[:, None]
    return result


def _blocks(start: int, stop: int, most: int) -> list[slice]:
    size = max(1, most)
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


@lru_cache
def _positions(paths: int) -> tuple[Ints, Floats]:
    """The ranks [level, 2] on either side of each quantile, and how far it lies between them."""
    position = np.array(LEVELS) * (paths - 1)
    return np.array([np.floor(position), np.ceil(position)], np.int64).T, position % 1
