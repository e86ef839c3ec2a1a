"""The death rates by age from which a forecast starts, and their pace, as `adaptive` has them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, MortalityData
from popdb.demography import life_expectancy
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE, TYPICAL_PACE
from popdb_plugins.common.state_space import exponential_weights, slope_weights
from popdb_plugins.mortality.adaptive import AdaptiveMortality, kalman_filter
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk, counts_of


def own_years(years: int) -> Floats:
    """For h = 1, 2, ...: how many years' worth of its own pace each age has had by then."""
    powers = AdaptiveMortality.constants.deviation_ar ** np.arange(1, years + 1)
    return AdaptiveMortality().trust * np.cumsum(powers)


@dataclass(frozen=True)
class JumpOff:
    """Arrays are [sex, age], on the log scale."""

    log_rates: Floats
    """Of the last year, but for a crisis."""
    excess: Floats
    """What a crisis added to those."""
    own_pace: Floats
    """The yearly fall, shrunk toward the typical one and toward the mean of the sexes."""
    smoothed: Floats
    """The rates [sex, age, year], smoothed over age."""

    @classmethod
    def fit(cls, data: MortalityData, ordinary: NDArray[np.bool_]) -> Self:
        c, years = AdaptiveMortality.constants, data.years
        risk = RelativeRisk.fit(
            counts_of(data, c.assumed_births, c.assumed_above_deaths),
            c.schedule_years,
            c.schedule_penalty,
            c.schedule_end_weights,
            c.max_schedule_rate,
        )
        typical = TYPICAL_PACE * np.interp(data.ages, *PACE_BY_AGE)
        y, v = risk.by_age(c.pace_bandwidth)
        weights = np.where(ordinary, exponential_weights(years, AdaptiveMortality().half_life), 0)
        to_slope = slope_weights(years, weights)
        trust = c.deviation_sd**2 / (c.deviation_sd**2 + v @ to_slope**2)
        pace = typical + trust * (-y @ to_slope - typical)

        y, v = risk.by_age(c.level_bandwidth)
        level = kalman_filter(years, ordinary, y, v, pace, c)
        if ordinary[-1]:
            e, w = risk.last_residual(level, c.broad_bandwidth)
            level += e * c.broad_sd**2 / (c.broad_sd**2 + c.broad_observation_sd**2 + w)
        pace = (1 - c.sex_pooling) * pace + c.sex_pooling * pace.mean(axis=0)
        excess = np.zeros(level.shape) if ordinary[-1] else np.maximum(y[..., -1] - level, 0)
        return cls(
            np.log(risk.schedule) + level, excess, pace, risk.schedule[..., None] * np.exp(y)
        )

    def extrapolated_gains(self, years: int) -> Floats:
        """The yearly gains in life expectancy [sex, year, 1] if each age's rate goes its way."""
        typical = TYPICAL_PACE * np.interp(np.arange(self.log_rates.shape[1]), *PACE_BY_AGE)
        own = (self.own_pace - typical)[..., None] * np.append(0, own_years(years))
        falls = np.outer(typical, np.arange(years + 1)) + own
        return np.diff(life_expectancy(np.exp(self.log_rates[..., None] - falls)))[..., None]
