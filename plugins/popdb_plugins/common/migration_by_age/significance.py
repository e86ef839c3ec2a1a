"""Whether a short yearly series, whose years are correlated, differs from zero.

With n years, and r the lag-one autocorrelation held within 0 and 1,

    effective years = max(n (1 - r) / (1 + r), 1)
    standard error  = sqrt(variance / effective years) (1 + 4 / n)
"""

import numpy as np

from popdb import Floats

_T_RATIOS = (2, 4)
"""A mean this many standard errors from zero is wholly noise, and wholly signal."""


def significance(values: Floats, min_error: Floats | float = 0.0) -> Floats:
    """How clearly the mean of values [..., year] differs from zero, from 0 to 1."""
    n = values.shape[-1]
    variance, covariance = autocovariances(values)
    # An error that was spread over the years between two censuses counts as about one year.
    r = (covariance / np.maximum(variance, 1e-300)).clip(0, 1)
    effective_years = np.maximum(n * (1 - r) / (1 + r), 1)
    standard_error = np.sqrt(variance / effective_years) * small_sample_factor(n)
    standard_error = np.maximum(standard_error, min_error)
    t_ratio = np.abs(values.mean(axis=-1)) / np.maximum(standard_error, 1e-12)
    return np.interp(t_ratio, _T_RATIOS, (0, 1))


def autocovariances(values: Floats) -> tuple[Floats, Floats]:
    """The variance of values [..., year], and the covariance of one year with the next."""
    centred = values - values.mean(axis=-1, keepdims=True)
    pairs = max(values.shape[-1] - 1, 1)
    lagged = centred[..., 1:] * centred[..., :-1]
    return (centred**2).sum(axis=-1) / pairs, lagged.sum(axis=-1) / pairs


def small_sample_factor(n: int) -> float:
    """Near the ratio of Student's quantiles to the normal's, and also near the factor by which
    n years understate an autocorrelation."""
    return 1 + 4 / n
