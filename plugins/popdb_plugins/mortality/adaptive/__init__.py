"""Mortality as a state-space model: a local linear trend whose slope reverts to a typical pace.

x is age, t a fitted year, T the last of them, and h the years since T. Each sex has its own
equations. A name that they do not define is an option, or a field of `MortalityConstants`.
AR(phi, sd) is a stationary normal AR(1) process with that coefficient and standard deviation.

Observations. M(x) is the graduated schedule of the last years. y(x, t) is the log of the deaths
around age x over those that M would have given, and v(x, t) is its sampling variance. In the
years of a shock, such as a pandemic, y counts as missing.

Pace. own(x) is the yearly fall in y, by least squares with weights that halve every half_life
years. Its deviation from the typical pace is shrunk by its sampling variance, and then toward the
mean of the sexes:

    typical(x)   = pace pace_by_age(x)
    shrunk(x)    = (own(x) - typical(x)) deviation_sd^2 / (deviation_sd^2 + var own(x))
    deviation(x) = (1 - sex_pooling) shrunk(x) + sex_pooling (mean of shrunk(x) over the sexes)

Jump-off. A Kalman filter estimates level(x, T) in

    y(x, t)     = level(x, t) + N(0, v(x, t) + observation_sd^2)
    level(x, t) = level(x, t - 1) - typical(x) - deviation(x) + N(0, level_sd^2)

A move that many ages share can be plain where each alone is lost in noise. So unless T is a shock,
the level is updated once more by e(x), the residual of year T over broad ages, with variance w(x):

    level(x, T) += e(x) broad_sd^2 / (broad_sd^2 + broad_observation_sd^2 + w(x))
    log_jump_off(x) = log M(x) + level(x, T)
    excess(x)       = max(y(x, T) - level(x, T), 0) if T is a shock, and otherwise 0

Forecast. There are four independent factors j: one common to all, one for each sex, and a tilt
between young and old. With phi = deviation_ar,

    log m(x, T + h) = log_jump_off(x) - h typical(x) - trust (phi + ... + phi^h) deviation(x)
                      + scale sum_j loadings(x, j) (k(j, h) + transitory(j, h))
                      + (permanent + (1 - permanent) excess_ar^h) excess(x)
    k(j, h)    = k(j, h - 1) + drift(j, h) + N(0, innovation_sd^2),  k(j, 0) ~ N(0, innovation_sd^2)
    drift      ~ AR(drift_ar, drift_sd)
    transitory ~ AR(transitory_ar, transitory_sd)

Each path draws log scale ~ N(0, scale_log_sd^2) and permanent ~ U(0, max_permanent) once.

Variances. V is the variance of the yearly changes in the log of the years of life lost, relative
to M, and C is the part of it that is due to Poisson chance:

    drift_sd^2      = wander^2 + (drift_sd_per_deviation (root mean square of adults' deviation))^2
    innovation_sd^2 = min_innovation_sd^2 + innovation_share max(V - C, 0)
    transitory_sd^2 = max(transitory_share V, min_transitory_sd^2)

A run stores these three as `wander`, `step_sd` and `yearly_sd`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from popdb import Fit, Floats, History, Ints, MortalityModel, Parameter, Simulation, option, spans
from popdb_plugins.common.small.death_rates import graduate_if_few
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE, TYPICAL_PACE
from popdb_plugins.common.state_space import (
    Knots,
    ar1,
    exponential_weights,
    lognormal_scale,
    slope_weights,
    white_noise,
)
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk, counts_of
from popdb_plugins.mortality.adaptive.shocks import shock_years

_FACTORS = 4


@dataclass(frozen=True)
class MortalityConstants:
    """Standard deviations are of log rates, or of their yearly changes. Bandwidths are the
    standard deviations of normal kernels, in years of age."""

    # Observations
    min_open_age: int = 100
    """Single ages are fitted up to this one, even if the run's open group starts earlier."""
    few_deaths: float = 300
    """With fewer deaths a year, chance swamps V, so the rates are graduated first."""
    assumed_births: float = 30_000
    """Rates without counts get the precision of a stationary population with these births..."""
    assumed_above_deaths: float = 10_000
    """...unless their scatter shows that there were fewer deaths a year than this."""
    schedule_years: int = 10
    """The last years, which are pooled for M."""
    schedule_penalty: float = 200
    """The penalty on the squared second differences of log M."""
    schedule_end_weights: tuple[float, float] = (0.003, 0.1)
    """On the first and last difference, as infants and the open group are off the line."""
    max_schedule_rate: float = 1.5
    """The cap on M."""

    # Shocks
    shock_sds: float = 3
    """A shock starts this many robust sds of the yearly changes above the trend of all ages..."""
    min_shock: float = 0.045
    """...and at least this far above it."""
    shock_end_share: float = 0.5
    """It ends below this share of the threshold at which it starts."""
    max_shock_years: int = 3
    """A rise that lasts longer is a change of level."""
    shock_trend_gain: float = 0.5
    """The weight of each ordinary year in updating that trend."""

    # Pace
    pace_by_age: Knots = PACE_BY_AGE
    """The typical pace relative to that at age 50, as in the prior for small populations."""
    pace_bandwidth: float = 8
    """Of y, where it gives the pace."""
    deviation_sd: float = 0.01
    """The prior sd of a population's deviation from the typical pace."""
    sex_pooling: float = 0.5
    """The shrinkage of each sex's deviation toward the mean of both."""
    deviation_ar: float = 0.93
    """The share of the deviation that lasts from one year to the next."""

    # Jump-off
    level_bandwidth: float = 3
    """Of y, where it gives the level."""
    level_sd: float = 0.02
    """The sd of the level's innovations in the filter."""
    observation_sd: float = 0.012
    """The sd of y about the level, other than by Poisson chance."""
    broad_bandwidth: float = 12
    """Of the last year's residual e."""
    broad_sd: float = 0.03
    """The prior sd of the lasting part of e."""
    broad_observation_sd: float = 0.015
    """The sd of the passing part of e, other than by Poisson chance."""

    # Forecast
    loading_by_age: Knots = ((0, 60, 85, 100), (1.3, 1, 0.8, 0.4))
    """Women's loading on the common factor."""
    male_loading: float = 1.2
    """Men's loadings, as a multiple of women's."""
    sex_loading: float = 0.55
    """A sex's loading on its own factor, as a multiple of that on the common one."""
    tilt_by_age: Knots = ((40, 70, 90), (-0.5, 0, 0.5))
    """The loading on the tilt, as a multiple of that on the common factor."""
    drift_ar: float = 0.95
    """The AR coefficient of each factor's drift."""
    transitory_ar: float = 0.3
    """The AR coefficient of each factor's transitory term."""
    scale_log_sd: float = 0.25
    """The sd of the log of a path's scale."""
    scale_limit: float = 2.5
    """That log is winsorised at this many sds."""
    excess_ar: float = 0.5
    """The share of a shock's passing excess that lasts from one year to the next."""
    max_permanent: float = 0.5
    """The largest share of the excess that lasts for ever."""

    # Variances
    adult_ages: tuple[int, int] = (40, 85)
    """Each sex's deviation is averaged from the first of these ages to below the second."""
    drift_sd_per_deviation: float = 0.4
    """A population that is far from the typical pace is the less predictable for it."""
    variance_years: int = 20
    """The last years without a shock, which give V and C."""
    innovation_share: float = 0.25
    """The share of V - C that adds to the variance of k's innovations."""
    min_innovation_sd: float = 0.008
    """The sd of those innovations where V is all chance."""
    transitory_share: float = 0.5
    """The transitory variance as a share of V: differencing white noise doubles its variance."""
    min_transitory_sd: float = 0.008
    """The floor of the transitory sd."""


class AdaptiveMortality(MortalityModel):
    """The recent pace of improvement, reverting to a typical pace that both sexes share.

    log m(x, t) = log m(x, t - 1) - r(x, t) + noise. The pace r starts between the country's own
    and the typical one, and has an AR(1) error. A Kalman filter gives the jump-off rates. Years
    of a shock, such as a pandemic, set neither the jump-off nor the pace.
    """

    name = "adaptive"
    constants: ClassVar[MortalityConstants] = MortalityConstants()

    pace: float = option(
        TYPICAL_PACE, "The typical yearly fall in the rate at age 50.", ge=-0.1, le=0.1
    )
    trust: float = option(0.6, "The first weight of the country's own pace.", ge=0, le=1)
    half_life: float = option(8, "The years in which a past year's weight halves.", ge=2)
    wander: float = option(0.006, "The least standard deviation of the pace.", ge=0, le=0.05)

    def fit(self, history: History) -> Fit:
        c = self.constants
        observed = history.mortality(max_age=max(history.max_age, c.min_open_age))
        enough = c.few_deaths * len(observed.years)
        data, small = graduate_if_few(observed, enough, "remove", history, self.pace)
        years, ages = data.years, data.ages
        if data.deaths is None:
            history.note("without deaths and exposures, rates are weighted by their life tables")
        risk = RelativeRisk.fit(
            counts_of(data, c.assumed_births, c.assumed_above_deaths),
            c.schedule_years,
            c.schedule_penalty,
            c.schedule_end_weights,
            c.max_schedule_rate,
        )
        ordinary = self._ordinary_years(years, risk, history)

        typical = self.pace * np.interp(ages, *c.pace_by_age)
        own, deviation = self._pace(years, ordinary, risk, typical)
        y, v = risk.by_age(c.level_bandwidth)
        level = kalman_filter(years, ordinary, y, v, typical + deviation, c)
        if ordinary[-1]:
            e, w = risk.last_residual(level, c.broad_bandwidth)
            level += e * c.broad_sd**2 / (c.broad_sd**2 + c.broad_observation_sd**2 + w)
            excess = np.zeros(level.shape)
        else:
            excess = np.maximum(y[..., -1] - level, 0)
        log_jump_off = np.log(risk.schedule) + level
        drift_sd, innovation_sd, transitory_sd = self._sds(ordinary, risk, deviation)
        # The excess enters as a fifth factor, so that one product gives all that is random.
        loadings = np.dstack([self._loadings(ages), excess])
        phi = c.deviation_ar

        def simulate(sim: Simulation) -> Iterator[Floats]:
            drift = ar1(sim, "pace", c.drift_ar, drift_sd, _FACTORS)
            innovation = white_noise(sim, "step", innovation_sd, _FACTORS)
            transitory = ar1(sim, "year", c.transitory_ar, transitory_sd, _FACTORS)
            scale = lognormal_scale(sim, c.scale_log_sd, c.scale_limit)
            permanent = sim.stream("shock").uniform(0, c.max_permanent, sim.paths)
            k = next(innovation).copy()
            for h in range(1, len(sim.years) + 1):
                k += next(drift) + next(innovation)
                share_of_excess = permanent + (1 - permanent) * c.excess_ar**h
                log_m = loadings @ np.vstack([scale * (k + next(transitory)), share_of_excess])
                sum_of_powers = np.sum(phi ** np.arange(1, h + 1))
                trend = log_jump_off - h * typical - self.trust * sum_of_powers * deviation
                log_m += trend[..., None]
                yield np.exp(log_m, out=log_m)

        parameters = [
            Parameter("jump_off", np.exp(log_jump_off), by_sex=True, ages=ages),
            Parameter("own_pace", own, by_sex=True, ages=ages),
            Parameter("first_pace", typical + self.trust * phi * deviation, by_sex=True, ages=ages),
            Parameter("typical_pace", typical, ages=ages),
            Parameter("log_risk", risk.all_ages(), by_sex=True, years=years),
            Parameter("wander", drift_sd),
            Parameter("yearly_sd", transitory_sd),
            Parameter("step_sd", innovation_sd),
            observed.residuals(risk.schedule[..., None] * np.exp(y)),
        ]
        fit = Fit(years[-1], ages, simulate, parameters)
        # The pace has its own uncertainty here, so only that of the jump-off is missing.
        return small.widen(fit, trend=False) if small else fit

    def _ordinary_years(
        self, years: Ints, risk: RelativeRisk, history: History
    ) -> NDArray[np.bool_]:
        """Whether each year is free of a shock."""
        c = self.constants
        shocks = shock_years(
            years,
            risk.all_ages().mean(axis=0),
            sds=c.shock_sds,
            min_size=c.min_shock,
            end_share=c.shock_end_share,
            max_years=c.max_shock_years,
            gain=c.shock_trend_gain,
        )
        if shocks.size:
            history.note(f"mortality in {spans(shocks)} is taken as a passing shock")
        return ~np.isin(years, shocks)

    def _pace(
        self, years: Ints, ordinary: NDArray[np.bool_], risk: RelativeRisk, typical: Floats
    ) -> tuple[Floats, Floats]:
        """own and deviation [sex, age]."""
        c = self.constants
        y, v = risk.by_age(c.pace_bandwidth)
        weights = np.where(ordinary, exponential_weights(years, self.half_life), 0)
        to_slope = slope_weights(years, weights)
        own, var_own = -y @ to_slope, v @ to_slope**2
        shrunk = (own - typical) * c.deviation_sd**2 / (c.deviation_sd**2 + var_own)
        return own, (1 - c.sex_pooling) * shrunk + c.sex_pooling * shrunk.mean(axis=0)

    def _sds(
        self, ordinary: NDArray[np.bool_], risk: RelativeRisk, deviation: Floats
    ) -> tuple[float, float, float]:
        """drift_sd, innovation_sd and transitory_sd."""
        c = self.constants
        adults = deviation[:, slice(*c.adult_ages)].mean(axis=1)
        drift_sd = np.hypot(self.wander, c.drift_sd_per_deviation * np.sqrt(np.mean(adults**2)))
        V, C = risk.variance_of_changes(np.flatnonzero(ordinary)[-c.variance_years :])
        innovation_sd = np.sqrt(c.min_innovation_sd**2 + c.innovation_share * max(V - C, 0))
        transitory_sd = max(np.sqrt(c.transitory_share * V), c.min_transitory_sd)
        return drift_sd, innovation_sd, transitory_sd

    def _loadings(self, ages: Ints) -> Floats:
        """[sex, age, factor]: common, women's, men's, and the tilt."""
        c = self.constants
        common = np.outer([1, c.male_loading], np.interp(ages, *c.loading_by_age))
        by_sex = c.sex_loading * common[..., None] * np.eye(2)[:, None]
        return np.dstack([common, by_sex, common * np.interp(ages, *c.tilt_by_age)])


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
