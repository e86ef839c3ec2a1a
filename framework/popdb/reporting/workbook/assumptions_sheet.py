"""What a run forecast and what it was given, in words."""

import json
from collections.abc import Iterator, Sequence

from popdb.notes import listed
from popdb.reporting.plain_words import KIND_TITLES, assumption_words, capitalised, model_words
from popdb.reporting.stored_regions import Region
from popdb.reporting.workbook.figures import Figures
from popdb.reporting.workbook.sheet import Row, Sheet, text_rows
from popdb.store.sets import in_set, is_sum, whole_set

_LEVELS = {
    "fertility": ("tfr", "The total fertility rate", "{:.2f}", "children per woman"),
    "mortality": ("life_expectancy", "Life expectancy", "{:.1f}", "years"),
    "migration": ("net_migration", "Net migration", "{:z,.0f}", "people a year"),
}
"""Each component's variable, its name, its format and its unit."""
_WHOSE = {"female": " for females", "male": " for males", "total": ""}
_COHORT = "the cohort-component method, by sex and single years of age"
_MOST_NAMES = 200


def assumptions(figures: Figures, regions: Sequence[Region]) -> Sheet:
    rows: list[Row] = text_rows("Start", list(_start(figures)))
    for kind in _LEVELS:
        lines = [*_method(figures, kind), *_given(figures, kind), *_course(figures, kind)]
        rows += text_rows(KIND_TITLES[kind], lines)
    rows += text_rows(KIND_TITLES["projector"], list(_method(figures, "projector")))
    lines = [*_method(figures, "regions"), *_given(figures, "regional")]
    if not any(part == "Assumed" for part, _ in lines):
        lines += [("Assumed", f"{each.name}: {each.given.text}.") for each in regions if each.given]
    rows += text_rows(KIND_TITLES["regions"], lines)
    if figures.assumptions:
        remark = (
            "What is assumed was given, not forecast. The intervals hold only if it comes true."
        )
    else:
        remark = "No target was given: the figures are forecast from past data."
    return Sheet(
        "Assumptions",
        "Methods and assumptions",
        "",
        [remark],
        ["Subject", "Item", "Description"],
        rows,
    )


def _start(figures: Figures) -> Iterator[tuple[str, str]]:
    run, first = figures.run, figures.years[0]
    if (people := figures.get("population")) is not None:
        estimated = "" if people[2, 0] == people[3, 0] else ", itself the mean of a forecast"
        yield "Population", f"{people[0, 0]:,.0f} people on 1 January {first}{estimated}."
    parts = figures.db.rows(
        "SELECT dataset FROM runs WHERE run_id IN (SELECT part_id FROM run_parts WHERE run_id = ?) "
        "ORDER BY run_id",
        run["run_id"],
    )
    if parts:
        names = listed((part["dataset"] for part in parts), _MOST_NAMES)
        yield "Sum", f"Forecasts of {len(parts)} populations are added, future by future: {names}."
    if run["paths"] > 1:
        yield "Futures", f"{run['paths']:,} futures are simulated, to the end of {run['end_year']}."
    else:
        yield "Futures", "One future is simulated, so the intervals have no width."


def _method(figures: Figures, kind: str) -> Iterator[tuple[str, str]]:
    if expression := figures.run[kind]:
        # Describing a plugin loads them all, which a default run can do without.
        words = _COHORT if expression == "cohort" else model_words(kind, expression)
        text = f"{capitalised(words)}."
        years = figures.spec[kind].get("years")
        if is_sum(figures.run):
            text += " It is applied to each population."
        elif years and "years=" not in expression:
            text += f" It is fitted to the years {years}."
        yield "Method", text
    if kind == "migration" and in_set(figures.run):
        total = whole_set(figures.db, figures.run)[0]
        if coupling := json.loads(total["spec"])["coupling"]:
            yield "Between areas", f"{capitalised(model_words('coupling', coupling['model']))}."


def _given(figures: Figures, kind: str) -> Iterator[tuple[str, str]]:
    for each in figures.assumptions:
        if each.kind == kind:
            where = f" (in {each.part})" if each.part else ""
            yield "Assumed", f"{capitalised(assumption_words(kind, each.text))}{where}."


def _course(figures: Figures, kind: str) -> Iterator[tuple[str, str]]:
    """The component's level in the first year and in the last."""
    variable, name, number, unit = _LEVELS[kind]
    found = [key for key in figures.series if key[0] == variable]
    youngest = min((age or 0 for _, _, age in found), default=0)
    found = [key for key in found if (key[2] or 0) == youngest]
    by_sex = [key for key in found if key[1] != "total"] if kind == "mortality" else []
    for key in by_sex or [key for key in found if key[1] == "total"]:
        series = figures.series[key]
        start, end, low, high = map(number.format, [series[1, 0], *series[1:4, -1]])
        at = "" if key[2] is None else f" at {key[2] or 'birth'}"
        text = (
            f"{name}{at}{_WHOSE[key[1]]} has a median of {start} {unit} in {figures.years[0]}, "
            f"and {end} in {figures.years[-1]}"
        )
        yield "Result", text + ("." if low == high else f" (80% interval: {low} to {high}).")
