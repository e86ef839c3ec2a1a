"""The observed past of a sum: several datasets as one."""

from collections.abc import Sequence

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.completion import completed
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import births_by_sex
from popdb.data.series import Series, of_usual_mothers

_TOTALS = ("births", "deaths", "net_migration")


def pooled_dataset(name: str, datasets: Sequence[Dataset]) -> Dataset:
    """Counts are added up, and rates weighted by exposure, in the years that all the datasets have.

    Each is first completed as a run would, so that the past joins the forecast.
    """
    parts = [completed(each).dataset for each in datasets]
    years = np.unique(np.concatenate([s.years for each in parts for s in each.series.values()]))
    top = min(each.open_age("population") or 0 for each in parts)
    people, exposure, deaths = np.zeros((3, len(SEXES), top + 1, len(years)))
    births_by_age = np.zeros((1, top + 1, len(years)))
    totals = {variable: np.zeros((len(SEXES), len(years))) for variable in _TOTALS}
    for each in parts:
        lived = _exposure(each, years, top)
        people += each.counts("population", years, top)
        exposure += lived
        deaths += each.life_table_rates(years, top) * lived
        births_by_age += _fertility_rates(each, years, top) * lived[0]
        for variable, total in totals.items():
            total += _total(each, variable, years)
    mothers = np.flatnonzero((births_by_age[0] > 0).any(axis=1))
    found = [
        _series("population", people, years),
        _series("death_rate", per_person(deaths, exposure), years),
        *(_series(variable, total, years) for variable, total in totals.items()),
    ]
    if mothers.size:
        ages = slice(mothers[0], mothers[-1] + 1)
        rates = per_person(births_by_age, exposure[:1])[:, ages]
        found.append(_series("fertility_rate", rates, years, int(mothers[0])))
    series = {each.variable: each for each in found if len(each.years)}
    return Dataset(name, series, synthetic=any(each.synthetic for each in datasets))


def _exposure(dataset: Dataset, years: Ints, top: int) -> Floats:
    """As given; else the mean of the populations at the year's two ends, or the one there is."""
    start = dataset.counts("population", years, top)
    end = dataset.year_end_population(years, top)
    found = dataset.counts("exposure", years, top)
    for stand_in in ((start + end) / 2, start, end):
        found = np.where(np.isfinite(found).all(axis=(0, 1)), found, stand_in)
    return found


def _fertility_rates(dataset: Dataset, years: Ints, top: int) -> Floats:
    """[age, year] from age 0."""
    series = dataset.series.get("fertility_rate")
    if series is None or not series.by_age:
        return np.full((top + 1, len(years)), np.nan)
    given, within = series.at(years)[0], series.ages <= top
    given = np.where(of_usual_mothers(series.ages)[:, None], given, np.nan_to_num(given))
    rates = np.zeros((top + 1, len(years)))
    rates[series.ages[within].astype(int)] = given[within]
    return np.where(np.isfinite(rates).all(axis=0), rates, np.nan)


def _total(dataset: Dataset, variable: str, years: Ints) -> Floats:
    """[sex, year]"""
    if variable == "births":
        return births_by_sex(dataset, years)
    series = dataset.series.get(variable)
    if series is None or series.sexes != SEXES:
        return np.full((len(SEXES), len(years)), np.nan)
    return series.at(years).sum(axis=1)


def _series(variable: str, values: Floats, years: Ints, first_age: int = 0) -> Series:
    """From [sex, age, year], or [sex, year] for all ages together."""
    if values.ndim == 2:
        values, ages, ends = values[:, None], np.array([np.nan]), np.array([np.nan])
    else:
        ages = np.arange(first_age, first_age + values.shape[1], dtype=float)
        ends = ages.copy() if variable == "fertility_rate" else np.append(ages[:-1], np.inf)
    sexes = SEXES[: len(values)]
    series = Series(variable, values, sexes, ages, ends, years.copy(), np.isfinite(values))
    return series.select(np.isfinite(values).any(axis=(0, 1)))
