"""Weights for smoothing over age."""

import numpy as np

from popdb import Floats, Ints


def normal_kernel(ages: Ints, others: Ints, bandwidth: float) -> Floats:
    """[age, other], and 1 where the two are equal."""
    return np.exp(-0.5 * ((ages[:, None] - others) / bandwidth) ** 2)
