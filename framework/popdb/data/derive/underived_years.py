"""Notes on what a dataset lacks: years that could not be derived, and detail that it once had."""

from collections.abc import Collection, Mapping

import numpy as np

from popdb.arrays import SEXES, Bools, Ints
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR
from popdb.notes import Notes, spans

_NEEDED = (
    *("population", "deaths", "death_rate", "births", "fertility_rate"),
    *("net_migration", "immigrants", "emigrants"),
)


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
    if "net_migration" not in given and dataset.open_age("death_rate") is not None:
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


def note_replaced(old: Dataset, new: Dataset, notes: Notes) -> None:
    """Say what the last version had of the series that runs use, and this one has not."""
    losses = []
    for variable in _NEEDED:
        before, after = old.series.get(variable), new.series.get(variable)
        if variable == "births" and before and before.by_age:
            after = new.series.get("births_by_age", after)
        if before and (lost := _lost(before, after)):
            losses.append(f"{variable} {lost}")
    if losses:
        notes.add(
            f"a variable in these files replaces it in all years, so this version lacks what "
            f"version {old.version} had of {'; '.join(losses)}. To keep that, import the earlier "
            f"files together with these, or run {old.name}@{old.version}"
        )


def _lost(before: Series, after: Series | None) -> str:
    if after is None:
        return "altogether"
    lost = []
    if len(years := np.setdiff1d(before.years, after.years)):
        lost.append(f"for {spans(years)}")
    if sexes := [sex for sex in SEXES if sex in before.sexes and sex not in after.sexes]:
        lost.append(f"for {' and '.join(f'{sex}s' for sex in sexes)}")
    if before.by_age and len(ages := np.setdiff1d(before.ages, after.ages)):
        lost.append(f"at ages {spans(ages)}")
    elif before.by_age and after.derived.all() and not before.derived.any():
        lost.append("as observed by single age")
    return " and ".join(lost)
