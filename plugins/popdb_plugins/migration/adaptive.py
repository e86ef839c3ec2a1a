"""Net migration about a level that is itself uncertain."""

from collections.abc import Iterator

import numpy as np

from popdb import Fit, Floats, History, MigrationModel, Parameter, Simulation, option, spans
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
from popdb_plugins.common.state_space import fading, persistent, robust_sd, turbulence

_LEAD_KEPT, _LEVEL_KEPT, _YEAR_KEPT = 0.98, 0.96, 0.6
_LEAST_SD, _OUTLYING_SDS = 1.5, 3
_PATTERN_YEARS = 20
_TYPICAL_LEVEL = 1.5
_USUAL_AGES = {"a1": 0.02, "alpha1": 0.08, "a2": 0.075, "alpha2": 0.08, "mu2": 21, "lambda2": 0.25}
"""A Rogers-Castro schedule of young adults with their children."""


class AdaptiveMigration(MigrationModel):
    """Net migration per 1000 people: a level that wanders, and swings about it that soon pass.

    The level starts near the country's recent one, and fades toward a typical one. Extreme years,
    such as a census correction or a refugee crisis, are cut back before they can set it. Rates
    become persons by the start population, over an age pattern that starts from the recent one.
    """

    name = "adaptive"

    level: float | None = option(
        None,
        "The long-run net migration per 1000 people: by default 1.5, or a steady place's own.",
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
        data = history.net_migration(at_least=5)
        years, size = data.years, residents(history, data.years)
        counts = 1000 * data.counts / size
        rates = counts.sum(axis=(0, 1))
        reach = _OUTLYING_SDS * max(robust_sd(rates), _LEAST_SD)
        usual = rates.clip(np.median(rates) - reach, np.median(rates) + reach)
        if (usual != rates).any():
            history.note(f"net migration in {spans(years[usual != rates])} is cut back as extreme")
        # An extreme year has an age pattern of its own, too.
        chosen = np.flatnonzero(usual == rates)[-_PATTERN_YEARS:]
        ordinary, own = counts[..., chosen], fading(years, self.half_life) @ usual
        long_run = self._long_run(own, ordinary, data.counts[..., chosen], history)
        lead = self.trust * (own - long_run)
        wander = np.hypot(self.wander, 0.4 * usual.std())
        yearly = np.hypot(0.7 * np.sqrt(usual.std() * rates.std()), 0.8)

        # The pattern is judged in persons, beside the mean population.
        people, unit = residents_by_age(history, data), size.mean() / 1000
        a, b = age_pattern(unit * ordinary, self.smoothing, people)
        a /= unit
        # Half the usual shape, since a residual spread between censuses has little of its own.
        shape = schedule(_USUAL_AGES, data.ages)
        b = (b + shape / shape.sum()) / 4
        a, thousands = a - b * a.sum(), history.other(None).population().sum() / 1000
        if self.level is not None:
            note_zero_total(history, thousands * (a + b * self.level))
        recent = np.zeros(a.shape)
        if self.jump_off == "observed":
            fitted = a[..., None] + b[..., None] * rates[chosen]
            recent = recent_departure(unit * ordinary, unit * fitted, people, self.smoothing) / unit
        # Factors: the rate, the men's lead over the women, the constant, and the recent departure.
        loadings = thousands * np.dstack([b, 0.25 * b * [[-1], [1]], a, recent])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            levels = persistent(sim, "level", _LEVEL_KEPT, wander, 2, start=0.7)
            swings = persistent(sim, "year", _YEAR_KEPT, yearly, 2, start=0)
            scale, constant = turbulence(sim, 0.45), np.ones(sim.paths)
            for ahead in range(1, len(sim.years) + 1):
                level = long_run + _LEAD_KEPT**ahead * lead
                factors = scale * (next(levels) + next(swings))
                factors[0] += level + _YEAR_KEPT**ahead * (usual[-1] - level)
                yield loadings @ np.vstack(
                    [factors, constant, PERSISTENCE ** (ahead - 1) * constant]
                )

        parameters = [
            Parameter("rate", rates, years=years),
            Parameter("first_level", long_run + lead),
            Parameter("long_run_level", long_run),
            Parameter("wander", wander),
            Parameter("yearly_sd", yearly),
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("recent_departure", recent, by_sex=True, ages=data.ages),
        ]
        return Fit(years[-1], data.ages, simulate, parameters)

    def _long_run(self, own: float, rates: Floats, persons: Floats, history: History) -> float:
        """What is typical of countries says nothing of a place whose moves repeat every year."""
        if self.level is not None:
            return self.level
        steady = max(stability(rates), stability(persons))
        level = _TYPICAL_LEVEL + steady * (own - _TYPICAL_LEVEL)
        if steady:
            history.note(
                f"migration has been steady, so its long-run level is {level:z.1f} per 1000 people "
                f"and not the typical {_TYPICAL_LEVEL}; level= sets another"
            )
        return level
