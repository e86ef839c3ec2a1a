"""Whether a place has the same moves every year."""

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.whittaker import Graduation, autocovariances

_STEADY = (6, 7.5)
"""The pattern's size over that of its lasting changes: in the steadiest countries, and beyond."""


def stability(counts: Floats) -> float:
    """From 0, for migration that comes in waves, to 1, for the same moves every year but for
    chance. A college, a barracks or a retirement village has the second kind."""
    graduated, years = Graduation.fit(counts).apply(counts), counts.shape[-1]
    variance, covariance = (each.sum() for each in autocovariances(graduated))
    # Chance does not carry over to the next year, and so counts only as an error of the mean.
    changes = np.sqrt(max(covariance, 0) + variance / years) * (1 + 4 / years)
    size = np.linalg.norm(graduated.mean(axis=-1))
    return float(np.interp(size / max(changes, 1e-12), _STEADY, (0, 1)))
