"""The reader that recognises a file, or what to tell the user if none does."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePath

from popdb.errors import PluginError, PopdbError
from popdb.plugin.boundary import blame, plugin_label
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile

_WEB_PAGE = re.compile(
    r"\s*(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|meta|script)\b", re.I | re.S
)


@dataclass(frozen=True, eq=False)
class AssignedFile(SourceFile):
    """A file whose reader is settled."""

    reader: Reader | None = field(default=None, kw_only=True)


def reader_for(file: SourceFile, incidental: bool) -> Reader | None:
    """None for a file that is not data, if it only came along in a folder or an archive."""
    if isinstance(file, AssignedFile):
        return file.reader
    is_web_page = not file.content.startswith(b"PK") and _WEB_PAGE.match(file.text[:5000])
    named_as_one = PurePath(file.name).suffix.lower() in (".htm", ".html")
    if is_web_page and not (incidental and named_as_one):
        raise file.error(
            "is a web page, such as a login page, and not data. Log in on the site, and "
            "download the file again."
        )
    reader = None if is_web_page else _recognising(file)
    if reader is None and not incidental:
        raise _unrecognised(file)
    return reader


@contextmanager
def asking(reader: Reader, file: SourceFile) -> Iterator[None]:
    """A crash is the reader's fault. A fault in the file is the file's, whoever found it."""
    try:
        with blame(plugin_label(reader)):
            yield
    except PluginError as error:
        raise PluginError(f"{file.short_name}: {error}") from error
    except PopdbError as error:
        raise (error.__cause__ or error) from None


def _recognising(file: SourceFile) -> Reader | None:
    entries = registry().entries("reader")
    readers = [entry.plugin() for entry in entries if issubclass(entry.plugin, Reader)]
    for fallback in (False, True):
        willing = []
        for reader in readers:
            with blame(plugin_label(reader)):
                if reader.fallback == fallback and reader.recognises(file):
                    willing.append(reader)
        if len(willing) > 1:
            names = " and ".join(reader.name for reader in willing)
            raise PluginError(f"{file.name}: the readers {names} both claim it. Uninstall one.")
        if willing:
            return willing[0]
    return None


def _unrecognised(file: SourceFile) -> PopdbError:
    if not file.content.strip() or not file.text.strip():
        return file.error("is empty. Save or download it again.")
    if "\0" in file.text:
        return file.error("is not text: it holds NUL bytes. Save it again as CSV or xlsx.")
    return file.error(
        "is not a data file that popdb knows. Give an HMD or HFD text file, or a CSV or xlsx table "
        "whose headings or labels show the year, sex and age, such as year,sex,age,population."
    )
