"""Mortality from a forecast of life expectancy whose constants are learned from many countries.

`past` reduces the data to the level and the sex gap of life expectancy, and finds crises. `recent`
measures the slopes and the noise of both series.
`medians` and `errors` hold the equations of each, and `expectancy` joins them into paths.
`schedules` turns those into death rates, from the `jump_off` and a rotating `age_pattern`.
`estimation` learns the `constants`.
"""

from collections.abc import Sequence

import numpy as np

from popdb import Fit, History, MortalityData, MortalityModel, Parameter, PopdbError, Span, spans
from popdb_plugins.common.learning.learned_model import LearnedModel
from popdb_plugins.common.small.death_rates import SmallMortality, graduate_if_few
from popdb_plugins.mortality.adaptive import AdaptiveMortality
from popdb_plugins.mortality.learned.age_pattern import estimate_age_pattern
from popdb_plugins.mortality.learned.constants import Constants
from popdb_plugins.mortality.learned.errors import relative_volatility
from popdb_plugins.mortality.learned.expectancy import ExpectancyForecast
from popdb_plugins.mortality.learned.jump_off import ADAPTIVE, JumpOff
from popdb_plugins.mortality.learned.medians import typical_gain
from popdb_plugins.mortality.learned.past import FITTED_YEARS, MIN_YEARS, Expectancies, by_sex
from popdb_plugins.mortality.learned.schedules import Schedules

_USUAL_LEVELS = (25, 92)
_MAX_GAP = 20
"""In years of life expectancy. Beyond these, what was learned from countries does not apply."""
_ALL_YEARS = 1000
"""A span that is longer than any dataset."""
_PRIOR_POPULATIONS = 10
"""A pool's constants have the weight of its datasets, and the shipped ones that of so many."""


class LearnedMortality(LearnedModel, MortalityModel):
    """Gains in life expectancy as countries at the same level have had, and the population's own.

    e(t) = e(t - 1) + g(e(t - 1)) + the fading part of its recent slopes + errors and rare crises.
    The gap between the sexes moves toward a typical one, and the age pattern of decline rotates
    as life expectancy rises. The constants are learned from 136 countries, up to 2009.
    """

    name = "learned"
    replaceable = True
    constants_type = Constants
    min_pool = 3

    @classmethod
    def estimate(cls, histories: Sequence[History], prior: Constants | None) -> Constants:
        # SciPy's optimisers are slow to import, and a forecast does not need them.
        from popdb_plugins.mortality.learned.estimation import estimate_expectancy

        pool = []
        for history in histories:
            observed = _observed(history, _ALL_YEARS)
            if reason := _incomplete(history, observed):
                raise PopdbError(
                    f"Dataset {history.name} cannot be learned from, as {reason}. Leave it out of "
                    "the pool."
                )
            data, small = _graduated(observed, history)
            pool.append((data, Expectancies.of(data, small)))
        start = prior or Constants()
        found = estimate_expectancy(pool, start)
        found = found.model_copy(update={"age_pattern": estimate_age_pattern(pool, start)})
        weight = len(pool) / (len(pool) + _PRIOR_POPULATIONS)
        return prior.toward(found, weight) if prior else found

    def fit_with(self, constants: Constants, history: History) -> Fit:
        observed = _observed(history, FITTED_YEARS)
        if reason := _incomplete(history, observed):
            return _adaptive(history, reason)
        data, small = _graduated(observed, history)
        past = Expectancies.of(data, small)
        years, ages, ordinary = data.years, data.ages, past.ordinary()
        jump_off = JumpOff.fit(data, ordinary)
        forecast = ExpectancyForecast.fit(constants, past, jump_off)
        level, gap = forecast.level.last[0], forecast.gap.last[0]
        if not (_USUAL_LEVELS[0] < level < _USUAL_LEVELS[1] and abs(gap) < _MAX_GAP):
            women, men = forecast.first()[:, 0]
            unusual = f"life expectancies of {women:.0f} and {men:.0f} are unlike any country's"
            return _adaptive(history, unusual)

        if data.deaths is None:
            history.note("without deaths and exposures, rates are weighted by their life tables")
        if not ordinary.all():
            history.note(f"mortality in {spans(years[~ordinary])} is taken as a passing crisis")
        schedules = Schedules(ages, forecast)
        first_gain = np.diff(forecast.medians(years[-1] + 2)[0][:, 0], prepend=level)[-2]
        parameters = [
            Parameter("jump_off", schedules.first_rates(), by_sex=True, ages=ages),
            Parameter("life_expectancy", by_sex(past.level, past.gap), by_sex=True, years=years),
            Parameter("own_gain", forecast.level.slopes[:, 0], terms=("long", "medium", "short")),
            Parameter("typical_gain", typical_gain(constants.gains, level)),
            Parameter("first_gain", first_gain),
            Parameter("volatility", relative_volatility(constants, forecast.level)[0]),
            Parameter("yearly_sd", forecast.level.noise[0]),
            Parameter("crisis_deficit", forecast.deficit[:, 0], by_sex=True),
            Parameter("bx", schedules.pattern(forecast.level.last)[:, 0], ages=ages),
            observed.residuals(jump_off.smoothed),
        ]
        fit = Fit(years[-1], ages, schedules.simulate, parameters)
        # The pace has its own uncertainty here, so only that of the jump-off is missing.
        return small.widen(fit, trend=False) if small else fit


def _observed(history: History, span: int) -> MortalityData:
    open_age = max(history.max_age, ADAPTIVE.min_open_age)
    return history.mortality(span, MIN_YEARS, open_age)


def _graduated(
    observed: MortalityData, history: History
) -> tuple[MortalityData, SmallMortality | None]:
    enough = ADAPTIVE.few_deaths * len(observed.years)
    return graduate_if_few(observed, enough, "remove", history)


def _incomplete(history: History, observed: MortalityData) -> str | None:
    """Why the data give no life expectancy at birth for each sex, if they do not."""
    if history.observed_ages != Span(0, None):
        return f"only ages {history.observed_ages} are observed"
    if np.array_equal(observed.rates[0], observed.rates[1], equal_nan=True):
        return "the sexes do not have rates of their own"
    return None


def _adaptive(history: History, reason: str) -> Fit:
    history.note(f"{reason}, so adaptive is used instead")
    return history.fit_instead(AdaptiveMortality())
