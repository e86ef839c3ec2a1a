"""Measures that follow a birth cohort through the years, path by path."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from popdb import (
    Indicator,
    IndicatorFunction,
    Many,
    Output,
    RunView,
    Year,
    option,
)
from popdb_plugins.indicators.cohort_measures.cohort_life_expectancy import cohort_life_expectancy
from popdb_plugins.indicators.cohort_measures.completed_fertility import completed_fertility


class CohortMeasures(Indicator):
    """Cohort life expectancy and completed fertility, simulated as far past the end as they need.

    For cohort_life_expectancy, `year` is when the cohort reaches `age`: at age 0, its year of
    birth. For completed_fertility, `year` is the women's year of birth. A run of one component
    gets the measure of that component.
    """

    name = "cohort-measures"
    needs = ()

    ages: Many[Annotated[int, Field(ge=0, le=130)]] = option(
        (0, 65), "The ages at which to give cohort life expectancy.", min_length=1
    )

    def prepare(self, run: RunView) -> IndicatorFunction:
        measures = []
        if "mortality" in run.components:
            measures.append(cohort_life_expectancy(run, sorted(set(self.ages))))
        if "fertility" in run.components:
            measures.append(completed_fertility(run))

        def measure(year: Year) -> Iterator[Output]:
            # These simulate for themselves, so all their outputs come in the first year.
            for outputs in measures:
                yield from outputs

        return measure
