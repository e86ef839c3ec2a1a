"""A factor or an addition in given years."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from popdb import (
    SEXES,
    Adjustment,
    Fit,
    Floats,
    History,
    Ints,
    PopdbError,
    Simulation,
    Span,
    distinct,
    option,
)
from popdb_plugins.adjustments.common.forecast_years import require_in_forecast
from popdb_plugins.adjustments.shock import additions, wording


def _by_years(given: object) -> object:
    if not isinstance(given, Mapping) or not given:
        raise ValueError("should give values by year, as in {2035:VALUE,2040-2044:VALUE}")
    return given


def _in_order(values: dict[Span, float]) -> dict[Span, float]:
    ordered = sorted(values, key=lambda years: years.first)
    for earlier, later in pairwise(ordered):
        if earlier.covers(later.first):
            raise ValueError(f"should give {later.first} one value, and not two")
    return {years: values[years] for years in ordered}


_ByYears = Annotated[
    dict[Span, Annotated[float, Field(ge=-1e9, le=1e9)]],
    BeforeValidator(_by_years),
    AfterValidator(_in_order),
]
_LARGEST_ADDITION = {
    "mortality": (1, "the death rate per person; for 2 more deaths per 1000, give 0.002"),
    "fertility": (10, "the TFR, in children per woman, such as 0.2"),
}


class Shock(Adjustment):
    """A factor or an addition in given years, such as a pandemic or an arrival of refugees.

    Other years are the model's own; a shock that lasts has open years, as in {2035+:0.9}. An
    addition is to the death rate at each age, to the TFR, or to the number of migrants. A later
    addition of the opposite sign moves the same migrants back, at the ages that they have reached.
    """

    name = "shock"
    replaceable = True
    examples = ("lee-carter+shock:factor={2025-2026:1.3},sex=male,ages=65+",)

    factor: _ByYears | None = option(
        None, "Multiplies rates or migrants, as in {2035:1.3}, {2035-2037:1.1} or {2035+:0.9}."
    )
    add: _ByYears | None = option(
        None, "For each of the years: deaths per person, children per woman, or migrants in all."
    )
    sex: Literal["female", "male", "total"] = option("total", "Whom it concerns.")
    ages: Span | None = option(None, "The ages that it concerns, such as 65+; by default all.")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.factor is None) == (self.add is None):
            raise ValueError("give either factor or add, as in shock:factor={2035:1.3}")
        if self.factor and min(self.factor.values()) < 0:
            raise ValueError("a factor cannot be negative; for 30% less, give 0.7")
        return self

    def adjust(self, base: Fit, history: History) -> Fit:
        component, given = history.component, self.factor or self.add or {}
        for years in given:
            require_in_forecast(history, years)
            if years.first < history.start:
                history.note(f"of {years}, only the years from {history.start} are forecast")
        self._check_additions(component)
        cells, start = self._cells(base.ages, history), history.start
        for text in wording.assumed(history, given, bool(self.factor), self.sex, self.ages):
            history.note(f"assumes {text}")

        def simulate(sim: Simulation) -> Iterator[Floats]:
            migrants = additions.ExtraMigrants(cells)
            for year, values in zip(sim.years, map(distinct, base.simulate(sim)), strict=True):
                size = next((size for years, size in given.items() if years.covers(year)), None)
                if size is None or year < start:
                    yield values
                elif component == "mortality":
                    yield _death_rates(self._changed(values, cells, size), year, sim)
                elif self.factor:
                    yield self._changed(values, cells, size)
                elif component == "fertility":
                    yield additions.with_more_births(values, cells, size, sim)
                else:
                    yield migrants.added(values, size, year)

        return replace(base, simulate=simulate)

    def _changed(self, values: Floats, cells: NDArray[np.bool_], size: float) -> Floats:
        return values * np.where(cells, size, 1) if self.factor else values + cells * size

    def _check_additions(self, component: str) -> None:
        if self.add and component in _LARGEST_ADDITION:
            limit, meaning = _LARGEST_ADDITION[component]
            if max(map(abs, self.add.values())) >= limit:
                raise PopdbError(
                    f"add= is too large. It is added to {meaning}. Or multiply with factor=."
                )

    def _cells(self, ages: Ints, history: History) -> NDArray[np.bool_]:
        """Those that it concerns: [sex, age, 1], or for fertility [age, 1]."""
        wanted, of_mothers = self.ages or Span(0, None), history.component == "fertility"
        chosen, known = wanted.covers(ages), ages[history.observed_ages.covers(ages)]
        held = f"{known[0]}-{known[-1]}{'+' if known[-1] == ages[-1] and not of_mothers else ''}"
        if not wanted.covers(known).any():
            raise PopdbError(f"ages={wanted} is outside the model's ages. Choose among {held}.")
        beyond = wanted.last is not None and wanted.last >= ages[-1] + of_mothers
        if self.ages and (beyond or wanted.first < known[0]):
            history.note(f"ages={wanted} is taken as far as the model's ages go, {held}")
        if not of_mothers:
            if self.sex not in (*history.observed_sexes, "total"):
                raise PopdbError(
                    f"Dataset {history.name} has no {self.sex} death rates of their own. Leave out "
                    "sex=."
                )
            return np.outer([self.sex in (sex, "total") for sex in SEXES], chosen)[..., None]
        if self.sex == "male":
            raise PopdbError("Fertility rates are those of women. Leave out sex=.")
        return chosen[:, None]


def _death_rates(rates: Floats, year: int, sim: Simulation) -> Floats:
    if rates[:, -1].min() <= 0:
        raise PopdbError(
            f"It leaves the oldest no deaths in {year}, and so no end of life. Make the shock "
            "smaller, or leave them out with ages=."
        )
    sim.tally("death rates below 0 were raised to it", (rates < 0).sum(), rates.size)
    return np.maximum(rates, 0)
