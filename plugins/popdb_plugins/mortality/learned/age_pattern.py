"""b(x; e): how the fall in the log rates is spread over the ages x, at each level e.

It is learned at the levels that countries have had. Above those it goes on rotating, until all ages
below 75 improve alike (Li, Lee and Gerland 2013).
"""

from collections.abc import Sequence

import numpy as np

from popdb import Floats, MortalityData
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE
from popdb_plugins.mortality.learned.constants import LEVELS, PATTERN_AGES, Constants, near_levels
from popdb_plugins.mortality.learned.past import Expectancies

_ROTATED_LEVEL, _FLAT_TO_AGE = 100, 75
_SPAN, _HALF_LIFE = 10, 20
"""The falls are over so many years, and their weights halve with every so many years back."""
_BANDWIDTHS = np.array([0.1, 1, 3, 3, 4, 5, 5, 4, 3])
"""Of the kernels that pool the ages around each of PATTERN_AGES."""
_PRIOR_FALL = 1
"""The weight of the starting pattern, as a sum of falls in the mean log rate."""
_LEAST = 0.1
"""Every age improves, or no scaling of the pattern might reach a given life expectancy."""


def age_pattern(c: Constants, ages: Floats, levels: Floats) -> Floats:
    """b [age, level]. The oldest ages, of which few countries have records, taper as is typical."""
    learned = np.array([np.interp(ages, PATTERN_AGES, row) for row in c.age_pattern]).T
    b = (learned * _taper(ages, PATTERN_AGES[-1])[:, None]) @ near_levels(levels)
    rotated = np.interp(levels, (LEVELS[-1], _ROTATED_LEVEL), (0, 1))
    return (1 - rotated) * b + np.outer(_taper(ages, _FLAT_TO_AGE), rotated)


def estimate_age_pattern(
    pool: Sequence[tuple[MortalityData, Expectancies]], start: Constants
) -> tuple[tuple[float, ...], ...]:
    """The mean fall at each age, in the decades without a crisis in which the level rose."""
    sums = _PRIOR_FALL * np.array(start.age_pattern, dtype=float)
    for data, past in pool:
        calm = past.years[past.ordinary()]
        begun = calm[np.isin(calm + _SPAN, calm)]
        first, last = np.searchsorted(past.years, [begun, begun + _SPAN])
        if data.ages[-1] < PATTERN_AGES[-1]:
            continue
        logs = _log_rates(data)
        weights = (past.level[last] > past.level[first]) * 0.5 ** ((calm[-1] - begun) / _HALF_LIFE)
        near = near_levels((past.level[first] + past.level[last]) / 2)
        sums += (near * weights) @ (logs[:, first] - logs[:, last]).T
    patterns = (sums / np.abs(sums).mean(axis=1, keepdims=True)).clip(_LEAST, 5)
    return tuple(map(tuple, patterns.tolist()))


def _log_rates(data: MortalityData) -> Floats:
    """[age of PATTERN_AGES, year]: the mean of the sexes, standardised to one age structure."""
    deaths, exposure = death_counts(data)
    pairs = zip(PATTERN_AGES, _BANDWIDTHS, strict=True)
    kernel = np.vstack([normal_kernel(np.array([x]), data.ages, width) for x, width in pairs])
    kernel[1:, 0] = 0
    mean = deaths.sum(axis=-1, keepdims=True) / np.maximum(exposure.sum(axis=-1, keepdims=True), 1)
    return np.log((kernel @ deaths + 0.5) / (kernel @ (mean * exposure) + 0.5)).mean(axis=0)


def _taper(ages: Floats, first: float) -> Floats:
    return np.interp(np.maximum(ages, first), *PACE_BY_AGE) / np.interp(first, *PACE_BY_AGE)
