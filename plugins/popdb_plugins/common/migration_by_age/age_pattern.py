"""What the models of net migration share: its source, its age pattern, and the residents."""

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.whittaker import Graduation, clarity

_OLDEST_MOVERS = (70, 90)
"""Between these ages the pattern fades out: above them, the residual is mostly counting error."""
_OLD = 85
_COUNTING_ERROR = (0.02, 0.04)
"""The share of the old for which that error can account, and a share for which it cannot."""
_NATIONAL = (1e6, 2e6)
"""In so many people, a large residual among the old comes of overstated ages, not of moves."""


def age_pattern(
    counts: Floats, smoothing: float | None = None, people: Floats | None = None
) -> tuple[Floats, Floats]:
    """a and b [sex, age] for net migrants [sex, age, year]; a sums to the mean total.

    `people` [sex, age] are the residents.
    """
    totals = counts.sum(axis=1)
    changes = totals - totals.mean(axis=1, keepdims=True)
    graduation, fade = Graduation.fit(counts, smoothing), old_age_fade(counts, people)
    observed = counts.mean(axis=-1)
    mean = graduation.apply(observed) * fade
    b = np.maximum(graduation.apply(np.einsum("say,sy->sa", counts, changes)), 0) * fade
    # Totals that never change say nothing of b; the size of the flows is the next best thing.
    for fallback in (np.abs(mean), fade):
        b = np.where(b.sum(axis=1, keepdims=True) > 1e-9, b, fallback)
    b /= b.sum(axis=1, keepdims=True)
    return mean + b * (observed - mean).sum(axis=1, keepdims=True), b


def old_age_fade(counts: Floats, people: Floats | None) -> Floats:
    """The share [age] of the net migrants that is taken for real.

    Nothing fades where, year after year, the old move in numbers that no counting error explains,
    as into a retirement town or a care home. No large population is such a place.
    """
    fade = np.interp(np.arange(counts.shape[1]), _OLDEST_MOVERS, (1, 0))
    if people is None:
        return fade
    dropped = counts.sum(axis=0) * (1 - fade[:, None])
    cohorts = np.maximum(people.sum(axis=0), 1e-9)
    # What the fade takes from a cohort stays missing at all later ages.
    missing = (dropped / np.maximum(cohorts, 0.01 * cohorts.mean())[:, None]).cumsum(axis=0)
    old = slice(min(_OLD, len(fade) - 1), None)
    shares = np.average(missing[old], axis=0, weights=cohorts[old])
    real = clarity(shares) * np.interp(abs(shares.mean()), _COUNTING_ERROR, (0, 1))
    return fade + (1 - fade) * real * np.interp(people.sum(), _NATIONAL, (1, 0))
