"""The value of a life annuity, on each path."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import field_validator

from popdb import SEXES, Floats, IndicatorFunction, Many, Output, RunView, Span, option
from popdb_plugins.indicators.common.sex_shares import sex_shares
from popdb_plugins.indicators.common.valuation_basis import OLDEST, ValuationBasis, last_age


@dataclass
class _Cohort:
    """Those who reach `age` on 1 January of `year`. Arrays are [sex, path]."""

    year: int
    age: int
    sex_shares: Floats | None
    alive: Floats | float = 1.0
    value: Floats | float = 0.0


class Annuity(ValuationBasis):
    """The value of 1 a year for life, paid in advance, along each path's cohort.

        a(x, t) = sum over k >= deferment of kp(x, t) ((1 + indexation) / (1 + interest(k)))^k

    kp(x, t) is survival through the rates m(x, t), m(x + 1, t + 1) and so on, which are simulated
    as far past the end as that needs. It is valued on 1 January of each year of the run.
    """

    name = "annuity"
    replaceable = True
    examples = ("annuity:ages=[60,80],deferment=5,interest={1:0.01,20:0.03},ratio={male:0.8}",)

    ages: Many[Span] = option(
        (Span(65, 65),), "The ages at valuation, as in [60,65] or 60-70.", min_length=1
    )
    deferment: int = option(0, "The years until the first payment.", ge=0, le=OLDEST)

    @field_validator("ages")
    @classmethod
    def _within_life(cls, ages: tuple[Span, ...]) -> tuple[Span, ...]:
        if any(span.last is None or span.last > OLDEST for span in ages):
            raise ValueError(f"should end at an age of {OLDEST} or less")
        return ages

    def prepare(self, run: RunView) -> IndicatorFunction:
        ages = [age for age in range(OLDEST + 1) if any(span.covers(age) for span in self.ages)]
        self.check_ages(run, ages[0])
        outputs = self._outputs(run, ages)
        # It simulates for itself, so all its outputs come in the first year.
        return lambda year: outputs

    def _outputs(self, run: RunView, ages: list[int]) -> Iterator[Output]:
        last, unisex = last_age(run), _one_table_for_both_sexes(run)
        living: list[_Cohort] = []
        for year, rates in run.rates("mortality", run.end + last - ages[0]):
            if year <= run.end:
                living += [_Cohort(year, x, sex_shares(rates, x) if unisex else None) for x in ages]
            reached = {cohort.age + year - cohort.year for cohort in living}
            survival = {age: self.survival(rates, age) for age in reached}
            for cohort in living:
                term = year - cohort.year
                if (age := cohort.age + term) < last:
                    cohort.value += cohort.alive * self.payment(term, self.deferment)
                    cohort.alive *= survival[age]
                else:
                    rest = self.remaining_payments(term, self.deferment, survival[age])
                    yield _output(cohort, cohort.value + cohort.alive * rest)
            living = [cohort for cohort in living if cohort.age + year - cohort.year < last]


def _one_table_for_both_sexes(run: RunView) -> bool:
    """A run on such data reports only `total`, so the annuity needs one."""
    if not run.history.has("death_rate"):
        return False
    rates = run.history.series("death_rate").values
    return np.array_equal(rates[0], rates[-1], equal_nan=True)


def _output(cohort: _Cohort, values: Floats) -> Output:
    sexes: tuple[str, ...] = SEXES
    if cohort.sex_shares is not None:
        values = np.vstack([values, (cohort.sex_shares * values).sum(axis=0)])
        sexes = (*SEXES, "total")
    return Output(
        "annuity",
        values[:, None],
        sexes=sexes,
        ages=(cohort.age,),
        year=cohort.year,
        title="Value of an annuity",
        unit="per 1 a year, for those who reach that age in the year",
    )
