"""Years whose population had a lower open age than the rest of the dataset.

The import splits such a group one year at a time. That serves each year well, but its error drifts
over the years, and a model would take the drift for a trend. So a run splits them again by cohorts.
"""

from dataclasses import replace

import numpy as np

from popdb.arrays import Ints
from popdb.data.completion.oldest_ages import LOWEST_OPEN_AGE, extended
from popdb.data.completion.open_group import OPEN_AGE
from popdb.data.dataset import Dataset, per_person
from popdb.data.series import Series, derived_series
from popdb.demography import fold
from popdb.notes import Notes, spans

_COUNTS = ("population", "deaths", "exposure", "net_migration")


def split_again(dataset: Dataset, below: int, notes: Notes) -> Dataset:
    """For open ages `below` that of the dataset as a whole."""
    if (dataset.open_age("population", "deaths", "exposure") or 0) < OPEN_AGE:
        return dataset
    population = dataset.series["population"]
    open_ages = _given_open_ages(population)
    top = int(open_ages.min())
    if top >= min(below, OPEN_AGE):
        return dataset
    years = population.years[open_ages == top]
    folded = {}
    for name in _COUNTS:
        if (dataset.open_age(name) or 0) >= OPEN_AGE:
            own = np.intersect1d(years, dataset.series[name].years)
            if own.size:
                folded[name] = derived_series(name, dataset.counts(name, own, top), own)
    if not {"deaths", "exposure"} <= folded.keys():
        return dataset
    split = extended(replace(dataset, series=folded), Notes()).series
    counted = np.intersect1d(split["deaths"].years, split["exposure"].years)
    rates = per_person(split["deaths"].at(counted), split["exposure"].at(counted))
    split = {**split, "death_rate": derived_series("death_rate", rates, counted)}
    notes.add(
        f"dataset {dataset.name} has the population of {spans(years)} up to {top}+ only, so its "
        "people and deaths above that are estimated by cohorts and Kannisto's old-age curve"
    )
    spliced = {name: _spliced(dataset.series[name], each, top) for name, each in split.items()}
    return dataset.with_series(spliced)


def _given_open_ages(population: Series) -> Ints:
    """Each year's age from which all is derived, if the single ages before it were given."""
    derived = np.asarray(population.derived.all(axis=0))
    first_ages = len(derived) - derived[::-1].cumprod(axis=0).sum(axis=0)
    ages = np.arange(len(derived))[:, None]
    single = ~(derived & (ages < first_ages) & (ages >= LOWEST_OPEN_AGE - 5)).any(axis=0)
    # Derived zeros are ages that a table left out because nobody had reached them.
    peopled = np.nansum(population.values, axis=(0, 1), where=ages >= first_ages) > 0
    return np.where(single & peopled & (first_ages >= LOWEST_OPEN_AGE), first_ages, OPEN_AGE)


def _spliced(series: Series, split: Series, top: int) -> Series:
    """The series, with the values of `split` from the age `top` on."""
    shared = np.intersect1d(series.years, split.years)
    new = split.at(shared)
    if series.variable == "death_rate":
        new = new[:, np.minimum(np.arange(len(series.ages)), OPEN_AGE)]
    else:
        new = fold(new, len(series.ages) - 1)
    values = series.values.copy()
    values[:, top:, np.isin(series.years, shared)] = new[:, top:]
    return replace(series, values=values)
