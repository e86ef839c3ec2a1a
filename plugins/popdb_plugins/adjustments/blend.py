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
    distinct,
    option,
)
from popdb.demography import both_sexes, fold_rates, life_expectancy
from popdb_plugins.adjustments.common.unrecorded_simulation import UnrecordedSimulation
from popdb_plugins.common.assumptions.targets import LifeExpectancy, record_targets
from popdb_plugins.common.assumptions.time_schedule import log_mix

_FURTHEST = (-3.0, 4.0)
"""The limits of the weight, when it may leave the range 0 to 1."""
_STEP = 0.25
"""The width of the intervals that are searched for such a weight."""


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
        target = [self.life_expectancy is not None, self.year is not None]
        by_target = all(target) and self.weight is None
        by_weight = not any(target) and self.weight is not None
        if not (by_target or by_weight):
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
            parameters.append(
                record_targets(history, self.sex, f"a life expectancy for {whose}", target)
            )

        def pairs(sim: Simulation, until: int) -> Iterator[tuple[Floats, Floats]]:
            # On the same random numbers: a mean of independent shocks would narrow the intervals.
            own, second = _simulated(base, sim, until), _simulated(other, sim, until)
            for _ in range(other.last_year, base.last_year):
                next(second)
            for year, rates in enumerate(own, base.last_year + 1):
                if year > other.last_year:
                    yield rates, fold_rates(next(second), int(base.ages[-1]))
                else:
                    # Before the start, the second model may not have begun.
                    yield rates, rates

        def simulate(sim: Simulation) -> Iterable[Floats]:
            k = self.weight
            if k is None:
                ahead = pairs(UnrecordedSimulation.of(sim), self.year or sim.end)
                in_target_year = deque(ahead, maxlen=1).pop()
                k = self._solve(*in_target_year)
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

        target = self.life_expectancy or 0
        found: list[float] = []
        for lower, upper in self._brackets():
            ends = reached(lower), reached(upper)
            if min(ends) <= target <= max(ends):
                return float(brentq(lambda k: reached(k) - target, lower, upper, xtol=1e-9))
            found += ends
        advice = "" if self.extrapolate else ", or allow a weight beyond them with extrapolate=true"
        raise PopdbError(
            f"The blends give a life expectancy ({self.sex}) of {min(found):.2f} to "
            f"{max(found):.2f} in {self.year}, so not {target:g}. Choose a target between "
            f"those{advice}."
        )

    def _brackets(self) -> list[tuple[float, float]]:
        """Where k is sought: nearest first, and short, as life expectancy need not be monotone."""
        if not self.extrapolate:
            return [(0, 1)]
        lowers = sorted(np.arange(*_FURTHEST, _STEP), key=lambda k: abs(k + _STEP / 2 - 0.5))
        return [(0, 1), *((k, k + _STEP) for k in lowers)]


def _simulated(fit: Fit, sim: Simulation, until: int) -> Iterator[Floats]:
    years = range(fit.last_year + 1, until + 1)
    return map(distinct, fit.simulate(replace(sim, years=years)))
