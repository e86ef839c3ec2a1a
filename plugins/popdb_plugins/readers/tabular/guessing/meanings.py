"""What the values are, from their labels, their title, the file's name or the user's options."""

import re
from pathlib import PurePath

import numpy as np

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import distinct_rows
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_reading.given_meanings import in_that_unit
from popdb_plugins.readers.tabular.layout_reading.record_parsing import is_by_cohort
from popdb_plugins.readers.tabular.layout_reading.records import CONTEXT, Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose
from popdb_plugins.readers.tabular.vocabulary import (
    axis_values,
    calendar_days,
    variable_names,
    words,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

_VARIABLES = "population, deaths, births, death_rate or fertility_rate"
_MOST_LABELS = 3000
_POWERS = {"": "", "0": "", "3": "thousands", "6": "millions"}
_SEX_OF_TABLE = {"fltper": "female", "mltper": "male", "bltper": "total"}
_MID_YEAR = re.compile(r"mid[- ]?(year|\d{4})")
_FIGURE = re.compile(r"(?<![\d.,])\d\d?([.,]\d+)? ?(%|per ?cent\b)", re.I)
"""A title's `at 2.3 percent interest` or `95% intervals` is not its unit."""
_LOOKS = {"tenths": (r"^\d{1,3}[.,][1-46-9]$", 0.5), "tens": (r"^[1-9]\d", 0.1)}
"""What values may look like, and the share of them that must."""


def guess_meanings(file: SourceFile, records: Records) -> tuple[Meaning, ...]:
    """The meanings of the records that the user's options keep."""
    if is_by_cohort(file, records):
        return ()
    for name in words.own_files():
        file.note(f"was read with the words in {name}")
    siblings = {name: _named_in(name, records) for name in records.other_labels()}
    if not records.has_several_titles():
        # The label that is chosen, such as one indicator of many, may name the variable.
        records, _ = choose(file, records)
    keys = {name: name for name in ("variable", "unit", "multiplier", "reference")} | CONTEXT
    columns = {name: records.labels[key] for name, key in keys.items() if key in records.labels}
    # A column that holds one label throughout can name the subject, as a dataset's code does.
    others = {name: records.labels[name].distinct for name in records.other_labels()}
    constant = {name: texts[0] for name, texts in others.items() if len(texts) == 1}
    if "variable" not in columns and not file.variable:
        constant = _with_choice_named(file, constant, siblings, records)
    lacking = {axis: records.lacking(axis) for axis in ("year", "sex")}
    by_age = "age" in records.labels
    if "heading" in columns and _are_only_axes(columns["heading"].distinct):
        # Then the hundreds of columns of a wide table share one meaning.
        del columns["heading"]
    meanings = []
    first_rows, set_of = distinct_rows(columns.values(), len(records))
    looks = {
        name: np.bincount(set_of, records.values.matches(pattern)) > np.bincount(set_of) * share
        for name, (pattern, share) in _LOOKS.items()
    }
    for row in first_rows.tolist():
        texts = {name: column.at(row) for name, column in columns.items()}
        lacks = {axis for axis, rows in lacking.items() if rows[row]}
        look = {name for name, sets in looks.items() if sets[set_of[row]]}
        lacks |= set() if by_age else {"age"}
        meanings.append(_meaning(file, texts, constant, lacks, look))
    for name in ("footnotes", "title", "sheet", "heading"):
        meanings = _without_condition(meanings, name)
    return tuple(meanings)


def _without_code(label: str) -> str:
    return re.sub(r"^\S+: ", "", label)


def _named_in(name: str, records: Records) -> set[str]:
    """The variables among the labels of a column that has several."""
    texts = records.labels[name].distinct
    if words.role(name) == "place" or not 1 < len(texts) <= _MOST_LABELS:
        return set()
    return set(filter(None, (variable_names.named(_without_code(text)) for text in texts)))


def _with_choice_named(
    file: SourceFile, constant: dict[str, str], siblings: dict[str, set[str]], records: Records
) -> dict[str, str]:
    """A label chosen from among variables says what the values are, whatever the title does."""
    in_title = set().union(*map(variable_names.within, records.get("_title").distinct))
    for name, text in constant.items():
        label = _without_code(text)
        if not siblings.get(name) or words.is_total(label):
            continue
        found = {variable_names.named(label)} - {None} or variable_names.within(label)
        if len(found) == 1:
            return {"subject": str(min(found, key=str)), **constant}
        if len(siblings[name] | in_title) > 1:
            raise file.unclear(
                f"does not say what '{short_list([label])}' is. Say so with --variable, such as "
                f"{_VARIABLES}."
            )
    return constant


def _are_only_axes(headings: list[str]) -> bool:
    return all(words.is_total(text) or re.fullmatch(r"[\d +-]*", text) for text in headings)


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
    file: SourceFile,
    texts: dict[str, str],
    constant: dict[str, str],
    lacking: set[str],
    look: set[str],
) -> Meaning:
    """Of the values with these `texts`: their variable and unit as labelled, and their context."""
    label, heading, sheet = (texts.get(name, "") for name in ("variable", "heading", "sheet"))
    title, own_words = calendar_days.without_stamps(texts.get("title", "")), f"{label} {heading}"
    # The name of a place says nothing of the subject, whatever words it has.
    labels = [text for name, text in constant.items() if words.role(name) != "place"]
    if label:
        variable, basis = _labelled_variable(file, label, heading), own_words
    else:
        variable, basis = _subject(file, heading, title, sheet, constant, "age" not in lacking)
    unit = _own_unit(file, texts, own_words, labels)
    if not unit and not file.unit:
        unit = _unit_in_title(title, variable, names_variable=basis == title)
        if (
            unit == "percent"
            and "tenths" not in look
            and any(map(variable_names.is_a_count, labels))
        ):
            # The title is of numbers and percentages, and these are the numbers.
            unit = ""
    if not unit and not file.unit and (variable in variable_names.COUNTS or "tens" in look):
        unit = variable_names.unit_in_notes(texts.get("footnotes", ""), variable)
    variable = in_that_unit(file, variable, unit)
    if variable in variable_names.COUNTS and not unit and not file.unit:
        _check_counts(file, variable, [texts.get("unit", ""), label, heading, *labels, title])
        if variable in variable_names.RATE_OF and basis == title != "" and "tenths" in look:
            raise file.unclear(
                f"its title speaks of {variable}, but its values are not whole numbers. Give "
                f"--variable {variable_names.RATE_OF[variable]} with --unit per-1000, or --unit "
                "thousands or persons."
            )
    if variable == "fertility_rate" and "age" in lacking and variable_names.is_crude(basis):
        raise file.unclear("holds crude birth rates. Download births, or rates by mother's age.")
    date = ""
    if variable == "population" and not file.date:
        stated = [own_words, f"on {texts.get('reference', '')}", "\n".join(labels), title]
        date = _date(file, stated, texts.get("footnotes", ""))
        if not date and (title or not label) and _MID_YEAR.search(fold(PurePath(file.name).name)):
            file.note("its population is taken as that of mid-year, going by its name (--date)")
            date = "mid-year"
    if words.pattern("titles.projection").search(fold(title)):
        file.note("its title speaks of projections, which are stored like observations (--years)")
    year = _year(file, sheet, title) if "year" in lacking else ""
    sex = _sex(file, [sheet, title, *labels], variable) if "sex" in lacking else ""
    return Meaning(variable=variable, unit=unit, date=date, year=year, sex=sex, when=texts)


def _check_counts(file: SourceFile, variable: str, texts: list[str]) -> None:
    if not file.variable and any(map(variable_names.is_a_rate, texts)):
        raise file.unclear(
            f"gives {variable} as a rate, but not per how many. Give --variable and --unit, as in "
            "--variable death_rate --unit per-1000."
        )
    if found := words.pattern("units.other_multiples").search(fold(" ".join(texts))):
        raise file.error(f"counts in a unit that popdb lacks: {found[0]}. Multiply its values out.")


def _labelled_variable(file: SourceFile, label: str, heading: str) -> str:
    variable = variable_names.named(label) or words.snake(label)
    stated = variable_names.within(label) == {"qx"}
    if stated or (variable == "death_rate" and _is_probability(file, heading)):
        return "qx"
    return variable


def _own_unit(file: SourceFile, texts: dict[str, str], heading: str, labels: list[str]) -> str:
    """The unit that stands with the values, unless the user says that they have none."""
    if file.unit in ("persons", "per-person"):
        return file.unit
    power = fold(texts.get("multiplier", ""))
    if power not in _POWERS and power.lstrip("-").isdecimal():
        raise file.unclear(f"gives its values in units of 10^{power}. Multiply them out.")
    # `Thousands` and `Population (thousands)` give a unit, and `Top 1%` does not.
    telling = [x for x in labels if variable_names.within(x) or not variable_names.bare(x)]
    units = map(variable_names.unit, (texts.get("unit", ""), power, heading, *telling))
    return _POWERS.get(power) or next(filter(None, units), "")


def _unit_in_title(title: str, variable: str, names_variable: bool) -> str:
    unit = variable_names.unit(_FIGURE.sub("", title)) or ""
    of_counts = unit in ("thousands", "millions")
    suits = of_counts == (variable in variable_names.COUNTS) or (names_variable and not of_counts)
    return unit if suits else ""


def _date(file: SourceFile, texts: list[str], footnotes: str) -> str:
    """The day on which a population was counted. A whole date in a footnote is of other things."""
    dates = rf"\d\S* \S+,? {axis_values.YEAR}|\d+\.\d+\.\d+"
    footnotes = re.sub(dates, "", calendar_days.without_stamps(footnotes))
    for at, text in enumerate(map(fold, [*texts, footnotes])):
        # A month in a footnote is mostly that of a revision.
        month, its_day = (calendar_days.month_in(text) if at < len(texts) else None) or ("", "")
        if day := axis_values.day_in(text) or its_day:
            return day
        if other := calendar_days.other_day_in(text) or month:
            raise file.error(
                f"says that its population is that of {other}. Say which day it should stand for, "
                "with --date 1-january, mid-year or 31-december."
            )
    return ""


def _is_probability(file: SourceFile, heading: str) -> bool:
    """Whether a column headed as a mortality rate is the actuary's, as in `Mortality rate (qx)`."""
    if re.search(r"\bn?m ?\(?x\b", fold(heading)):
        return False
    return (
        "qx" in variable_names.within(heading) or variable_names.named(file.variable or "") == "qx"
    )


def _subject(
    file: SourceFile, heading: str, title: str, sheet: str, constant: dict[str, str], by_age: bool
) -> tuple[str, str]:
    """The variable, and the text that names it."""
    labels = [text for name, text in constant.items() if words.role(name) != "place"]
    labelled = "\n".join(x for x in labels if variable_names.named(x) or "estat:" in x.lower())
    labelled = next((x for x in labels if variable_names.within(x) == {"qx"}), labelled)
    # `Age of mother, fertility rates` heads both, and its first rows are the first.
    section = constant.get("section", "").partition(",")[0]
    described = "\n".join(x for x in labels if x != constant.get("section"))
    in_title = variable_names.within(title)
    sources = [
        ("its heading", heading, _unless_background(heading, in_title)),
        ("its labels", labelled, variable_names.within(labelled)),
        ("its labels", section, _unless_background(section, in_title)),
        ("the name of its sheet", sheet, variable_names.within(sheet)),
        ("its title", title, in_title if len(in_title) == 1 else set[str]()),
        ("its labels", described, variable_names.within(described)),
        ("its title", title, in_title),
    ]
    if "column" not in constant or words.is_total(constant["column"]) or _is_chosen(file, constant):
        # A file's name does not explain a heading that popdb does not know.
        sources.append(("its name", file.name, variable_names.in_name(file.name)))
    place, text, found = next((each for each in sources if each[2]), ("", "", set[str]()))
    own = [text for text in (heading, *labels) if text != constant.get("section")]
    if not by_age:
        about = text if place in ("its heading", "its labels") else f"{title}\n{text}"
        own += [line for line in about.split("\n") if variable_names.within(line)][:1]
    if not file.variable and (derived := next(filter(_is_derived, own), None)):
        raise file.unclear(
            f"holds '{short_list([derived])}', which seems to be no count or rate by age. If it "
            f"is one, say which with --variable, such as {_VARIABLES}."
        )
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
        headed = f" under '{short_list([heading])}'" if "column" in constant else ""
        choices = " or ".join(sorted(found)) or f"{_VARIABLES}, or a name for an age profile"
        raise file.unclear(
            f"does not say what its values{headed} are. Import it alone, with --variable {choices}."
        )
    variable = next(iter(found))
    file.note(f"is read as {variable}, going by {place} (--variable says otherwise)")
    return variable, text


def _unless_background(text: str, in_title: set[str]) -> set[str]:
    """`Foreign population` in a table of fertility says whose fertility it is."""
    found = variable_names.within(text)
    is_background = found == {"population"} and in_title and "population" not in in_title
    return set() if is_background and not variable_names.named(text) else found


def _is_chosen(file: SourceFile, constant: dict[str, str]) -> bool:
    return fold(constant["column"]) in map(fold, (*file.labels, *file.where.values()))


def _is_derived(text: str) -> bool:
    return words.is_derived(text) and not variable_names.named(text)


def _year(file: SourceFile, sheet: str, title: str) -> str:
    if file.year:
        return str(file.year)
    # A line that is nothing but a year is the heading of one table among several.
    lines = [x for x in title.split("\n") if re.search(r"\d", x)]
    own = [x for x in lines if axis_values.parses(axis_values.year, x)][-1:]
    places = [
        *(("its title", line) for line in own),
        ("the name of its sheet", sheet),
        ("its title", title),
        ("its name", PurePath(file.name).stem),
    ]
    for place, text in places:
        # A date in a file's name is that of the download.
        years = set(re.findall(rf"{axis_values.YEAR}(?![-_]\d\d[-_]\d\d)", text.replace(".", " ")))
        periods = {found[0] for found in re.finditer(axis_values.PERIOD, fold(text))}
        if len(years) == 2 and len(periods) == 1 and place != "its name":
            years = {x for x in periods if axis_values.parses(axis_values.year, x)}
        if len(years) == 1:
            if text == sheet:
                file.note("has no years, so each is taken from the name of its sheet")
            else:
                file.note(f"has no years, and is taken to be of {min(years)}, going by {place}")
            return min(years)
    raise file.unclear("does not say which year it is of. Add a column year, or give --year.")


def _sex(file: SourceFile, texts: list[str], variable: str) -> str:
    """`texts` are the name of the sheet, the title, and the labels of the whole table."""
    if file.sex:
        return file.sex
    name = fold(PurePath(file.name).stem)
    if not variable.startswith(("births", "fertility")):
        # A line that is nothing but a sex is the heading of one table among several.
        lines = [x for x in texts[1].split("\n") if x and not variable_names.named(x)]
        own = [x for x in lines if axis_values.parses(axis_values.sex, x)][-1:]
        for text in (*own, *texts, name):
            found = sorted(axis_values.sexes_in(fold(text)))
            if found in (["female"], ["male"]):
                file.note(f"has no sexes, and is taken to be of {found[0]}s (--sex says otherwise)")
            if len(found) == 1:
                return found[0]
    letters = set(re.findall(r"(?<=[ -])[fm](?=[ -]|$)", name))
    if variable in ("qx", "death_rate") and len(letters) == 1:
        sex = axis_values.sex(letters.pop())
        file.note(f"has no sexes, and is taken to be of {sex}s, going by its name (--sex)")
        return sex
    return next((sex for table, sex in _SEX_OF_TABLE.items() if table in name), "total")
