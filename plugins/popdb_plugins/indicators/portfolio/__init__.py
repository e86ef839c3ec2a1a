"""The value of a portfolio of life annuities, on each path."""

import os
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from popdb import SEXES, IndicatorFunction, Output, PopdbError, RunView, option
from popdb_plugins.indicators.common.valuation_basis import Age, ValuationBasis, last_age
from popdb_plugins.indicators.portfolio.members_file import MOST_PEOPLE, read_members
from popdb_plugins.indicators.portfolio.survivors import Survivors, group_members

_Row = tuple[
    Literal["female", "male"],
    Age,
    Annotated[int, Field(ge=1, le=MOST_PEOPLE)],
    Annotated[float, Field(ge=0)],
]
_UNIT = "currency units"


class Portfolio(ValuationBasis):
    """The present value of a fund's pensions, each a life annuity paid yearly in advance.

    portfolio_value is the expected value at each path's death rates, and so has the risk of the
    trend alone. portfolio_value_random_deaths also draws who dies when.
    """

    name = "portfolio"
    replaceable = True
    checks_observed_ages = True
    examples = ("portfolio:members=[[female,65,200,12000],[male,70,1,90000],[male,70,3,8000]]",)

    members: tuple[_Row, ...] = option(
        ...,
        "A CSV file or workbook with the columns sex, age, number and amount (each person's, a "
        "year), or a list of such rows. The rows are stored with the run.",
        min_length=1,
    )
    year: int | None = option(
        None, "The year on whose 1 January the members have those ages; by default the start."
    )
    pension_age: Age = option(0, "Members below this age are paid from when they reach it.")

    @field_validator("members", mode="before")
    @classmethod
    def _rows(cls, given: Any) -> Any:
        """A file is read at once, so that the stored spec has its rows and not its name."""
        is_table = isinstance(given, str | os.PathLike) or hasattr(given, "to_csv")
        return read_members(given) if is_table else given

    def prepare(self, run: RunView) -> IndicatorFunction:
        valued = run.start if self.year is None else self.year
        if not run.start <= valued <= run.end:
            raise PopdbError(
                f"The run covers {run.start}-{run.end}, so it cannot value the members in "
                f"{valued}. Change year=, --start or --end."
            )
        self.check_ages(run, min(age for _, age, *_ in self.members))
        women, men = (sum(n for sex, _, n, _ in self.members if sex == each) for each in SEXES)
        total = sum(number * amount for *_, number, amount in self.members)
        run.history.note(
            f"values {women:,} women and {men:,} men with {total:,.2f} a year in all, at their "
            f"ages on 1 January {valued}"
        )
        outputs = self._outputs(run, valued)
        # It simulates for itself, so all its outputs come in the first year.
        return lambda year: outputs

    def _outputs(self, run: RunView, valued: int) -> Iterator[Output]:
        last, cohorts = last_age(run), self._cohorts(run)
        expected, drawn = np.zeros((2, len(SEXES), run.paths))
        for year, rates in run.rates("mortality", valued + last - min(cohorts)):
            term = year - valued
            for age in [age for age in cohorts if 0 <= term <= last - age]:
                survival = self.survival(rates, age + term)
                deferment = self.pension_age - age
                payment = np.broadcast_to(self.payment(term, deferment), survival.shape)
                if age + term == last:
                    payment = self.remaining_payments(term, deferment, survival)
                for sex, group in cohorts[age]:
                    expected[sex] += payment[sex] * group.expected_amount
                    group.pay(payment[sex])
                    group.survive(survival[sex])
                if age + term == last:
                    for sex, group in cohorts.pop(age):
                        drawn[sex] += group.paid()
        for variable, values, title in (
            ("portfolio_value", expected, "Value of the portfolio"),
            ("portfolio_value_random_deaths", drawn, "Value of the portfolio with random deaths"),
        ):
            both = np.vstack([values, values.sum(axis=0)])
            yield Output(
                variable, both, sexes=(*SEXES, "total"), year=valued, title=title, unit=_UNIT
            )

    def _cohorts(self, run: RunView) -> dict[int, list[tuple[int, Survivors]]]:
        """By age, each group of members with the index of its sex."""
        rows: dict[tuple[int, int], list[tuple[int, float]]] = {}
        for sex, age, number, amount in sorted(self.members):
            rows.setdefault((age, SEXES.index(sex)), []).append((number, amount))
        cohorts: dict[int, list[tuple[int, Survivors]]] = {}
        for (age, index), own in rows.items():
            groups = group_members(own, run.paths, run.rng)
            cohorts.setdefault(age, []).extend((index, group) for group in groups)
        return cohorts
