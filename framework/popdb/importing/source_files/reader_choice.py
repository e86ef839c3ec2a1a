"""The reader that recognises a file, or what to tell the user if none does."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import pandas as pd

from popdb.errors import PluginError, PopdbError
from popdb.notes import Notes
from popdb.plugin.boundary import blame, plugin_label
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile

_WEB_PAGE = re.compile(
    r"\s*(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|meta|script)\b", re.I | re.S
)
_TABLES = (".csv", ".tsv")


@dataclass(frozen=True, eq=False)
class ReadFile(SourceFile):
    """A file that --each has read already, with the cells that are one dataset's."""

    reader: Reader = field(kw_only=True)
    cells: pd.DataFrame = field(kw_only=True)


def reader_for(file: SourceFile, incidental: bool) -> Reader | None:
    """None for a file that is not data, if it only came along in a folder or an archive."""
    if isinstance(file, ReadFile):
        return file.reader
    # The file is decoded here before a layout, or the file itself, can name its encoding.
    file = replace(file, _notes=Notes())
    suffix = PurePath(file.name).suffix.lower()
    is_web_page = not file.content.startswith(b"PK") and _WEB_PAGE.match(file.text[:5000])
    if is_web_page and not (incidental and suffix in (".htm", ".html")):
        raise file.error(
            "is a web page, such as a login page, and not data. Log in on the site, and "
            "download the file again."
        )
    reader = None if is_web_page or (incidental and suffix == ".toml") else _recognising(file)
    if file.layout and not (reader and reads_layouts(reader)) and _has_text(file):
        wanted = not incidental or (reader is None and suffix in _TABLES)
        reader = _layout_reader() if wanted else reader
    if reader is None and not incidental:
        raise _unrecognised(file)
    return reader


def reads_layouts(reader: Reader) -> bool:
    return type(reader).guess_layout is not Reader.guess_layout


def _layout_reader() -> Reader | None:
    """That which is given a layout for a file of no known format."""
    return next((each for each in _readers() if each.fallback and reads_layouts(each)), None)


def _readers() -> list[Reader]:
    entries = registry().entries("reader")
    return [entry.plugin() for entry in entries if issubclass(entry.plugin, Reader)]


def _has_text(file: SourceFile) -> bool:
    return bool(file.text.strip()) and "\0" not in file.text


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
    readers = _readers()
    for fallback in (False, True):
        willing = []
        for reader in readers:
            with blame(plugin_label(reader)):
                if reader.fallback == fallback and reader.recognises(file):
                    willing.append(reader)
        if len(willing) > 1:
            willing = [reader for reader in willing if not _is_replaceable(reader)] or willing
        if len(willing) > 1:
            names = " and ".join(reader.name for reader in willing)
            raise PluginError(f"{file.name}: the readers {names} both claim it. Uninstall one.")
        if willing:
            return willing[0]
    return None


def _is_replaceable(reader: Reader) -> bool:
    entry = registry().entry_of(type(reader))
    return entry is not None and entry.replaceable


def _unrecognised(file: SourceFile) -> PopdbError:
    if not file.content.strip() or not file.text.strip():
        return file.error("is empty. Save or download it again.")
    if "\0" in file.text:
        return file.error("is not text: it holds NUL bytes. Save it again as CSV or xlsx.")
    return file.unclear(
        "is not a data file that popdb knows. Give a table whose headings or labels show the "
        "year, sex and age, such as year,sex,age,population."
    )
