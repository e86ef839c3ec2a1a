"""The pace and the level of mortality at each age in the last fitted year. Arrays are [sex, age].

The equations are under "Pace" and "Jump-off" in the package's docstring.
"""

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints
from popdb_plugins.common.state_space import exponential_weights, slope_weights
from popdb_plugins.mortality.adaptive.constants import MortalityConstants
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk


def own_pace(
    years: Ints,
    ordinary: NDArray[np.bool_],
    risk: RelativeRisk,
    typical: Floats,
    half_life: float,
    c: MortalityConstants,
) -> tuple[Floats, Floats]:
    """own and shrunk."""
    y, v = risk.by_age(c.pace_bandwidth)
    weights = np.where(ordinary, exponential_weights(years, half_life), 0)
    to_slope = slope_weights(years, weights)
    own, var_own = -y @ to_slope, v @ to_slope**2
    return own, (own - typical) * c.deviation_sd**2 / (c.deviation_sd**2 + var_own)


def pooled_over_sexes(shrunk: Floats, c: MortalityConstants) -> Floats:
    """deviation."""
    return (1 - c.sex_pooling) * shrunk + c.sex_pooling * shrunk.mean(axis=0)


def jump_off(
    years: Ints,
    ordinary: NDArray[np.bool_],
    risk: RelativeRisk,
    pace: Floats,
    c: MortalityConstants,
) -> tuple[Floats, Floats, Floats]:
    """log_jump_off, excess, and the rates [sex, age, year] as y smooths them over age."""
    y, v = risk.by_age(c.level_bandwidth)
    level = kalman_filter(years, ordinary, y, v, pace, c)
    if ordinary[-1]:
        e, w = risk.last_residual(level, c.broad_bandwidth)
        level += e * c.broad_sd**2 / (c.broad_sd**2 + c.broad_observation_sd**2 + w)
        excess = np.zeros(level.shape)
    else:
        excess = np.maximum(y[..., -1] - level, 0)
    return np.log(risk.schedule) + level, excess, risk.schedule[..., None] * np.exp(y)


def kalman_filter(
    years: Ints,
    ordinary: NDArray[np.bool_],
    y: Floats,
    v: Floats,
    pace: Floats,
    c: MortalityConstants,
) -> Floats:
    """level [sex, age] in the last year, starting from the first year's y and v.

    Where deaths are many it is nearly the last y; where they are few, a mean of many years.
    """
    level, variance = y[..., 0], v[..., 0]
    for t in range(1, len(years)):
        elapsed = years[t] - years[t - 1]
        level = level - elapsed * pace
        variance = variance + elapsed * c.level_sd**2
        if ordinary[t]:
            gain = variance / (variance + v[..., t] + c.observation_sd**2)
            level = level + gain * (y[..., t] - level)
            variance = (1 - gain) * variance
    return level
