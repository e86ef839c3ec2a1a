"""The files under the paths that the user gave."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from popdb.errors import PopdbError
from popdb.importing.source_files.archives import FileStream, hidden, streams, unpack
from popdb.importing.source_files.long_tables.excerpts import Excerpts, LongTable
from popdb.importing.source_files.reader_choice import asking, reader_for
from popdb.plugin.source_file import SourceFile
from popdb.text_files import read_bytes

LARGE = 2**25
"""Bytes, above which a table is cut down to the rows needed before its reader is given it."""


@dataclass(frozen=True, eq=False)
class SplitFile(SourceFile):
    """A table that was taken apart for --each as it was read. It has no content of its own."""

    parts: Excerpts = field(kw_only=True)


class AbsentFile(SourceFile):
    """Takes the place of a file that gives a dataset nothing, so that the dataset has the note."""

    @classmethod
    def of(cls, name: str, note: str) -> Self:
        file = cls(name, b"")
        file.note(note)
        return file


def find_files(
    paths: Sequence[Path], each: str | None = None, **options: Any
) -> Iterator[tuple[SourceFile, bool]]:
    """Each file, and whether it only came along in a folder or an archive."""
    seen = set()
    for path in paths:
        if not path.exists():
            raise PopdbError(f"{path}: there is no such file or folder. Check the path.")
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        for file in files:
            if file.is_dir() or hidden(file.relative_to(path).parts) or file.resolve() in seen:
                continue
            seen.add(file.resolve())
            members = _members(file, each, options)
            for member in members:
                yield member, path.is_dir() or len(members) > 1


def _members(path: Path, each: str | None, options: dict[str, Any]) -> list[SourceFile]:
    inside = streams(path)
    found = (_streamed(stream, each, SourceFile(stream.name, b"", **options)) for stream in inside)
    streamed = {file.name: file for file in found if file}
    if inside and len(streamed) == len(inside):
        return list(streamed.values())
    whole = unpack(str(path), read_bytes(path), without=streamed)
    return [*streamed.values(), *(SourceFile(name, content, **options) for name, content in whole)]


def _streamed(stream: FileStream, each: str | None, options: SourceFile) -> SourceFile | None:
    """None for a file that is to be read whole."""
    if each is None and not stream.exceeds(LARGE):
        return None
    table = LongTable.of(stream, options)
    if table is None:
        return None
    place = table.head.find(each or "")
    if place is None and each is not None and not stream.exceeds(LARGE):
        return None
    wanted = _rows_needed(table.start, each)
    if wanted is None:
        return None
    if place is not None:
        return SplitFile(stream.name, b"", parts=table.split(place, wanted))
    return table.excerpt(wanted)


def _rows_needed(start: SourceFile, each: str | None) -> list[tuple[str, str]] | None:
    try:
        reader = reader_for(start, incidental=True)
    except PopdbError:
        # A reader may need the whole file even to recognise it.
        return None
    if reader is None:
        return None
    with asking(reader, start):
        # To the reader, --each is a column whose values are all kept.
        return reader.rows_needed(replace(start, group=each or start.group))
