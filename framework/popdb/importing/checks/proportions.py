"""Whether the sexes, and the series of a dataset, are in possible proportions to each other."""

from collections.abc import Mapping

import numpy as np

from popdb.arrays import SEXES, Bools, Floats
from popdb.data.dataset import Dataset
from popdb.data.derive.coarse_totals import totals_name
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR
from popdb.importing.checks.questions import Questions

_PER_PERSON = {
    "deaths": (1e-4, 0.7),
    "births": (1e-4, 0.5),
    "exposure": (0.05, 20),
    "immigrants": (0, 3),
    "emigrants": (0, 3),
}
"""The least and the most of each for a person in a year. A factor of 1000 falls far outside."""
_AMONG_CHILDREN, _AT_ALL_AGES = (0.7, 1.45), (0.55, 1.8)
"""Males for each female. Migrant workers can make that of adults 3, but not that of children."""
_FEWEST = 300


def check_proportions(dataset: Dataset, files: Mapping[str, str], questions: Questions) -> None:
    """`files` names the source of each variable that is new."""
    for variable in ("population", MID_YEAR, "births"):
        if variable in files and variable in dataset.series:
            _check_sex_ratio(dataset.series[variable], files[variable], questions)
    people = _totals(dataset, "population") or _totals(dataset, MID_YEAR)
    for variable, (least, most) in _PER_PERSON.items():
        new = [files[name] for name in (variable, "population", MID_YEAR) if name in files]
        counts = _totals(dataset, variable)
        years = [year for year in counts if people.get(year, 0) > 0 and counts[year] > 0]
        ratios = np.array([counts[year] / people[year] for year in years])
        wrong = (ratios < least) | (ratios > most)
        if new and wrong.any() and max(people[years[wrong.argmax()]], *counts.values()) > _FEWEST:
            year = years[wrong.argmax()]
            questions.ask(
                "units",
                f"{new[0]}: {variable} in {year} is {counts[year]:,.10g}, in a population of "
                f"{people[year]:,.10g}",
                "Import the file that is in thousands on its own, with --unit thousands",
            )


def _totals(dataset: Dataset, variable: str) -> dict[int, float]:
    series = dataset.series.get(variable) or dataset.series.get(totals_name(variable))
    if series is None:
        return {}
    sums = np.nansum(series.values, axis=(0, 1))
    return dict(zip(series.years.tolist(), sums.tolist(), strict=True))


def _check_sex_ratio(series: Series, source: str, questions: Questions) -> None:
    if series.sexes != SEXES:
        return
    values, (least, most), who = series.values, _AMONG_CHILDREN, "born"
    if series.variable != "births":
        who = "under 15" if series.by_age else "in the population"
        values = values[:, series.age_ends < 15] if series.by_age else values
        least, most = _AMONG_CHILDREN if series.by_age else _AT_ALL_AGES
    females, males = np.where(np.isfinite(values).all(axis=0), values, 0).sum(axis=1)
    wrong = ((males < least * females) | (males > most * females)) & _beyond_chance(females, males)
    if wrong.any():
        at = wrong.argmax()
        questions.ask(
            "sex-ratio",
            f"{source}: {series.years[at]} has {males[at]:,.0f} males {who} and "
            f"{females[at]:,.0f} females",
            "A total may be labelled as one sex. Correct the label, or translate it with --layout",
        )


def _beyond_chance(females: Floats, males: Floats) -> Bools:
    return (females + males >= _FEWEST) & (np.abs(males - females) > 5 * np.sqrt(females + males))
