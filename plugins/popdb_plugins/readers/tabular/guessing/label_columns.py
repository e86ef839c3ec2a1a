"""Which columns of a table hold labels, and of which axis, and which hold numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, combinations
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.table_bounds import Block
from popdb_plugins.readers.tabular.layout_reading.move_labels import both_ways
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import axis_values, move_words, variable_names, words

_SAMPLE = 2000


@dataclass
class ColumnRoles:
    """The positions of the columns of labels, by name, and of those that hold numbers."""

    labels: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)
    coded_ages: str = ""
    """The heading of a column that numbers the age groups, and does not say their ages."""

    def add(self, index: int, heading: str, axis: str | None = None) -> None:
        name = words.heading(heading) if heading else f"column {index + 1}"
        if axis and axis not in self.labels:
            self.labels[axis], self.aliases[name] = index, axis
        else:
            taken = name in self.labels or name in AXES or name.startswith("_")
            self.labels[f"column {index + 1}" if taken else name] = index


def find_roles(file: SourceFile, block: Block) -> ColumnRoles:
    body, roles = block.body, ColumnRoles()
    rows = np.flatnonzero(body.numeric.any(axis=0) & (body.filled.sum(axis=0) > 1))
    if len(rows) > 20 * _SAMPLE:
        # An odd step, so as not to meet only one of two sexes that take turns.
        rows = rows[:: (len(rows) // _SAMPLE + 1) | 1]
    asked = {words.heading(name) for name in (*file.where, *file.sum, file.group or "")} - {""}
    asked |= _ends_of_moves(file, block)
    by_content: dict[int, list[str]] = {}
    for index, name in enumerate(block.names):
        filled, role = body.filled[index, rows], words.role(name)
        if words.fold(name) == "x" and "qx" in map(variable_names.named, block.names):
            role = None if "age" in map(words.role, block.names) else "age"
        numeric = body.numeric[index, rows].sum() >= filled.sum() / 2
        if role == "remark" or not (filled.any() or (name and role != "year")):
            continue
        # A column that is named for a variable holds its values, however faulty, or else labels.
        only_words = filled.sum() > 3 and not body.numeric[index, rows].any()
        named = variable_names.named(name) and not only_words
        if not role and words.heading(name) not in asked and (numeric or named):
            roles.numbers.append(index)
            continue
        texts = [text for text in body.columns[index].take(rows).distinct if text][:_SAMPLE]
        if role == "group" and name != "group" and axis_of_labels(texts, numeric) == "age":
            role = "group" if "age" in map(words.role, block.names) else "age"
        fits = role not in axis_values.PARSERS or _share(role, texts) >= 0.5
        if role == "age" and _are_codes_of_groups(name, texts):
            by_content[index] = texts
            roles.coded_ages = name
        elif role in AXES and fits and not words.is_code(name):
            roles.add(index, name, role)
        elif (
            name
            or not any(block.names[at] for at in roles.numbers)
            or axis_of_labels(texts, numeric) in axis_values.PARSERS
        ):
            by_content[index] = texts
    _add_by_content(block, by_content, roles)
    return roles


def _ends_of_moves(file: SourceFile, block: Block) -> set[str]:
    """The headings of origins and destinations, which are labels even if they are codes."""
    ends = move_words.ends_among(block.names)
    if not ends or any(map(variable_names.within, ends)):
        return set()
    origin, destination = (block.body.columns[block.names.index(name)] for name in ends)
    one, other = set(origin.distinct), set(destination.distinct)
    named = {file.variable, *map(variable_names.named, block.names)} & {*variable_names.MOVES}
    if named or (len(one & other) >= 0.8 * len(one | other) and both_ways(origin, destination)):
        return set(map(words.heading, ends))
    return set()


def _are_codes_of_groups(heading: str, texts: list[str]) -> bool:
    if not words.pattern("headings.age_group").search(words.fold(heading)):
        return False
    numbers = sorted(int(text) for text in texts if text.isdecimal() and len(text) < 3)
    counted = len(numbers) > 2 and numbers == list(range(numbers[0], numbers[-1] + 1))
    return counted and len(numbers) == len(texts) and numbers[0] <= 1 and numbers[-1] <= 30


def _add_by_content(block: Block, samples: dict[int, list[str]], roles: ColumnRoles) -> None:
    """Give roles to the columns whose headings do not settle theirs, by `samples` of their text."""

    def precedence(index: int) -> tuple[bool, bool]:
        # A code gives way to its label. A column that fits nothing is faulted by line later.
        return words.is_code(block.names[index]), not axis_of_labels(samples[index], numeric=False)

    for index in sorted(samples, key=precedence):
        texts = samples[index]
        name, numeric = block.names[index], all(map(str.isdecimal, texts))
        role = words.role(name)
        axis = None
        if role not in ("place", "group", "unit", "cohort"):
            axis = axis_of_labels(texts, numeric)
        if name and name == roles.coded_ages:
            roles.add(index, "age group code")
            continue
        if role == "multiplier":
            roles.add(index, role)
            continue
        if role in axis_values.PARSERS and (not axis or axis in roles.labels):
            axis = None if role == "year" and _has_years_across(block) else role
        if axis or role not in axis_values.PARSERS or not numeric:
            roles.add(index, "unit" if role == "unit" else name, axis)
        else:
            roles.numbers.insert(0, index)


def _has_years_across(block: Block) -> bool:
    return any(re.search(axis_values.YEAR, cell) for cell in block.headings)


def _share(axis: str, texts: list[str]) -> float:
    known = [text for text in texts if axis_values.parses(axis_values.PARSERS[axis], text)]
    return len(known) / len(texts) if texts else 1


def axis_of_labels(texts: list[str], numeric: bool) -> str | None:
    """The axis that a column's labels show it to be."""
    telling = [text for text in texts if not words.is_total(text)]
    if numeric or not telling:
        return None
    if all(map(variable_names.named, telling)) and all(len(text) > 2 for text in telling):
        return "variable"
    sexes = {axis_values.sex(text) for text in telling if axis_values.parses(axis_values.sex, text)}
    if _share("sex", telling) > 0.6 and (len(sexes) > 1 or all(len(x) > 2 for x in telling)):
        return "sex" if sexes - {"unknown"} else None
    return next((axis for axis in ("year", "age") if _share(axis, telling) >= 0.8), None)


def numbered_axis(column: Column, roles: ColumnRoles, body: Grid, across: set[str]) -> str | None:
    """The axis of a column of bare numbers without a telling heading."""
    texts = [text for text in column.distinct if text and not words.is_total(text)]
    have = {*roles.labels, *across}
    if "year" not in have and all(re.fullmatch(f"{axis_values.YEAR}.?", text) for text in texts):
        return "year"
    if "age" not in have and _share("age", texts) > 0.9:
        others = [body.columns[index].fill_down() for index in roles.labels.values()]
        # Row numbers look like ages, but the other labels tell the rows apart without them.
        return "age" if combinations(others, len(body)) < 0.7 * len(body) else None
    return None
