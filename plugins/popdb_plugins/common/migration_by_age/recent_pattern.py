"""Starting a forecast of net migrants from their recent age pattern.

residual(x, t) is the observed less the fitted net migrants, graduated. A model adds
PERSISTENCE^(h - 1) departure(x) to its h-th year, where

    departure(x) = (last residual)(x) lasting(x) (old-age weight)(x)

lasting runs from 0 to 1 with the residuals' lag-one autocorrelation around age x, since chance does
not last beyond its year. The departure is then limited at older ages, and made to sum to zero for
each sex, so that it changes no total.
"""

from typing import Literal, TypeAlias

import numpy as np

from popdb import Floats, option
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.common.migration_by_age.old_ages import old_age_weights
from popdb_plugins.common.migration_by_age.significance import autocovariances, small_sample_factor
from popdb_plugins.common.migration_by_age.whittaker import Graduation

JumpOff: TypeAlias = Literal["observed", "fitted"]
JUMP_OFF = option(
    "observed",
    "Start from the last years' age pattern, or from the model's own.",
    formerly="fitted",
)

PERSISTENCE = 0.8
"""The share of the recent departure that lasts from one year to the next."""
_GRADUATION_YEARS = 5
"""The last years, which decide the ages that the graduation leaves alone."""
_BANDWIDTH = 3
"""Of the normal kernel that pools ages for the autocorrelation, in years of age."""
_AUTOCORRELATIONS = (0.2, 0.8)
"""What chance gives, and enough to go by the last year: lasting is 0 and 1 at these."""
_OUTLIER_RATIO = 5
"""A residual or a change so many times the median one, as after a census, will not last."""
_MEDIAN_YEARS = 3
"""After such a change, the median of these last years stands for the last."""
_OLDER_AGE, _OLDER_SHARE = 50, 0.01
"""From this age, a departure of more than this share of a cohort is taken for counting error."""


def recent_departure(
    counts: Floats, fitted: Floats, people: Floats | None, smoothing: float | None = None
) -> Floats:
    """departure [sex, age], for observed and fitted net migrants [sex, age, year]."""
    graduation = Graduation.fit(counts[..., -_GRADUATION_YEARS:], smoothing)
    residuals = graduation.apply(counts - fitted)
    departure = _last_residual(residuals) * _lasting(residuals) * old_age_weights(counts, people)
    if people is not None:
        limit = _OLDER_SHARE * people[:, _OLDER_AGE:]
        departure[:, _OLDER_AGE:] = departure[:, _OLDER_AGE:].clip(-limit, limit)
    size = np.abs(departure)
    shares = size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
    return departure - shares * departure.sum(axis=1, keepdims=True)


def at_totals(pattern: Floats, counts: Floats) -> Floats:
    """A pattern [sex, age], moved to the totals of each year of counts [sex, age, year]."""
    _, b = age_pattern(counts)
    changes = counts.sum(axis=1, keepdims=True) - pattern.sum(axis=1)[:, None, None]
    return pattern[..., None] + b[..., None] * changes


def _last_residual(residuals: Floats) -> Floats:
    """[sex, age]: the last year's, or a median after an abrupt change; scaled down if extreme."""
    last = residuals[..., -1]
    changes = np.linalg.norm(np.diff(residuals), axis=(0, 1))
    if len(changes) > 1 and changes[-1] > _OUTLIER_RATIO * np.median(changes):
        last = np.median(residuals[..., -_MEDIAN_YEARS:], axis=-1)
    limit = _OUTLIER_RATIO * np.median(np.linalg.norm(residuals, axis=(0, 1)))
    size = np.linalg.norm(last)
    if size > limit:
        return last * (limit / size)
    return last


def _lasting(residuals: Floats) -> Floats:
    """[age], from both sexes together."""
    ages = np.arange(residuals.shape[1])
    kernel = normal_kernel(ages, ages, _BANDWIDTH)
    variance, covariance = autocovariances(residuals)
    variance, covariance = variance.sum(axis=0) @ kernel, covariance.sum(axis=0) @ kernel
    autocorrelation = covariance / np.maximum(variance, 1e-300)
    autocorrelation *= small_sample_factor(residuals.shape[-1])
    return np.interp(autocorrelation, _AUTOCORRELATIONS, (0, 1))
