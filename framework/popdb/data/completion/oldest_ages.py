"""A dataset that ends below age 100, carried on to 100+.

One rate for everyone over 85 falls as the group grows younger and rises as it ages, and a model
takes both for a change in mortality. So each series' open group is split, keeping its total, by
the people and rates that `open_group` estimates.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.completion.open_group import (
    BAND,
    OPEN_AGE,
    first_year,
    further_growth,
    half_a_year_on,
    stationary_population,
    year_by_year,
)
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import births_by_sex
from popdb.data.derive.residual import residual
from popdb.data.series import Series
from popdb.data.variables import ON_1_JANUARY
from popdb.notes import Notes

LOWEST_OPEN_AGE = 65

_SINGLE_AGE_STEP = 1.19
"""A rate that is less than this many times that of the age before is not of an open group."""
_DEATHS_IF_UNKNOWN = 2000


def low_open_age(dataset: Dataset) -> int | None:
    """The age at which the population and the death rates end, if they are to be extended."""
    ages = [dataset.open_age(variable) for variable in ("population", "death_rate")]
    lowest = min((age for age in ages if age is not None), default=OPEN_AGE)
    return lowest if LOWEST_OPEN_AGE <= lowest < OPEN_AGE else None


def _ends_in_single_age(dataset: Dataset, top: int) -> bool:
    """Whether the last age is one year wide, like the 89 of a table for ages 55-89."""
    if dataset.open_age("death_rate") != top or top > 95:
        return False
    years = dataset.series["death_rate"].years
    deaths, people = _deaths_and_people(dataset, years, top)
    known = np.isfinite(deaths + people)[:, -2:].all(axis=1, keepdims=True)
    deaths, people = (np.sum(each[:, -2:], axis=(0, 2), where=known) for each in (deaths, people))
    before, last = per_person(deaths, people)
    if dataset.open_age("exposure") is None:
        return bool(last < _SINGLE_AGE_STEP * before)
    return bool(people[1] < people[0])


def extended(dataset: Dataset, notes: Notes, last_is_single: bool = False) -> Dataset:
    """The dataset with single ages up to 100+."""
    top = low_open_age(dataset)
    if top is None:
        return dataset
    own = {
        name: series
        for name, series in dataset.series.items()
        if series.whole_of_life and series.ages[-1] == top
    }
    last_is_single = last_is_single or _ends_in_single_age(dataset, top)
    first = min(series.years[0] for series in own.values())
    years = np.arange(first, max(series.years[-1] for series in own.values()) + 1)
    oldest = _OpenGroupEstimates.of(dataset, years, top, last_is_single)
    split = {name: oldest.split(series, last_is_single) for name, series in own.items()}
    result = dataset.with_series(split)
    if "net_migration" in split:
        result = result.with_series({"net_migration": _with_new_residual(result, top)})
    if last_is_single:
        notes.add(
            f"dataset {dataset.name} stops at age {top} and has nobody older, so ages {top + 1} "
            f"to {OPEN_AGE}+ are estimated by Kannisto's old-age curve"
        )
    else:
        notes.add(
            f"dataset {dataset.name} ends with the open group {top}+, which is extended to "
            f"{OPEN_AGE}+ by its cohorts and Kannisto's old-age curve. The group's totals are "
            "kept; its single ages are estimates"
        )
    return result


def _deaths_and_people(dataset: Dataset, years: Ints, top: int) -> tuple[Floats, Floats]:
    """[sex, age, year]. Rates alone get the counts of a stationary population."""
    people = dataset.counts("exposure", years, top)
    people = np.where(np.isfinite(people), people, dataset.counts("population", years, top))
    rates = np.full(people.shape, np.nan)
    if dataset.open_age("death_rate") == top:
        rates = dataset.series["death_rate"].at(years)
    counted = per_person(*(dataset.counts(name, years, top) for name in ("deaths", "exposure")))
    rates = np.where(np.isfinite(counted), counted, rates)
    uncounted = np.isnan(people).all(axis=1, keepdims=True)
    old = np.s_[:, top - 2 * BAND :]
    stationary = (
        stationary_population(rates[old].swapaxes(1, 2)).swapaxes(1, 2) * _DEATHS_IF_UNKNOWN
    )
    people[old] = np.where(uncounted, stationary, people[old])
    return np.where(people == 0, 0, rates * people), people


@dataclass(frozen=True, eq=False)
class _OpenGroupEstimates:
    """Estimates [sex, age, year], from the last age below the open group to 100+."""

    years: Ints
    rates: Floats
    people: Floats
    """Person-years."""
    stationary: bool
    """Whether the people are those of each year's life table, and so change with its rates."""

    @classmethod
    def of(cls, dataset: Dataset, years: Ints, top: int, last_is_single: bool) -> Self:
        counts = (each.swapaxes(1, 2) for each in _deaths_and_people(dataset, years, top))
        rates_alone = not {"exposure", "population"} & dataset.series.keys()
        sexes = []
        for deaths, people in zip(*counts, strict=True):
            if rates_alone:
                # Each year is a life table, whose people owe nothing to the year before.
                pairs = zip(deaths, people, strict=True)
                sexes.append([first_year(*pair, last_is_single, None) for pair in pairs])
            else:
                growth = None if last_is_single else further_growth(deaths, people)
                sexes.append(list(year_by_year(deaths, people, last_is_single, growth)))
        rates, people = np.array(sexes).transpose(2, 0, 3, 1)
        return cls(years, rates, people, rates_alone)

    def split(self, series: Series, last_is_single: bool) -> Series:
        """The series with its last age spread over the ages from there to 100+."""
        shape, total = self._shape(series), series.values[:, -1:]
        if last_is_single:
            split = total * shape / shape[:, :1]
        elif series.variable != "death_rate":
            split = total * shape / shape.sum(axis=1, keepdims=True)
        else:
            people = self.people[:, 1:, series.years - self.years[0]]
            for _ in range(10 if self.stationary else 1):
                mean = np.average(shape, axis=1, weights=people, keepdims=True)
                split = total * shape / mean
                people = stationary_population(np.nan_to_num(split).swapaxes(1, 2)).swapaxes(1, 2)
        values = np.concatenate([series.values[:, :-1], split], axis=1)
        derived = np.concatenate([series.derived[:, :-1], np.isfinite(split)], axis=1)
        ages = np.arange(OPEN_AGE + 1.0)
        ends = np.append(ages[:-1], np.inf)
        return replace(series, values=values, derived=derived, ages=ages, age_ends=ends)

    def _shape(self, series: Series) -> Floats:
        at = series.years - self.years[0]
        if series.variable in ON_1_JANUARY:
            # That year's deaths are the future of a forecast that starts from it.
            before = np.maximum(at - 1, 0)
            rates, people = self.rates[..., before], self.people[..., before]
            return np.where(at > 0, half_a_year_on(people, rates), people[:, 1:])
        rates, people = self.rates[:, 1:, at], self.people[:, 1:, at]
        if series.variable == "death_rate":
            return rates
        return rates * people if series.variable == "deaths" else people


def _with_new_residual(dataset: Dataset, top: int) -> Series:
    """Net migration whose total in the open group allows for that group's mix of ages.

    Figures that are not the residual of the cohort balance are left as they are.
    """
    migration = dataset.series["net_migration"]
    if dataset.open_age("population", "death_rate") is None:
        return migration
    years = migration.years
    balance = residual(dataset, births_by_sex(dataset, years), years, OPEN_AGE, Notes())
    same = np.isclose(balance[:, 1:top], migration.values[:, 1:top]).all(axis=(0, 1))
    people = dataset.counts("population", years, OPEN_AGE)[:, top:] + 1e-9
    spread = balance[:, top:].sum(axis=1, keepdims=True) * people / people.sum(axis=1)[:, None]
    values = migration.values.copy()
    values[:, top:] = np.where(same & np.isfinite(spread), spread, values[:, top:])
    return replace(migration, values=values)
