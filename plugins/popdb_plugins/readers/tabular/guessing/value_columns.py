"""From a table's rows and columns, long or wide, to records."""

import re

import numpy as np

from popdb import SourceFile
from popdb_plugins.common.tabular import life_tables, subjects, words
from popdb_plugins.common.tabular.choices import narrow
from popdb_plugins.common.tabular.column import Column
from popdb_plugins.common.tabular.grid import Grid, check_size
from popdb_plugins.common.tabular.headings import Facets, facets, preamble, spanned, upper_rows
from popdb_plugins.common.tabular.layout import Block, blocks
from popdb_plugins.common.tabular.records import AXES, Records
from popdb_plugins.common.tabular.stubs import (
    Stubs,
    data_rows,
    fill_blanks,
    find_stubs,
    numbered_axis,
    sections,
)

_FLAGS = re.compile("flags?|flag and footnotes|obs flag|obs status")
_VALUE = {"value", "obs value", "count", "wert", "valeur", "valor", "indhold"}


def melt(file: SourceFile, *grids: Grid) -> Records | None:
    """None if no grid holds a table by year or age."""
    parts = [_melt(file, block) for grid in grids for block in blocks(grid)]
    found = [part for part in parts if part and {"year", "age"} & part.labels.keys()]
    # A workbook's contents page lists years and ages too, but not both as axes.
    full = [part for part in found if {"year", "age"} <= part.labels.keys() or len(part) > 20]
    return Records.join(full or found) if found else None


def _melt(file: SourceFile, block: Block) -> Records | None:
    stubs = find_stubs(file, block)
    if not stubs.numbers:
        return None
    upper = upper_rows(block.above, block.headings, stubs.numbers)
    title, stated = preamble([row for at, row in enumerate(block.above) if at not in upper])
    rows, after = data_rows(block.body, stubs, stubs.numbers)
    if not len(rows):
        return None
    body = block.body.take(rows)
    tiers = [*(spanned(block.above[at], stubs.numbers) for at in upper)]
    tiers.append([block.headings[index] for index in stubs.numbers])
    columns = {
        index: facets(list(cells), stubs.labels)
        for index, cells in zip(stubs.numbers, zip(*tiers, strict=True), strict=True)
        if body.filled[index].any()
    }
    columns = _values_only(file, block, body, stubs, columns)
    if not columns:
        return None
    _check_widths(file, block, body, max(*columns, *stubs.labels.values(), 0))

    across = {axis for each in columns.values() for axis in each if axis in AXES}
    labels = {name: body.columns[index] for name, index in stubs.labels.items()}
    labels = sections(block.body, rows, {*labels, *across}) | labels
    labels = fill_blanks(labels, len(body))
    footnotes = block.body.take(after[:200]).rows(0, 200)
    context = {"_title": title, "_sheet": body.sheet}
    context["_footnotes"] = "\n".join(" ".join(row) for row in footnotes)
    for name, text in stated.items():
        role = words.role(name)
        key = role if role in (*AXES, "unit") else words.heading(name)
        if key and key not in {*labels, *across}:
            context[key], stubs.aliases[words.heading(name)] = text, key
    positions = Column(np.arange(len(body)), Column.of([""]).texts)
    kept = narrow(file, Records(labels, positions, body.lines, aliases=stubs.aliases))
    check_size(file, len(kept), len(columns))

    down = np.tile(np.arange(len(kept), dtype=np.int32), len(columns))
    along = np.repeat(np.arange(len(columns), dtype=np.int32), len(kept))
    labels = {name: column.take(down) for name, column in kept.labels.items()}
    labels |= {name: Column.constant(text, len(down)) for name, text in context.items()}
    for name, texts in _across(file, list(columns.values()), title, "variable" in labels).items():
        labels[name] = Column.of(texts).take(along)
    values = Column.join([body.columns[index].take(kept.values.codes) for index in columns])
    flags = [_flags(block, body, stubs, index) for index in columns]
    if any(flag.filled.any() for flag in flags):
        labels["_flag"] = Column.join([flag.take(kept.values.codes) for flag in flags])
    return Records(labels, values, kept.lines[down], body.delimiter, stubs.aliases)


def _values_only(
    file: SourceFile, block: Block, body: Grid, stubs: Stubs, columns: dict[int, Facets]
) -> dict[int, Facets]:
    """The columns of values. Numbers that are labels, such as codes, move to the `stubs`."""
    across = {axis for each in columns.values() for axis in each if axis in AXES}
    columns = life_tables.columns_to_read(file, columns)
    named = {index for index, each in columns.items() if subjects.named(each["rest"])}
    plain = {index for index, each in columns.items() if words.fold(each["text"]) in _VALUE}
    first = min((index for index, each in columns.items() if across & each.keys()), default=0)
    headed = min((index for index, each in columns.items() if each["text"]), default=0)
    result, ignored = {}, []
    for index, each in columns.items():
        blank = not subjects.bare(each["rest"]) and bool(each["text"])
        wanted = across & {"year"} or across
        fits = bool(wanted & each.keys()) or not across or "unknown" in each
        fits = fits or ("year" not in across and (blank or index in named))
        fits = fits or (across == {"sex"} and "total" in words.fold(each["text"]).split())
        if fits and each["text"] and (index in plain or not plain or named):
            result[index] = each
        elif index < max(first, headed) or (plain and each["text"]):
            axis = numbered_axis(body.columns[index], stubs, body, across)
            if axis or each["text"]:
                stubs.add(index, each["text"], axis)
        elif each["text"] or not body.delimiter:
            ignored += [] if blank else [each["text"] or f"number {index + 1}"]
        elif len(columns) > 1 or index < len(block.headings) - 1 or not any(block.headings):
            row = int(body.filled[index].argmax())
            raise file.error(
                f"has {index + 1} values under {sum(map(bool, block.names))} headings. Give every "
                "column a heading, and quote any value that holds the separator.",
                int(body.lines[row]),
            )
    if ignored:
        file.note(f"the columns {', '.join(ignored[:8])} do not fit the table, and were left out")
    texts = [each["text"].lower() for each in result.values()]
    for text in (text for text in texts if texts.count(text) > 1):
        raise file.error(f"has two columns headed {text}. Rename or remove one.", block.line)
    return result


def _flags(block: Block, body: Grid, stubs: Stubs, index: int) -> Column:
    """The flags of a column of values: in a column so headed, or in a bare one to its right."""
    for at, name in enumerate(block.names[index + 1 :], index + 1):
        if _FLAGS.fullmatch(words.heading(name)):
            return body.columns[at]
    at = index + 1
    beside = at < len(block.names) and at not in stubs.labels.values()
    if beside and not block.names[at] and not body.columns[at].matches(r"\d").any():
        return body.columns[at]
    return Column.constant("", len(body))


def _check_widths(file: SourceFile, block: Block, body: Grid, last: int) -> None:
    if not body.delimiter:
        return
    headed = max(last, *(index for index, name in enumerate(block.names) if name))
    # A value beyond the headings means that the row has slipped.
    wrong = (body.widths <= last) | body.numeric[headed + 1 :].any(axis=0)
    for row in np.flatnonzero(wrong)[:1]:
        raise file.error(
            f"has {body.widths[row]} values under {headed + 1} headings. The file may have been "
            "cut short or edited; download it again, or quote any value that holds the separator.",
            int(body.lines[row]),
        )


def _across(
    file: SourceFile, columns: list[Facets], title: str, labelled: bool
) -> dict[str, list[str]]:
    """The labels that the headings give to each column."""
    result = {"_heading": [each["text"] for each in columns]}
    for axis in ("year", "age", "sex"):
        if any(axis in each for each in columns):
            other = "total" if "age" in result else ""
            result[axis] = [
                each.get(axis, other or each.get("unknown", "total")) for each in columns
            ]
    rests = [each["rest"] for each in columns]
    known = [subjects.named(rest) for rest in rests]
    own = [rest if subjects.bare(rest) else "" for rest in rests]
    if any(known) and not labelled:
        result["variable"] = [
            name or words.snake(rest) for name, rest in zip(known, own, strict=True)
        ]
        if "sex" in result:
            result |= _subgroups(known, own)
    elif len(set(own)) > 1 or any(own):
        identifiers = all(re.fullmatch(r"[a-z0-9_]*", rest) for rest in own)
        titled = bool(subjects.within(title)) and not identifiers
        alone = (
            len(set(own)) == 1 and bool(re.search(" |__", own[0])) and bool(subjects.within(own[0]))
        )
        if file.variable or labelled or titled or alone:
            result["column"] = [rest or "total" for rest in own]
        else:
            result["variable"] = [words.snake(rest) for rest in own]
    return result


def _subgroups(known: list[str | None], rests: list[str]) -> dict[str, list[str]]:
    """`foreigners arrivals` beside `arrivals` is a part of the same variable."""
    variables, parts = [], []
    for name, rest in zip(known, rests, strict=True):
        *front, last = subjects.bare(rest).split() or [""]
        inner = None if name else subjects.named(last)
        shared = inner is not None and inner in known
        variables.append(name or (inner if inner and shared else words.snake(rest)))
        parts.append(" ".join(front) if shared else "total")
    return {"variable": variables, "column": parts}
