"""The random walk of the true indices, which each year's fit sees with an error.

Those errors do not add up over the years, yet in a small country they are most of each yearly
change. Arrays are [series, year].
"""

from dataclasses import replace

import numpy as np

from popdb import Floats, Ints
from popdb.stats import RandomWalk

_CANDIDATES = np.linspace(0.01, 2, 200)
"""True innovation sds, as multiples of the plain estimate."""


def walk_without_error(
    walk: RandomWalk, years: Ints, indices: Floats, variance: Floats
) -> RandomWalk:
    """Each innovation sd becomes its mean under the restricted likelihood of the changes, if that
    is below the plain estimate. The errors of the first and last year add to that of the drift."""
    elapsed = np.diff(years)
    differencing = np.diff(np.eye(len(years)), axis=0)
    shrinkage = np.ones(len(indices))
    for row in np.flatnonzero(walk.sd > 0):
        changes = np.diff(indices[row]) / walk.sd[row]
        errors = (differencing * variance[row]) @ differencing.T / walk.sd[row] ** 2
        covariance = errors + _CANDIDATES[:, None, None] ** 2 * np.diag(elapsed)
        # The changes are y, and the drift is their regression on the elapsed time x.
        columns = np.column_stack([changes, elapsed])
        products = columns.T @ np.linalg.solve(covariance, columns)
        yy, xy, xx = products[:, 0, 0], products[:, 0, 1], products[:, 1, 1]
        deviance = np.linalg.slogdet(covariance).logabsdet + np.log(xx) + yy - xy**2 / xx
        likelihood = np.exp((deviance.min() - deviance) / 2)
        shrinkage[row] = min(np.average(_CANDIDATES, weights=likelihood), 1)
    covariance = walk.covariance * np.outer(shrinkage, shrinkage)
    ends = np.diag(variance[:, 0] + variance[:, -1]) / elapsed.sum() ** 2
    return replace(walk, covariance=covariance, drift_covariance=covariance / elapsed.sum() + ends)
