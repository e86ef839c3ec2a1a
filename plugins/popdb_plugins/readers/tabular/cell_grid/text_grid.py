"""A file as rows and columns of text, and the limits on their number."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Self

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.vocabulary.number_patterns import MARK, NUMBER

MAX_ROWS = 25_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 150_000_000
HEAD = 300
"""The rows in which a table must begin."""
_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Grid:
    columns: Sequence[Column]
    lines: Index
    """Each row's line in the file, or its number in the sheet."""
    widths: Index
    """How many fields each row had."""
    delimiter: str = ""
    """Empty for a sheet of a workbook."""
    sheet: str = ""
    in_file: bool = True
    """Whether the lines and columns are the file's own, and so worth naming in a message."""

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> list[list[str]]:
        texts = [column.between(start, stop) for column in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def rows_on(self, first_line: int, last_line: int) -> slice:
        start, stop = np.searchsorted(self.lines, [first_line, last_line + 1]).tolist()
        return slice(start, stop)

    def take(self, rows: Index | slice) -> Self:
        columns = [column.take(rows) for column in self.columns]
        part = replace(self, columns=columns, lines=self.lines[rows], widths=self.widths[rows])
        # What has been worked out for the whole holds for the part.
        for name in ("filled", "numeric") & vars(self).keys():
            vars(part)[name] = vars(self)[name][:, rows]
        return part

    @cached_property
    def filled(self) -> Index:
        """[column, row]"""
        return np.array([column.filled for column in self.columns])

    @cached_property
    def numeric(self) -> Index:
        """[column, row]: a number, or a mark in place of one."""
        pattern = f"{NUMBER}|{MARK}"
        if not 0 < sum(len(column.texts) for column in self.columns) < _BLOCK:
            return np.array([column.matches(pattern) for column in self.columns])
        # In a small sheet, compiling the pattern for each column would take most of the time.
        return Column.join(self.columns).matches(pattern).reshape(len(self.columns), -1)


def filled_right(cells: Iterable[str]) -> list[str]:
    """A merged cell is written once, in the first of its columns."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def grid_of_rows(
    file: SourceFile, rows: Iterable[tuple[int, Sequence[str]]], delimiter: str
) -> Grid:
    """From numbered rows, a block at a time so that they are never all held as Python strings."""
    import pyarrow as pa

    blocks, lines, widths, rows = [], [], [], iter(rows)
    count = width = 0
    while block := list(islice(rows, _BLOCK)):
        lines.append(np.array([line for line, _ in block]))
        widths.append(np.array([len(fields) for _, fields in block]))
        count, width = count + len(block), max(width, int(widths[-1].max()))
        check_size(file, count, width)
        fields = zip_longest(*(fields for _, fields in block), fillvalue="")
        blocks.append([pa.array(texts, pa.string()) for texts in fields])
    if not width:
        return Grid([], np.zeros(0, dtype=int), np.zeros(0, dtype=int), delimiter)
    columns = [
        [
            block[index] if index < len(block) else pa.repeat("", len(numbers))
            for block, numbers in zip(blocks, lines, strict=True)
        ]
        for index in range(width)
    ]
    read = [Column.of(pa.chunked_array(chunks)) for chunks in columns]
    return Grid(read, np.concatenate(lines), np.concatenate(widths), delimiter)


def check_size(file: SourceFile, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise file.error(
                f"has more than popdb's limit of {limit:,} {what}. Download only the countries "
                "and years that you need, or split it."
            )
