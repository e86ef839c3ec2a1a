"""Finding the label that --where gives, in a named column or wherever it stands."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from popdb import PopdbError, SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.vocabulary import axis_values
from popdb_plugins.readers.tabular.vocabulary.words import fold

_CODE_AND_NAME = re.compile(r": ?|(?<=\d) (?:- )?")


@lru_cache(maxsize=20_000)
def plain(text: str) -> str:
    """Without differences of case, spacing and width, in any script."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def same_label(column: Column, wanted: str) -> Index:
    """The rows with that label; failing those, with it but for accents."""
    target = plain(wanted)
    exact = column.map(lambda text: plain(text) == target, bool)
    # Where folding has lost letters, different labels look alike.
    if exact.any() or fold(wanted).count("?") > wanted.count("?"):
        return exact
    return column.map(lambda text: fold(text) == fold(wanted), bool)


def matching(column: Column, key: str, wanted: str) -> Index:
    """The rows of the label `key` that are `wanted`, however that is written."""
    exact = same_label(column, wanted)
    if exact.any():
        return exact
    parse = axis_values.PARSERS.get(key)
    if parse and axis_values.parses(parse, wanted):

        def meant(text: str) -> object:
            return axis_values.year(text)[0] if key == "year" else parse(text)

        return column.map(
            lambda x: axis_values.parses(parse, x) and meant(x) == meant(wanted), bool
        )
    # `NO: Norway` and `0301 Oslo` answer to the code and to the name.
    code, name = (column.relabel(partial(_half, at)) for at in (0, -1))
    return same_label(code, wanted) | same_label(name, wanted)


def _half(at: int, text: str) -> str:
    return _CODE_AND_NAME.split(text, maxsplit=1)[at]


def _mentioning(column: Column, key: str, wanted: str) -> Index:
    word = re.compile(rf"(?<!\w){re.escape(plain(wanted))}(?!\w)")
    return column.map(lambda text: bool(word.search(plain(text))), bool)


def keep_labels(file: SourceFile, records: Records) -> Records:
    """The records with the labels that --where gives without a column.

    Labels of one column are alternatives, as with two regions for --group.
    """
    found: dict[str, Index] = {}
    for wanted in file.labels:
        key, rows = _find(file, records, wanted)
        found[key] = found.get(key, False) | rows
    if not found:
        return records
    kept = np.all(list(found.values()), axis=0)
    if not kept.any():
        raise file.error(f"has no values with all of {short_list(file.labels)}. Drop a --where.")
    records = records if kept.all() else records.take(kept)
    settled = {
        key for key in found.keys() & {"group", "path"} if len(records.labels[key].distinct) == 1
    }
    return replace(records, labels={k: v for k, v in records.labels.items() if k not in settled})


def _find(file: SourceFile, records: Records, wanted: str) -> tuple[str, Index]:
    """Where a label stands, and the records that have it. The plainest match wins."""
    own = [key for key in records.labels if not key.startswith("_")]

    def exactly(column: Column, key: str, wanted: str) -> Index:
        return same_label(column, wanted)

    searches: list[tuple[Callable[[Column, str, str], Index], list[str]]] = [
        (exactly, own),
        (matching, own),
        (exactly, ["_heading"]),
        (exactly, ["_sheet"]),
        (_mentioning, ["_heading"]),
        (_mentioning, ["_sheet"]),
        (_mentioning, ["_title"]),
    ]
    for search, keys in searches:
        places = {key: search(records.get(key), key, wanted) for key in keys}
        places = {key: rows for key, rows in places.items() if rows.any()}
        if not places:
            continue
        for one, other in combinations(places, 2):
            # Two tables may call a column differently, and a code may equal its label.
            shared = records.labels[one].filled & records.labels[other].filled
            if (places[one] != places[other])[shared].any():
                raise file.error(
                    f"has {wanted} in the columns {short_list(places)}. Say which, as in --where "
                    f"{quoted(f'{one}={wanted}')}"
                )
        return next(iter(places)), np.any(list(places.values()), axis=0)
    raise _absent(file, records, wanted)


def _absent(file: SourceFile, records: Records, wanted: str) -> PopdbError:
    keys = [key for key in records.labels if key not in AXES and not key.startswith("_")]
    labels = [text for key in (*keys, "_sheet") for text in records.get(key).distinct if text]
    if not labels:
        return file.error(
            f"has no label {wanted}, nor any to choose by. Import it without --where."
        )
    return file.error(
        f"has no label {wanted}. Give --where one of: {short_list(labels, near=wanted)}."
    )


def quoted(text: str) -> str:
    """For a command line."""
    return f'"{text}"' if re.search(r"[^\w=.:-]", text) else text
