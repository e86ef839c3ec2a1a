"""A file's content, as a reader is given it or as a plugin reads it."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Self

from popdb.errors import PopdbError
from popdb.file_locks import same_file
from popdb.notes import Notes
from popdb.text_files import decode, read_bytes

if TYPE_CHECKING:
    from popdb.arrays import Ints

TO_WRITE_A_LAYOUT = "Or add --write-layout FILE.toml, correct that file, and give it to --layout."
_TO_NAME_AN_ENCODING = "Its text looks garbled: first give an --encoding, such as cp932 or cp1251."
_GARBLED = re.compile("[\xa1-\xff\u0152-\u0192\u2018-\u203a]{4,}|\ufffd")
"""What another script turns into when it is read as Windows-1252."""
_spec_folder: ContextVar[Path | None] = ContextVar("spec_folder", default=None)


@contextmanager
def files_beside(spec: str | os.PathLike[str] | None) -> Iterator[None]:
    """While a spec file's options are validated, the files that they name may lie beside it."""
    token = _spec_folder.set(None if spec is None else Path(spec).parent)
    try:
        yield
    finally:
        _spec_folder.reset(token)


def _located(path: Path) -> Path:
    """An option may come from the spec or from a flag, so either folder can be the one meant."""
    folder = _spec_folder.get()
    if folder is None or same_file(folder / path, path):
        return path
    if not os.path.lexists(path):
        return folder / path
    if os.path.lexists(folder / path):
        raise PopdbError(
            f"{path} is both in the current folder and beside the spec, in {folder}. Give the "
            "full path of the one that you mean."
        )
    return path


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
    labels: tuple[str, ...] = ()
    """From --where without a column: the labels to keep, wherever they stand."""
    sheet: str | None = None
    """From --sheet, if it was given once."""
    sheets: tuple[str, ...] = ()
    """From --sheet, however often it was given."""
    year: int | None = None
    """From --year, for a file without one; `sex` likewise."""
    sex: str | None = None
    date: str | None = None
    """From --date. The core applies it, and `unit`, to the cells that state none."""
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    accept: tuple[str, ...] = ()
    """From --accept: the checks that the data need not pass."""
    layout: "SourceFile | None" = None
    """From --layout, or as stored with the dataset: the file that says how to read this one."""
    origin: Mapping[str, str] = field(default_factory=dict)
    """Where and when a download was made, which is stored with the dataset."""
    line_numbers: "Ints | None" = None
    """If the content is an excerpt, as `Reader.rows_needed` allows: each line's in the file."""
    _short_name: str = ""

    def __post_init__(self) -> None:
        if self.sheet is not None:
            object.__setattr__(self, "sheets", (self.sheet,))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """A file that an option names. Call it in the option's validator, and a relative path
        is also looked for beside the spec file. Unlike `open`, it never drops a database's lock.
        """
        found = _located(Path(os.path.expanduser(path)))  # noqa: PTH111 (Path's can raise)
        return cls(str(found), read_bytes(found))

    @property
    def short_name(self) -> str:
        """The name for messages, with no more of the path than tells it from the other files."""
        return self._short_name or PurePath(self.name).name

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
        self._notes.add(f"{self.short_name}: {text}")

    def error(self, cause: str, line: int | None = None) -> PopdbError:
        """An error to raise, which names the file and the line. End `cause` with the next step."""
        place = f"{self.short_name}, line {line}" if line else self.short_name
        if len(_GARBLED.findall(vars(self).get("text", "")[:5000])) >= 5:
            cause = f"{cause.rstrip('.')}. {_TO_NAME_AN_ENCODING}"
        return PopdbError(f"{place}: {cause}")

    def unclear(self, cause: str, line: int | None = None) -> PopdbError:
        """As `error`, for what was not understood. It goes on to say how a layout can help."""
        advice = f"Or correct {self.layout.short_name}." if self.layout else TO_WRITE_A_LAYOUT
        return self.error(f"{cause} {advice}", line)
