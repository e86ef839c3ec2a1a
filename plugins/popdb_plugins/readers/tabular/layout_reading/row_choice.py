"""Choosing among a table's regions, definitions and other columns: --where, --group and --sum."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from popdb import PopdbError, SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index, combinations
from popdb_plugins.readers.tabular.layout_reading import age_definitions
from popdb_plugins.readers.tabular.layout_reading.label_search import (
    keep_labels,
    matching,
    quoted,
    same_label,
)
from popdb_plugins.readers.tabular.layout_reading.move_labels import ENDS, with_ends
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.vocabulary import variable_names, words
from popdb_plugins.readers.tabular.vocabulary.words import fold

_MOST_VARIABLES = 50
KEYS = (*AXES, "group", *ENDS.values())
"""The labels that tell one cell from another."""


def narrow(
    file: SourceFile,
    labels: Mapping[str, Column],
    aliases: Mapping[str, str],
    length: int,
    across: Iterable[str] = (),
) -> Index:
    """The rows that --where does not plainly exclude, which spares work on a large file.

    `across` are the labels that the headings give.
    """
    rows = np.arange(length, dtype=np.int32)
    for name, wanted in file.where.items():
        key = _meant(name, aliases)
        if key in labels and not _names_variables(key, labels[key]):
            kept = matching(labels[key].take(rows), key, wanted)
            rows = rows[kept] if kept.any() else rows
    headed = Column.of(list(across))
    found: dict[str, Index] = {}
    for wanted in file.labels:
        places = {key: same_label(column.take(rows), wanted) for key, column in labels.items()}
        keys = [key for key, kept in places.items() if kept.any()]
        if len(keys) != 1 or same_label(headed, wanted).any():
            return rows
        if not _names_variables(keys[0], labels[keys[0]]):
            found[keys[0]] = found.get(keys[0], False) | places[keys[0]]
    if found and (kept := np.all(list(found.values()), axis=0)).any():
        return rows[kept]
    return rows


def _names_variables(key: str, column: Column) -> bool:
    """Such labels must all be kept for now: they show that the title is not of each of them."""
    few = key not in AXES and len(column.distinct) <= _MOST_VARIABLES
    return few and any(map(variable_names.named, column.distinct))


def choose(file: SourceFile, records: Records) -> tuple[Records, list[str]]:
    """Records that their axes and `group` tell apart, given the returned columns to add up."""
    records, unused = _apply_where(file, with_ends(file, records))
    summed = [key for name in file.sum if (key := _key(records, name)) in _others(records)]
    unused += [name for name in (*file.sum, file.group) if name and not _key(records, name)]
    if file.group and _key(records, file.group) in summed:
        raise file.error(
            f"its column {file.group} cannot be both kept apart and added up. Give it to --group "
            "or to --sum."
        )
    records = _apply_group(file, records)
    for key in summed:
        # The total stands for the sum, and must not be added to it.
        if (total := records.labels[key].map(words.is_total)).any():
            records = records.take(total)
    while undecided := _undecided(records, summed):
        records = _decide_one(file, records, undecided, unused)
    if _others(records) or file.group in unused:
        for name in unused:
            file.note(f"has no column {name}, so that option does not apply to it")
    return records, summed


def _apply_where(file: SourceFile, records: Records) -> tuple[Records, list[str]]:
    """The records that --where asks for, and the columns that it names in vain."""
    unused = []
    for name, wanted in file.where.items():
        key = _key(records, name) or _column_with(records, wanted)
        if key is None:
            unused.append(name)
            continue
        kept = matching(records.labels[key], key, wanted)
        if not kept.any():
            choices = short_list(records.labels[key].distinct, near=wanted)
            raise file.error(f"has no rows with {name}={wanted}. Choose from: {choices}.")
        if not kept.all():
            records = records.take(kept)
        if key in ("group", "path"):
            records = replace(records, labels={k: v for k, v in records.labels.items() if k != key})
    return keep_labels(file, records), unused


def _apply_group(file: SourceFile, records: Records) -> Records:
    key = _key(records, file.group) if file.group else None
    if key is None or key == "group":
        return records
    if key in AXES:
        raise file.error(f"cannot be grouped by {file.group}, which is its {key}.")
    labels = {"group column" if k == "group" else k: v for k, v in records.labels.items()}
    labels["group"] = labels.pop(key)
    return replace(records, labels=labels)


def _undecided(records: Records, summed: list[str]) -> list[str]:
    """The columns by which records differ that would be the same cell."""
    varied = [key for key in _others(records) if key not in summed and _varies(records, key)]
    if not varied:
        return []
    axes = [column for key, column in records.labels.items() if key in (*KEYS, *summed)]
    count = combinations(axes, len(records))
    telling = [
        key for key in varied if combinations([*axes, records.labels[key]], len(records)) > count
    ]
    if telling or summed or "group" in records.labels:
        return telling
    # Two countries are not one series, even where their years do not overlap.
    return [key for key in varied if words.role(key) == "place" and not words.is_code(key)]


def _decide_one(file: SourceFile, records: Records, keys: list[str], unused: list[str]) -> Records:
    """Take the total of one of the columns, or its better definition of age; or else ask."""
    totals = {key: label for key in keys if (label := _total(records, key)) is not None}
    if file.variable in (None, *variable_names.COUNTS):
        totals |= {key: label for key in keys if (label := _numbers(records.labels[key]))}
    definitions = [key for key in keys if age_definitions.has_both(records.labels[key])]
    to_ask = [key for key in keys if key not in totals and key not in definitions]
    # A workbook has a sheet for each definition, so choosing one may settle the sheet too.
    if definitions and not (unused or totals or set(to_ask) - {"_sheet"}):
        return age_definitions.best_by_year(file, records, definitions[0])
    if unused or not totals:
        raise _ask(file, records, to_ask or keys, unused)
    key, label = next(iter(totals.items()))
    chosen = records.labels[key].equals(label)
    if _detail(records, chosen) < _detail(records, ~chosen) / 2:
        # A line of totals at the foot of the table is no substitute for it.
        return records.take(~chosen)
    choices = short_list(records.labels[key].distinct, width=60)
    file.note(f"of {_name(key)} ({choices}), {label or '(blank)'} is taken")
    return records.take(chosen)


def _detail(records: Records, rows: Index) -> int:
    axes = [column.take(rows) for key, column in records.labels.items() if key in AXES]
    return combinations(axes, int(rows.sum()))


def _total(records: Records, key: str) -> str | None:
    texts = records.labels[key].distinct
    # Beside a column headed `Total Nacional`, the rows of the whole country have no region.
    blank = "" if "" in texts and any(map(words.is_total, records.other_labels())) else None
    return next(filter(words.is_total, texts), blank) if key != "_sheet" else None


def _numbers(column: Column) -> str | None:
    """The label `Number`, where the others are only percentages or rates of it."""
    others = [
        text
        for text in column.distinct
        if not variable_names.is_a_rate(text) and fold(text) not in words.listed("units.percent")
    ]
    return others[0] if len(others) == 1 and variable_names.is_a_count(others[0]) else None


def _ask(file: SourceFile, records: Records, keys: list[str], unused: list[str]) -> PopdbError:
    if keys == ["_sheet"]:
        sheets = records.labels["_sheet"]
        return file.error(
            f"has several sheets for the same years and ages: {short_list(sheets.distinct)}. "
            f"Choose one, as in --sheet {quoted(sheets.distinct[0])}"
        )
    shown: list[str] = []
    # Of a code and its label, the label is the one to offer.
    labels = [key for key in keys if key != "_sheet"]
    for key in sorted(labels, key=lambda key: -len(records.labels[key].distinct[0])):
        column = records.labels[key]
        pairs = (combinations([column, records.labels[other]], len(records)) for other in shown)
        if len(column.distinct) not in pairs:
            shown.append(key)
    width = 100 // len(shown[:2])
    found = "; and in the column ".join(
        f"{key}: {short_list(records.labels[key].distinct, width=width)}" for key in shown[:2]
    )
    key, label = shown[0], records.labels[shown[0]].distinct[0]
    lacking = f"has no column {unused[0]}. It " if unused else ""
    return file.error(
        f"{lacking}has several values in the "
        f"column {found}. Choose one, as in --where {quoted(f'{key}={label}')}; keep them all "
        f"with --group {quoted(key)}; or add them up with --sum {quoted(key)}"
    )


def _others(records: Records) -> list[str]:
    """The columns that are no axis."""
    sheets = ["_sheet"] if any(records.get("_sheet").distinct) else []
    return [key for key in records.other_labels() if key != "group"] + sheets


def _varies(records: Records, key: str) -> bool:
    return len(set(map(fold, records.labels[key].distinct)) - {""}) > 1


def _key(records: Records, name: str) -> str | None:
    key = _meant(name, records.aliases)
    return key if key in records.labels else None


def _meant(name: str, aliases: Mapping[str, str]) -> str:
    """The label that an option means by the name of a column."""
    name = words.heading(name)
    return aliases.get(name, "_sheet" if name == "sheet" else name)


def _column_with(records: Records, wanted: str) -> str | None:
    """The one column with a value, for a --where that calls it by another name."""
    keys = [key for key in _others(records) if matching(records.labels[key], key, wanted).any()]
    return keys[0] if len(keys) == 1 else None


def _name(key: str) -> str:
    return "the columns" if key == "column" else key
