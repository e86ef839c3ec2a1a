"""Paths whose spread about the median stops growing."""

import numpy as np

from popdb import Floats


def deviations(values: Floats) -> Floats:
    """Distances [..., path] from the median of the paths, in ascending order."""
    return np.sort(values) - np.median(values, axis=-1, keepdims=True)


def no_wider(values: Floats, limits: Floats) -> Floats:
    """Values [..., path] with each quantile no further from the median than in `limits`.

    `limits` are the `deviations` of an earlier year. The median stays, and so does each path's
    rank, so the paths go on rising and falling among themselves.
    """
    ranks = np.argsort(values, kind="stable")
    median = np.median(values, axis=-1, keepdims=True)
    distance = np.take_along_axis(values, ranks, axis=-1) - median
    held = np.empty(values.shape)
    np.put_along_axis(held, ranks, np.clip(distance, -np.abs(limits), np.abs(limits)), axis=-1)
    return held + median
