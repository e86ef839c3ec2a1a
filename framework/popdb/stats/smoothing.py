"""Smoothing over age."""

import numpy as np

from popdb.arrays import Floats


def smooth(values: Floats, penalty: float, order: int = 2) -> Floats:
    """Whittaker's graduation along the last axis, which keeps the sum.

    Minimises the squared distance from `values` plus `penalty` times the squared differences of
    the given order. With second differences, a penalty of 10 averages over about five points.
    statsmodels' hpfilter is the same for second differences, but takes one series at a time.
    """
    identity = np.eye(values.shape[-1])
    differences = np.diff(identity, order, axis=0)
    return values @ np.linalg.inv(identity + penalty * differences.T @ differences)
