"""The sheets of an xlsx workbook, as grids."""

import datetime
import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from popdb import PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, grid_of_rows
from popdb_plugins.readers.tabular.vocabulary.words import fold

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(file: SourceFile) -> bool:
    if file.content.startswith(b"PK"):
        return b"xl/workbook" in file.content or b"opendocument.spreadsheet" in file.content[:200]
    return file.content.startswith(_OLD_EXCEL) and not file.name.lower().endswith((".doc", ".db"))


def grids_of_workbook(file: SourceFile) -> list[Grid]:
    """The one that --sheet names, else all that are visible."""
    from openpyxl import load_workbook

    if b"xl/workbook.xml" not in file.content:
        file.note(
            "is an xls, ods or protected workbook; save it as xlsx or CSV, without a password"
        )
        return []
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which have no bearing on the values.
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
            return [
                replace(grid_of_rows(file, _rows(sheet), ""), sheet=sheet.title)
                for sheet in _chosen(file, book.worksheets)
            ]
    except (PopdbError, MemoryError):
        raise
    except Exception as error:
        raise file.error(
            f"is a damaged workbook ({error}). Download it again, or save it as CSV."
        ) from None


def _chosen(file: SourceFile, sheets: list[Any]) -> list[Any]:
    if file.sheet is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if fold(sheet.title) == fold(file.sheet)]
    numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == file.sheet]
    if not named and not numbered:
        choices = ", ".join(sheet.title for sheet in sheets)
        raise file.error(f"has no sheet {file.sheet}. Choose from: {choices}.")
    return named or numbered


def _rows(sheet: Any) -> Iterator[tuple[int, Sequence[str]]]:
    # Many programs write a wrong size into the sheet.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        last = len(row)
        while last and row[last - 1] is None:
            last -= 1
        yield line, [_text(value) for value in row[:last]]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    if isinstance(value, float):
        # With an exponent, the point of a true number cannot be taken for a thousands separator.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return "" if value is None else str(value)
