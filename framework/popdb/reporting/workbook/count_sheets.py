"""The sheets of people and events: the components of change, and the tables by age."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popdb.arrays import Floats
from popdb.demography import five_year_groups
from popdb.reporting.population_peak import BALANCE
from popdb.reporting.workbook.figures import FIVE_YEAR, Figures
from popdb.reporting.workbook.sheet import (
    ADD_UP,
    DO_NOT_ADD_UP,
    MEANS,
    MEDIANS,
    SEX_LABELS,
    Label,
    Row,
    Sheet,
    age_labels,
    interval_rows,
    persons,
)

_EVENTS = {
    "births_by_age": ("Births by age", "Births by the mother's age"),
    "deaths_by_age": ("Deaths by age", "Deaths by sex and age at death"),
    "net_migration_by_age_reached": (
        "Migration by age",
        "Net migration by sex and age at the end of the year",
    ),
}


def components_of_change(
    population: Floats, births: Floats, deaths: Floats, net_migration: Floats
) -> dict[str, Floats]:
    """By heading. Being sums, they hold for means."""
    change = births - deaths + net_migration
    return {
        "Population on 1 January": population,
        "Births": births,
        "Deaths": deaths,
        "Natural change": births - deaths,
        "Net migration": net_migration,
        "Total change": change,
        "Population at year's end": population + change,
    }


def components(figures: Figures) -> Sheet:
    by_sex = {
        sex: components_of_change(*(figures.series[name, sex, None][0] for name in BALANCE))
        for sex in SEX_LABELS
    }
    number_format, rows = persons(by_sex["total"]["Population on 1 January"]), []
    for sex, columns in by_sex.items():
        table = np.transpose(list(columns.values())).tolist()
        block = [
            Row((SEX_LABELS[sex], year), values, number_format)
            for year, values in zip(figures.years, table, strict=True)
        ]
        rows += _on_a_new_page(block)
    title, headings = "Components of population change", ["Sex", "Year", *by_sex["total"]]
    return Sheet("Components", title, MEANS, [ADD_UP], headings, rows)


def population(figures: Figures) -> Iterator[Sheet]:
    ages = figures.by_age("population", "total")[0]
    means = np.array([figures.by_age("population", sex)[1][:, 0] for sex in SEX_LABELS])
    title, labels = "Population on 1 January by sex and", age_labels(ages, figures.open_age)
    yield _means(figures, "Single ages", f"{title} age", labels, means)
    labels = age_labels(ages[::5], figures.open_age, width=5)
    title += " five-year age group"
    yield _means(figures, "Five-year groups", title, labels, five_year_groups(means))
    if figures.get(FIVE_YEAR, age=0) is None:
        return
    number_format, rows = persons(means.sum(axis=1)), []
    fewer = figures.on_fewer_paths(FIVE_YEAR)
    if fewer:
        labels = [f"{label} *" for label in labels]
    for sex, words in SEX_LABELS.items():
        everyone = figures.series["population", sex, None]
        block = list(interval_rows((words, "All ages"), everyone, number_format, bold=True))
        for label, series in zip(labels, figures.by_age(FIVE_YEAR, sex)[1], strict=True):
            block += interval_rows((words, label), series, number_format)
        rows += _on_a_new_page(block)
    headings = ["Sex", "Age", "Figure", *figures.years]
    remarks = [DO_NOT_ADD_UP, *fewer]
    yield Sheet("Five-year intervals", f"{title}, with intervals", MEDIANS, remarks, headings, rows)


def events(figures: Figures) -> Iterator[Sheet]:
    for variable, (name, title) in _EVENTS.items():
        if variable not in figures.stored:
            continue
        by_sex = [figures.by_age(variable, sex) for sex in SEX_LABELS]
        ages, means = by_sex[0][0], np.array([series[:, 0] for has, series in by_sex if has])
        if variable == "births_by_age" and means.any():
            with_births = np.flatnonzero(means[0].any(axis=1))
            shown = slice(with_births[0], with_births[-1] + 1)
            ages, means = ages[shown], means[:, shown]
        yield _means(figures, name, title, age_labels(ages, figures.open_age), means)


def _means(figures: Figures, name: str, title: str, ages: Sequence[Label], means: Floats) -> Sheet:
    """From [sex, age, year], which has both sexes together first, and perhaps only that."""
    number_format, rows = persons(means.sum(axis=1)), []
    for words, table in zip(SEX_LABELS.values(), means, strict=False):
        sex = [words] if len(means) > 1 else []
        block = [Row((*sex, "All ages"), table.sum(axis=0).tolist(), number_format, bold=True)]
        for age, values in zip(ages, table.tolist(), strict=True):
            block.append(Row((*sex, age), values, number_format))
        rows += _on_a_new_page(block)
    headings = ["Sex", "Age"] if len(means) > 1 else ["Age"]
    return Sheet(name, title, MEANS, [ADD_UP], [*headings, *figures.years], rows)


def _on_a_new_page(block: list[Row]) -> list[Row]:
    return [replace(block[0], ruled=True, new_page=True), *block[1:]]
