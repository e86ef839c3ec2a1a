"""The observed years as Heligman-Pollard curves, with a record of how well each one fits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from popdb import (
    SEXES,
    Floats,
    Ints,
    MortalityData,
    MortalityModel,
    Parameter,
    PopdbError,
    Span,
    option,
    spans,
)
from popdb.demography import fold_rates, life_expectancy
from popdb_plugins.mortality.heligman_pollard.law import (
    LIMITS,
    Form,
    Law,
    Loss,
    fit_law,
    observed,
    systematic_error,
)

OPEN_AGE = 110
_POOR_RATES = 0.25
"""A fit is poor beyond this systematic error in the log rates."""
_POOR_EXPECTANCY = 1
"""Or beyond this error in life expectancy, in years."""


@dataclass(frozen=True)
class YearlyFits:
    laws: list[Law]
    """For each sex."""
    logs: Floats
    """[sex, series, year]: the curve's log parameters, then the log of its value at age 0."""
    rates: Floats
    """[sex, age, year], at the data's ages."""
    parameters: list[Parameter]
    ages: Ints
    """Those that were fitted."""
    free_parameters: list[int]
    """Of each sex's curves, over all the years."""


class CurveModel(MortalityModel):
    """The options of the curve and its fit, for a model that goes on to forecast it."""

    form: Literal["odds", "logistic", "gompertz", "report"] = option(
        "odds", "The original; q with either old-age term; or gompertz for women, logistic for men."
    )
    describes: Literal["q", "m"] = option("q", "The curve gives the probability, or the rate.")
    ages: Span = option(Span(0, 99), "The ages to fit. Without age 0, B is 0.")
    loss: Loss | None = option(
        None, "What is minimised: by default log, or negative-binomial if some age has no deaths."
    )
    average: int = option(
        1, "With loss log or relative, fit a moving average of so many ages.", ge=1, le=9
    )
    spread: dict[Literal["female", "male"], Annotated[float, Field(gt=0, le=100)]] | None = option(
        None, "The hump's E for a sex, if it is given, such as {female:1}."
    )

    @field_validator("average")
    @classmethod
    def _is_centred(cls, average: int) -> int:
        if average % 2 == 0:
            raise ValueError("should be odd, so that the average is centred")
        return average

    def fit_each_year(self, data: MortalityData, note: Callable[[str], None]) -> YearlyFits:
        ages = data.ages[:-1][self.ages.covers(data.ages[:-1])]
        if not np.isin([5, 60], ages).all():
            raise PopdbError(
                "The curve needs single ages from childhood to old age, 5-60 at the least, and "
                f"has {spans(ages) or 'none'}. Widen ages=, or import finer data."
            )
        loss = self._loss(data, ages, note)
        sexes = observed(data, ages, self.average, filled=loss in ("log", "relative"))
        laws = self._laws(fits_infants=bool(ages[0] == 0))
        spread = {str(sex): value for sex, value in (self.spread or {}).items()}
        fits = [fit_law(laws[i], sexes[i], loss, spread.get(sex)) for i, sex in enumerate(SEXES)]

        all_ages = np.arange(max(OPEN_AGE, data.ages[-1]) + 1)
        values = np.stack([laws[i].curve(fit.parameters, all_ages) for i, fit in enumerate(fits)])
        if ages[0] > 0:
            infants = data.rates[:, 0]
            if not (infants > 0).all():
                infants = np.exp(data.log_rates()[:, 0])
            values[:, 0] = laws[0].from_rates(infants)
        rates = fold_rates(laws[0].to_rates(values), data.ages[-1])

        error = np.stack([systematic_error(each, rates[i, ages]) for i, each in enumerate(sexes)])
        gap = life_expectancy(rates) - life_expectancy(data.life_table_rates())
        poor = (error > _POOR_RATES) | (np.abs(gap) > _POOR_EXPECTANCY)
        poor |= ~np.stack([fit.converged for fit in fits])
        for sex, years in zip(SEXES, poor, strict=True):
            if years.any():
                note(f"the {sex} curve fits poorly in {spans(data.years[years])} (see poor_fit)")

        published = [law.published(fit.parameters) for law, fit in zip(laws, fits, strict=True)]
        stored = {name: np.stack([each[name] for each in published]) for name in published[0]}
        stored |= {"infant": values[:, 0], "loss": np.stack([fit.loss for fit in fits])}
        stored |= {"fit_error": error, "e0_error": gap, "poor_fit": poor.astype(float)}
        parameters = [Parameter(*each, by_sex=True, years=data.years) for each in stored.items()]
        logs = np.hstack([np.stack([fit.parameters for fit in fits]), np.log(values[:, :1])])
        given = [int(ages[0] > 0) + (sex in spread) for sex in SEXES]
        free = [(len(LIMITS) - count) * len(data.years) for count in given]
        return YearlyFits(laws, logs, rates, [*parameters, data.residuals(rates)], ages, free)

    def _laws(self, fits_infants: bool) -> list[Law]:
        """For women and for men."""
        forms: list[Form] = ["gompertz", "logistic"] if self.form == "report" else [self.form] * 2
        return [Law(form, self.describes == "m", fits_infants) for form in forms]

    def _loss(self, data: MortalityData, ages: Ints, note: Callable[[str], None]) -> Loss:
        if self.loss in ("log", "relative"):
            return self.loss
        if self.loss and self.average > 1:
            raise PopdbError(f"loss={self.loss} fits the deaths themselves. Remove average=.")
        if data.exposure is None:
            if self.loss:
                note("without deaths and exposures, it is fitted with loss=log")
            return "log"
        if self.loss is None and self.average == 1 and (data.rates[:, ages] == 0).any():
            note("some ages had no deaths, so it is fitted with loss=negative-binomial")
            return "negative-binomial"
        return self.loss or "log"
