"""The interest, indexation and mortality on which life annuities are valued."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from popdb import SEXES, Floats, Indicator, PopdbError, RunView, option
from popdb_plugins.indicators.common.year_of_age import year_of_age

OLDEST = 120
"""A cohort is followed to this age. It keeps that year's death rate from then on."""
_HIGH_OPEN_AGE = 95
"""An open group from this age on holds too few for a note."""


def _fraction(rate: float) -> float:
    if not -0.1 <= rate <= 0.5:
        raise ValueError("should be a fraction from -0.1 to 0.5, such as 0.02 for 2%")
    return rate


def _term(years: int) -> int:
    if not 0 <= years <= 150:
        raise ValueError("should have terms of 0 to 150 years from the valuation")
    return years


Age = Annotated[int, Field(ge=0, le=OLDEST)]
_Rate = Annotated[float, AfterValidator(_fraction)]
_Curve = Annotated[dict[Annotated[int, AfterValidator(_term)], _Rate], Field(min_length=1)]
_Ratio = Annotated[float, Field(gt=0, le=10)]
_ByAge = _Ratio | Annotated[dict[Age, _Ratio], Field(min_length=1)]
_BySex = Annotated[dict[Literal["female", "male"], _ByAge], Field(min_length=1)]


class ValuationBasis(Indicator):
    needs = ("mortality",)

    interest: _Rate | _Curve = option(
        0.02,
        "The yearly rate, as a fraction; or spot rates by term in years, as in {1:0.02,30:0.03}.",
    )
    indexation: _Rate = option(0, "The payments' yearly growth from the valuation on, a fraction.")
    ratio: _ByAge | _BySex = option(
        1,
        "The annuitants' death rates over the run's: 0.85, by age {60:0.7,95:1}, or by sex "
        "{female:0.9,male:0.8}.",
    )

    def check_ages(self, run: RunView, youngest: int) -> None:
        """Refuse ages whose death rates are only stand-ins."""
        observed, top = run.history.observed_ages, int(run.ages("mortality")[-1])
        if observed.last is not None:
            raise PopdbError(
                f"The death rates end at age {observed.last}, and an annuity needs them to the end "
                "of life. Import older ages, or value it on a country's data with ratio=."
            )
        if youngest < observed.first:
            raise PopdbError(
                f"The death rates begin at age {observed.first}, so nobody aged {youngest} can be "
                "valued. Leave out the younger ages, or value them on a country's data with ratio=."
            )
        if top < _HIGH_OPEN_AGE:
            run.history.note(
                f"everyone aged {top} and over dies at the rate of the open group; raise --max-age "
                "or add +kannisto"
            )

    def survival(self, rates: Floats, age: int) -> Floats:
        """[sex, path]: the chance of reaching the next birthday."""
        ratios = np.array([[_interpolated(self._ratio_of(sex), age)] for sex in SEXES])
        return year_of_age(rates, age, ratios)[0]

    def payment(self, term: int, deferment: int) -> float:
        """The present value of the payment that is due after `term` years."""
        return self._yearly_factor(term) ** term if term >= deferment else 0.0

    def remaining_payments(self, term: int, deferment: int, survival: Floats) -> Floats:
        """The value of that payment and all later ones, if `survival` is the same every year."""
        terms = self.interest if isinstance(self.interest, Mapping) else ()
        level_from = max(term, deferment, *terms)
        # From there on the payments are a geometric series.
        common_ratio = survival * self._yearly_factor(level_from)
        if common_ratio.max() >= 1:
            raise PopdbError(
                "On some paths the payments grow faster than interest and the deaths of the oldest "
                "take away, so their value has no limit. Lower indexation=, or give the oldest "
                "ages believable rates with +kannisto."
            )
        value = self.payment(level_from, deferment) / (1 - common_ratio)
        for earlier in reversed(range(term, level_from)):
            value = self.payment(earlier, deferment) + survival * value
        return value

    def _yearly_factor(self, term: int) -> float:
        return (1 + self.indexation) / (1 + _interpolated(self.interest, term))

    def _ratio_of(self, sex: str) -> float | Mapping[int, float]:
        given: Any = self.ratio
        if isinstance(given, Mapping) and set(given) <= set(SEXES):
            return given.get(sex, 1.0)
        return given


def last_age(run: RunView) -> int:
    return max(OLDEST, int(run.ages("mortality")[-1]))


def _interpolated(values: float | Mapping[int, float], at: int) -> float:
    """On the line between those given, and level beyond them."""
    if not isinstance(values, Mapping):
        return values
    points, heights = zip(*sorted(values.items()), strict=True)
    return float(np.interp(at, points, heights))
