"""Small tables of names, such as datasets beside their sets, however they were saved."""

import csv
import io
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

from popdb.data.loose_names import Names
from popdb.errors import PopdbError
from popdb.text_files import decode

Rows = dict[int, list[str]]
"""By line."""


def readings(name: object, content: bytes, form: str, by_spaces: bool) -> Iterator[Rows]:
    """Each sheet of a workbook, or a text as each delimiter would split it.

    `form` tells the user how the file should be.
    """
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(name, content, form)
        return
    text = decode(content)[0].replace("\0", "")
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            lines = io.StringIO(text, newline=None)
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            yield _trimmed(dict(enumerate(reader, 1)))
    if by_spaces:
        yield _trimmed({n: line.split(maxsplit=1) for n, line in enumerate(text.split("\n"), 1)})


def naming(rows: Rows, names: Names) -> Rows:
    """The rows that have one of the `names`, beside something else."""
    return {
        line: row
        for line, row in rows.items()
        if sum(map(bool, row)) > 1 and any(map(names.find, row))
    }


def refuse_overflow(name: object, rows: Rows, width: int) -> None:
    for line, row in rows.items():
        if any(row[width:]):
            raise PopdbError(
                f"{name}, line {line}: has more values than headings. Quote any that holds a comma."
            )


def _sheets(name: object, content: bytes, form: str) -> list[Rows]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(content), data_only=True)
        return [_trimmed(dict(enumerate(sheet.values, 1))) for sheet in book.worksheets]
    except Exception:  # openpyxl has no error class of its own for a file that it cannot read
        raise PopdbError(f"{name}: is not a workbook that can be read. {form}") from None


def _trimmed(rows: dict[int, Sequence[object]]) -> Rows:
    def text(cell: object) -> str:
        shown = "".join(c for c in str(cell) if unicodedata.category(c) != "Cf")
        return "" if cell is None else " ".join(shown.split())

    texts = {line: [text(cell) for cell in row] for line, row in rows.items()}
    return {line: row for line, row in texts.items() if any(row) and not row[0].startswith("#")}
