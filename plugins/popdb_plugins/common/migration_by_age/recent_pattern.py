"""Starting a forecast of net migrants from their recent age pattern."""

from typing import Literal, TypeAlias

import numpy as np

from popdb import Floats, option
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern, old_age_fade
from popdb_plugins.common.migration_by_age.whittaker import Graduation, autocovariances

JumpOff: TypeAlias = Literal["observed", "fitted"]
JUMP_OFF = option(
    "observed",
    "Start from the last years' age pattern, or from the model's own.",
    formerly="fitted",
)

PERSISTENCE = 0.8
"""The share of the recent departure that lasts from one year to the next."""
_ABRUPT = 5
"""A change so many times the usual one, such as a census correction, is not expected to last."""
_GRADUATED_YEARS = 5
_BANDWIDTH = 3
_OLDER, _OLDER_SHARE = 50, 0.01
"""From this age, a departure of more than this share of a cohort is taken for counting error."""
_CORRELATIONS = (0.2, 0.8)
"""Of one year's departure with the next: what chance gives, and enough to go by the last years."""


def recent_departure(
    counts: Floats, fitted: Floats, people: Floats | None, smoothing: float | None = None
) -> Floats:
    """How the last years' net migrants [sex, age] differ from `fitted` [sex, age, year].

    It sums to zero for each sex, and so changes no total. It counts only at ages where past
    departures have lasted beyond their year, as chance does not.
    """
    graduation = Graduation.fit(counts[..., -_GRADUATED_YEARS:], smoothing)
    departures = graduation.apply(counts - fitted)
    ages = np.arange(counts.shape[1])
    kernel = normal_kernel(ages, ages, _BANDWIDTH)
    variance, covariance = (each.sum(axis=0) @ kernel for each in autocovariances(departures))
    # Few years understate a correlation by about this factor.
    correlation = covariance / np.maximum(variance, 1e-300) * (1 + 4 / counts.shape[-1])
    lasting = np.interp(correlation, _CORRELATIONS, (0, 1))
    recent = _latest(departures) * lasting * old_age_fade(counts, people)
    if people is not None:
        most = _OLDER_SHARE * people[:, _OLDER:]
        recent[:, _OLDER:] = recent[:, _OLDER:].clip(-most, most)
    size = np.abs(recent)
    shares = size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
    return recent - shares * recent.sum(axis=1, keepdims=True)


def _latest(departures: Floats) -> Floats:
    """The last year's, or after an abrupt change the median of three; cut back if extreme."""
    latest = departures[..., -1]
    changes = np.linalg.norm(np.diff(departures), axis=(0, 1))
    if len(changes) > 1 and changes[-1] > _ABRUPT * np.median(changes):
        latest = np.median(departures[..., -3:], axis=-1)
    limit = _ABRUPT * np.median(np.linalg.norm(departures, axis=(0, 1)))
    return latest * min(1, limit / max(np.linalg.norm(latest), 1e-300))


def at_totals(pattern: Floats, counts: Floats) -> Floats:
    """A pattern [sex, age], moved to the totals of each year of counts [sex, age, year]."""
    changes = counts.sum(axis=1, keepdims=True) - pattern.sum(axis=1)[:, None, None]
    return pattern[..., None] + age_pattern(counts)[1][..., None] * changes
