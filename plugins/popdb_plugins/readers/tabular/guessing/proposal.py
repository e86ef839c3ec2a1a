"""The guess as a layout file: as much of it as could be made, and why the rest could not."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from popdb import PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column
from popdb_plugins.readers.tabular.cell_grid.text_grid import HEAD, Grid
from popdb_plugins.readers.tabular.guessing.meanings import guess_meanings
from popdb_plugins.readers.tabular.layout import Table
from popdb_plugins.readers.tabular.layout_file.describing import describe
from popdb_plugins.readers.tabular.layout_file.settling import settled
from popdb_plugins.readers.tabular.layout_file.syntax import Span, WrittenTable
from popdb_plugins.readers.tabular.layout_file.toml_text import layout_text
from popdb_plugins.readers.tabular.layout_reading.given_meanings import with_meanings
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import choose

Guesser = Callable[[SourceFile, Sequence[Grid]], list[tuple[Table, Records]]]


def propose_layout(file: SourceFile, grids: Sequence[Grid], guess: Guesser) -> str:
    try:
        found, problems = guess(file, grids), ["no table by year or age was found"]
    except PopdbError as error:
        found, problems = [], [_cause(error)]
    if not found:
        grid = max(grids, key=lambda each: each.numeric.sum() if len(each) else 0, default=None)
        if grid is None or not len(grid):
            raise file.error("has no cells to describe. Save or download it again.")
        return layout_text(file, [(_outline(grid), grid)], problems)
    sheets = {grid.sheet: grid for grid in grids}
    try:
        tables, problems = _with_meanings(file, found, sheets), []
    except PopdbError as error:
        tables, problems = [table for table, _ in found], [_cause(error)]
        # What lacked may be only a --where.
        with suppress(PopdbError):
            tables = _with_meanings(file, [(x, _first_choice(each)) for x, each in found], sheets)
    written = [(describe(file, sheets[x.sheet], x), sheets[x.sheet]) for x in tables]
    return layout_text(file, written, problems)


def _cause(error: PopdbError) -> str:
    return str(error).partition(" Or add --write-layout")[0]


def _with_meanings(
    file: SourceFile, found: Sequence[tuple[Table, Records]], sheets: Mapping[str, Grid]
) -> list[Table]:
    """The tables that the options keep anything of."""
    numbered = [
        replace(x, labels=x.labels | {"_table": Column.constant(str(at), len(x))})
        for at, (_, x) in enumerate(found)
    ]
    records = Records.join(numbered)
    meanings = guess_meanings(file, records)
    if not records.has_several_titles():
        records, _ = choose(file, records)
    meant, tables = with_meanings(file, records, meanings), []
    # The options that the core would apply belong in the layout too.
    counted = meant.are_counts()
    fitting = counted == (file.unit in ("persons", "thousands", "millions"))
    for key, option, rows in (("_unit", file.unit, fitting), ("_date", file.date, counted)):
        given = Column.constant(option or "", len(meant))
        meant.labels[key] = meant.labels[key].where(rows & ~meant.labels[key].filled, given)
    for at, (table, _) in enumerate(found):
        if (own := records.labels["_table"].equals(str(at))).any():
            tables.append(settled(table, sheets[table.sheet], records.take(own), meant.take(own)))
    return tables


def _first_choice(records: Records) -> Records:
    labels = [records.labels[name] for name in records.other_labels()]
    same = [column.equals(column.at(0)) for column in labels]
    return records.take(np.all([np.ones(len(records), dtype=bool), *same], axis=0))


def _outline(grid: Grid) -> WrittenTable:
    """Where the numbers begin, and no more."""
    numeric = grid.take(slice(HEAD)).numeric
    per_row = numeric.sum(axis=0)
    usual = np.median(per_row[per_row > 0]) if per_row.any() else 1
    row = int(np.argmax(per_row >= usual))
    column = int(numeric[:, row].argmax()) + 1
    sheets = (grid.sheet,) if grid.sheet else ()
    return WrittenTable((Span(int(grid.lines[row]), None),), (Span(column, None),), sheets)
