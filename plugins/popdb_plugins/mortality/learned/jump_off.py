"""The death rates by age from which a forecast starts, and their pace, as `adaptive` has them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, MortalityData
from popdb.demography import life_expectancy
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE, TYPICAL_PACE
from popdb_plugins.mortality.adaptive import trend
from popdb_plugins.mortality.adaptive.constants import HALF_LIFE, TRUST, MortalityConstants
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk

ADAPTIVE = MortalityConstants()


def own_years(years: int) -> Floats:
    """For h = 1, 2, ...: how many years' worth of its own pace each age has had by then."""
    return TRUST * np.cumsum(ADAPTIVE.deviation_ar ** np.arange(1, years + 1))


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
        c, years = ADAPTIVE, data.years
        risk, typical = RelativeRisk.fit(data, c), _typical_pace(len(data.ages))
        _, shrunk = trend.own_pace(years, ordinary, risk, typical, HALF_LIFE, c)
        log_rates, excess, smoothed = trend.jump_off(years, ordinary, risk, typical + shrunk, c)
        return cls(log_rates, excess, typical + trend.pooled_over_sexes(shrunk, c), smoothed)

    def extrapolated_gains(self, years: int) -> Floats:
        """The yearly gains in life expectancy [sex, year, 1] if each age's rate goes its way."""
        typical = _typical_pace(self.log_rates.shape[1])
        own = (self.own_pace - typical)[..., None] * np.append(0, own_years(years))
        falls = np.outer(typical, np.arange(years + 1)) + own
        return np.diff(life_expectancy(np.exp(self.log_rates[..., None] - falls)))[..., None]


def _typical_pace(ages: int) -> Floats:
    return TYPICAL_PACE * np.interp(np.arange(ages), *PACE_BY_AGE)
