"""Women's exposure, and births as registered or as the fertility rates imply them."""

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.dataset import Dataset
from popdb.demography import SEX_RATIO_AT_BIRTH, split_births


def women(dataset: Dataset, ages: Floats, years: Ints) -> Floats:
    """Women's exposure [age, year]: that published with the fertility data, else the general."""
    result = np.full((len(ages), len(years)), np.nan)
    for variable in ("exposure", "fertility_exposure"):
        series = dataset.series.get(variable)
        if series and (series.whole_of_life or variable == "fertility_exposure"):
            present = np.isin(ages, series.ages[np.isfinite(series.age_ends)])
            values = series.at(years)[0, np.searchsorted(series.ages, ages[present])]
            result[present] = np.where(np.isfinite(values), values, result[present])
    return result


def implied_births(dataset: Dataset, years: Ints) -> Floats:
    rates = dataset.series.get("fertility_rate")
    if not rates or not rates.by_age:
        return np.full(len(years), np.nan)
    exposure = women(dataset, rates.ages, years)
    births = rates.at(years)[0] * exposure
    # An age without women has no rate, and no births.
    births[(exposure == 0) & np.isin(years, rates.years)] = 0
    # Publishers leave out the rare ages in some years; the common ones must be there.
    rare = (rates.ages < 16) | (rates.ages > 44)
    births[rare] = np.nan_to_num(births[rare])
    return births.sum(axis=0) if not rare.all() else np.full(len(years), np.nan)


def births_by_sex(dataset: Dataset, years: Ints) -> Floats:
    """[sex, year]: registered births, else those that the fertility rates imply, else NaN."""
    births = split_births(implied_births(dataset, years), SEX_RATIO_AT_BIRTH)
    for variable in ("births_by_age", "births"):
        series = dataset.series.get(variable)
        if series and series.sexes in (SEXES, ("total",)):
            values = series.at(years)
            given = np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)
            given = given if series.sexes == SEXES else split_births(given[0], SEX_RATIO_AT_BIRTH)
            births = np.where(np.isfinite(given).all(axis=0), given, births)
    return births
