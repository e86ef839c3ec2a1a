"""Net migration in proportion to the population (Donehower and Boe 2012)."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from popdb import (
    Fit,
    Floats,
    History,
    MigrationModel,
    Parameter,
    PopdbError,
    Simulation,
    option,
)
from popdb_plugins.common.assumptions.targets import Targets, record_targets
from popdb_plugins.common.migration_by_age import SMOOTHING, SOURCE, Source
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.common.migration_by_age.misfit import note_misfit
from popdb_plugins.common.migration_by_age.recent_pattern import (
    JUMP_OFF,
    PERSISTENCE,
    JumpOff,
    recent_departure,
)
from popdb_plugins.common.migration_by_age.residents import residents, residents_by_age
from popdb_plugins.common.migration_by_age.stability import stability

Per1000 = Annotated[float, Field(ge=-200, le=200)]
_GROWTH = 0.1
"""The change in a population with steady migration beyond which the run gets a note."""
_SMALL_BALANCE = 0.25
"""A net total under this share of the gains and losses together is too small to be scaled."""
_YEARS = 10


class Rate(MigrationModel):
    """Net migrants per 1000 residents, on a schedule, with the age and sex pattern of the data.

    M(x, t) = P(t) (a(x) + b(x) (r(t) - sum(a)) + 0.8^(h - 1) d(x)) in forecast year h, where P is
    the path's population on 1 January and r the rate. a is the mean pattern per resident; b, which
    sums to 1, is how each sex and age shares in a change of the total; d is the last years'
    departure from the pattern. A schedule runs in straight lines from the recent mean rate, and
    its last value is held.
    """

    name = "rate"
    examples = ("rate", "rate:per_1000={2025:3,2030:-1}")

    per_1000: Per1000 | Targets[Per1000] | None = option(
        None, "The rate, or a schedule such as {2025:2.7,2030:3.2}; by default the recent mean."
    )
    pattern: Literal["additive", "proportional"] = option(
        "additive", "Shift the mean pattern to reach the total, or scale it."
    )
    smoothing: float | None = SMOOTHING
    source: Source = SOURCE
    jump_off: JumpOff = JUMP_OFF

    def fit(self, history: History) -> Fit:
        data = history.net_migration(span=_YEARS, at_least=1, source=self.source)
        people = residents(history, data.years).mean()
        by_age = residents_by_age(history, data)
        a, b = age_pattern(data.counts, self.smoothing, by_age)
        if self.smoothing is not None or self.source == "recorded":
            note_misfit(history, data, a)
        a, b = a / people, b / len(b)
        mean_rate = float(a.sum())
        schedule, parameters = self._schedule(history, 1000 * mean_rate)
        if self.pattern == "proportional":
            _require_clear_balance(a, history)
            b = a / mean_rate
        d = np.zeros(a.shape)
        if self.jump_off == "observed":
            rates = data.counts.sum(axis=(0, 1)) / people
            fitted = people * (a[..., None] + b[..., None] * (rates - mean_rate))
            d = recent_departure(data.counts, fitted, by_age, self.smoothing) / people
        steady = self.per_1000 is None and stability(data.counts) > 0

        def simulate(sim: Simulation) -> Iterator[Floats]:
            per_1000 = np.interp(sim.years, list(schedule), list(schedule.values()))
            for h, r in enumerate(per_1000 / 1000, 1):
                # A pattern that is scaled takes its departure with it.
                scale = r / mean_rate if self.pattern == "proportional" else 1
                per_resident = a + b * (r - mean_rate) + scale * PERSISTENCE ** (h - 1) * d
                population = sim.population().sum(axis=(0, 1))
                if steady:
                    _note_growth(population, people, sim)
                yield per_resident[..., None] * population

        parameters += [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("recent_departure", d, by_sex=True, ages=data.ages),
            Parameter("observed_per_1000", 1000 * mean_rate),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)

    def _schedule(
        self, history: History, observed: float
    ) -> tuple[dict[int, float], list[Parameter]]:
        """The rate per 1000 in the years where its line bends, and the given ones to store."""
        before_start = {history.start - 1: observed}
        if self.per_1000 is None:
            return before_start, []
        given = self.per_1000 if isinstance(self.per_1000, dict) else {history.start: self.per_1000}
        stored = [record_targets(history, "per_1000", "net migrants per 1000", given)]
        if min(given) < history.start:
            return given, stored
        return before_start | given, stored


def _require_clear_balance(a: Floats, history: History) -> None:
    if abs(a.sum()) <= _SMALL_BALANCE * np.abs(a).sum():
        raise PopdbError(
            f"Net migration in dataset {history.name} is a small balance of gains and losses at "
            "different ages, which scaling would magnify. Use pattern=additive, or choose other "
            "years=."
        )


def _note_growth(population: Floats, in_fitted_years: float, sim: Simulation) -> None:
    if abs(np.median(population) / in_fitted_years - 1) > _GROWTH:
        sim.note(
            "migrants have been steady in number, but a rate cannot follow that: they change with "
            f"the population, here by over {_GROWTH:.0%}. The models auto and net-ar keep their "
            "number"
        )
