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
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from popdb import Fit, Floats, History, Ints, MortalityModel, Parameter, Simulation, option, spans
from popdb_plugins.common.small.death_rates import graduate_if_few
from popdb_plugins.common.small.mortality_priors import TYPICAL_PACE
from popdb_plugins.common.state_space import ar1, lognormal_scale, white_noise
from popdb_plugins.mortality.adaptive.constants import HALF_LIFE, TRUST, WANDER, MortalityConstants
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk
from popdb_plugins.mortality.adaptive.shocks import shock_years
from popdb_plugins.mortality.adaptive.trend import jump_off, own_pace, pooled_over_sexes

_FACTORS = 4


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
    trust: float = option(TRUST, "The first weight of the country's own pace.", ge=0, le=1)
    half_life: float = option(HALF_LIFE, "The years in which a past year's weight halves.", ge=2)
    wander: float = option(WANDER, "The least standard deviation of the pace.", ge=0, le=0.05)

    def fit(self, history: History) -> Fit:
        c = self.constants
        observed = history.mortality(max_age=max(history.max_age, c.min_open_age))
        enough = c.few_deaths * len(observed.years)
        data, small = graduate_if_few(observed, enough, "remove", history, self.pace)
        years, ages = data.years, data.ages
        if data.deaths is None:
            history.note("without deaths and exposures, rates are weighted by their life tables")
        risk = RelativeRisk.fit(data, c)
        ordinary = self._ordinary_years(years, risk, history)

        typical = self.pace * np.interp(ages, *c.pace_by_age)
        own, shrunk = own_pace(years, ordinary, risk, typical, self.half_life, c)
        deviation = pooled_over_sexes(shrunk, c)
        log_jump_off, excess, smoothed = jump_off(years, ordinary, risk, typical + deviation, c)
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
            observed.residuals(smoothed),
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
