"""The program that opens a workbook with calamine, in a process of its own.

calamine fills a rectangle from a sheet's first cell to its last, and ends the process if that
cannot be allocated. A stray cell or a damaged file must not end the user's. This file is run as a
script, and imports nothing of popdb so that it starts at once. Both sides send pickles:

    to it       the folder that holds calamine, and the workbook's bytes
    from it     each worksheet's name, and whether it is visible
    then, for each name sent to it, the sheet's size; and after True, its rows in blocks and None

An exception takes the place of an answer, as a RuntimeError with its type and text.
"""

import contextlib
import datetime
import io
import pickle
import sys
from typing import Any

_BASE_MEMORY = 2**30
_MEMORY_PER_BYTE = 60
"""A packed cell takes two bytes or more, and some 120 while calamine reads it."""
_CPU_SECONDS = 300
_BLOCK = 2_000


def _serve() -> None:
    folder, content = _receive()
    sys.path.append(folder)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _limit_resources(_BASE_MEMORY + _MEMORY_PER_BYTE * len(content))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    _send([(each.name, each.visible == SheetVisibleEnum.Visible) for each in sheets])
    while True:
        sheet = book.get_sheet_by_name(_receive())
        last_row, last_column = sheet.end or (-1, -1)
        _send((last_row + 1, last_column + 1))
        _receive()
        rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
        for start in range(0, len(rows), _BLOCK):
            _send([_texts(row) for row in rows[start : start + _BLOCK]])
        _send(None)
        del sheet, rows


def _limit_resources(memory: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: _CPU_SECONDS}
    for kind, limit in {**limits, resource.RLIMIT_CORE: 0}.items():
        # A lower limit may be in force already.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))


def _texts(row: list[Any]) -> list[str]:
    if row.count("") == len(row):
        return []
    while row[-1] == "":
        row.pop()
    return [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    if isinstance(value, float):
        # With an exponent, the point of a true number cannot be taken for a thousands separator.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return str(value)


def _receive() -> Any:
    return pickle.load(sys.stdin.buffer)


def _send(answer: object) -> None:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    try:
        _serve()
    except BaseException as error:  # A panic in Rust is no Exception.
        _send(RuntimeError(type(error).__name__, str(error)))
