"""A file as rows and columns of text, before anything is known of its layout."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Self

import numpy as np

from popdb import PopdbError, SourceFile
from popdb_plugins.common.tabular.column import Column, Index
from popdb_plugins.common.tabular.numbers import MARK, NUMBER

MAX_ROWS = 25_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 150_000_000
HEAD = 300
"""The rows in which a table must begin."""
_BLOCK = 20_000
_LARGE = 2_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    columns: Sequence[Column]
    lines: Index
    widths: Index
    """How many fields each row had."""
    delimiter: str = ""
    """Empty for a sheet of a workbook."""
    sheet: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> list[list[str]]:
        texts = [column.texts.take(column.codes[start:stop]).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def take(self, rows: Index | slice) -> Self:
        columns = [column.take(rows) for column in self.columns]
        part = replace(self, columns=columns, lines=self.lines[rows], widths=self.widths[rows])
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
        return np.array([column.matches(f"{NUMBER}|{MARK}") for column in self.columns])


def from_rows(file: SourceFile, rows: Iterable[tuple[int, Sequence[str]]], delimiter: str) -> Grid:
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


def from_text(file: SourceFile, text: str) -> Grid:
    count = text.count("\n")
    check_size(file, count, 1)
    delimiter = find_delimiter(text)
    if delimiter == " ":
        return from_rows(file, spaced(text), delimiter)
    if (
        len(text) > _LARGE
        and f'{delimiter} "' not in text
        and (grid := _regular(file, text, delimiter))
    ):
        return grid
    return from_rows(file, _delimited(file, text, delimiter), delimiter)


def head(text: str) -> list[str]:
    return text[:1_000_000].split("\n")[:HEAD]


def find_delimiter(text: str) -> str:
    """That which gives most rows of one width with a number in them. A comma is the least sure."""
    lines, number = [line[:20_000] for line in head(text)], re.compile(f"{NUMBER}|{MARK}")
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


def spaced(text: str) -> Iterator[tuple[int, Sequence[str]]]:
    return enumerate(map(str.split, text.split("\n")), 1)


def _delimited(file: SourceFile, text: str, delimiter: str) -> Iterator[tuple[int, Sequence[str]]]:
    def unclosed(line: int) -> PopdbError:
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

    width = head(text)[0].count(delimiter) + 1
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
    if len(table) != text.count("\n") + (not text.endswith("\n")):
        return None
    lines = np.arange(1, len(table) + 1)
    columns = [Column.of(column) for column in table.columns]
    return Grid(columns, lines, np.broadcast_to(width, len(lines)), delimiter)
