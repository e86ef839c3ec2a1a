"""Zip and gzip archives, opened in memory. Nothing in them is written to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from popdb import text_files
from popdb.errors import PopdbError

_MAX_MEMBERS = 10_000
_MAX_DEPTH = 3
_DOCUMENT = {"[Content_Types].xml", "mimetype"}
"""A workbook is a zip too, and goes to the readers whole."""


def hidden(parts: tuple[str, ...]) -> bool:
    """Whether a path is one of those that editors and macOS leave behind."""
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


def unpack(name: str, content: bytes) -> list[tuple[str, bytes]]:
    """The name and content of each file inside, or of the file itself if it is no archive."""
    try:
        return list(_members(name, content, _Allowance(), 0))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        cause = "it needs a password" if "encrypted" in str(error) else error
        raise PopdbError(
            f"{name}: cannot be unpacked ({cause}). Download it again, or unpack it yourself."
        ) from None


class _Allowance:
    """The bytes that an archive, with those within it, may still unpack to."""

    def __init__(self) -> None:
        self._left = text_files.MAX_BYTES

    def use(self, size: int, name: str) -> None:
        self._left -= size
        if self._left < 0:
            raise text_files.too_large(name, "unpacks to")


def _members(
    name: str, content: bytes, room: _Allowance, depth: int
) -> Iterator[tuple[str, bytes]]:
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield name, content
    elif depth > _MAX_DEPTH:
        raise ValueError("it holds archive within archive")
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if len(archive.infolist()) > _MAX_MEMBERS:
                raise ValueError(f"it holds more than {_MAX_MEMBERS:,} files")
            # zipfile never returns more than the size that a member declares.
            room.use(sum(member.file_size for member in archive.infolist()), name)
            if _DOCUMENT & set(archive.namelist()):
                yield name, content
                return
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if not member.is_dir() and not hidden(PurePosixPath(member.filename).parts):
                    with archive.open(member) as stream:
                        inner = stream.read(member.file_size + 1)
                    yield from _members(f"{name}/{member.filename}", inner, room, depth + 1)
    else:
        # Measured first, so that a file past the limit is never held in memory.
        with gzip.open(io.BytesIO(content)) as packed:
            while block := packed.read(2**22):
                room.use(len(block), name)
        yield from _members(name, gzip.decompress(content), room, depth + 1)
