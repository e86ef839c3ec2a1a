"""Series of one sex or of some ages, laid on the axes of a whole table."""

from dataclasses import replace

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset
from popdb.data.derive import derive
from popdb.data.series import Series, derived_series
from popdb.data.variables import STOCKS
from popdb.notes import Notes

_BY_SEX_AND_AGE = (*STOCKS, "exposure", "deaths", "death_rate")


def on_whole_axes(dataset: Dataset, sexes: tuple[str, ...]) -> Dataset:
    """The people and deaths of those sexes, and the rates that follow from them.

    A single sex takes the place of both. Ages that a series lacks are NaN.
    """
    series = dict(dataset.series)
    for name in _BY_SEX_AND_AGE:
        each = series.pop(name, None)
        if each is None or not each.by_age or (values := _of_sexes(each, sexes)) is None:
            continue
        above = 0 if np.isinf(each.age_ends[-1]) else max(OPEN_AGE - int(each.ages[-1]), 1)
        padding = [(0, 0), (int(each.ages[0]), above), (0, 0)]
        values = np.pad(values, padding, constant_values=np.nan)
        series[name] = derived_series(
            name, values if sexes == SEXES else values[[0, 0]], each.years
        )
    return derived_again(dataset, series)


def _of_sexes(series: Series, sexes: tuple[str, ...]) -> Floats | None:
    if set(sexes) <= set(series.sexes):
        return series.values[[series.sexes.index(sex) for sex in sexes]]
    if sexes == ("total",) and series.sexes == SEXES and series.variable != "death_rate":
        return series.values.sum(axis=0, keepdims=True)
    return None


def derived_again(dataset: Dataset, series: dict[str, Series]) -> Dataset:
    """The dataset with these series in place of its own, and all that follows from them."""
    breaks: list[int] = []
    if "population" in dataset.series and "exposure" in dataset.series:
        # A year that has both its populations and no exposure was declared a break.
        counted = dataset.series["population"].years
        spanned = np.intersect1d(counted, counted - 1)
        breaks = np.setdiff1d(spanned, dataset.series["exposure"].years).tolist()
    return derive(replace(dataset, series=series), Notes(), breaks)[0]
