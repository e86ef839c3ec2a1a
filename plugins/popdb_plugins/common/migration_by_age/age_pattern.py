"""The age pattern of net migrants, as a regression of each age on the total of its sex.

    migrants(x, t) = a(x) + b(x) (total(t) - mean total)

a is the mean over the years, and b the least-squares slope, cut off at 0 and scaled to sum to 1.
Both are graduated, and weighted down at the oldest ages. What that takes from a is put back in
proportion to b, so that a sums to the mean total.
"""

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.old_ages import old_age_weights
from popdb_plugins.common.migration_by_age.whittaker import Graduation


def age_pattern(
    counts: Floats, smoothing: float | None = None, people: Floats | None = None
) -> tuple[Floats, Floats]:
    """a and b [sex, age], for net migrants [sex, age, year] among the residents [sex, age]."""
    graduation, weights = Graduation.fit(counts, smoothing), old_age_weights(counts, people)
    mean = counts.mean(axis=-1)
    a = graduation.apply(mean) * weights

    totals = counts.sum(axis=1)
    cross_products = np.einsum("say,sy->sa", counts, totals - totals.mean(axis=1, keepdims=True))
    b = np.maximum(graduation.apply(cross_products), 0) * weights
    # Totals that never change say nothing of b; the size of the flows is the next best thing.
    b = _unless_zero(b, np.abs(a))
    b = _unless_zero(b, weights)
    b /= b.sum(axis=1, keepdims=True)
    return a + b * (mean - a).sum(axis=1, keepdims=True), b


def _unless_zero(b: Floats, fallback: Floats) -> Floats:
    """b [sex, age], with the fallback for a sex in which it is zero at all ages."""
    return np.where(b.sum(axis=1, keepdims=True) > 1e-9, b, fallback)
