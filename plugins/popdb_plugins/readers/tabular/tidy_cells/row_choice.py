"""Choosing among a table's regions, definitions and other columns: --where, --group and --sum."""

import re
from dataclasses import replace

import numpy as np

from popdb import PopdbError, SourceFile
from popdb_plugins.common.tabular import age_definitions, labels, words
from popdb_plugins.common.tabular.column import Column, Index, combinations
from popdb_plugins.common.tabular.records import AXES, Records
from popdb_plugins.common.tabular.words import fold


def narrow(file: SourceFile, records: Records) -> Records:
    """Drop early what --where plainly excludes, which spares work on a file of many countries."""
    for name, wanted in file.where.items():
        key = _key(records, name)
        if key and (kept := _matching(records.labels[key], key, wanted)).any():
            records = records.take(kept)
    return records


def choose(file: SourceFile, records: Records) -> tuple[Records, list[str]]:
    """Records that their axes and `group` tell apart, given the returned columns to add up."""
    unused = []
    for name, wanted in file.where.items():
        key = _key(records, name) or _holder(records, wanted)
        if key is None:
            unused.append(name)
            continue
        kept = _matching(records.labels[key], key, wanted)
        if not kept.any():
            choices = _listed(records.labels[key])
            raise file.error(f"has no rows with {name}={wanted}. Choose from: {choices}.")
        records = records.take(kept)
        if key in ("group", "path"):
            records = replace(records, labels={k: v for k, v in records.labels.items() if k != key})
    summed = [key for name in file.sum if (key := _key(records, name)) in _others(records)]
    unused += [name for name in (*file.sum, file.group) if name and not _key(records, name)]
    if file.group and (key := _key(records, file.group)) and key != "group":
        if key in AXES:
            raise file.error(f"cannot be grouped by {file.group}, which is its {key}.")
        others = {"group column" if k == "group" else k: v for k, v in records.labels.items()}
        others["group"] = others.pop(key)
        records = replace(records, labels=others)
    for key in summed:
        # The total stands for the sum, and must not be added to it.
        if (total := records.labels[key].map(words.is_total)).any():
            records = records.take(total)
    records = _settle(file, records, summed, unused)
    for name in unused if _others(records) or file.group in unused else ():
        file.note(f"has no column {name}, so that option does not apply to it")
    return records, summed


def _settle(file: SourceFile, records: Records, summed: list[str], unused: list[str]) -> Records:
    """Take the total of each column that is still open, or ask."""
    while varied := [
        key for key in _others(records) if key not in summed and _varies(records, key)
    ]:
        axes = [
            column for key, column in records.labels.items() if key in (*AXES, "group", *summed)
        ]
        count = combinations(axes, len(records))
        needed = [
            key
            for key in varied
            if combinations([*axes, records.labels[key]], len(records)) > count
        ]
        if not needed and "group" not in records.labels and not summed:
            # Two countries are not one series, even where their years do not overlap.
            needed = [
                key for key in varied if words.role(key) == "place" and not words.is_code(key)
            ]
        if not needed:
            break
        defaults = [(key, label) for key in needed if (label := _total(records, key))]
        definitions = [key for key in needed if age_definitions.both(records.labels[key])]
        undecided = [key for key in needed if key not in (*dict(defaults), *definitions)]
        # A workbook has a sheet for each definition, so choosing one may settle the sheet too.
        if definitions and not (unused or defaults or set(undecided) - {"_sheet"}):
            records = age_definitions.choose(file, records, definitions[0])
            continue
        if unused or not defaults:
            raise _ask(file, records, undecided or needed, unused)
        key, label = defaults[0]
        chosen = records.labels[key].map(label.__eq__)
        if _detail(records, chosen) < _detail(records, ~chosen) / 2:
            # A line of totals at the foot of the table is no substitute for it.
            records = records.take(~chosen)
            continue
        file.note(f"of {_name(key)} ({_listed(records.labels[key], 6)}), {label} is taken")
        records = records.take(chosen)
    return records


def _detail(records: Records, rows: Index) -> int:
    axes = [column.take(rows) for key, column in records.labels.items() if key in AXES]
    return combinations(axes, int(rows.sum()))


def _total(records: Records, key: str) -> str | None:
    totals = filter(words.is_total, records.labels[key].distinct)
    return next(totals, None) if key != "_sheet" else None


def _ask(file: SourceFile, records: Records, keys: list[str], unused: list[str]) -> PopdbError:
    if keys == ["_sheet"]:
        sheets = records.labels["_sheet"]
        return file.error(
            f"has several sheets for the same years and ages: {_listed(sheets)}. Choose one, as "
            f"in --sheet {_quoted(sheets.distinct[0])}"
        )
    shown: list[str] = []
    # Of a code and its label, the label is the one to offer.
    for key in sorted(
        keys, key=lambda key: (key == "_sheet", -len(records.labels[key].distinct[0]))
    ):
        column = records.labels[key]
        pairs = (combinations([column, records.labels[other]], len(records)) for other in shown)
        if key != "_sheet" and len(column.distinct) not in pairs:
            shown.append(key)
    found = "; and in the column ".join(f"{key}: {_listed(records.labels[key])}" for key in shown)
    key, label = shown[0], records.labels[shown[0]].distinct[0]
    return file.error(
        f"{''.join(f'has no column {name}. It ' for name in unused[:1])}has several values in the "
        f"column {found}. Choose one, as in --where {_quoted(f'{key}={label}')}; keep them all "
        f"with --group {_quoted(key)}; or add them up with --sum {_quoted(key)}"
    )


def _others(records: Records) -> list[str]:
    """The columns that are no axis."""
    sheets = ["_sheet"] if any(records.get("_sheet").distinct) else []
    return [key for key in records.labels if key not in (*AXES, "group") and key[0] != "_"] + sheets


def _varies(records: Records, key: str) -> bool:
    return len(set(map(fold, records.labels[key].distinct)) - {""}) > 1


def _key(records: Records, name: str) -> str | None:
    name = words.heading(name)
    key = records.aliases.get(name, "_sheet" if name == "sheet" else name)
    return key if key in records.labels else None


def _holder(records: Records, wanted: str) -> str | None:
    """The one column with a value, for a --where that calls it by another name."""
    keys = [key for key in _others(records) if _matching(records.labels[key], key, wanted).any()]
    return keys[0] if len(keys) == 1 else None


def _matching(column: Column, key: str, wanted: str) -> Index:
    exact = column.map(lambda text: fold(text) == fold(wanted), bool)
    if exact.any():
        return exact
    parse = labels.PARSERS.get(key)
    if parse and labels.parses(parse, wanted):
        meant = repr(parse(wanted)).split(",")[0] if key == "year" else repr(parse(wanted))
        return column.map(
            lambda x: labels.parses(parse, x) and repr(parse(x)).startswith(meant), bool
        )
    # `NO: Norway` and `0301 Oslo` answer to the code and to the name.
    halves = re.compile(r": ?|(?<=\d) ")
    return column.map(lambda text: fold(wanted) in halves.split(fold(text), maxsplit=1), bool)


def _name(key: str) -> str:
    return "the columns" if key == "column" else key


def _quoted(text: str) -> str:
    return f'"{text}"' if re.search(r"[^\w=.:-]", text) else text


def _listed(column: Column, most: int = 60) -> str:
    texts = column.distinct
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")


def repeated_total(sizes: dict[str, float]) -> str | None:
    """The label whose size is that of all the others together."""
    largest = max(sizes, key=lambda label: sizes[label])
    others = sum(sizes.values()) - sizes[largest]
    return largest if len(sizes) > 2 and np.isclose(others, sizes[largest], rtol=1e-3) else None
