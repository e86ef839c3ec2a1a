"""Kannisto's logistic curve for the oldest ages, after any model of mortality."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    Adjustment,
    Fit,
    Floats,
    History,
    Ints,
    Parameter,
    PopdbError,
    Simulation,
    Span,
    option,
    spans,
)
from popdb.demography import fit_kannisto, kannisto, life_table
from popdb_plugins.common.estimation.line_in_age import Line, refine, regress
from popdb_plugins.common.estimation.link_functions import logistic, logit

_AGES = np.arange(131)
"""The curve always runs to 130, so that the run's open group gets the rate of all its ages."""
_ENOUGH_AGES = 10
"""The fewest that are fitted, where the model ends within the chosen ages."""


class Kannisto(Adjustment):
    """Old-age death rates from a logistic curve, fitted to each year of each path.

    logit m(x) = level + slope x. The curve is fitted to the model's rates at the chosen ages, and
    gives the rates above them, up to 130.
    """

    name = "kannisto"
    components = ("mortality",)
    examples = ("lee-carter+kannisto", "frozen+kannisto:from=90,common_slope=true,fit=poisson")

    ages: Span = option("80-99", "The ages to which the curve is fitted.")
    first: int | None = option(
        None,
        "The first age to take the curve's rate; by default the one after the fitted ages.",
        alias="from",
        ge=50,
        le=130,
    )
    common_slope: bool = option(False, "One slope for both sexes, so that they cannot cross.")
    method: Literal["logit", "log", "poisson"] = option(
        "logit", "Least squares of logit m or of log m, or the Poisson likelihood.", alias="fit"
    )

    @model_validator(mode="after")
    def _old_ages(self) -> Self:
        first, last = self.ages.first, self.ages.last
        if last is None or first < 50 or last >= _AGES[-1] or last - first < 2:
            raise ValueError("ages should be three or more of the ages 50-129, as in 80-99")
        return self

    def adjust(self, base: Fit, history: History) -> Fit:
        top = int(base.ages[-1])
        ages = base.ages[:-1][self.ages.covers(base.ages[:-1])]
        if top <= (self.ages.last or 0):
            if len(ages) < _ENOUGH_AGES and history.max_age <= min(top, self.first or top):
                history.note(
                    f"nothing is changed, as the open group {top}+ holds too many of the ages "
                    f"{self.ages}; raise --max-age or choose lower ages="
                )
                return base
            ages = np.arange(min(self.ages.first, top - _ENOUGH_AGES), top)
            history.note(f"the model ends at {top}+, so the curve is fitted to ages {spans(ages)}")
        first = min(self.first or ages[-1] + 1, top)
        if self.first and self.first > top:
            history.note(f"the model ends at {top}+, so the curve is used from that age")
        parameters, exposure = self._observed(history, ages)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for given in base.simulate(sim):
                old = given[:, ages[0] : ages[-1] + 1]
                if self.method != "poisson":
                    unusable = (old <= 0) | (old >= 1)
                    sim.tally(
                        "rates of 0, or 1 or more, were left out of the fit",
                        unusable.sum(),
                        unusable.size,
                    )
                level, slope = self._fit(given[:, : ages[-1] + 2], ages, exposure, 1e-6)
                if np.isnan(level + slope).any():
                    raise PopdbError(
                        f"On some paths no curve fits the model's rates at ages {spans(ages)}, as "
                        "too few lie between 0 and 1. Choose lower ages=, or a smoother model."
                    )
                falling = slope < 0
                sim.tally("curves that fell with age were made flat", falling.sum(), falling.size)
                level = np.where(falling, level + slope * ages.mean(), level)
                curve = kannisto(level, np.maximum(slope, 0), _AGES[first:])
                yield np.concatenate([given[:, :first], curve], axis=1)

        return Fit(base.last_year, _AGES, simulate, parameters)

    def _observed(self, history: History, ages: Ints) -> tuple[list[Parameter], Floats | None]:
        """The curves of the observed years, to store, and the last year's exposure at `ages`."""
        parameters, exposure = [], None
        if history.has("death_rate"):
            data = history.mortality(at_least=1, max_age=int(ages[-1]) + 1)
            if data.ages[-1] > ages[-1]:
                exposure = None if data.exposure is None else data.exposure[:, ages]
                line = self._fit(np.nan_to_num(data.rates), ages, exposure, 1e-10)
                parameters = [
                    Parameter(name, values, by_sex=True, years=data.years)
                    for name, values in zip(("level", "slope"), line, strict=True)
                ]
        if exposure is None and self.method == "poisson":
            history.note("without exposures, the ages are weighted by the life table's")
        return parameters, None if exposure is None else exposure[..., -1:]

    def _fit(self, rates: Floats, ages: Ints, exposure: Floats | None, tolerance: float) -> Line:
        """The curve through rates [sex, age, n] at `ages`; NaN where there is none."""
        m, x = rates[:, ages[0] : ages[-1] + 1], ages.astype(float)
        usable = (m > 0) & (m < 1)
        if usable.all():
            line = fit_kannisto(m, ages, self.common_slope)
        else:
            logits = logit(np.where(usable, m, 0.5))
            line = regress(x, logits, usable.astype(float), self.common_slope)
        if self.method == "logit":
            return line
        people = exposure
        if people is None:
            # In a town, the open group can have a year without deaths.
            people = life_table(np.maximum(rates, 1e-12)).Lx[:, ages]

        def working(logits: Floats) -> tuple[Floats, Floats]:
            curve = np.clip(logistic(logits), 1e-9, 1 - 1e-9)
            complement = 1 - curve
            if self.method == "poisson":
                return (m / curve - 1) / complement, people * curve * complement**2
            residuals = np.log(np.where(usable, m, curve) / curve) / complement
            return residuals, np.where(usable, complement**2, 0)

        return refine(line, x, working, self.common_slope, tolerance)
