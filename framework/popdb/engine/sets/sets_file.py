"""A file of two columns, in either order: datasets, and the sets that they are in."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from popdb.errors import PopdbError
from popdb.notes import listed
from popdb.text_files import decode, read_bytes

Rows = dict[int, list[str]]
"""By line."""

_FORM = "Save it as CSV or .xlsx, with a dataset and its set on each line, as in NOR,Europe."


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


class DatasetNames:
    """Finds a dataset whatever its capitals, and a code whose zeros a spreadsheet dropped."""

    def __init__(self, stored: Sequence[str]) -> None:
        counts = Counter(map(self._key, stored))
        self._exact = set(stored)
        self._loose = {self._key(name): name for name in stored if counts[self._key(name)] == 1}

    def find(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(self._key(text))

    @staticmethod
    def _key(text: str) -> str:
        return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", folded(text))


def read_sets(path: Path, stored: Sequence[str]) -> dict[str, list[str]]:
    """The datasets of each set, as they are written. Titles and headings are passed over."""
    datasets = DatasetNames(stored)

    def known(rows: Rows) -> Rows:
        """Those that name a dataset, beside something else."""
        return {
            line: row
            for line, row in rows.items()
            if sum(map(bool, row)) > 1 and any(map(datasets.find, row))
        }

    rows = max(_readings(path), key=lambda rows: len(known(rows)))
    if not known(rows):
        raise PopdbError(
            f"{path}: no line has one of the datasets, such as {listed(stored, 3)}, beside the "
            f"name of a set. {_FORM}"
        )
    of_datasets, of_sets = _columns(path, rows, known(rows), datasets)
    width = max(of_datasets, of_sets) + 1
    padded = {line: row + [""] * width for line, row in rows.items()}
    pairs = {line: (row[of_datasets], row[of_sets]) for line, row in padded.items()}
    return _grouped(path, pairs, datasets)


def _readings(path: Path) -> Iterator[Rows]:
    """Each sheet of a workbook, or a text as each delimiter would split it."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(path, content)
        return
    text = decode(content)[0].replace("\0", "")
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            yield _trimmed(dict(enumerate(reader, 1)))
    yield _trimmed({n: line.split(maxsplit=1) for n, line in enumerate(text.split("\n"), 1)})


def _sheets(path: Path, content: bytes) -> list[Rows]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(content), data_only=True)
        return [_trimmed(dict(enumerate(sheet.values, 1))) for sheet in book.worksheets]
    except Exception:  # openpyxl has no error class of its own for a file that it cannot read
        raise PopdbError(f"{path}: is not a workbook that can be read. {_FORM}") from None


def _trimmed(rows: dict[int, Sequence[object]]) -> Rows:
    def text(cell: object) -> str:
        shown = "".join(c for c in str(cell) if unicodedata.category(c) != "Cf")
        return "" if cell is None else " ".join(shown.split())

    texts = {line: [text(cell) for cell in row] for line, row in rows.items()}
    return {line: row for line, row in texts.items() if any(row) and not row[0].startswith("#")}


def _columns(path: Path, rows: Rows, known: Rows, datasets: DatasetNames) -> tuple[int, int]:
    """Those of the datasets and of the sets. Headings settle it, if they are dataset and set."""
    for row in rows.values():
        headings = [folded(cell).removesuffix("s") for cell in row]
        if {"dataset", "set"} <= set(headings):
            _refuse_overflow(path, known, len(row))
            return headings.index("dataset"), headings.index("set")
    cells = {each for row in known.values() for each in enumerate(row)}
    found = Counter(column for column, text in cells if datasets.find(text))
    used = sorted({column for row in known.values() for column, cell in enumerate(row) if cell})
    if len(used) > 2:
        line, row = max(known.items(), key=lambda item: sum(map(bool, item[1])))
        raise PopdbError(
            f"{path}, line {line}: has more than two columns: {listed(filter(None, row))}. Keep "
            "two, or head those to use dataset and set. A name with a comma goes in quotes."
        )
    first, second = used
    if found[first] == found[second]:
        raise PopdbError(f"{path}: both columns name datasets. Head them dataset and set.")
    return (first, second) if found[first] > found[second] else (second, first)


def _refuse_overflow(path: Path, rows: Rows, width: int) -> None:
    for line, row in rows.items():
        if any(row[width:]):
            raise PopdbError(
                f"{path}, line {line}: has more values than headings. Quote any that holds a comma."
            )


def _grouped(
    path: Path, pairs: dict[int, tuple[str, str]], datasets: DatasetNames
) -> dict[str, list[str]]:
    named = {line: pair for line, pair in pairs.items() if datasets.find(pair[0])}
    counts = Counter(folded(label) for _, label in named.values() if label)
    first = min(named, default=0)
    blank = [line for line, (_, label) in named.items() if not label]
    if blank and max(counts.values(), default=0) <= 1:
        raise PopdbError(
            f"{path}, line {blank[0]}: {named[blank[0]][0]} has no set, which could mean the one "
            "above. Write the set on every line, or remove the line."
        )
    # Above the first known dataset, a line is a heading unless its set comes again.
    headings = {
        pair for line, pair in pairs.items() if line < first and folded(pair[1]) not in counts
    }
    sets: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for name, label in pairs.values():
        if name and label and (name, label) not in headings:
            key = folded(label).rstrip(".")
            spelling = spellings.setdefault(key, unicodedata.normalize("NFC", label))
            sets.setdefault(spelling, []).append(name)
    return sets
