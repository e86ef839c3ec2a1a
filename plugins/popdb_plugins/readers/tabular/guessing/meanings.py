"""What the values are, from their labels, their title, the file's name or the user's options."""

import re
from pathlib import PurePath

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import distinct_rows
from popdb_plugins.readers.tabular.guessing.move_matrix import check_direction
from popdb_plugins.readers.tabular.guessing.table_context import day_of, sex_of, year_of
from popdb_plugins.readers.tabular.guessing.table_subject import (
    labelled_variable,
    named_in,
    subject,
    with_choice_named,
)
from popdb_plugins.readers.tabular.guessing.table_units import check_counts, own_unit, unit_in_title
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_reading import move_labels
from popdb_plugins.readers.tabular.layout_reading.given_meanings import in_that_unit
from popdb_plugins.readers.tabular.layout_reading.record_parsing import is_by_cohort
from popdb_plugins.readers.tabular.layout_reading.records import CONTEXT, Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose
from popdb_plugins.readers.tabular.vocabulary import (
    calendar_days,
    variable_names,
    words,
)
from popdb_plugins.readers.tabular.vocabulary.words import fold

_MID_YEAR = re.compile(r"mid[- ]?(year|\d{4})")
_LOOKS = {"tenths": (r"^\d{1,3}[.,][1-46-9]$", 0.5), "tens": (r"^[1-9]\d", 0.1)}
"""What values may look like, and the share of them that must."""


def guess_meanings(file: SourceFile, records: Records) -> tuple[Meaning, ...]:
    """The meanings of the records that the user's options keep."""
    if is_by_cohort(file, records):
        return ()
    for name in words.own_files():
        file.note(f"was read with the words in {name}")
    check_direction(file, records)
    records = move_labels.with_ends(file, records)
    siblings = {name: named_in(name, records) for name in records.other_labels()}
    if not records.has_several_titles():
        # The label that is chosen, such as one indicator of many, may name the variable.
        records, _ = choose(file, records)
    keys = {name: name for name in ("variable", "unit", "multiplier", "reference")} | CONTEXT
    columns = {name: records.labels[key] for name, key in keys.items() if key in records.labels}
    # A column that holds one label throughout can name the subject, as a dataset's code does.
    others = {name: records.labels[name].distinct for name in records.other_labels()}
    constant = {name: texts[0] for name, texts in others.items() if len(texts) == 1}
    if "variable" not in columns and not file.variable:
        constant = with_choice_named(file, constant, siblings, records)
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
        if not by_age:
            lacks.add("age")
        moved = _moved(file, records, texts, constant) if move_labels.are_moves(records) else ""
        meanings.append(_meaning(file, texts, constant, lacks, look, moved))
    for name in ("footnotes", "title", "sheet", "heading"):
        meanings = _without_condition(meanings, name)
    return tuple(meanings)


def _moved(
    file: SourceFile, records: Records, texts: dict[str, str], constant: dict[str, str]
) -> str:
    """The variable of values by origin and destination."""
    label = variable_names.named(texts.get("variable", ""))
    if label in variable_names.MOVES:
        return file.variable or label
    around = [texts.get(name, "") for name in ("variable", "heading", "title", "sheet")]
    stem = PurePath(file.name).name.partition(".")[0]
    variable = move_labels.variable_of(file, records, [*around, *constant.values(), stem])
    if not file.variable:
        file.note(f"is by origin and destination, and is read as {variable} (--variable)")
    return variable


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
    moved: str,
) -> Meaning:
    """Of the values with these `texts`: their variable and unit as labelled, and their context."""
    label, heading, sheet = (texts.get(name, "") for name in ("variable", "heading", "sheet"))
    title, own_words = calendar_days.without_stamps(texts.get("title", "")), f"{label} {heading}"
    # The name of a place says nothing of the subject, whatever words it has.
    labels = [text for name, text in constant.items() if words.role(name) != "place"]
    if moved:
        variable, basis = moved, own_words
    elif label:
        variable, basis = labelled_variable(file, label, heading), own_words
    else:
        variable, basis = subject(file, heading, title, sheet, constant, "age" not in lacking)
    unit = own_unit(file, texts, own_words, labels)
    if not unit and not file.unit:
        unit = unit_in_title(title, variable, names_variable=basis == title)
        has_numbers = "tenths" not in look and any(map(variable_names.is_a_count, labels))
        if unit == "percent" and has_numbers:
            # The title is of numbers and percentages, and these are the numbers.
            unit = ""
    if not unit and not file.unit and (variable in variable_names.COUNTS or "tens" in look):
        unit = variable_names.unit_in_notes(texts.get("footnotes", ""), variable)
    variable = in_that_unit(file, variable, unit)
    if variable in variable_names.COUNTS and not unit and not file.unit:
        check_counts(file, variable, [texts.get("unit", ""), label, heading, *labels, title])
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
        date = day_of(file, stated, texts.get("footnotes", ""))
        if not date and (title or not label) and _MID_YEAR.search(fold(PurePath(file.name).name)):
            file.note("its population is taken as that of mid-year, going by its name (--date)")
            date = "mid-year"
    if words.pattern("titles.projection").search(fold(title)):
        file.note("its title speaks of projections, which are stored like observations (--years)")
    year = year_of(file, sheet, title) if "year" in lacking else ""
    sex = sex_of(file, [sheet, title, *labels], variable) if "sex" in lacking else ""
    return Meaning(variable=variable, unit=unit, date=date, year=year, sex=sex, when=texts)
