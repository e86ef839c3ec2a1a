"""The sheets of rates and ratios, and of the population's peak."""

import re
from collections.abc import Iterator

from popdb.reporting.population_peak import Peak
from popdb.reporting.workbook.figures import Figures
from popdb.reporting.workbook.sheet import (
    DO_NOT_ADD_UP,
    MEDIANS,
    SEX_LABELS,
    Row,
    Sheet,
    age_labels,
    interval_rows,
    persons,
)

_PER_1000, _PERSONS = "per 1000 people", "persons"
INDICATORS = {
    "population": ("Population on 1 January", _PERSONS, ""),
    "population_mid_year": ("Mid-year population", _PERSONS, ""),
    "births": ("Births", _PERSONS, ""),
    "deaths": ("Deaths", _PERSONS, ""),
    "natural_change": ("Natural change", _PERSONS, ""),
    "immigrants": ("Immigrants", _PERSONS, ""),
    "emigrants": ("Emigrants", _PERSONS, ""),
    "net_migration": ("Net migration", _PERSONS, ""),
    "total_change": ("Total change", _PERSONS, ""),
    "crude_birth_rate": ("Crude birth rate", _PER_1000, "0.0"),
    "crude_death_rate": ("Crude death rate", _PER_1000, "0.0"),
    "net_migration_rate": ("Net migration rate", _PER_1000, "0.0"),
    "growth_rate": ("Growth rate", _PER_1000, "0.0"),
    "tfr": ("Total fertility rate", "children per woman", "0.00"),
    "mean_age_at_birth": ("Mean age of mothers", "years", "0.0"),
    "life_expectancy": ("Life expectancy", "years", "0.0"),
    "median_age": ("Median age", "years", "0.0"),
    "young_age_ratio": ("Young-age dependency", "", "0.000"),
    "old_age_ratio": ("Old-age dependency", "", "0.000"),
    "total_dependency_ratio": ("Total dependency", "", "0.000"),
}
"""Each one's name, unit and format. A ratio's unit depends on the run, and a count's format on
its size."""
_RATES = {
    "death_rate": ("Death rates", "Deaths per person", "0.00000"),
    "fertility_rate": ("Fertility rates", "Births per woman", "0.0000"),
}


def described(figures: Figures, variable: str) -> tuple[str, str, str]:
    """As in INDICATORS, also for an age group that the run was asked for."""
    if variable not in INDICATORS:
        return figures.stored[variable]["title"], _PERSONS, ""
    name, unit, number_format = INDICATORS[variable]
    return name, unit or re.sub(".* per ", "per ", figures.units[variable]), number_format


def age_groups(figures: Figures) -> list[str]:
    return [name for name in figures.stored if re.match(r"population_\d", name)]


def indicators(figures: Figures) -> Sheet:
    rows: list[Row] = []
    remarks = [DO_NOT_ADD_UP]
    everyone = figures.get("population")
    for variable in (*INDICATORS, *age_groups(figures)):
        for words, sex, age in _series_of(figures, variable):
            name, unit, number_format = described(figures, variable)
            level = "net_migration" if variable == "net_migration_rate" else variable
            name += words + figures.assumed(level, sex)
            if fewer := figures.on_fewer_paths(variable):
                name, remarks = f"{name} *", [DO_NOT_ADD_UP, *fewer]
            series = figures.series[variable, sex, age]
            number_format = number_format or persons(series if everyone is None else everyone)
            rows += interval_rows((name, unit), series, number_format)
    headings = ["Indicator", "Unit", "Figure", *figures.years]
    return Sheet("Indicators", "Demographic indicators", MEDIANS, remarks, headings, rows)


def _series_of(figures: Figures, variable: str) -> Iterator[tuple[str, str, int | None]]:
    """The words that tell them apart, the sex and the age."""
    if variable != "life_expectancy":
        if figures.get(variable) is not None:
            yield "", "total", None
        return
    for age in sorted({age or 0 for name, _, age in figures.series if name == variable}):
        for sex, words in SEX_LABELS.items():
            if figures.get(variable, sex, age) is not None:
                yield f" at {age or 'birth'}, {words.lower()}", sex, age


def rates(figures: Figures) -> Iterator[Sheet]:
    """Of a run of one component."""
    for variable, (name, unit, number_format) in _RATES.items():
        rows: list[Row] = []
        for sex, words in SEX_LABELS.items():
            ages, series = figures.by_age(variable, sex)
            words = "Female" if variable == "fertility_rate" else words
            for age, each in zip(age_labels(ages, figures.open_age), series, strict=True):
                rows += interval_rows((words, age), each[:4], number_format)
        if rows:
            title = f"{name} by age{figures.assumed(variable, 'total')}"
            headings = ["Sex", "Age", "Figure", *figures.years]
            yield Sheet(name, title, MEDIANS, [f"{unit}. {DO_NOT_ADD_UP}"], headings, rows)


def peak(figures: Figures, found: Peak) -> Sheet:
    end = found.years[-1]

    def when(level: float) -> str:
        year = found.year(level)
        if year == found.years[0]:
            return f"{year} or earlier"
        return f"after {end}" if year is None else str(year)

    lower, upper = when(0.1), when(0.9)
    interval = lower if lower == upper else f"from {lower} to {upper}"
    remarks = [
        f"Median year of the peak: {when(0.5)}. 80% interval: {interval}.",
        f"In {found.still_growing:.1%} of the futures the population is still growing, and at its "
        f"highest, at the end of {end}.",
    ]
    if found.paths < figures.run["paths"]:
        remarks.append(figures.fewer_paths)
    rows = [
        Row((year,), (chance,), "0.0%")
        for year, chance in zip(found.years, found.chance.tolist(), strict=True)
    ]
    title = "Chance that the population has peaked by each year"
    return Sheet("Peak", title, "Shares of the futures", remarks, ["Year", "Chance"], rows)
