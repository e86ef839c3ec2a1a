"""Checks of whole series: their units, their gaps, and whether they agree."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import implied_births, women
from popdb.data.series import Series, age_label
from popdb.data.variables import KNOWN, MIGRANTS
from popdb.errors import PopdbError
from popdb.importing.checks.questions import Questions
from popdb.importing.checks.rate_units import HIGHEST_TFR
from popdb.notes import Notes, spans

_LOWEST_TFR = 0.3
_MANY_WOMEN = 2000
"""Woman-years, enough that a TFR far below 1 is not chance."""
_OLD = 90
"""From this age on, empty cells and rates above 1 are ordinary in a small country."""


def check_series(dataset: Dataset, files: Mapping[str, str], questions: Questions) -> None:
    """Refuse impossible rates and note what is doubtful. `files` names each variable's source."""
    notes = questions.notes
    for variable, series in [*dataset.series.items(), *dataset.paths.items()]:
        source = files.get(variable, f"Dataset {dataset.name}")
        typical = series
        if series.values.ndim == 4:
            typical = replace(series, values=series.values[0], derived=series.derived[0])
        if variable == "death_rate":
            _check_death_rates(typical, source, variable in files, notes)
        elif variable == "fertility_rate":
            _check_fertility_rates(typical, source, variable in files, notes)
        if variable in files:
            _check_gaps(series, source, notes)
    _check_births(dataset, files.get("births", f"Dataset {dataset.name}"), questions)
    _check_exposure(dataset, notes)
    _compare_death_rates(dataset, questions)
    _compare_totals(dataset, notes)


def _first(series: Series, found: Bools) -> str:
    *path, sex, age, year = np.argwhere(found)[0]
    ages = age_label(series.ages[age], series.age_ends[age])
    which = f", path {path[0] + 1}" if path else ""
    return f"{series.years[year]} ({series.sexes[sex]}, {ages}{which})"


def _check_gaps(series: Series, source: str, notes: Notes) -> None:
    missing = np.isnan(series.values)
    if series.variable == "death_rate":
        # At the oldest ages a rate is missing because nobody is at risk.
        missing &= ~(series.ages >= _OLD)[:, None]
    if series.variable in MIGRANTS and (series.ages[1:] <= series.age_ends[:-1]).any():
        notes.add(f"{source}: the age groups of {series.variable} differ from year to year")
    elif missing.any():
        notes.add(
            f"{source}: {series.variable} has {missing.sum()} missing values, such as "
            f"{_first(series, missing)}"
        )
    absent = np.setdiff1d(np.arange(series.years[0], series.years[-1]), series.years)
    # A table of every fifth year, or a profile, has no holes to speak of.
    if series.variable in KNOWN and 0 < len(absent) < len(series.years):
        notes.add(f"{source}: {series.variable} has no values for {spans(absent)}")


def _advice(given: bool) -> str:
    if not given:
        return (
            "Check that the events and the population are both in persons; import a file that is "
            "in thousands on its own, with --unit thousands."
        )
    return (
        "popdb takes rates per person. Check that all years and sexes are in one unit, and give "
        "it with --unit."
    )


def _check_death_rates(series: Series, source: str, given: bool, notes: Notes) -> None:
    # A small population can have a rate above 1 at an old age, but not at most of these.
    adult = (series.ages >= 50) & (series.ages < 85)
    rates = series.values[:, adult] if adult.any() else series.values[:, ~(series.ages >= 95)]
    high = (rates > 1).sum(axis=1) > np.isfinite(rates).sum(axis=1) / 2
    if high.any():
        sex, year = np.argwhere(high)[0]
        raise PopdbError(
            f"{source}: death_rate in {series.years[year]} ({series.sexes[sex]}) is typically "
            f"{np.nanmedian(rates[sex, :, year]):.3g} a year among adults. {_advice(given)}"
        )
    old = series.values[:, series.ages >= 65]
    if 0 < np.nansum(old) < 1e-3 * np.isfinite(old).sum() and not given:
        notes.add(f"{source}: the old die at under 1 per 1000 a year. {_advice(given)[:-1]}")
    if (above := (series.values > 1) & (series.ages < _OLD)[:, None]).any():
        notes.add(
            f"{source}: death_rate is above 1 in {above.sum()} cells below age {_OLD}, such as "
            f"{_first(series, above)}. They are kept, as a handful of people can give such a rate"
        )


def _check_fertility_rates(series: Series, source: str, given: bool, notes: Notes) -> None:
    totals = np.nansum(series.values, axis=(0, 1))
    if (totals > HIGHEST_TFR).any():
        year = np.argmax(totals > HIGHEST_TFR)
        raise PopdbError(
            f"{source}: fertility_rate in {series.years[year]} adds up to {totals[year]:,.0f} "
            f"children per woman. {_advice(given)}"
        )
    if given and len(series.ages) > 10 and (np.abs(totals - 1) < 0.002).all():
        notes.add(
            f"{source}: fertility_rate adds up to 1 in every year, as shares of the TFR do. If "
            "that is what they are, multiply them by the TFR and import them again"
        )


def _check_births(dataset: Dataset, source: str, questions: Questions) -> None:
    """Births in thousands beside a population in persons give hardly any fertility."""
    rates, births = dataset.series.get("fertility_rate"), dataset.series.get("births")
    if not (rates and births and rates.by_age and rates.derived.all()):
        return
    if not (dataset.series.get("births_by_age") or births).by_age:
        return
    tfr = np.nansum(rates.values, axis=(0, 1)).mean()
    has_few_women = np.nansum(women(dataset, rates.ages, rates.years)) < _MANY_WOMEN
    if has_few_women or not 0 < tfr < _LOWEST_TFR:
        return
    finding = f"{source}: the births and the women give a TFR of {tfr:.2g}"
    advice = "Check that they are of the same people, and give --unit thousands where it applies"
    questions.ask("tfr", finding, advice)


def _check_exposure(dataset: Dataset, notes: Notes) -> None:
    if (top := dataset.open_age("deaths", "exposure")) is None:
        return
    deaths = dataset.series["deaths"]
    counts = [dataset.counts(name, deaths.years, top)[:, :_OLD] for name in ("deaths", "exposure")]
    if (nobody := (counts[0] > 0) & (counts[1] == 0)).any():
        notes.add(
            f"{nobody.sum()} cells below age {_OLD} have deaths but no exposure, such as "
            f"{_first(deaths, nobody)}. They have no death rate, and fits leave them out"
        )


def _compare_totals(dataset: Dataset, notes: Notes) -> None:
    """Yearly totals that two series both imply."""
    series = dataset.series
    if (top := dataset.open_age("exposure", "population")) is not None:
        years = series["exposure"].years
        stocks = dataset.counts("population", years, top) + dataset.year_end_population(years, top)
        exposure = series["exposure"].values.sum(axis=(0, 1))
        _disagree("exposure", exposure, "the population", stocks.sum(axis=(0, 1)) / 2, years, notes)
    if (births := series.get("births")) and births.sexes in (SEXES, ("total",)):
        counted, implied = births.values.sum(axis=(0, 1)), implied_births(dataset, births.years)
        _disagree("births", counted, "fertility_rate", implied, births.years, notes)


def _disagree(
    name: str, values: Floats, other: str, implied: Floats, years: Ints, notes: Notes
) -> None:
    off = np.abs(values - implied) > 0.05 * implied + 3
    if off.any():
        at = off.argmax()
        notes.add(
            f"{name} and {other} disagree by over 5% in {spans(years[off])}: {values[at]:,.0f} "
            f"against {implied[at]:,.0f} in {years[at]}. Check that they cover the same people"
        )


def _compare_death_rates(dataset: Dataset, questions: Questions) -> None:
    """Models use deaths over exposure, so say when given rates tell another story."""
    top = dataset.open_age("death_rate", "deaths", "exposure")
    if top is None:
        return
    rates = dataset.series["death_rate"]
    exposure = dataset.counts("exposure", rates.years, top)[:, 1:-1]
    deaths = dataset.counts("deaths", rates.years, top)[:, 1:-1]
    expected = rates.values[:, 1:top] * exposure
    known = np.isfinite(expected + deaths)
    ratio = per_person(deaths.sum(axis=(0, 1), where=known), expected.sum(axis=(0, 1), where=known))
    if (far := (ratio > 50) | ((ratio > 0) & (ratio < 0.02))).any():
        questions.ask(
            "units",
            f"Dataset {dataset.name}: deaths over exposure are {ratio[far][0]:.3g} times "
            f"death_rate in {rates.years[far][0]}",
            "Import the file that is in another unit on its own, with --unit",
        )
    if (off := np.abs(ratio - 1) > 0.05).any():
        questions.notes.add(
            f"death_rate differs by over 5% from deaths over exposure in "
            f"{spans(rates.years[off])}. Models use deaths over exposure"
        )


def check_periods(dataset: Dataset, files: Mapping[str, str], questions: Questions) -> None:
    """A census's transitions are often dated by the census, at which their period ends."""
    moves, population = dataset.moves.get("transitions"), dataset.series.get("population")
    if not (moves and population and "transitions" in files):
        return
    last = (moves.year + moves.years).argmax()
    first, end = moves.year[last], moves.year[last] + moves.years[last]
    if first <= population.years[-1] + 1 < end - 1:
        questions.ask(
            "periods",
            f"{files['transitions']}: transitions are taken to run from {first} to {end}, and "
            f"the population ends in {population.years[-1]}",
            f"If {first} is the year of the census, write the period, as in "
            f"{2 * first - end}-{first}",
        )
