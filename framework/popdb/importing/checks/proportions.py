"""Whether the sexes, and the series of a dataset, are in possible proportions to each other."""

from collections.abc import Mapping

import numpy as np

from popdb.arrays import SEXES, Bools, Floats
from popdb.data.dataset import Dataset
from popdb.data.derive.coarse_totals import totals_name
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR, UNITS
from popdb.importing.checks.questions import Questions

_PER_PERSON = {
    "deaths": (0.0008, 0.3),
    "births": (0.003, 0.2),
    "exposure": (0.2, 5),
    "immigrants": (0, 1),
    "emigrants": (0, 1),
}
"""The least and the most of each for a person in a year."""
_AMONG_CHILDREN, _AT_ALL_AGES = (0.7, 1.45), (0.55, 1.8)
"""Males for each female. Migrant workers can make that of adults 3, but not that of children."""
_FEWEST = 300


def check_proportions(dataset: Dataset, files: Mapping[str, str], questions: Questions) -> None:
    """`files` names the source of each variable that is new."""
    for variable in ("population", MID_YEAR, "births"):
        if variable in files and variable in dataset.series:
            _check_sex_ratio(dataset.series[variable], files[variable], questions)
    people = _totals(dataset, "population") or _totals(dataset, MID_YEAR)
    for variable in _PER_PERSON:
        if new := [files[name] for name in (variable, "population", MID_YEAR) if name in files]:
            _check_unit(variable, _totals(dataset, variable), people, new[0], questions)


def _check_unit(
    variable: str,
    counts: dict[int, float],
    people: dict[int, float],
    source: str,
    questions: Questions,
) -> None:
    """Judged by the first year in which the two are far out of proportion."""
    least, most = _PER_PERSON[variable]

    def is_far_out(count: float, size: float) -> bool:
        judged = min(count, size) > 0 and max(count, size) >= _FEWEST
        return judged and not least / 5 < count / size < 2 * most

    years = [
        year for year in counts.keys() & people.keys() if is_far_out(counts[year], people[year])
    ]
    if not years:
        return
    year = min(years)
    count, size = counts[year], people[year]
    finding = f"{source}: {variable} in {year} is {count:,.10g}, among {size:,.10g} people"
    for unit in ("thousands", "millions"):
        for name, scaled in ((variable, count * UNITS[unit]), ("population", count / UNITS[unit])):
            if least <= scaled / size <= most:
                advice = f"Import the file of {name} on its own, with --unit {unit}"
                questions.ask("units", finding, advice)
                return
    questions.notes.add(f"{finding}. Check that they are of the same people")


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
