"""Records with what a layout says that their values are."""

from collections.abc import Sequence
from dataclasses import replace

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, distinct_rows
from popdb_plugins.readers.tabular.layout import Meaning
from popdb_plugins.readers.tabular.layout_reading.records import CONTEXT, Records
from popdb_plugins.readers.tabular.vocabulary import variable_names


def with_meanings(file: SourceFile, records: Records, meanings: Sequence[Meaning]) -> Records:
    """The records with the labels variable, year and sex, and with `_unit` and `_date`."""
    # A wide table can have thousands of meanings, so they are looked up and not tried in turn.
    by_conditions = {frozenset(meaning.when.items()): meaning for meaning in meanings}
    asked = dict.fromkeys(frozenset(meaning.when) for meaning in meanings)
    strictest_first = sorted(asked, key=len, reverse=True)
    columns = {name: records.get(CONTEXT.get(name, name)) for names in asked for name in names}

    def meaning_of(row: int) -> Meaning:
        for names in strictest_first:
            conditions = frozenset((name, columns[name].at(row)) for name in names)
            if conditions in by_conditions:
                return by_conditions[conditions]
        raise records.error(file, row, "the layout does not say what this value is. Add that.")

    first_rows, set_of = distinct_rows(columns.values(), len(records))
    found = [meaning_of(row) for row in first_rows.tolist()]
    texts = {
        "variable": [meaning.variable for meaning in found],
        "_unit": [meaning.unit for meaning in found],
        "_date": [meaning.date for meaning in found],
    }
    labels = {name: Column.of(each).take(set_of) for name, each in texts.items()}
    for axis in ("year", "sex"):
        given = Column.of([getattr(meaning, axis) for meaning in found]).take(set_of)
        labels[axis] = records.get(axis).where(records.lacking(axis), given)
    return replace(records, labels=records.labels | labels)


def in_that_unit(file: SourceFile, variable: str, unit: str) -> str:
    """Deaths per 1000 are a death rate."""
    if not unit.startswith(("per-1", "percent")) or variable not in variable_names.COUNTS:
        return variable
    if variable not in variable_names.RATE_OF or unit == "percent":
        raise file.error(
            f"gives {variable} in the unit {unit}, and popdb needs numbers of persons. "
            "Download those, or give --unit persons if that is what they are."
        )
    return variable_names.RATE_OF[variable]
