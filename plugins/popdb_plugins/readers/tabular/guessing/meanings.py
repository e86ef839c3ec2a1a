"""What records leave to their title, their file's name or the user: variable, unit, year, sex."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from popdb import SourceFile
from popdb_plugins.common.tabular import labels, subjects, words
from popdb_plugins.common.tabular.column import Column
from popdb_plugins.common.tabular.records import AXES, CONTEXT, Records
from popdb_plugins.common.tabular.words import any_of, fold

_VARIABLES = (
    "population, deaths, exposure, death_rate, qx, births, fertility_rate, immigrants, "
    "emigrants, net_migration, or the name of an age profile"
)
_SEX_OF_TABLE = {"fltper": "female", "mltper": "male", "bltper": "total"}
_FIGURE = re.compile(r"(?<![\d.,])\d\d?([.,]\d+)? ?(%|per ?cent\b)", re.I)
"""A title's `at 2.3 percent interest` or `95% intervals` is not its unit."""
_STAMP = re.compile(r"updated?|modified|extracted|generated|stand:|copyright|\bexport")


def complete(file: SourceFile, records: Records) -> Records:
    """The records with the labels variable, year and sex, and `_unit` and `_date` where stated."""
    import pandas as pd

    keys = ("variable", "unit", *CONTEXT)
    key = np.zeros(len(records), dtype=np.int64)
    for name in keys:
        if name in records.labels and len(records.labels[name].distinct) > 1:
            compact = records.labels[name].relabel(str)
            key = key * len(compact.texts) + compact.codes
    kind = pd.factorize(key)[0]
    first = np.full(kind.max() + 1, len(kind))
    first[kind[::-1]] = np.arange(len(kind))[::-1]
    # A column that holds one label throughout can name the subject, as a dataset's code does.
    others = (c for name, c in records.labels.items() if name not in AXES and name[0] != "_")
    constant = [column.distinct[0] for column in others if len(column.distinct) == 1]
    columns = {name: records.labels.get(name) for name in (*keys, "year", "sex")}
    found = [
        _meaning(file, {k: c.at(row) for k, c in columns.items() if c is not None}, constant)
        for row in first.tolist()
    ]
    new = {name: Column.of([each[name] for each in found]).take(kind) for name in found[0]}
    return replace(records, labels=records.labels | new)


def _meaning(file: SourceFile, known: dict[str, str], constant: list[str]) -> dict[str, str]:
    heading, sheet = known.get("_heading", ""), known.get("_sheet", "")
    title = "\n".join(map(_without_stamp, known.get("_title", "").split("\n")))
    label = known.get("variable", "")
    if label:
        variable, basis = subjects.named(label) or words.snake(label), f"{label} {heading}"
        stated = subjects.within(label) == {"qx"}
        if stated or (variable == "death_rate" and _is_probability(file, heading)):
            variable = "qx"
    else:
        variable, basis = _subject(file, heading, title, sheet, constant)

    unit = subjects.unit(known.get("unit", "")) or subjects.unit(f"{label} {heading}")
    unit = unit or next((x for x in map(fold, constant) if x in ("thousands", "millions")), None)
    if file.unit in ("persons", "per-person"):
        unit = file.unit
    if not unit and not file.unit and (titled := subjects.unit(_FIGURE.sub("", title))):
        counting = titled in ("thousands", "millions")
        suits = counting == (variable in subjects.COUNTS) or (basis == title and not counting)
        unit = titled if suits else None
    if unit and unit.startswith(("per-1", "percent")) and variable in subjects.COUNTS:
        if variable not in subjects.RATE_OF or unit == "percent":
            raise file.error(
                f"gives {variable} in the unit {unit}, and popdb needs numbers of persons. "
                "Download those, or give --unit persons if that is what they are."
            )
        variable = subjects.RATE_OF[variable]
    result = {"variable": variable, "_unit": unit or "", "_date": ""}

    if variable == "population" and not file.date:
        notes = "\n".join(map(_without_stamp, known.get("_footnotes", "").split("\n")))
        notes = re.sub(rf"\d\S* \S+,? {labels.YEAR}|\d+\.\d+\.\d+", "", notes)
        days = (labels.day_in(fold(text)) for text in (f"{label} {heading}", title, notes))
        result["_date"] = next(filter(None, days), "")
    if "year" not in known:
        result["year"] = _year(file, sheet, title)
    if "sex" not in known:
        result["sex"] = _sex(file, sheet, title, variable)
    return result


def _is_probability(file: SourceFile, heading: str) -> bool:
    """Whether a column headed as a mortality rate is the actuary's, as in `Mortality rate (qx)`."""
    if re.search(r"\bn?m ?\(?x\b", fold(heading)):
        return False
    return "qx" in subjects.within(heading) or subjects.named(file.variable or "") == "qx"


def _without_stamp(line: str) -> str:
    """A line without the date on which the file was made."""
    found = _STAMP.search(line.lower())
    return line[: found.start()] if found else line


def _subject(
    file: SourceFile, heading: str, title: str, sheet: str, constant: list[str]
) -> tuple[str, str]:
    """The variable, and the text that names it."""
    labelled = "\n".join(x for x in constant if subjects.named(x) or re.search("estat:", x, re.I))
    labelled = next((x for x in constant if subjects.within(x) == {"qx"}), labelled)
    sources = [
        ("its heading", heading, subjects.within(heading)),
        ("its labels", labelled, subjects.within(labelled)),
        ("the name of its sheet", sheet, subjects.within(sheet)),
        ("its title", title, subjects.within(title)),
        ("its name", file.name, subjects.in_name(file.name)),
    ]
    place, text, found = next((each for each in sources if each[2]), ("", "", set[str]()))
    if file.variable == "death_rate" and found == {"qx"}:
        # They are what the user wants the death rates from.
        return "qx", text
    if file.variable and subjects.named(file.variable) == "qx":
        return "qx", ""
    if file.variable:
        if found and file.variable not in found and place != "its name":
            file.note(
                f"is read as {file.variable}, though {place} says {' or '.join(sorted(found))}"
            )
        return file.variable, ""
    if len(found) != 1:
        raise file.error(
            "does not say what its values are. Import it alone, with --variable and one of "
            f"{', '.join(sorted(found)) or _VARIABLES}."
        )
    variable = next(iter(found))
    file.note(f"is read as {variable}, going by {place} (--variable says otherwise)")
    return variable, text


def _year(file: SourceFile, sheet: str, title: str) -> str:
    if file.year:
        return str(file.year)
    name = PurePath(file.name).stem
    for place, text in (("the name of its sheet", sheet), ("its title", title), ("its name", name)):
        # A date in a file's name is that of the download.
        years = set(re.findall(rf"{labels.YEAR}(?![-_]\d\d[-_]\d\d)", text.replace(".", " ")))
        if len(years) == 1:
            file.note(f"has no years, and is taken to be of {min(years)}, going by {place}")
            return min(years)
    raise file.error("does not say which year it is of. Add a column year, or give --year.")


def _sex(file: SourceFile, sheet: str, title: str, variable: str) -> str:
    if file.sex:
        return file.sex
    name = fold(PurePath(file.name).stem)
    for text in () if variable.startswith(("births", "fertility")) else (sheet, title, name):
        found = [
            s for s in (words.FEMALE, words.MALE) if re.search(any_of(s - {"man"}), fold(text))
        ]
        if len(found) == 1:
            sex = "female" if found[0] is words.FEMALE else "male"
            file.note(f"has no sexes, and is taken to be of {sex}s (--sex says otherwise)")
            return sex
    return next((sex for table, sex in _SEX_OF_TABLE.items() if table in name), "total")
