"""Whether a place has the same moves every year, as a college or a retirement village does.

For the graduated net migrants of n years, summed over sexes and ages,

    size    = sqrt(sum of mean^2)
    changes = sqrt(max(sum of lag-one covariance, 0) + sum of variance / n) (1 + 4 / n)

Chance does not carry over to the next year, and so counts only as an error of the mean.
"""

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.significance import autocovariances, small_sample_factor
from popdb_plugins.common.migration_by_age.whittaker import Graduation

_SIZE_OVER_CHANGES = (6, 7.5)
"""That of the most stable countries, and one that is clearly beyond them."""


def stability(counts: Floats) -> float:
    """From 0, for migrants [sex, age, year] who come in waves, to 1, for the same every year."""
    graduated, n = Graduation.fit(counts).apply(counts), counts.shape[-1]
    variance, covariance = autocovariances(graduated)
    size = np.linalg.norm(graduated.mean(axis=-1))
    changes = np.sqrt(max(covariance.sum(), 0) + variance.sum() / n) * small_sample_factor(n)
    return float(np.interp(size / max(changes, 1e-12), _SIZE_OVER_CHANGES, (0, 1)))
