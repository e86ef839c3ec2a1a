"""Reading a file, and decoding its text. This is done here, and nowhere else."""

import codecs
import re
from pathlib import Path

from popdb.errors import PopdbError
from popdb.file_locks import reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


MAX_BYTES = 2**30
"""The most that a file may hold, and the most that an archive may unpack to."""


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with reading(path) as stream:
            # A pipe or a device has no size to go by.
            content = b"" if size > MAX_BYTES else stream.read(size or MAX_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if max(size, len(content)) > MAX_BYTES:
        raise too_large(path.name, "is")
    return content


def unreadable(path: Path, error: OSError) -> PopdbError:
    return PopdbError(
        f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
    )


def too_large(name: str, verb: str) -> PopdbError:
    return PopdbError(
        f"{name}: {verb} more than popdb's limit of {MAX_BYTES / 2**20:,.0f} MB. A delimited "
        "table may be larger, if --where COLUMN=VALUE or --each COLUMN picks its rows. Otherwise "
        "download only the countries and years that you need."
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
