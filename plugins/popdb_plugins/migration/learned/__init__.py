"""Net migration as a hierarchical AR(1) in rates, after Azose and Raftery (2015).

`observations` reads the data, and `past` summarises them. `net_rate` has the equations of the
total, and `age_contrasts` those of the age pattern. `forecast` turns them into persons, and
`estimation` learns their `constants`.
"""

from collections.abc import Sequence

import numpy as np

from popdb import Fit, Floats, History, MigrationModel, Parameter, option, spans
from popdb_plugins.common.learning.learned_model import LearnedModel
from popdb_plugins.common.migration_by_age.old_ages import old_age_weights
from popdb_plugins.common.migration_by_age.recent_pattern import recent_departure
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.whittaker import Graduation
from popdb_plugins.migration.adaptive import AdaptiveMigration
from popdb_plugins.migration.learned import age_contrasts, net_rate
from popdb_plugins.migration.learned.age_contrasts import CONTRASTS, TAPER_AGES, Schedules
from popdb_plugins.migration.learned.cohorts import start_cohorts
from popdb_plugins.migration.learned.constants import Constants
from popdb_plugins.migration.learned.forecast import Forecast
from popdb_plugins.migration.learned.observations import Observations
from popdb_plugins.migration.learned.past import FITTED_YEARS, Past, winsorised

_ADAPTIVE = AdaptiveMigration.constants
_LEAST_COHORT = 0.01
"""A cohort counts as at least this share of the mean one."""
_GREATEST_OWN = 0.15
"""A greater yearly change in a cohort is not carried on as a rate."""


class LearnedMigration(LearnedModel, MigrationModel):
    """Net migration per 1000 people, with constants learned from the countries of the world.

    The rate moves from its recent course toward a level that depends on the population's size and
    life expectancy. Its errors are persistent and heavy-tailed, with rare crises. Emigrants come
    from the people present, and the age pattern is uncertain too. A small town, or a place with
    the same moves every year, gets `adaptive`.
    """

    name = "learned"
    replaceable = True
    constants_type = Constants

    level: float | None = option(
        None, "The long-run net migration per 1000 people; by default it is learned.", ge=-50, le=50
    )

    @classmethod
    def estimate(cls, histories: Sequence[History], prior: Constants | None) -> Constants:
        # SciPy's optimisers are slow to import, and a forecast does not need them.
        from popdb_plugins.migration.learned import estimation

        return estimation.estimate(histories, prior)

    def fit_with(self, constants: Constants, history: History) -> Fit:
        data = history.net_migration(FITTED_YEARS, _ADAPTIVE.min_years)
        observed = Observations.read(history, data)
        if observed is None:
            return self._adaptive(history, f"dataset {history.name} has no population by age")
        population = history.other(None).population()
        if population.sum() < constants.smallest:
            return self._adaptive(
                history, f"nothing was learned from under {constants.smallest:,.0f} people"
            )
        if _is_steady(observed):
            return self._adaptive(history, "the same moves recur every year, unlike a country's")

        years, rates, ages = observed.years, observed.rates, np.arange(history.max_age + 1)
        if (extreme := rates != winsorised(rates)).any():
            history.note(f"net migration in {spans(years[extreme])} is cut back as extreme")
        if np.isnan(observed.life_expectancy).all():
            history.note("life expectancy is not known, so it is taken to be a rich country's")
        past = Past.of(observed, population.sum(), constants.frontier)
        if past.guests.item() > 0:
            history.note(
                "its surplus of men aged 25-54 is taken for guest workers, who leave before they "
                "are old; adaptive does not assume that"
            )

        schedules = Schedules.at(constants.arrivals, constants.departures, ages)
        residual = schedules.residual(observed)
        own, peaks, departure = _own_pattern(residual, observed)
        own *= age_contrasts.over_ages(constants, "weight", ages)
        log_own = age_contrasts.log_own_size(years, age_contrasts.measure(residual, observed))
        start = start_cohorts(population[..., None])
        departure_rates = np.maximum(departure / _at_least(start[..., 0]), -_GREATEST_OWN)
        forecast = Forecast(
            constants=constants,
            past=past,
            level=self.level,
            past_sum=float(net_rate.DISCOUNT ** (years[-1] - years) @ rates),
            schedules=schedules,
            start=start,
            own=own,
            departure=departure_rates,
            peaks=peaks,
            log_own_sizes=log_own,
        )

        c, first = constants.rate, np.array([1])
        level = net_rate.level(c, past).item() if self.level is None else self.level
        sds = [
            age_contrasts.error_sd(getattr(constants, name), past, each, first).item()
            for name, each in zip(CONTRASTS, log_own, strict=True)
        ]
        parameters = [
            Parameter("rate", 1000 * np.expm1(rates / 1000), years=years),
            Parameter("first_level", past.recent.item()),
            Parameter("long_run_level", level),
            Parameter("development", past.development.item()),
            Parameter("guests", past.guests.item()),
            Parameter("autocorrelation", past.autocorrelation.item()),
            Parameter("persistent_sd", net_rate.persistent_sd(c, past, first).item()),
            Parameter("transitory_sd", c.transitory_sd * past.change.item()),
            Parameter("crisis_sd", net_rate.crisis_sd(c, past).item()),
            Parameter("contrast_sd", sds, terms=CONTRASTS),
            Parameter("own_pattern", 1000 * own, by_sex=True, ages=ages),
            Parameter("peaks", peaks, by_sex=True, ages=ages),
            Parameter("recent_departure", departure, by_sex=True, ages=ages),
        ]
        return Fit(years[-1], ages, forecast.simulate, parameters)

    def _adaptive(self, history: History, reason: str) -> Fit:
        history.note(f"{reason}, so adaptive is used")
        return history.fit_instead(AdaptiveMigration(level=self.level))


def _local(observed: Observations) -> float:
    """1 for a place in which a college or a barracks can matter, and 0 for a nation."""
    return float(np.interp(observed.size[-1], _ADAPTIVE.national_sizes, (1, 0)))


def _is_steady(observed: Observations) -> bool:
    if _local(observed) == 0:
        return False
    rates = observed.rates
    ordinary = np.flatnonzero(rates == winsorised(rates))[-_ADAPTIVE.pattern_years :]
    counts = observed.migrants[..., ordinary]
    return max(stability(counts), stability(counts / observed.size[ordinary])) > 0


def _at_least(cohorts: Floats) -> Floats:
    return np.maximum(cohorts, max(_LEAST_COHORT * cohorts.mean(), 1))


def _own_pattern(residual: Floats, observed: Observations) -> tuple[Floats, Floats, Floats]:
    """own, peaks and departure [sex, age], from the residual migrants [sex, age, year].

    Peaks that recur at a few ages, such as students', are kept in persons and do not fade.
    """
    last = slice(-_ADAPTIVE.pattern_years, None)
    weights = age_contrasts.year_weights(observed.years, observed.rates)
    mean, people = residual @ weights, observed.cohorts @ weights
    graduation = Graduation.fit(residual[..., last])
    peaks = _local(observed) * graduation.peaks(mean)
    people = _at_least(people)
    own = graduation.apply(mean - peaks) / people
    taper = np.interp(np.arange(own.shape[1]), TAPER_AGES, (1, 0))
    own = own.clip(-_GREATEST_OWN, _GREATEST_OWN)
    own *= np.maximum(taper, old_age_weights(residual[..., last], people))
    fitted = own[..., None] * observed.cohorts[..., last] + peaks[..., None]
    return own, peaks, recent_departure(residual[..., last], fitted, people)
