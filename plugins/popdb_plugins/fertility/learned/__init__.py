"""Fertility through the transition and after it, with constants learned from many populations.

x is age, T the last fitted year, and h the years since. A name that the equations do not define is
a field of `Recent`, of `Settings`, or of a table of `Constants`. Those that depend on the level are
read at f(h - 1), but drift_ar at the lowest f so far, and those of own(h) at f(0).

Level. f(h) is the log TFR of year T + h, held within tfr_limits and by max_rise.

    f(h)     = f(h - 1) + drift + own(h) + scale(h) (drift_sd(h) z(h) + step_sd(h) e(h))
    own(h)   = pace_ar^h pace + momentum_ar^h momentum + timing.ar^h recuperation unusual
    pace     = pace_weight (change - drift) / (1 + (roughness / pace_roughness)^2)
    momentum = the same, with momentum_weight and momentum_roughness
    unusual  = the population's postponement, less the typical one

Errors. z is a standard normal AR(1) process that starts with the sd first_drift, and e is standard
normal. The share `shared` of their innovations' variance is common to all populations. log scale
is an AR(1) process too. Each sd is proportional to its elasticity's power of

    (roughness / typical_roughness)^(roughness_ar^(h - 1))

Age pattern. jump_off(x), the last year's rates, is moved by about shift(h) years, has its variance
divided by about k(h), and is scaled to sum to exp f(h). tilt(x) is that of `adaptive`.

    rate(x, T + h) is proportional to
               jump_off(x) exp(k(h) shift(h) tilt(x) - (k(h) - 1) bend(x))
    bend(x)  = (x + 1/2 - mean age)^2 / (2 variance of age), less its regression on age
    k(h)     = exp(2 narrowing (the fall in f since T, down to replacement))
    shift(h) = room tanh(m(h) / room) + max_age_error tanh(u(h) / max_age_error)
    m(h)     = m(h - 1) + typical postponement + timing.ar^h unusual
    u(h)     = (1 - pull) u(h - 1) + an AR(1) process with timing's ar and sd
    room     = the distance from the last mean age to mean_age_limits, and at most 6 years

With few births the rates are graduated first, as in `adaptive`, and f(0) has that estimate's error.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from popdb import FertilityModel, Fit, Floats, History, Parameter, Simulation
from popdb.demography import mean_age_at_birth
from popdb_plugins.common.learning.learned_model import LearnedModel
from popdb_plugins.fertility.adaptive import AdaptiveFertility, observations
from popdb_plugins.fertility.learned.age_pattern import schedules
from popdb_plugins.fertility.learned.constants import SETTINGS, Constants, at_level
from popdb_plugins.fertility.learned.level import log_tfrs, own_terms
from popdb_plugins.fertility.learned.recent import Recent


class LearnedFertility(LearnedModel, FertilityModel):
    """A total fertility rate that changes as those of other countries did at the same level.

    log TFR(t) = log TFR(t - 1) + drift(TFR) + own(t) + e(t). The population's own pace counts for
    less the noisier its series is, and fades. Low fertility recovers more where births have been
    postponed. The errors depend on the level and on the past noise, and are partly shared between
    populations. The age pattern is the last one, which narrows and moves as the TFR changes.
    """

    name = "learned"
    replaceable = True
    constants_type = Constants

    @classmethod
    def estimate(cls, histories: Sequence[History], prior: Constants | None) -> Constants:
        # SciPy's optimisers are slow to import, and a forecast does not need them.
        from popdb_plugins.fertility.learned import estimation

        return estimation.estimate(histories, prior)

    def fit_with(self, constants: Constants, history: History) -> Fit:
        data, _, jump_off_se = observations(history, AdaptiveFertility.constants)
        # A copy, since a worker's pickled one would be summed in another order than a view.
        years, ages, jump_off = data.years, data.ages, data.rates[:, -1].copy()
        log_tfr = np.log(data.rates.sum(axis=0))
        mean_age = mean_age_at_birth(data.rates, ages)
        recent = Recent.of(years, log_tfr, mean_age)
        if np.ptp(mean_age) < SETTINGS.fixed_pattern:
            history.note("the age pattern never changes, so postponement is taken to be typical")
            typical = constants.timing.typical(recent.level, recent.mean_age)
            recent = recent._replace(postponement=typical)
        if jump_off_se:
            # Graduation has made the series smooth, but no more certain.
            recent = recent._replace(roughness=np.array(SETTINGS.graduated_roughness))

        def simulate(sim: Simulation) -> Iterator[Floats]:
            levels = log_tfrs(sim, recent, jump_off_se, constants)
            return schedules(sim, levels, jump_off, ages, recent, constants.timing)

        pace, momentum, recuperation = own_terms(recent, constants.trend, constants.timing)
        parameters = [
            Parameter("jump_off", jump_off, ages=ages),
            Parameter("log_tfr", log_tfr, years=years),
            Parameter("typical_drift", at_level(recent.level, constants.trend.drift)),
            Parameter("pace", pace),
            Parameter("momentum", momentum),
            Parameter("recuperation", recuperation),
            Parameter("roughness", recent.roughness),
            Parameter("delay", recent.postponement),
        ]
        return Fit(years[-1], ages, simulate, parameters)
