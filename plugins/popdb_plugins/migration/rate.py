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
from popdb_plugins.common.net_migrants import SMOOTHING, SOURCE, Source, age_pattern, residents
from popdb_plugins.common.steering import Targets, declare

Per1000 = Annotated[float, Field(ge=-200, le=200)]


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
    smoothing: float = SMOOTHING
    source: Source = SOURCE

    def fit(self, history: History) -> Fit:
        data = history.net_migration(span=10, at_least=1, source=self.source)
        people = residents(history, data.years).mean()
        a, b = age_pattern(data.counts, self.smoothing)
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

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for rate in np.interp(sim.years, years, per_1000) / 1000:
                yield (a + b * (rate - usual))[..., None] * sim.population().sum(axis=(0, 1))

        parameters += [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("observed_per_1000", 1000 * usual),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)
