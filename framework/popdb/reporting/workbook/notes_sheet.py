"""How to read the workbook, where its data came from, and what the run recorded."""

import json
from collections.abc import Iterator
from datetime import date

from popdb.notes import listed
from popdb.reporting.plain_words import meaning
from popdb.reporting.workbook.figures import Figures
from popdb.reporting.workbook.indicator_sheets import INDICATORS
from popdb.reporting.workbook.sheet import Sheet, text_rows

_CREDITS = {
    "hmd": "Human Mortality Database (mortality.org) and Human Fertility Database "
    "(humanfertility.org), under CC BY 4.0, or files in their format.",
    "wpp": "United Nations, World Population Prospects, under CC BY 3.0 IGO.",
    "eurostat": "Eurostat.",
}
"""By the reader of the files."""
_READING = [
    ("Mean", "The average of the simulated futures. Means add up over ages, sexes and components."),
    ("Median", "Half of the futures lie above it, and half below. Medians do not add up."),
    (
        "Interval",
        "The 80% interval holds the middle 80% of the futures in that year, and the 95% interval "
        "95%. Each is taken from the futures of that very figure, so limits must not be added.",
    ),
    ("Rounding", "Cells hold unrounded numbers, so the figures shown can miss their sum slightly."),
    ("Dates", "Populations are on 1 January. Events and rates are of the calendar year."),
]
_DEFINITIONS = {
    "population_mid_year": "The mean of the populations at the start and the end of the year.",
    "total_change": "Natural change plus net migration.",
    "crude_birth_rate": "Births per 1000 of the mid-year population.",
    "crude_death_rate": "Deaths per 1000 of the mid-year population.",
    "net_migration_rate": "Net migration per 1000 of the mid-year population.",
    "growth_rate": "Total change per 1000 of the mid-year population.",
    "mean_age_at_birth": "The mean age of the year's fertility rates.",
}
_BY_AGE = [
    (
        "Deaths by age",
        "By age at death. Deaths are projected by year of birth, and shared between the two ages "
        "that a person has in a year by that year's life table.",
    ),
    ("Births by age", "The year's births, shared out by the fertility rates and numbers of women."),
    (
        "Migration by age",
        "By age at the end of the year, which can be a year above that at the move.",
    ),
]
_PEAK = (
    "Peak",
    "The highest population on any 1 January from the start to the day after the last year. "
    "Earlier populations are not compared, and a longer forecast could find a later, higher peak.",
)
_MOST_FILES = 12


def known_credits(figures: Figures) -> list[str]:
    """Of the publishers that the files' formats tell."""
    readers = {
        file.get("reader") for each in figures.datasets for file in json.loads(each["sources"])
    }
    return [text for reader, text in _CREDITS.items() if reader in readers]


def notes(figures: Figures, source: str | None, has_peak: bool) -> Sheet:
    rows = [
        *text_rows("Sources", list(_sources(figures, source))),
        *text_rows("Reading the tables", [*_READING, *_paths(figures)]),
        *text_rows("Definitions", [*_definitions(figures), *([_PEAK] if has_peak else [])]),
        *text_rows("Technical record", list(_record(figures))),
    ]
    return Sheet("Notes", "Notes and sources", "", [], ["Subject", "Item", "Description"], rows)


def _sources(figures: Figures, source: str | None) -> Iterator[tuple[str, str]]:
    if source:
        yield "Data", source
    for text in known_credits(figures):
        yield "Data", text
    for dataset in figures.datasets:
        files = dict.fromkeys(
            f"{file['url']} (retrieved {file['retrieved'][:10]})" if "url" in file else file["file"]
            for file in json.loads(dataset["sources"])
            if "file" in file
        )
        text = f"Version {dataset['version']}"
        text += f", from {listed(files, _MOST_FILES)}." if files else "."
        if dataset["synthetic"]:
            text += " Synthetic: these data are made up, and describe no real population."
        yield dataset["dataset"], text


def _paths(figures: Figures) -> Iterator[tuple[str, str]]:
    run = figures.run
    if figures.derived and run["kept_paths"] < run["paths"]:
        yield "*", f"{figures.fewer_paths} The other figures rest on them all."
    if figures.lacking:
        yield "Left out", f"The run did not store what is needed for {figures.lacking}."


def _definitions(figures: Figures) -> Iterator[tuple[str, str]]:
    shown = {variable for variable, *_ in figures.series}
    for variable, (name, *_) in INDICATORS.items():
        if variable in shown and (text := _DEFINITIONS.get(variable) or meaning(variable)):
            yield name, text
    if "old_age_ratio" in shown:
        yield "Working age", f"Ages {figures.working_ages}."
    if "deaths_by_age" in shown:
        yield from _BY_AGE


def _record(figures: Figures) -> Iterator[tuple[str, str]]:
    run = figures.run
    software = json.loads(run["software"])
    made = f"popdb {software['popdb']}" if "popdb" in software else "popdb"
    yield (
        "Run",
        f"{run['name']}, version {run['version']}, with the seed {run['seed']}; made by {made} on "
        f"{run['created_at']:%Y-%m-%d}. The tables were written on {date.today()}.",
    )
    for text in run["warnings"]:
        yield "On the run", text
    # A sum's data are its members', whose own workbooks have these.
    if run["dataset_version"] is not None:
        for dataset in figures.datasets:
            for text in dataset["warnings"]:
                yield "On the data", f"{dataset['dataset']}: {text}"
