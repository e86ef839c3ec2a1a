"""The population that migrants are set against."""

import numpy as np

from popdb import Floats, History, Ints, MigrationData, Series
from popdb.demography import fold


def residents_by_age(history: History, data: MigrationData) -> Floats | None:
    """The mean population [sex, age] of the data's years and ages, if the dataset has one."""
    if not history.has("population") or not history.series("population").whole_of_life:
        return None
    series = _complete_years(history.series("population"))
    nearest = np.abs(series.years[:, None] - data.years).argmin(axis=0)
    return fold(np.nan_to_num(series.values[..., nearest]).mean(axis=-1), int(data.ages[-1]))


def residents(history: History, years: Ints) -> Floats:
    """The population on 1 January of the years, or of the nearest that have a whole one."""
    if not history.has("population"):
        history.note(f"dataset {history.name} has no population, so the run's stands in")
        history = history.other(None)
    series = _complete_years(history.series("population"))
    return np.interp(years, series.years, np.nansum(series.values, axis=(0, 1)))


def _complete_years(population: Series) -> Series:
    """The years that have every sex and age, or all the years if none has."""
    complete = np.isfinite(population.values).all(axis=(0, 1))
    return population.select(complete) if complete.any() else population
