"""The grid of a text file whose fields are separated by commas, semicolons, tabs or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popdb import PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import HEAD, Grid, check_size, grid_of_rows
from popdb_plugins.readers.tabular.vocabulary.number_patterns import MARK, NUMBER

_LARGE = 200_000
"""Characters, from which Arrow's parser is worth loading."""


def grid_of_text(file: SourceFile, text: str, delimiter: str = "") -> Grid:
    grid = _grid(file, text, delimiter)
    return replace(grid, lines=_in_file(file, grid.lines))


def _in_file(file: SourceFile, lines: Index) -> Index:
    """An excerpt's lines are numbered as in the whole file."""
    return lines if file.line_numbers is None else file.line_numbers.take(lines - 1, mode="clip")


def _grid(file: SourceFile, text: str, delimiter: str) -> Grid:
    check_size(file, text.count("\n"), 1)
    delimiter = delimiter or _find_delimiter(text)
    if delimiter == " ":
        return grid_of_spaced_text(file, text)
    if len(text) > _LARGE and f'{delimiter} "' not in text:
        grid = _regular(file, text, delimiter)
        if grid:
            return grid
    return grid_of_rows(file, _delimited(file, text, delimiter), delimiter)


def grid_of_spaced_text(file: SourceFile, text: str) -> Grid:
    return grid_of_rows(file, enumerate(map(str.split, text.split("\n")), 1), " ")


def first_lines(text: str) -> list[str]:
    return text[:1_000_000].split("\n")[:HEAD]


def _find_delimiter(text: str) -> str:
    """That which gives most rows of one width with a number in them. A comma is the least sure."""
    lines, number = [line[:20_000] for line in first_lines(text)], re.compile(f"{NUMBER}|{MARK}")
    scores = {}
    for delimiter in "\t;|,":
        rows = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        )
        widths = Counter(
            len(row) for row in rows if len(row) > 1 and any(number.match(x.strip()) for x in row)
        )
        scores[delimiter] = max(widths.values(), default=0)
    best = max(scores.values())
    columns = sum(len(row) > 1 and bool(number.match(row[-1])) for row in map(str.split, lines))
    if best <= columns / 4:
        return " " if columns else ","
    return next(delimiter for delimiter, score in scores.items() if score >= 0.7 * best)


def _delimited(file: SourceFile, text: str, delimiter: str) -> Iterator[tuple[int, Sequence[str]]]:
    def unclosed(line: int) -> PopdbError:
        line = int(_in_file(file, np.array(line)))
        return file.error("has a quote that is never closed. Close it or remove it.", line)

    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, swallowed = 1, re.compile(rf"\n([^\n]*{re.escape(delimiter)}){{2}}[\d.]+$", re.M)
    try:
        for fields in reader:
            # A note may run over several lines, but rows of numbers do not belong in it.
            if reader.line_num > line and any(map(swallowed.search, fields)):
                raise unclosed(line)
            yield line, fields
            line = reader.line_num + 1
    except csv.Error:
        raise unclosed(line) from None


def _regular(file: SourceFile, text: str, delimiter: str) -> Grid | None:
    """A large table whose rows are all of one width, by Arrow's faster parser."""
    import pyarrow as pa
    import pyarrow.csv

    width = first_lines(text)[0].count(delimiter) + 1
    check_size(file, text.count("\n"), width)
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    line_count = text.count("\n") if text.endswith("\n") else text.count("\n") + 1
    if len(table) != line_count:
        return None
    lines = np.arange(1, len(table) + 1)
    columns = [Column.of(column) for column in table.columns]
    return Grid(columns, lines, np.broadcast_to(width, len(lines)), delimiter)
