"""Reading a file by a layout file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, check_size
from popdb_plugins.readers.tabular.layout_file.label_meanings import (
    label_meanings,
    own_variables,
    understood,
)
from popdb_plugins.readers.tabular.layout_file.placing import Placing
from popdb_plugins.readers.tabular.layout_file.syntax import WrittenTable, parse_layout
from popdb_plugins.readers.tabular.layout_reading.record_parsing import to_cells
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.table_records import to_records
from popdb_plugins.readers.tabular.vocabulary import words

if TYPE_CHECKING:
    import pandas as pd

GridsOf = Callable[[SourceFile, str], Sequence[Grid]]
"""A file's grids, given the separator if one is stated."""


def read_layout_file(file: SourceFile, layout: SourceFile, grids_of: GridsOf) -> "pd.DataFrame":
    words.refresh()
    written = parse_layout(layout)
    file = replace(
        file,
        encoding=file.encoding or written.encoding or None,
        decimal=file.decimal or written.decimal or None,
    )
    tables = [_with_options(file, table) for table in written.tables]
    dates = {understood("date", table.constants.get("date", "")) for table in tables}
    if len(dates) == 1 and not file.date:
        # As --date does, it says what a year's label such as 1 June stands for.
        file = replace(file, date=dates.pop() or None)
    sheets = _with_grids(file, tables, lambda each: grids_of(each, written.separator))
    parts, count = [], 0
    for table, grid in sheets:
        placing = Placing(file, grid, table)
        parts.append(to_records(file, grid, placing.table()))
        check_size(file, count := count + len(parts[-1]), 1)
        if len(tables) == 1:
            placing.note_what_follows()
    records = Records.join(parts)
    if not len(records):
        raise layout.error(f"keeps no value of {file.short_name}. Correct [keep] and [skip].")
    own = set().union(*map(own_variables, tables))
    return to_cells(file, records, label_meanings(file, records, own))


def _with_grids(
    file: SourceFile, tables: list[WrittenTable], grids_of: Callable[[SourceFile], Sequence[Grid]]
) -> list[tuple[WrittenTable, Grid]]:
    """Each table with each of its sheets. --sheet stands in for those of the only table."""

    def opened(names: Sequence[str]) -> Sequence[Grid]:
        return grids_of(replace(file, sheet=None, sheets=() if "*" in names else tuple(names)))

    if file.sheets and (len(tables) == 1 or not any(table.sheets for table in tables)):
        tables = [replace(table, sheets=file.sheets) for table in tables]
    # A workbook is opened once, however many tables it has.
    grids = opened([name for table in tables for name in table.sheets])
    by_name = {words.fold(grid.sheet): grid for grid in grids}
    found = []
    for table in tables:
        if not table.sheets and len(grids) != 1:
            raise file.unclear(
                f"has the sheets {short_list(grid.sheet for grid in grids)}. Say which to read, "
                'with --sheet, or with sheet = "NAME" in the layout.'
            )
        if "*" in table.sheets or not table.sheets or not any(by_name):
            found += [(table, grid) for grid in grids]
        else:
            found += [(table, by_name.get(words.fold(x)) or opened([x])[0]) for x in table.sheets]
    return found


def _with_options(file: SourceFile, written: WrittenTable) -> WrittenTable:
    """An option such as --year comes before the layout's constant."""
    options = {key: getattr(file, key) for key in ("variable", "unit", "date", "year", "sex")}
    given = {key: str(x) for key, x in options.items() if x and key not in written.placed_names()}
    constants = {**written.constants, **given}
    # The core applies these two, and only to the variables that they can describe.
    kept = {k: v for k, v in constants.items() if k not in given.keys() & {"unit", "date"}}
    return replace(written, constants=kept)
