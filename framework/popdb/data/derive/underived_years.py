"""Notes on the years that could not be derived, each with its cause."""

from collections.abc import Collection, Mapping

import numpy as np

from popdb.arrays import SEXES, Bools, Ints
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR
from popdb.notes import Notes, spans


def note_underived(
    dataset: Dataset, given: Mapping[str, Series], breaks: Collection[int], notes: Notes
) -> None:
    """Say which years of a derived series are missing though its main source has them, and why."""
    series = dataset.series
    if dataset.open_age(MID_YEAR) is not None:
        years = series[MID_YEAR].years[1:]
        causes = {
            "a break is declared": np.isin(years, [*breaks, *(year + 1 for year in breaks)]),
            "the year before has no mid-year population": ~_has(dataset, MID_YEAR, years - 1),
        }
        _note(dataset, "population", years, causes, notes)
    if dataset.open_age("population") is None:
        return
    if dataset.open_age("deaths") is not None:
        years = series["deaths"].years
        _note(dataset, "death_rate", years, _of_exposure(dataset, years, breaks), notes)
    births = series.get("births_by_age") or series.get("births")
    if births and births.by_age:
        one_sex = np.full(len(births.years), births.sexes not in (SEXES, ("total",)))
        causes = {f"births are given for {births.sexes[0]}s only (--sex total)": one_sex}
        causes |= _of_exposure(dataset, births.years, breaks)
        _note(dataset, "fertility_rate", births.years, causes, notes)
    gaps = np.diff(series["population"].years)
    censuses = len(gaps) and (gaps > 1).all()
    if censuses and "net_migration" not in given and "death_rate" in series:
        notes.add("no two populations are a year apart, so runs derive migration between censuses")
    elif "net_migration" not in given and dataset.open_age("death_rate") is not None:
        years = np.arange(series["population"].years[0], series["population"].years[-1])
        complete = _complete(dataset, "population", years)
        complete &= _complete(dataset, "population", years + 1)
        causes = _of_exposure(dataset, years, breaks) | {
            "the population has missing values": ~complete,
            "there are no deaths or death rates": ~_has(dataset, "death_rate", years),
            "deaths or death rates have missing values": np.ones(len(years), dtype=bool),
        }
        _note(dataset, "net_migration", years, causes, notes)


def _has(dataset: Dataset, variable: str, years: Ints) -> Bools:
    return np.isin(years, dataset.series[variable].years)


def _complete(dataset: Dataset, variable: str, years: Ints) -> Bools:
    return np.asarray(np.isfinite(dataset.series[variable].at(years)).all(axis=(0, 1)))


def _of_exposure(dataset: Dataset, years: Ints, breaks: Collection[int]) -> dict[str, Bools]:
    counted = _has(dataset, "population", years) & _has(dataset, "population", years + 1)
    return {
        "a break is declared": np.isin(years, list(breaks)),
        "the population at the start or the end of the year is not known": ~counted,
    }


def _note(
    dataset: Dataset, variable: str, years: Ints, causes: Mapping[str, Bools], notes: Notes
) -> None:
    """Each lost year is put down to the first of the `causes` that holds for it."""
    lost = np.ones(len(years), dtype=bool)
    if variable in dataset.series:
        lost = ~_has(dataset, variable, years)
    parts = []
    for cause, holds in {**causes, "the series do not have the same ages or sexes": lost}.items():
        if (lost & holds).any():
            parts.append(f"{spans(years[lost & holds])}, as {cause}")
            lost = lost & ~holds
    if parts:
        notes.add(f"{variable} is not derived for {'; nor for '.join(parts)}")
