"""Cohort life expectancy, from each path's death rates along the cohort's own years."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popdb import SEXES, Floats, Output, PopdbError, RunView
from popdb_plugins.indicators.common.sex_shares import sex_shares
from popdb_plugins.indicators.common.year_of_age import year_of_age

_HIGH_OPEN_AGE = 95
"""An open group from this age on leaves out too little improvement for a note."""


@dataclass
class _Cohort:
    """Those who reach `age` in `year`. Arrays are [sex, path]."""

    year: int
    age: int
    sex_shares: Floats
    alive: Floats | float = 1.0
    lived: Floats | float = 0.0


def cohort_life_expectancy(run: RunView, ages: list[int]) -> Iterator[Output]:
    """The life table of m(x, t), m(x + 1, t + 1) and so on, closed by 1 / m of the open group."""
    top = int(run.ages("mortality")[-1])
    if ages[-1] > top:
        raise PopdbError(
            f"The mortality model ends with the open group {top}+, so it has no life expectancy "
            f"at {ages[-1]}. Lower ages=, or raise --max-age."
        )
    if top < _HIGH_OPEN_AGE:
        run.history.note(
            f"cohort life expectancy leaves out improvement after a cohort reaches {top}+, the "
            "model's open group; raise --max-age or add +kannisto"
        )
    living: list[_Cohort] = []
    for year, rates in run.rates("mortality", run.end + top - ages[0]):
        if year <= run.end:
            living += [_Cohort(year, age, sex_shares(rates, age)) for age in ages]
        for cohort in living:
            age = cohort.age + year - cohort.year
            if age < top:
                survival, lived = year_of_age(rates, age)
                cohort.lived = cohort.lived + cohort.alive * lived
                cohort.alive = cohort.alive * survival
                continue
            by_sex = cohort.lived + cohort.alive / rates[:, top]
            yield Output(
                "cohort_life_expectancy",
                np.vstack([by_sex, (cohort.sex_shares * by_sex).sum(axis=0)])[:, None],
                sexes=(*SEXES, "total"),
                ages=(cohort.age,),
                year=cohort.year,
                title="Cohort life expectancy",
                unit="years, for those who reach that age in the year",
            )
        living = [cohort for cohort in living if cohort.age + year - cohort.year < top]
