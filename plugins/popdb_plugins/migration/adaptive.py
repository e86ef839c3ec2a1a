"""Net migration as a state-space model: a slowly reverting level, and transitory swings about it.

x is age, t a fitted year, T the last of them, and h the years since T. Rates are per 1000 people
of all ages. A name that the equations do not define is an option, or a field of
`MigrationConstants`. AR(phi, sd, start) is a normal AR(1) process with that coefficient and
stationary standard deviation, which has `start` times that standard deviation in year T.

Estimation. y(t) is the observed net rate, and w(t) is y winsorised about its median. own is the
mean of w, with weights that halve every half_life years. Its `weight` in the long run is 0 if
migration comes in waves, as in nearly all countries, and 1 if the same moves repeat every year:
it is the greater `stability` of the rates and of the counts, from 0 to 1, and falls to 0 over
national_sizes.

    long_run        = typical_level + weight (own - typical_level), unless `level` gives it
    deviation       = trust (own - long_run)
    persistent_sd^2 = wander^2 + (persistent_sd_per_sd sd(w))^2
    transitory_sd^2 = min_transitory_sd^2 + transitory_sd_per_sd^2 sd(w) sd(y)

Forecast. There are two independent factors j: 1 is the net rate, and 2 men's excess over women.

    mean(h)       = long_run + deviation_ar^h deviation
    noise(j, h)   = scale (persistent(j, h) + transitory(j, h))
    rate(h)       = mean(h) + transitory_ar^h (w(T) - mean(h)) + noise(1, h)
    sex_gap(h)    = noise(2, h)
    persistent    ~ AR(persistent_ar, persistent_sd, persistent_start)
    transitory    ~ AR(transitory_ar, transitory_sd, 0)

Each path draws log scale ~ N(0, scale_log_sd^2) once, winsorised at scale_limit sds. With P the
start population in thousands, and the minus sign for women, the net migrants of each sex are

    P (a(x) + b(x) (rate(h) +- sex_loading sex_gap(h)) + departure_ar^(h - 1) departure(x))

Age pattern. It comes from the last years that were not winsorised, since an extreme year has a
pattern of its own. b sums to 1/2 for each sex, and is the regression of each age on the total,
shrunk toward a standard schedule. a sums to 0, and makes a + b rate the mean pattern at the mean
rate. departure is the lasting part of the residual in the last of those years (after an abrupt
change, its median over three), or 0 if jump_off is `fitted`; see `recent_pattern`.

A run stores persistent_sd as `wander`, and transitory_sd as `yearly_sd`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popdb import Fit, Floats, History, Ints, MigrationModel, Parameter, Simulation, option, spans
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.common.migration_by_age.model_schedule import schedule
from popdb_plugins.common.migration_by_age.recent_pattern import (
    JUMP_OFF,
    PERSISTENCE,
    JumpOff,
    recent_departure,
)
from popdb_plugins.common.migration_by_age.residents import residents, residents_by_age
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.zero_total import note_zero_total
from popdb_plugins.common.state_space import ar1, exponential_weights, lognormal_scale, robust_sd

_FACTORS = 2


@dataclass(frozen=True)
class MigrationConstants:
    """Levels and standard deviations are in net migrants per 1000 people."""

    # Estimation
    min_years: int = 5
    """The fewest years that can be fitted."""
    winsor_sds: float = 3
    """The rate is winsorised at this many robust sds from its median..."""
    min_robust_sd: float = 1.5
    """...and that sd is taken to be at least this."""
    typical_level: float = 1.5
    """The long-run rate of a typical country."""
    national_sizes: tuple[float, float] = (1e6, 2e6)
    """In so many people, steady decades are luck, and not the work of a college or a barracks."""
    persistent_sd_per_sd: float = 0.4
    """A population whose migration has varied much has the less predictable level."""
    transitory_sd_per_sd: float = 0.7
    """The transitory sd as a share of the past one, in which extreme years count in part."""
    min_transitory_sd: float = 0.8
    """The transitory sd of a population whose rate has never changed."""

    # Forecast
    deviation_ar: float = 0.98
    """The share of the deviation from the long-run level that lasts from one year to the next."""
    persistent_ar: float = 0.96
    """The AR coefficient of the error in the level."""
    persistent_start: float = 0.7
    """The sd of that error in the last fitted year, as a share of its stationary sd."""
    transitory_ar: float = 0.6
    """The AR coefficient of the swings about the level."""
    scale_log_sd: float = 0.45
    """The sd of the log of a path's scale."""
    scale_limit: float = 2.5
    """That log is winsorised at this many sds."""
    sex_loading: float = 0.25
    """The loading on the second factor, as a multiple of that on the first."""

    # Age pattern
    pattern_years: int = 20
    """The last ordinary years, which give the age pattern and tell whether it is stable."""
    standard_schedule: tuple[tuple[str, float], ...] = (
        ("a1", 0.02),
        ("alpha1", 0.08),
        ("a2", 0.075),
        ("alpha2", 0.08),
        ("mu2", 21),
        ("lambda2", 0.25),
    )
    """Rogers and Castro's parameters, for young adults with their children."""
    standard_weight: float = 0.5
    """Its weight in b, since a residual spread between censuses has little shape of its own."""
    departure_ar: float = PERSISTENCE
    """The share of the departure that lasts from one year to the next, as in the other models."""


class AdaptiveMigration(MigrationModel):
    """Net migration per 1000 people: a slowly changing level, and swings about it that soon pass.

    rate(t) = level(t) + swing(t), both AR(1) processes. The level starts near the country's recent
    one, and reverts to a typical one. Extreme years, such as a census correction or a refugee
    crisis, are winsorised first. Rates become persons by the start population, over an age
    pattern that starts from the recent one.
    """

    name = "adaptive"
    constants: ClassVar[MigrationConstants] = MigrationConstants()

    level: float | None = option(
        None,
        f"The long-run net migration per 1000 people: by default {constants.typical_level}, or a "
        "steady place's own.",
        ge=-50,
        le=50,
    )
    trust: float = option(0.7, "The first weight of the country's own level.", ge=0, le=1)
    half_life: float = option(8, "The years in which a past year's weight halves.", ge=1)
    wander: float = option(2, "The least standard deviation of the level.", ge=0, le=50)
    smoothing: float | None = option(
        None, "A penalty on the age pattern's roughness, as in net-ar.", ge=0, le=1e6, formerly=10
    )
    jump_off: JumpOff = JUMP_OFF

    def fit(self, history: History) -> Fit:
        c = self.constants
        data = history.net_migration(at_least=c.min_years)
        years, ages = data.years, data.ages
        population = residents(history, years)
        rates_by_age = 1000 * data.counts / population
        y = rates_by_age.sum(axis=(0, 1))
        w = self._winsorise(years, y, history)
        ordinary = np.flatnonzero(w == y)[-c.pattern_years :]

        own = float(exponential_weights(years, self.half_life) @ w)
        long_run = self._long_run(
            own, rates_by_age[..., ordinary], data.counts[..., ordinary], population[-1], history
        )
        deviation = self.trust * (own - long_run)
        persistent_sd = np.hypot(self.wander, c.persistent_sd_per_sd * w.std())
        transitory_sd = np.hypot(
            c.min_transitory_sd, c.transitory_sd_per_sd * np.sqrt(w.std() * y.std())
        )
        a, b, departure = self._age_pattern(
            ages, rates_by_age[..., ordinary], population.mean(), residents_by_age(history, data)
        )
        P = history.other(None).population().sum() / 1000
        if self.level is not None:
            note_zero_total(history, P * (a + b * self.level))
        signs = np.array([[-1], [1]])
        loadings = P * np.dstack([b, signs * c.sex_loading * b, a, departure])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            persistent = ar1(
                sim, "level", c.persistent_ar, persistent_sd, _FACTORS, start=c.persistent_start
            )
            transitory = ar1(sim, "year", c.transitory_ar, transitory_sd, _FACTORS, start=0)
            scale = lognormal_scale(sim, c.scale_log_sd, c.scale_limit)
            ones = np.ones(sim.paths)
            for h in range(1, len(sim.years) + 1):
                mean = long_run + c.deviation_ar**h * deviation
                noise = scale * (next(persistent) + next(transitory))
                rate = mean + c.transitory_ar**h * (w[-1] - mean) + noise[0]
                sex_gap = noise[1]
                yield loadings @ np.vstack([rate, sex_gap, ones, c.departure_ar ** (h - 1) * ones])

        parameters = [
            Parameter("rate", y, years=years),
            Parameter("first_level", long_run + deviation),
            Parameter("long_run_level", long_run),
            Parameter("wander", persistent_sd),
            Parameter("yearly_sd", transitory_sd),
            Parameter("ax", a, by_sex=True, ages=ages),
            Parameter("bx", b, by_sex=True, ages=ages),
            Parameter("recent_departure", departure, by_sex=True, ages=ages),
        ]
        return Fit(years[-1], ages, simulate, parameters)

    def _winsorise(self, years: Ints, y: Floats, history: History) -> Floats:
        c = self.constants
        limit = c.winsor_sds * max(robust_sd(y), c.min_robust_sd)
        w = y.clip(np.median(y) - limit, np.median(y) + limit)
        if (w != y).any():
            history.note(f"net migration in {spans(years[w != y])} is cut back as extreme")
        return w

    def _long_run(
        self, own: float, rates: Floats, counts: Floats, size: float, history: History
    ) -> float:
        """What is typical of countries says nothing of a place whose moves repeat every year,
        whether as rates or as counts [sex, age, year]."""
        if self.level is not None:
            return self.level
        typical_level = self.constants.typical_level
        weight = max(stability(rates), stability(counts))
        weight *= float(np.interp(size, self.constants.national_sizes, (1, 0)))
        long_run = typical_level + weight * (own - typical_level)
        if weight > 0:
            history.note(
                f"migration has been steady, so its long-run level is {long_run:z.1f} per 1000 "
                f"people and not the typical {typical_level}; level= sets another"
            )
        return long_run

    def _age_pattern(
        self, ages: Ints, rates: Floats, population: float, people: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """a, b and departure [sex, age], from the rates [sex, age, year].

        They are estimated from the migrants that the rates give in the mean `population`, because
        those are compared with its `people` [sex, age].
        """
        c = self.constants
        thousands = population / 1000
        migrants = thousands * rates
        mean, regression = age_pattern(migrants, self.smoothing, people)
        standard = schedule(dict(c.standard_schedule), ages)
        standard /= standard.sum()
        b = ((1 - c.standard_weight) * regression + c.standard_weight * standard) / 2
        a = (mean - b * mean.sum()) / thousands
        if self.jump_off == "fitted":
            return a, b, np.zeros(a.shape)
        fitted = thousands * (a[..., None] + b[..., None] * rates.sum(axis=(0, 1)))
        return a, b, recent_departure(migrants, fitted, people, self.smoothing) / thousands
