"""Zip and gzip archives, opened in memory or as streams. They are never unpacked to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import IO

from popdb import text_files
from popdb.errors import PopdbError
from popdb.file_locks import reading

_MAX_MEMBERS = 10_000
_MAX_DEPTH = 3
_DOCUMENT = {"[Content_Types].xml", "mimetype"}
"""A workbook is a zip too, and goes to the readers whole."""
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class FileStream:
    """A file on disk, or in a zip there, to be read bit by bit. A gzip is unpacked on the way."""

    name: str
    path: Path
    member: str | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            try:
                stream: IO[bytes] = stack.enter_context(reading(self.path))
            except OSError as error:
                raise text_files.unreadable(self.path, error) from None
            try:
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member))
                if stream.peek(2).startswith(_GZIP):  # type: ignore[attr-defined]
                    stream = stack.enter_context(gzip.open(stream))  # type: ignore[arg-type]
                yield stream
            except _DAMAGE as error:
                raise _damaged(self.name, error) from None

    def exceeds(self, size: int) -> bool:
        with self.open() as stream:
            while size >= 0 and (block := stream.read(2**22)):
                size -= len(block)
        return size < 0


def streams(path: Path) -> list[FileStream]:
    """The file, or the files of a zip. None for a pipe or a workbook, which are read whole."""
    whole = FileStream(str(path), path)
    if not path.is_file():
        return []
    with whole.open() as stream:
        if not stream.read(4).startswith(_ZIP):
            return [whole]
        if isinstance(stream, gzip.GzipFile):
            return []
        with zipfile.ZipFile(stream) as archive:
            if _is_document(archive) or len(archive.infolist()) > _MAX_MEMBERS:
                return []
            return [FileStream(f"{path}/{x.filename}", path, x.filename) for x in _files(archive)]


def hidden(parts: tuple[str, ...]) -> bool:
    """Whether a path is one of those that editors and macOS leave behind."""
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


def unpack(name: str, content: bytes, without: Collection[str] = ()) -> list[tuple[str, bytes]]:
    """The name and content of each file inside, or of the file itself if it is no archive."""
    try:
        return list(_members(name, content, _Allowance(), 0, without))
    except _DAMAGE as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> PopdbError:
    cause = "it needs a password" if "encrypted" in str(error) else error
    return PopdbError(
        f"{PurePath(name).name}: cannot be unpacked ({cause}). Download it again, or unpack it "
        "yourself."
    )


def _is_document(archive: zipfile.ZipFile) -> bool:
    return bool(_DOCUMENT & set(archive.namelist()))


def _files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    return [x for x in members if not x.is_dir() and not hidden(PurePosixPath(x.filename).parts)]


class _Allowance:
    """The bytes that an archive, with those within it, may still unpack to."""

    def __init__(self) -> None:
        self._left = text_files.MAX_BYTES

    def use(self, size: int, name: str) -> None:
        self._left -= size
        if self._left < 0:
            raise text_files.too_large(PurePath(name).name, "unpacks to")


def _members(
    name: str, content: bytes, room: _Allowance, depth: int, without: Collection[str] = ()
) -> Iterator[tuple[str, bytes]]:
    if not content.startswith((_GZIP, *_ZIP)):
        yield name, content
    elif depth > _MAX_DEPTH:
        raise ValueError("it holds archive within archive")
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if len(archive.infolist()) > _MAX_MEMBERS:
                raise ValueError(f"it holds more than {_MAX_MEMBERS:,} files")
            # zipfile never returns more than the size that a member declares.
            members = [x for x in _files(archive) if f"{name}/{x.filename}" not in without]
            room.use(sum(member.file_size for member in members), name)
            if _is_document(archive):
                yield name, content
                return
            for member in members:
                with archive.open(member) as stream:
                    inner = stream.read(member.file_size + 1)
                yield from _members(f"{name}/{member.filename}", inner, room, depth + 1)
    else:
        # Measured first, so that a file past the limit is never held in memory.
        with gzip.open(io.BytesIO(content)) as packed:
            while block := packed.read(2**22):
                room.use(len(block), name)
        yield from _members(name, gzip.decompress(content), room, depth + 1)
