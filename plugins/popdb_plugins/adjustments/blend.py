"""A mortality schedule between two others (Donehower and Boe 2012)."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    SEXES,
    Adjustment,
    Fit,
    Floats,
    History,
    MortalityChain,
    Parameter,
    PopdbError,
    Simulation,
    option,
)
from popdb.demography import both_sexes, fold_rates, life_expectancy
from popdb_plugins.adjustments.common.summary_measures import distinct
from popdb_plugins.adjustments.common.unrecorded_simulation import Pilot
from popdb_plugins.common.assumptions.targets import LifeExpectancy, declare
from popdb_plugins.common.assumptions.time_schedule import log_mix

_FURTHEST = (-3.0, 4.0)
"""The limits of the weight, when it may leave the range 0 to 1."""
_STEP = 0.25


class Blend(Adjustment):
    """The log-linear mix of two mortality models, weighted to reach a life expectancy in a year.

    log m = log m1 + k (log m2 - log m1), with one k for all years, sexes, ages and paths. k is
    solved so that the median life expectancy at birth meets the target.
    """

    name = "blend"
    components = ("mortality",)
    examples = (
        "lee-carter+blend:towards=frozen,weight=0.25",
        "lee-carter+blend:towards=(frozen:years=1970-1979),life_expectancy=79,year=2030",
    )

    towards: MortalityChain = option(..., "The second model, such as (table:data=HIGH).")
    life_expectancy: LifeExpectancy | None = option(None, "The target, at birth.")
    year: int | None = option(None, "The year of the target.", ge=1000, le=2999)
    sex: Literal["female", "male", "total"] = option("total", "Whose life expectancy it is.")
    weight: float | None = option(
        None, "A given k, in place of a target.", ge=_FURTHEST[0], le=_FURTHEST[1]
    )
    extrapolate: bool = option(False, "Allow a target that does not lie between the two models.")

    @model_validator(mode="after")
    def _a_target_or_a_weight(self) -> Self:
        if [self.life_expectancy, self.year].count(None) != (0 if self.weight is None else 2):
            raise ValueError("give life_expectancy and year, or else weight")
        return self

    def adjust(self, base: Fit, history: History) -> Fit:
        if self.year is not None and self.year < history.start:
            raise PopdbError(
                f"The target's year {self.year} is before the start, {history.start}. "
                "Give a year of the forecast."
            )
        other = history.fit(self.towards)
        # Renamed, because the two models can be of one name.
        parameters = [replace(each, model=f"blend/{each.model}") for each in other.parameters]
        if self.year and self.life_expectancy:
            target = {self.year: self.life_expectancy}
            whose = {"female": "women", "male": "men", "total": "both sexes"}[self.sex]
            parameters.append(declare(history, self.sex, f"a life expectancy for {whose}", target))

        def pairs(sim: Simulation, until: int) -> Iterator[tuple[Floats, Floats]]:
            # On the same random numbers: a mean of independent shocks would narrow the intervals.
            own, second = (
                map(distinct, fit.simulate(replace(sim, years=range(fit.last_year + 1, until + 1))))
                for fit in (base, other)
            )
            for _ in range(other.last_year, base.last_year):
                next(second)
            for year, rates in enumerate(own, base.last_year + 1):
                # Before the start, the second model may not have begun.
                begun = year > other.last_year
                yield rates, fold_rates(next(second), int(base.ages[-1])) if begun else rates

        def simulate(sim: Simulation) -> Iterable[Floats]:
            k = self.weight
            if k is None:
                ahead = pairs(Pilot.of(sim), self.year or sim.end)
                k = self._solve(*deque(ahead, maxlen=1).pop())
            sim.store(Parameter("weight", k))
            return (log_mix(one, two, k) for one, two in pairs(sim, sim.years[-1]))

        return replace(base, simulate=simulate, parameters=parameters)

    def _solve(self, one: Floats, two: Floats) -> float:
        from scipy.optimize import brentq

        @cache
        def reached(k: float) -> float:
            rates = log_mix(one, two, k)
            if self.sex == "total":
                return float(np.median(both_sexes(rates)[1]))
            return float(np.median(life_expectancy(rates)[SEXES.index(self.sex)]))

        target, found = self.life_expectancy or 0, []
        # Nearest first, and in short steps: life expectancy need not be monotone in k.
        beyond = np.arange(*_FURTHEST, _STEP) if self.extrapolate else np.empty(0)
        steps = [(k, k + _STEP) for k in sorted(beyond, key=lambda k: abs(k + _STEP / 2 - 0.5))]
        for limits in [(0, 1), *steps]:
            found += sorted(map(reached, limits))
            if found[-2] <= target <= found[-1]:
                return float(brentq(lambda k: reached(k) - target, *limits, xtol=1e-9))
        advice = "" if self.extrapolate else ", or allow a weight beyond them with extrapolate=true"
        raise PopdbError(
            f"The blends give a life expectancy ({self.sex}) of {min(found):.2f} to "
            f"{max(found):.2f} in {self.year}, so not {target:g}. Choose a target between "
            f"those{advice}."
        )
