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
from popdb_plugins.common.assumptions.targets import Targets, declare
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


class Rate(MigrationModel):
    """Net migrants per 1000 residents, on a schedule, with the age and sex pattern of the data.

    M(x, t) = P(t) (a(x) + b(x) (r(t) - sum(a))), where P is the path's population on 1 January
    and r the rate. a is the mean pattern per resident, and b, which sums to 1, is how each sex
    and age shares in a change of the total. A schedule runs in straight lines from the recent mean
    rate, and its last value is held.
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
        data = history.net_migration(span=10, at_least=1, source=self.source)
        people = residents(history, data.years).mean()
        by_age = residents_by_age(history, data)
        a, b = age_pattern(data.counts, self.smoothing, by_age)
        if self.smoothing is not None or self.source == "recorded":
            note_misfit(history, data, a)
        a, b = a / people, b / len(b)
        usual = float(a.sum())
        schedule, parameters = {history.start - 1: 1000 * usual}, []
        if (given := self.per_1000) is not None:
            given = given if isinstance(given, dict) else {history.start: given}
            parameters.append(declare(history, "per_1000", "net migrants per 1000", given))
            schedule = schedule | given if min(given) >= history.start else given
        years, per_1000 = zip(*schedule.items(), strict=True)
        if self.pattern == "proportional":
            if abs(usual) <= 0.25 * np.abs(a).sum():
                raise PopdbError(
                    f"Net migration in dataset {history.name} is a small balance of gains and "
                    "losses at different ages, which scaling would magnify. Use pattern=additive, "
                    "or choose other years=."
                )
            b = a / usual
        recent = np.zeros(a.shape)
        if self.jump_off == "observed":
            rates = data.counts.sum(axis=(0, 1)) / people
            fitted = people * (a[..., None] + b[..., None] * (rates - usual))
            recent = recent_departure(data.counts, fitted, by_age, self.smoothing) / people

        steady = self.per_1000 is None and stability(data.counts) > 0

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for ahead, rate in enumerate(np.interp(sim.years, years, per_1000) / 1000):
                scale = rate / usual if self.pattern == "proportional" else 1
                pattern = a + b * (rate - usual) + scale * PERSISTENCE**ahead * recent
                population = sim.population().sum(axis=(0, 1))
                if steady and abs(np.median(population) / people - 1) > _GROWTH:
                    sim.note(
                        "migrants have been steady in number, but a rate cannot follow that: they "
                        f"change with the population, here by over {_GROWTH:.0%}. The models auto "
                        "and net-ar keep their number"
                    )
                yield pattern[..., None] * population

        parameters += [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("recent_departure", recent, by_sex=True, ages=data.ages),
            Parameter("observed_per_1000", 1000 * usual),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)
