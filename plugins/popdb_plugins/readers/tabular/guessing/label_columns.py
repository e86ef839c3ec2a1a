"""Which columns of a table hold labels, and which of its rows hold data."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from popdb import SourceFile
from popdb_plugins.common.tabular import labels, subjects, words
from popdb_plugins.common.tabular.column import Column, Index, combinations
from popdb_plugins.common.tabular.grid import Grid
from popdb_plugins.common.tabular.layout import Block
from popdb_plugins.common.tabular.records import AXES

_SAMPLE = 2000


@dataclass
class Stubs:
    """The positions of the columns of labels, by name, and of those that hold numbers."""

    labels: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)

    def add(self, index: int, heading: str, axis: str | None = None) -> None:
        name = words.heading(heading) if heading else f"column {index + 1}"
        if axis and axis not in self.labels:
            self.labels[axis], self.aliases[name] = index, axis
        else:
            taken = name in self.labels or name in AXES or name.startswith("_")
            self.labels[f"column {index + 1}" if taken else name] = index


def find_stubs(file: SourceFile, block: Block) -> Stubs:
    body, stubs = block.body, Stubs()
    rows = np.flatnonzero(body.numeric.any(axis=0) & (body.filled.sum(axis=0) > 1))
    rows = rows[:: len(rows) // _SAMPLE + 1 | 1] if len(rows) > 20 * _SAMPLE else rows
    asked = {words.heading(name) for name in (*file.where, *file.sum, file.group or "")} - {""}
    by_content: list[tuple[int, list[str]]] = []
    for index, name in enumerate(block.names):
        filled, role = body.filled[index, rows], words.role(name)
        if words.fold(name) == "x" and "qx" in map(subjects.named, block.names):
            role = None if "age" in map(words.role, block.names) else "age"
        numeric = body.numeric[index, rows].sum() >= filled.sum() / 2
        if role == "remark" or not (name or filled.any()):
            continue
        if not role and words.heading(name) not in asked and (numeric or subjects.named(name)):
            stubs.numbers.append(index)
            continue
        texts = [text for text in body.columns[index].take(rows).distinct if text][:_SAMPLE]
        fits = role not in labels.PARSERS or _share(role, texts) >= 0.5
        if role in AXES and fits and not words.is_code(name):
            stubs.add(index, name, role)
        elif name or not stubs.numbers or _axis(texts, numeric) in labels.PARSERS:
            by_content.append((index, texts))
    # A code beside its label gives way to it. A column that fits nothing is faulted by line later.
    by_content.sort(key=lambda x: (words.is_code(block.names[x[0]]), not _axis(x[1], False)))
    for index, texts in by_content:
        name, numeric = block.names[index], all(map(str.isdecimal, texts))
        role = words.role(name)
        axis = None if role in ("place", "group", "unit", "cohort") else _axis(texts, numeric)
        if role in labels.PARSERS and axis in stubs.labels:
            axis = None
        if not axis and role in labels.PARSERS and not (role == "year" and _across(block)):
            axis = role
        if axis or role not in labels.PARSERS or not numeric:
            stubs.add(index, "unit" if role == "unit" else name, axis)
        else:
            stubs.numbers.insert(0, index)
    return stubs


def _across(block: Block) -> bool:
    return any(re.search(labels.YEAR, cell) for cell in block.headings)


def _share(axis: str, texts: list[str]) -> float:
    known = [text for text in texts if labels.parses(labels.PARSERS[axis], text)]
    return len(known) / len(texts) if texts else 1


def _axis(texts: list[str], numeric: bool) -> str | None:
    """The axis that a column's labels show it to be."""
    telling = [text for text in texts if not words.is_total(text)]
    if numeric or not telling:
        return None
    if all(map(subjects.named, telling)) and all(len(text) > 2 for text in telling):
        return "variable"
    sexes = {labels.sex(text) for text in telling if labels.parses(labels.sex, text)}
    if _share("sex", telling) > 0.6 and (len(sexes) > 1 or all(len(x) > 2 for x in telling)):
        return "sex" if sexes - {"unknown"} else None
    return next((axis for axis in ("year", "age") if _share(axis, telling) >= 0.8), None)


def numbered_axis(column: Column, stubs: Stubs, body: Grid, across: set[str]) -> str | None:
    """The axis of a column of bare numbers without a telling heading."""
    texts = [text for text in column.distinct if text and not words.is_total(text)]
    have = {*stubs.labels, *across}
    if "year" not in have and all(re.fullmatch(f"{labels.YEAR}.?", text) for text in texts):
        return "year"
    if "age" not in have and _share("age", texts) > 0.9:
        others = [body.columns[index].fill_down() for index in stubs.labels.values()]
        # Row numbers look like ages, but the other labels tell the rows apart without them.
        return "age" if combinations(others, len(body)) < 0.7 * len(body) else None
    return None


def data_rows(body: Grid, stubs: Stubs, values: list[int]) -> tuple[Index, Index]:
    """The rows of data, and those after them."""
    valued, counted = body.filled[values].max(axis=0), body.numeric[values].max(axis=0)
    labelled, ditto = np.zeros(len(body), dtype=bool), np.ones(len(body), dtype=bool)
    for axis in labels.PARSERS.keys() & stubs.labels.keys():
        column = body.columns[stubs.labels[axis]]
        labelled |= column.filled & column.map(partial(labels.parses, labels.PARSERS[axis]))
        ditto &= ~column.filled
    rows, filled = np.arange(len(body)), body.filled.sum(axis=0)
    sure = (valued & labelled) | (counted & ditto & (filled > 1))
    stop = 1 + int(rows[sure if sure.any() else counted].max(initial=-1))
    # A last row with a mistyped label is still data, to be faulted.
    while 0 < stop < len(body) and counted[stop] and filled[stop] >= filled[stop - 1]:
        stop += 1
    # A row of units has dashes and no labels.
    digits = np.max([body.columns[index].matches(r"\d") for index in values], axis=0)
    counted &= labelled | digits | ditto.all() | (rows > np.argmax(digits))
    data = (counted | (labelled & (valued | (filled > 1)))) & (rows < stop)
    return rows[data], rows[stop:]


def sections(body: Grid, rows: Index, taken: set[str]) -> dict[str, Column]:
    """Labels that stand in a row of their own, above the rows that they apply to."""
    lone = body.filled.sum(axis=0) == 1
    lone[rows], lone[rows[-1] :] = False, False
    found: dict[str, dict[int, str]] = {}
    for row in np.flatnonzero(lone).tolist():
        text = body.columns[int(body.filled[:, row].argmax())].at(row)
        axes = [axis for axis in ("sex", "year") if labels.parses(labels.PARSERS[axis], text)]
        axis = "variable" if subjects.named(text) else next(iter(axes), "section")
        if axis not in taken and not (axis == "section" and labels.parses(labels.age, text)):
            found.setdefault(axis, {})[row] = text
    return {
        axis: Column.of(["", *texts.values()]).take(np.searchsorted(list(texts), rows))
        for axis, texts in found.items()
        if min(texts) < rows[0] or axis == "sex"
    }


def fill_blanks(columns: dict[str, Column], length: int) -> dict[str, Column]:
    """Labels left blank when repeated. Where that would repeat a row, blank means all."""
    blank = [
        name for name, column in columns.items() if column.filled[0] and not column.filled.all()
    ]
    if not blank:
        return columns
    written = combinations(columns.values(), length)
    dittos = [name for name in blank if name not in ("sex", "age", "age_end", "path")]
    if written == length:
        # The rows differ as they are, so a blank sex or age is a total and no ditto.
        return columns | {
            x: columns[x].fill_down() for x in dittos if columns[x].filled.mean() <= 0.5
        }
    options = [
        columns | {name: columns[name].fill_down() for name in names if name != "age_end"}
        for names in ([], dittos, blank)
    ]
    return max(options, key=lambda option: combinations(option.values(), length))
