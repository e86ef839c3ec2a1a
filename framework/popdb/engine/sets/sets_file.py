"""A file of two columns, in either order: datasets, and the sets that they are in."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from popdb.data.loose_names import Names, folded
from popdb.data.name_tables import Rows, naming, readings, refuse_overflow
from popdb.errors import PopdbError
from popdb.notes import listed
from popdb.text_files import read_bytes

_FORM = "Save it as CSV or .xlsx, with a dataset and its set on each line, as in NOR,Europe."


def read_sets(path: Path, stored: Sequence[str]) -> dict[str, list[str]]:
    """The datasets of each set, as they are written. Titles and headings are passed over."""
    datasets = Names(stored)
    found = readings(path, read_bytes(path), _FORM, by_spaces=True)
    rows = max(found, key=lambda rows: len(naming(rows, datasets)))
    known = naming(rows, datasets)
    if not known:
        raise PopdbError(
            f"{path}: no line has one of the datasets, such as {listed(stored, 3)}, beside the "
            f"name of a set. {_FORM}"
        )
    of_datasets, of_sets = _columns(path, rows, known, datasets)
    width = max(of_datasets, of_sets) + 1
    padded = {line: row + [""] * width for line, row in rows.items()}
    pairs = {line: (row[of_datasets], row[of_sets]) for line, row in padded.items()}
    return _grouped(path, pairs, datasets)


def _columns(path: Path, rows: Rows, known: Rows, datasets: Names) -> tuple[int, int]:
    """Those of the datasets and of the sets. Headings settle it, if they are dataset and set."""
    for row in rows.values():
        headings = [folded(cell).removesuffix("s") for cell in row]
        if {"dataset", "set"} <= set(headings):
            refuse_overflow(path, known, len(row))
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


def _grouped(
    path: Path, pairs: dict[int, tuple[str, str]], datasets: Names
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
