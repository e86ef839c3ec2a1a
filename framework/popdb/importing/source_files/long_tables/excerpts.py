"""Some of the rows of a long table, as files of their own that know their lines in the whole."""

import hashlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from popdb import text_files
from popdb.arrays import Ints
from popdb.errors import PopdbError
from popdb.importing.source_files.archives import FileStream
from popdb.importing.source_files.long_tables.row_blocks import RowBlock, row_blocks
from popdb.importing.source_files.long_tables.row_filter import RowFilter
from popdb.importing.source_files.long_tables.table_head import (
    HEAD_BYTES,
    LabelPlace,
    TableHead,
    is_number,
    read_head,
)
from popdb.notes import Notes, short_list
from popdb.plugin.source_file import SourceFile

MAX_LABELS = 20_000
"""Of the column by which a table is split."""
_READ_WHOLE = 2**27
"""Bytes. A smaller table in which --where finds nothing goes to its reader, who may know better."""


@dataclass(frozen=True, eq=False)
class LongTable:
    stream: FileStream
    start: SourceFile
    """The first lines, with the user's options."""
    head: TableHead

    @classmethod
    def of(cls, stream: FileStream, options: SourceFile) -> Self | None:
        """None if the file is not a table whose rows can be taken apart."""
        with stream.open() as content:
            start = content.read(HEAD_BYTES)
        start = start[: start.rfind(b"\n") + 1] if len(start) == HEAD_BYTES else start + b"\n"
        head = read_head(start, options.encoding)
        return cls(stream, replace(options, content=start, _notes=Notes()), head) if head else None

    def excerpt(self, wanted: Sequence[tuple[str, str]]) -> SourceFile | None:
        """With the rows that have the `wanted` labels. None if those do not narrow it."""
        rows = RowFilter(self.head, wanted)
        if not rows.sets:
            return None
        parts = Excerpts(self, rows)
        if rows.revise():
            if not rows.sets and parts.bytes_read > _READ_WHOLE:
                raise self._absent(rows)
            if not rows.sets:
                return None
            parts = Excerpts(self, rows)
        return parts.file("")

    def split(self, place: LabelPlace, wanted: Sequence[tuple[str, str]]) -> "Excerpts":
        """An excerpt for each label in a column."""
        rows = RowFilter(self.head, wanted)
        parts = Excerpts(self, rows, place)
        return Excerpts(self, rows, place) if rows.revise() else parts

    def _absent(self, rows: RowFilter) -> PopdbError:
        label = rows.conditions[0].label
        alike = [text for text in rows.seen if text and is_number(text) == is_number(label)]
        choices = f" Give --where one of: {short_list(alike, near=label)}." if alike else ""
        return self.start.error(f"has no rows with {label}.{choices}")


class Excerpts(Mapping[str, SourceFile]):
    """One pass over a table. The rows wait in a temporary file until their label is asked for."""

    def __init__(self, table: LongTable, rows: RowFilter, place: LabelPlace | None = None) -> None:
        self._table, self._place = table, place
        self._spool = _Spool()
        self._labels: dict[str, None] = {}
        self.bytes_read = self.unlabelled = 0
        digest = hashlib.sha256()
        with table.stream.open() as content:

            def read(size: int) -> bytes:
                digest.update(more := content.read(size))
                return more

            for block in row_blocks(read, table.head, table.start.error):
                self._add(block, rows)
                self.bytes_read += len(block.content)
        self._origin = {**table.start.origin, "sha256": digest.hexdigest()}

    def _add(self, block: RowBlock, rows: RowFilter) -> None:
        data = ~block.not_data()
        shared = ~data | (block.lines <= block.head.last_shared_line)
        self._keep(None, block, np.flatnonzero(shared))
        kept = np.flatnonzero(rows.keeps(block, data))
        if self._place is None:
            self._keep("", block, kept[~shared[kept]])
            return
        if not len(kept):
            return
        codes, texts = block.labels(self._place)
        kept = kept[np.argsort(codes[kept], kind="stable")]
        for part in np.split(kept, np.flatnonzero(np.diff(codes[kept])) + 1):
            label = texts[codes[part[0]]]
            if not label:
                self.unlabelled += len(part)
            else:
                self._labels[label] = None
                self._keep(label, block, part[~shared[part]])
        if len(self._labels) > MAX_LABELS:
            raise self._table.start.error(
                f"has over {MAX_LABELS:,} values in the column "
                f"{block.head.headings[self._place.column]}. Give --each a column of places."
            )

    def _keep(self, label: str | None, block: RowBlock, rows: Ints) -> None:
        if len(rows):
            self._spool.add(label, *block.take(rows))
        if self._spool.sizes[label] > text_files.MAX_BYTES:
            raise text_files.too_large(self._table.start.short_name, "has, in the rows chosen,")

    def file(self, label: str) -> SourceFile:
        pieces = [*self._spool.pieces(None), *self._spool.pieces(label)]
        content = b"".join(text for text, _ in pieces)
        numbers = np.concatenate([lines for _, lines in pieces])
        if (np.diff(numbers) < 0).any():
            lines, order = content.split(b"\n"), np.argsort(numbers, kind="stable")
            content, numbers = b"\n".join([*map(lines.__getitem__, order), b""]), numbers[order]
        file = replace(self._table.start, origin=self._origin, _notes=Notes())
        return replace(file, content=content, line_numbers=numbers)

    def __getitem__(self, label: str) -> SourceFile:
        if label not in self._labels:
            raise KeyError(label)
        return self.file(label)

    def __contains__(self, label: object) -> bool:
        return label in self._labels

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


class _Spool:
    """Lines of text with their numbers, by label, packed in a file that has no name."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(2**24)  # noqa: SIM115
        self._index: dict[str | None, list[tuple[int, int, int, int]]] = defaultdict(list)
        self.sizes: dict[str | None, int] = defaultdict(int)

    def __del__(self) -> None:
        self._file.close()

    def add(self, label: str | None, content: bytes, numbers: Ints) -> None:
        whole = content + numbers.astype(np.int64).tobytes()
        packed = pa.compress(whole, "lz4", asbytes=True)
        try:
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise PopdbError(
                f"There is no room for working files in {tempfile.gettempdir()} "
                f"({error.strerror}). Free some space, or name another folder in $TMPDIR."
            ) from None
        self._index[label].append((start, len(packed), len(whole), len(content)))
        self.sizes[label] += len(content)

    def pieces(self, label: str | None) -> Iterator[tuple[bytes, Ints]]:
        for start, packed_size, size, text_size in self._index[label]:
            self._file.seek(start)
            whole = pa.decompress(self._file.read(packed_size), size, "lz4", asbytes=True)
            yield whole[:text_size], np.frombuffer(whole[text_size:], np.int64)
