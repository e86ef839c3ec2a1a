"""The values that a layout points to in a grid, each with the labels that the layout gives it."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, check_size
from popdb_plugins.readers.tabular.layout import LabelColumn, Section, Table, column_letters
from popdb_plugins.readers.tabular.layout_reading.label_search import plain
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import narrow


def to_records(file: SourceFile, grid: Grid, table: Table) -> Records:
    """A record for each value of one table, column by column."""
    body = data_rows(grid, table.rows)
    _check_widths(file, body, table)
    row_labels = section_labels(table.sections, body.lines)
    for label in table.labels:
        column = body.columns[label.column - 1]
        row_labels[label.name] = label_texts(column, label)
    aliases = dict(table.aliases)
    across = _column_labels(table)
    rows = narrow(file, row_labels, aliases, len(body), chain(*across.values()))
    check_size(file, len(rows), len(table.values))

    row_of = np.tile(rows, len(table.values))
    column_of = np.repeat(np.arange(len(table.values), dtype=np.int32), len(rows))
    labels = {name: column.take(row_of) for name, column in row_labels.items()}
    context = {"_title": table.title, "_sheet": table.sheet, "_footnotes": table.footnotes}
    given = {*row_labels, *table.stated, *across}
    context["_lacks"] = " ".join(axis for axis in ("year", "sex") if axis not in given)
    for name, text in {**context, **table.stated}.items():
        labels[name] = Column.constant(text, len(row_of))
    for name, texts in across.items():
        labels[name] = Column.of(texts).take(column_of)
    labels["_column"] = Column.of([column_letters(x.column) for x in table.values]).take(column_of)
    if any(value.flags for value in table.values):
        labels["_flag"] = _stacked(body, [value.flags for value in table.values], rows)
    values = _stacked(body, [value.column for value in table.values], rows)
    lines = body.lines[row_of] if grid.in_file else np.zeros_like(row_of)
    return _kept(Records(labels, values, lines, body.delimiter, aliases), table)


def _kept(records: Records, table: Table) -> Records:
    for name, texts in table.keep.items():
        records = records.take(_is_among(records.get(name), texts))
    for name, texts in table.skip.items():
        records = records.take(~_is_among(records.get(name), texts))
    return records


def _is_among(column: Column, texts: Sequence[str]) -> Index:
    wanted = set(map(plain, texts))
    return column.relabel(plain).map(lambda text: text in wanted, bool)


def label_texts(column: Column, label: LabelColumn) -> Column:
    if label.fill_down:
        column = column.fill_down()
    if label.translate:
        column = column.relabel(lambda text: label.translate.get(text, text))
    return column


def section_labels(sections: Sequence[Section], lines: Index) -> dict[str, Column]:
    """The labels that the rows on `lines` have from the sections above them."""
    labels = {}
    for name in dict.fromkeys(section.name for section in sections):
        texts = dict(sorted((each.line, each.text) for each in sections if each.name == name))
        above = np.searchsorted(list(texts), lines, side="right")
        labels[name] = Column.of(["", *texts.values()]).take(above)
    return labels


def data_rows(grid: Grid, stretches: Sequence[tuple[int, int]]) -> Grid:
    firsts, lasts = np.array(stretches).T
    body = grid.take(grid.rows_on(firsts[0], lasts[-1]))
    stretch = np.searchsorted(firsts, body.lines, side="right") - 1
    wanted = (body.lines <= lasts[stretch]) & body.filled.any(axis=0)
    return body if wanted.all() else body.take(wanted)


def as_stretches(body: Grid, rows: Index) -> tuple[tuple[int, int], ...]:
    """The first and last line of each stretch of `rows` with only empty rows between them."""
    other = body.filled.sum(axis=0) > 0
    other[rows] = False
    ends = np.flatnonzero(np.diff(np.cumsum(other)[rows]))
    firsts, lasts = rows[np.append(0, ends + 1)], rows[np.append(ends, -1)]
    return tuple(zip(body.lines[firsts].tolist(), body.lines[lasts].tolist(), strict=True))


def _check_widths(file: SourceFile, body: Grid, table: Table) -> None:
    """Refuse a line of text that is cut short, or whose values have slipped past the headings."""
    if not body.delimiter:
        return
    width = max(_last_column(table), table.width)
    wrong = body.widths < _last_column(table)
    if table.width:
        wrong |= body.numeric[width:].any(axis=0)
    if wrong.any():
        row = wrong.argmax()
        raise file.unclear(
            f"has {body.widths[row]} values under {width} headings. The file may have been "
            "cut short or edited; download it again, or quote any value that holds the separator.",
            int(body.lines[row]),
        )


def _last_column(table: Table) -> int:
    return max([each.column for each in table.values] + [each.column for each in table.labels])


def _column_labels(table: Table) -> dict[str, list[str]]:
    """By name, the label of each column of values."""
    labels = {"_heading": [value.heading for value in table.values]}
    for name in dict.fromkeys(name for value in table.values for name in value.labels):
        labels[name] = [value.labels.get(name, "") for value in table.values]
    return labels


def _stacked(body: Grid, numbers: list[int], rows: Index) -> Column:
    """The `rows` of the columns with these numbers, end to end. Number 0 is a blank column."""
    blank = Column.constant("", len(rows))
    return Column.join([body.columns[n - 1].take(rows) if n else blank for n in numbers])
