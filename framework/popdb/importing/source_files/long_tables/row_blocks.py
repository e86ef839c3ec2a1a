"""A delimited table as blocks of rows, each with its fields, its bytes and its line numbers."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from popdb.arrays import Bools, Ints
from popdb.errors import PopdbError
from popdb.importing.source_files.long_tables.table_head import (
    LabelPlace,
    TableHead,
    fewest_fields,
)

BLOCK_BYTES = 2**22
_LONGEST_ROW = 2**22

Fault = Callable[[str, int], PopdbError]
"""Makes the error for a line, given the cause."""


@dataclass(frozen=True, eq=False)
class RowBlock:
    head: TableHead
    content: bytes
    first_line: int
    line_starts: Ints
    """Where in the content each line begins, and where the last ends."""
    row_starts: Ints
    """The same for the rows, counted in lines. A quoted field may run over several."""
    fields: list[pa.Array]
    """[column][row], as bytes"""

    def __len__(self) -> int:
        return len(self.row_starts) - 1

    @property
    def lines(self) -> Ints:
        """The line in the file on which each row begins."""
        return self.first_line + self.row_starts[:-1]

    def labels(self, place: LabelPlace) -> tuple[Ints, list[str]]:
        """Each row's label, as a position among the texts."""
        coded = self.fields[place.column].dictionary_encode()
        texts = [place.label(self.head.text(field)) for field in coded.dictionary.to_pylist()]
        return coded.indices.to_numpy(), texts

    def not_data(self) -> Bools:
        """Titles, notes and headings, which may say something of any row."""
        filled = sum(pc.binary_length(column).to_numpy() > 0 for column in self.fields)
        found = (filled < fewest_fields(len(self.fields))) | (self.lines <= self.head.heading_line)
        if first := self.head.headings[0].strip():
            codes, texts = self.labels(LabelPlace(0))
            found |= np.array([text == first for text in texts])[codes]
        return found

    def take(self, rows: Ints) -> tuple[bytes, Ints]:
        """The bytes of some rows, and the number of each of their lines."""
        starts, stops = self.row_starts[rows], self.row_starts[rows + 1]
        # Rows that follow one another are copied together.
        gaps = starts[1:] != stops[:-1]
        starts, stops = starts[np.append(True, gaps)], stops[np.append(gaps, True)]
        spans = zip(*self.line_starts[[starts, stops]].tolist(), strict=True)
        counts = stops - starts
        lines = np.arange(counts.sum()) + np.repeat(starts - (counts.cumsum() - counts), counts)
        return b"".join(self.content[start:stop] for start, stop in spans), self.first_line + lines


def row_blocks(read: Callable[[int], bytes], head: TableHead, fault: Fault) -> Iterator[RowBlock]:
    rest, line = b"", 1
    while True:
        more = read(BLOCK_BYTES)
        content = rest + more
        if not more and content and not content.endswith(b"\n"):
            content += b"\n"
        block = _whole_rows(content[: content.rfind(b"\n") + 1], head, line, fault)
        rest = content[block.line_starts[block.row_starts[-1]] :]
        line += int(block.row_starts[-1])
        if len(block):
            yield block
        if len(rest) > _LONGEST_ROW or (rest and not more):
            raise _unclosed(fault, line)
        if not more:
            return


def _whole_rows(content: bytes, head: TableHead, first_line: int, fault: Fault) -> RowBlock:
    """The rows that end within the content, which is of whole lines."""
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    line_starts = np.append(0, ends)
    fields = _by_arrow(content, head, len(ends))
    if fields is None:
        fields, row_starts = _by_csv(content, head, first_line, fault)
    else:
        row_starts = np.arange(len(line_starts))
    return RowBlock(head, content, first_line, line_starts, row_starts, fields)


def _by_arrow(content: bytes, head: TableHead, lines: int) -> list[pa.Array] | None:
    """Fast, but only where each line is one row of the table's width."""
    if b'"' in content and (content.count(b'"') % 2 or f'{head.delimiter} "'.encode() in content):
        return None
    names = [str(index) for index in range(len(head.headings))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=head.delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns] if len(table) == lines else None


def _by_csv(
    content: bytes, head: TableHead, first_line: int, fault: Fault
) -> tuple[list[pa.Array], Ints]:
    # Latin-1 gives every byte back as it was, whatever the encoding.
    lines = content.decode("latin-1").replace("\r", "").split("\n")
    reader = csv.reader(lines, delimiter=head.delimiter, skipinitialspace=True)
    rows, starts, width = [], [0], len(head.headings)
    try:
        for row in reader:
            # The last line is the empty one after the content, which only an open quote reaches.
            if reader.line_num < len(lines):
                rows.append([field.encode("latin-1") for field in [*row, *[""] * width][:width]])
                starts.append(reader.line_num)
    except csv.Error:
        raise _unclosed(fault, first_line + starts[-1]) from None
    return [pa.array(column, pa.binary()) for column in zip(*rows, strict=True)], np.array(starts)


def _unclosed(fault: Fault, line: int) -> PopdbError:
    return fault("has a quote that is never closed. Close it or remove it.", line)
