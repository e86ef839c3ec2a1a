"""A file on its way in. Text is decoded here, and nowhere else."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path

from popdb.descriptors import reading
from popdb.errors import PopdbError
from popdb.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


MAX_BYTES = 2**30
"""The most that a file may hold, and the most that an archive may unpack to."""


@dataclass(frozen=True, eq=False)
class SourceFile:
    """What a reader is given: a file's content, and what the user said about it."""

    name: str
    """The path as the user gave it."""
    content: bytes
    variable: str | None = None
    """From --variable: what the values are, if the file does not say."""
    where: Mapping[str, str] = field(default_factory=dict)
    """From --where: the value to keep in each named column."""
    _notes: Notes = field(default_factory=Notes)
    _: KW_ONLY
    group: str | None = None
    """From --group: the column whose values are all kept, as groups."""
    sum: tuple[str, ...] = ()
    """From --sum: the columns to add up over."""
    sheet: str | None = None
    year: int | None = None
    """From --year, for a file without one; `sex` likewise."""
    sex: str | None = None
    date: str | None = None
    """From --date. The core applies it, and `unit`, to the cells that state none."""
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    origin: Mapping[str, str] = field(default_factory=dict)
    """Where and when a download was made, which is stored with the dataset."""

    @cached_property
    def text(self) -> str:
        """The content as text with \\n line ends, whatever its encoding."""
        try:
            text, guessed = decode(self.content, self.encoding)
        except (LookupError, UnicodeError):
            raise self.error(
                f"cannot be read as {self.encoding}. Give an --encoding such as cp1250, or none."
            ) from None
        if guessed and "\0" not in text:
            self.note("is not UTF-8, and was read as Windows-1252 (--encoding names another)")
        return text

    def note(self, text: str) -> None:
        """Record something assumed or left out. It is printed, and stored with the dataset."""
        self._notes.add(f"{self.name}: {text}")

    def error(self, cause: str, line: int | None = None) -> PopdbError:
        """An error to raise, which names the file and the line. End `cause` with the next step."""
        return PopdbError(f"{self.name}{f', line {line}' if line else ''}: {cause}")


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with reading(path) as stream:
            # A pipe or a device has no size to go by.
            content = b"" if size > MAX_BYTES else stream.read(size or MAX_BYTES + 1)
    except OSError as error:
        raise PopdbError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None
    if max(size, len(content)) > MAX_BYTES:
        raise too_large(str(path), "is")
    return content


def too_large(name: str, verb: str) -> PopdbError:
    return PopdbError(
        f"{name}: {verb} more than popdb's limit of {MAX_BYTES / 2**20:,.0f} MB. Download only "
        "the countries and years that you need, or split it."
    )


def decode(content: bytes, stated: str | None = None) -> tuple[str, bool]:
    """The text with \\n line ends, and whether its encoding had to be guessed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and stated:
        content, encoding = content.decode(stated).encode(), "utf-8"
    if encoding is None:
        # UTF-16 without a mark: Latin text has a zero in every other byte.
        head = content[:200]
        even, odd = head[::2].count(0), head[1::2].count(0)
        encoding = "utf-8"
        if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, guessed = content.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = content.decode("cp1252", errors="replace"), True
    # Excel ends some files with Ctrl-Z, and files joined end to end have marks inside.
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return text.replace("\ufeff", "").rstrip("\x1a"), guessed
