"""How much of the net migration of the old is real.

At high ages, the residual of the population balance is mostly counting error, so its weight tapers
to zero. The exception is a place where, year after year, the old move in numbers that no counting
error explains, as into a retirement town or a care home. No large population is such a place.

    weight(x) = taper(x) + (1 - taper(x)) significant large local

The last three run from 0 to 1. The first two judge the share of the old that the taper would leave
out: whether it differs from zero over the years, and whether it exceeds counting error.
"""

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.significance import significance

_TAPER_AGES = (70, 90)
"""Between these ages, taper falls from 1 to 0."""
_OLD = 85
"""The first age of the old whose share is judged."""
_COUNTING_ERROR = (0.02, 0.04)
"""A share of the old for which that error can account, and one for which it cannot."""
_NATIONAL = (1e6, 2e6)
"""Between these sizes, local falls from 1 to 0: a nation's residual comes of overstated ages."""
_MIN_COHORT = 0.01
"""A cohort counts as at least this share of the mean one."""


def old_age_weights(counts: Floats, people: Floats | None) -> Floats:
    """weight [age], for net migrants [sex, age, year] among the residents `people` [sex, age]."""
    taper = np.interp(np.arange(counts.shape[1]), _TAPER_AGES, (1, 0))
    if people is None:
        return taper
    share = _share_of_the_old(counts.sum(axis=0) * (1 - taper[:, None]), people.sum(axis=0))
    significant = significance(share)
    large = np.interp(abs(share.mean()), _COUNTING_ERROR, (0, 1))
    local = np.interp(people.sum(), _NATIONAL, (1, 0))
    return taper + (1 - taper) * significant * large * local


def _share_of_the_old(left_out: Floats, cohorts: Floats) -> Floats:
    """[year]: the share of the old who would be missing without the migrants [age, year]."""
    cohorts = np.maximum(cohorts, 1e-9)
    rates = left_out / np.maximum(cohorts, _MIN_COHORT * cohorts.mean())[:, None]
    # Those left out of a cohort stay missing at all later ages.
    missing = rates.cumsum(axis=0)
    first = min(_OLD, len(cohorts) - 1)
    return np.average(missing[first:], axis=0, weights=cohorts[first:])
