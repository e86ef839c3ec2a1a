"""The sheets of an xlsx, xlsb, xls or ods workbook, as grids."""

import contextlib
import importlib.util
import io
import pickle
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from popdb import PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid import workbook_process
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, check_size, grid_of_rows
from popdb_plugins.readers.tabular.vocabulary.words import fold

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_INFLATION = 200
"""Sheets pack to a tenth or so. Small ones may pack better, and do no harm."""
_SMALL = 100 * 2**20
_LISTED = 12
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^<>]*?\bt=)"e"')
_NOT_CALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def is_workbook(file: SourceFile) -> bool:
    content = file.content
    if content.startswith(b"PK"):
        is_ods = b"opendocument.spreadsheet" in content or file.name.lower().endswith(".ods")
        return is_ods or b"xl/workbook" in content or b"xl\\workbook" in content
    return content.startswith(_OLD_EXCEL) and not file.name.lower().endswith((".doc", ".db"))


def grids_of_workbook(file: SourceFile) -> list[Grid]:
    """The sheets that --sheet names, or else all that are visible."""
    with _opened(file) as book:
        return [
            replace(grid_of_rows(file, enumerate(book.rows(name), 1), ""), sheet=name)
            for name in chosen_sheets(file, book.sheets)
        ]


def chosen_sheets(file: SourceFile, visible: dict[str, bool]) -> list[str]:
    if not file.sheets:
        return [name for name in visible if visible[name]]
    chosen = []
    for text in file.sheets:
        named = [text] if text in visible else [x for x in visible if fold(x) == fold(text)]
        numbered = [name for number, name in enumerate(visible, 1) if str(number) == text]
        if not named and not numbered:
            names = list(visible)
            more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
            choices = ", ".join(names[:_LISTED]) + more
            raise file.error(f"has no sheet {text}. Choose from: {choices}.")
        chosen += named or numbered
    return list(dict.fromkeys(chosen))


class _Workbook:
    """A workbook that is open in `workbook_process`."""

    def __init__(self, file: SourceFile, content: bytes, process: Any) -> None:
        self._file, self._process = file, process
        calamine = importlib.util.find_spec("python_calamine")
        folder = str(Path(calamine.origin).parents[1]) if calamine and calamine.origin else ""
        self.sheets: dict[str, bool] = dict(self._ask((folder, content)))
        """Whether each is visible."""

    def rows(self, sheet: str) -> Iterator[list[str]]:
        check_size(self._file, *self._ask(sheet, sheet))
        block = self._ask(True, sheet)
        while block is not None:
            yield from block
            block = self._answer(sheet)

    def _ask(self, question: object, sheet: str = "") -> Any:
        # If the process has ended, the want of an answer will show it.
        with contextlib.suppress(OSError):
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
        return self._answer(sheet)

    def _answer(self, sheet: str) -> Any:
        try:
            answer = pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            answer = RuntimeError("MemoryError", "")
        if not isinstance(answer, RuntimeError):
            return answer
        kind, cause = answer.args
        if kind == "PasswordError":
            raise self._file.error("is protected by a password. Save it without one, or as CSV.")
        if kind == "MemoryError":
            place = f"its sheet {sheet} is" if sheet else "is"
            raise self._file.error(
                f"{place} too large to read, or damaged. Look for a stray cell far from the table "
                "(Ctrl+End goes there), or save the table as CSV."
            )
        raise _damaged(self._file, cause)


@contextlib.contextmanager
def _opened(file: SourceFile) -> Iterator[_Workbook]:
    content = _prepared(file) if file.content.startswith(b"PK") else file.content
    command = [sys.executable, "-P", workbook_process.__file__]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        yield _Workbook(file, content, process)
    finally:
        process.kill()
        process.communicate()


def _prepared(file: SourceFile) -> bytes:
    """A zipped workbook with its errors, such as #REF!, made text: calamine would blank them."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as book:
            unpacked = sum(part.file_size for part in book.infolist())
            if unpacked > max(_SMALL, _MAX_INFLATION * len(file.content)):
                raise file.error(
                    f"unpacks to {unpacked / 2**20:,.0f} MB, far more than a workbook of its size "
                    "can hold. Download it again, or save the table as CSV."
                )
            mended = {}
            for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").match, book.namelist()):
                xml = book.read(name)
                if b't="e"' in xml:
                    mended[name] = _ERROR_CELL.sub(rb'\1"str"', xml)
                if _NOT_CALCULATED.search(xml):
                    file.note("has formulas that were saved without results, which count as empty")
            return _with_parts(book, mended) if mended else file.content
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise _damaged(file, str(error)) from None


def _with_parts(book: zipfile.ZipFile, parts: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in dict.fromkeys(book.namelist()):
            copy.writestr(name, parts.get(name) or book.read(name))
    return content.getvalue()


def _damaged(file: SourceFile, cause: str) -> PopdbError:
    return file.error(
        f"is a damaged workbook ({cause[:80]}). Download it again, or save it as xlsx or CSV."
    )
