"""What the values are, from their labels, their title, the file's name or the user's options."""

import re
from pathlib import PurePath

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import distinct_rows
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_reading.record_parsing import is_by_cohort
from popdb_plugins.readers.tabular.layout_reading.records import CONTEXT, Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words
from popdb_plugins.readers.tabular.vocabulary.words import fold

_VARIABLES = (
    "population, deaths, exposure, death_rate, qx, births, fertility_rate, immigrants, "
    "emigrants, net_migration, or the name of an age profile"
)
_SEX_OF_TABLE = {"fltper": "female", "mltper": "male", "bltper": "total"}
_FIGURE = re.compile(r"(?<![\d.,])\d\d?([.,]\d+)? ?(%|per ?cent\b)", re.I)
"""A title's `at 2.3 percent interest` or `95% intervals` is not its unit."""
_STAMP = re.compile(r"updated?|modified|extracted|generated|stand:|copyright|\bexport")


def guess_meanings(file: SourceFile, records: Records) -> tuple[Meaning, ...]:
    """The meanings of the records that the user's options keep."""
    if is_by_cohort(file, records):
        return ()
    if not records.has_several_titles():
        # The label that is chosen, such as one indicator of many, may name the variable.
        records, _ = choose(file, records)
    keys = {"variable": "variable", "unit": "unit", **CONTEXT}
    columns = {name: records.labels[key] for name, key in keys.items() if key in records.labels}
    # A column that holds one label throughout can name the subject, as a dataset's code does.
    others = [records.labels[name].distinct for name in records.other_labels()]
    constant = [texts[0] for texts in others if len(texts) == 1]
    lacking = {"year", "sex"} - records.labels.keys()
    meanings = []
    first_rows, _ = distinct_rows(columns.values(), len(records))
    for row in first_rows.tolist():
        texts = {name: column.at(row) for name, column in columns.items()}
        meanings.append(_meaning(file, texts, constant, lacking))
    for name in ("footnotes", "title", "sheet", "heading"):
        meanings = _without_condition(meanings, name)
    return tuple(meanings)


def _without_condition(meanings: list[Meaning], name: str) -> list[Meaning]:
    """Fewer meanings with one condition less, unless that condition makes a difference."""
    fewer: dict[tuple[tuple[str, str], ...], Meaning] = {}
    for meaning in meanings:
        when = {key: text for key, text in meaning.when.items() if key != name}
        wider = meaning.model_copy(update={"when": when})
        if fewer.setdefault(tuple(when.items()), wider) != wider:
            return meanings
    return list(fewer.values())


def _meaning(
    file: SourceFile, texts: dict[str, str], constant: list[str], lacking: set[str]
) -> Meaning:
    """Of the values with these `texts`: their variable and unit as labelled, and their context."""
    label, heading, sheet = (texts.get(name, "") for name in ("variable", "heading", "sheet"))
    title, own_words = _without_stamps(texts.get("title", "")), f"{label} {heading}"
    if label:
        variable, basis = _labelled_variable(file, label, heading), own_words
    else:
        variable, basis = _subject(file, heading, title, sheet, constant)
    unit = _own_unit(file, texts.get("unit", ""), own_words, constant)
    if not unit and not file.unit:
        unit = _unit_in_title(title, variable, names_variable=basis == title)
    variable = _in_that_unit(file, variable, unit)
    date = ""
    if variable == "population" and not file.date:
        date = _date(own_words, title, texts.get("footnotes", ""))
    year = _year(file, sheet, title) if "year" in lacking else ""
    sex = _sex(file, sheet, title, variable) if "sex" in lacking else ""
    return Meaning(variable=variable, unit=unit, date=date, year=year, sex=sex, when=texts)


def _labelled_variable(file: SourceFile, label: str, heading: str) -> str:
    variable = variable_names.named(label) or words.snake(label)
    stated = variable_names.within(label) == {"qx"}
    if stated or (variable == "death_rate" and _is_probability(file, heading)):
        return "qx"
    return variable


def _own_unit(file: SourceFile, label: str, heading: str, constant: list[str]) -> str:
    """The unit that stands with the values, unless the user says that they have none."""
    if file.unit in ("persons", "per-person"):
        return file.unit
    multiples = [text for text in map(fold, constant) if text in ("thousands", "millions")]
    return variable_names.unit(label) or variable_names.unit(heading) or next(iter(multiples), "")


def _unit_in_title(title: str, variable: str, names_variable: bool) -> str:
    unit = variable_names.unit(_FIGURE.sub("", title)) or ""
    of_counts = unit in ("thousands", "millions")
    suits = of_counts == (variable in variable_names.COUNTS) or (names_variable and not of_counts)
    return unit if suits else ""


def _in_that_unit(file: SourceFile, variable: str, unit: str) -> str:
    """Deaths per 1000 are a death rate."""
    if not unit.startswith(("per-1", "percent")) or variable not in variable_names.COUNTS:
        return variable
    if variable not in variable_names.RATE_OF or unit == "percent":
        raise file.error(
            f"gives {variable} in the unit {unit}, and popdb needs numbers of persons. "
            "Download those, or give --unit persons if that is what they are."
        )
    return variable_names.RATE_OF[variable]


def _date(heading: str, title: str, footnotes: str) -> str:
    """The day on which a population was counted. A whole date in a footnote is of other things."""
    dates = rf"\d\S* \S+,? {axis_values.YEAR}|\d+\.\d+\.\d+"
    footnotes = re.sub(dates, "", _without_stamps(footnotes))
    days = (axis_values.day_in(fold(text)) for text in (heading, title, footnotes))
    return next(filter(None, days), "")


def _is_probability(file: SourceFile, heading: str) -> bool:
    """Whether a column headed as a mortality rate is the actuary's, as in `Mortality rate (qx)`."""
    if re.search(r"\bn?m ?\(?x\b", fold(heading)):
        return False
    return (
        "qx" in variable_names.within(heading) or variable_names.named(file.variable or "") == "qx"
    )


def _without_stamps(text: str) -> str:
    """Each line without the date on which the file was made."""
    lines = []
    for line in text.split("\n"):
        found = _STAMP.search(line.lower())
        lines.append(line[: found.start()] if found else line)
    return "\n".join(lines)


def _subject(
    file: SourceFile, heading: str, title: str, sheet: str, constant: list[str]
) -> tuple[str, str]:
    """The variable, and the text that names it."""
    labelled = "\n".join(
        x for x in constant if variable_names.named(x) or re.search("estat:", x, re.I)
    )
    labelled = next((x for x in constant if variable_names.within(x) == {"qx"}), labelled)
    sources = [
        ("its heading", heading, variable_names.within(heading)),
        ("its labels", labelled, variable_names.within(labelled)),
        ("the name of its sheet", sheet, variable_names.within(sheet)),
        ("its title", title, variable_names.within(title)),
        ("its name", file.name, variable_names.in_name(file.name)),
    ]
    place, text, found = next((each for each in sources if each[2]), ("", "", set[str]()))
    if file.variable == "death_rate" and found == {"qx"}:
        # They are what the user wants the death rates from.
        return "qx", text
    if file.variable and variable_names.named(file.variable) == "qx":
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
        years = set(re.findall(rf"{axis_values.YEAR}(?![-_]\d\d[-_]\d\d)", text.replace(".", " ")))
        if len(years) == 1:
            file.note(f"has no years, and is taken to be of {min(years)}, going by {place}")
            return min(years)
    raise file.error("does not say which year it is of. Add a column year, or give --year.")


def _sex(file: SourceFile, sheet: str, title: str, variable: str) -> str:
    if file.sex:
        return file.sex
    name = fold(PurePath(file.name).stem)
    if not variable.startswith(("births", "fertility")):
        for text in (sheet, title, name):
            found = sorted(axis_values.sexes_in(fold(text)))
            if len(found) == 1:
                file.note(f"has no sexes, and is taken to be of {found[0]}s (--sex says otherwise)")
                return found[0]
    return next((sex for table, sex in _SEX_OF_TABLE.items() if table in name), "total")
