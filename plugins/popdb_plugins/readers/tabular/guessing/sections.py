"""Labels that stand above the rows that they apply to, and other rows among a table's ages."""

import re
from collections.abc import Collection

import numpy as np

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.heading_parts import read_all
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles
from popdb_plugins.readers.tabular.layout import Section
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

Heads = dict[int, str]
"""The text of each row that heads others."""

_MOST_LABELS = 5000


def lone_labels(body: Grid, rows: Index) -> Heads:
    """The rows with nothing but a label, before the last of the data `rows`."""
    alone = body.filled.sum(axis=0) == 1
    alone[rows], alone[rows[-1] :] = False, False
    return {
        row: body.columns[int(body.filled[:, row].argmax())].at(row)
        for row in np.flatnonzero(alone).tolist()
    }


def among_ages(
    file: SourceFile, body: Grid, rows: Index, roles: ColumnRoles, lone: Heads
) -> tuple[Index, Heads]:
    """The data rows and the heads, where one column holds the ages and other things too.

    A row just above a run of ages heads it, as `Males` does with its own total. Others, such as a
    breakdown by region, are left out. The column gets the role `age`.
    """
    name = _column_with_ages(body, rows, roles)
    if name is None:
        return rows, lone
    column = body.columns[roles.labels[name]].take(rows)
    aged = column.map(_is_age, bool)
    plain = aged | column.map(_is_total_or_summary, bool)
    if plain.all() and name == "age":
        return rows, lone
    heads = _heads_of_runs(column, rows, aged, lone)
    is_head = np.isin(rows, list(heads))
    mixed = name != "age" or (plain | is_head).mean() < 0.8
    if mixed:
        # A label with a number beside the ages may be an age that is not understood.
        beside = np.append(aged[1:], False) | np.append(False, aged[:-1])
        doubtful = column.matches(r"\d") & ~column.map(axis_values.is_summary, bool)
        other = ~aged & ~(beside & (doubtful | column.map(_is_total_or_unknown, bool)))
    else:
        other = ~plain & column.map(_is_of_another_axis, bool)
    if (other & ~is_head).any():
        left_out = short_list(column.take(other & ~is_head).distinct, width=60)
        file.note(f"the rows by age are read, and not those of {left_out}")
    if name != "age":
        roles.labels["age"], roles.aliases[name] = roles.labels.pop(name), "age"
    return rows[~other & ~is_head], heads if mixed else lone | heads


def _column_with_ages(body: Grid, rows: Index, roles: ColumnRoles) -> str | None:
    if "age" in roles.labels:
        return "age"
    for name, index in roles.labels.items():
        texts = body.columns[index].take(rows).distinct
        if name in AXES or words.role(name) or len(texts) > _MOST_LABELS:
            continue
        ages = list(filter(_is_age, texts))
        # Bare numbers may be the codes of something else.
        if sum(not text.isdecimal() for text in ages) >= 4 and len(ages) < len(texts):
            return name
    return None


def _is_age(text: str) -> bool:
    if not axis_values.parses(axis_values.age, text):
        return False
    return axis_values.age(text)[0] >= 0 or axis_values.age(text) == axis_values.OPEN_ENDED


def _is_total_or_unknown(text: str) -> bool:
    return axis_values.parses(axis_values.age, text) and not _is_age(text)


def _is_total_or_summary(text: str) -> bool:
    return _is_total_or_unknown(text) or axis_values.is_summary(text)


def _is_of_another_axis(text: str) -> bool:
    return _axis_of(text) != "section"


def _heads_of_runs(column: Column, rows: Index, aged: Index, lone: Heads) -> Heads:
    """The labels between each run of ages and the last, if there are several runs."""
    if not aged.any():
        return {}
    starts = np.flatnonzero(column.equals(column.at(int(aged.argmax()))))
    starts = starts[(starts == 0) | ~aged[starts - 1]]
    ages_at = np.flatnonzero(aged)
    ends = [-1, *ages_at[np.searchsorted(ages_at, starts[1:]) - 1].tolist()]
    lone_rows, runs = np.array(list(lone), dtype=int), []
    for end, start in zip(ends, starts.tolist(), strict=True):
        between = {int(rows[at]): column.at(at) for at in range(end + 1, start)}
        near = lone_rows[(lone_rows < rows[start]) & (lone_rows > (rows[end] if end >= 0 else -1))]
        between |= {row: lone[row] for row in near.tolist()}
        runs.append({k: v for k, v in sorted(between.items()) if not axis_values.is_summary(v)})
    heads: Heads = {}
    for run in runs:
        named = {row: text for row, text in run.items() if not _is_total_or_unknown(text)}
        # Of several labels of one kind, only the last heads the run.
        nearest = {_axis_of(text): (row, text) for row, text in named.items()}
        if len(runs) == 1:
            nearest = dict([max(nearest.items(), key=lambda each: each[1])] if nearest else [])
        heads |= dict(nearest.values() or [(row, x) for row, x in run.items() if x][-1:])
    if len(runs) == 1:
        # An age that is mistyped must not pass for the head of the only run.
        return {k: v for k, v in heads.items() if k in lone or _is_of_another_axis(v)}
    return heads if any(not _is_total_or_unknown(text) for text in heads.values()) else {}


def as_sections(
    body: Grid, first_row: int, heads: Heads, taken: Collection[str]
) -> tuple[Section, ...]:
    """What the `heads` say of axes that are not `taken`, and of anything else as `section`."""
    texts = list(dict.fromkeys(heads.values()))
    parts = dict(zip(texts, read_all([[text] for text in texts], {*taken, "age"}), strict=True))
    sections = []
    for row, text in sorted(heads.items()):
        axis, found = _axis_of(text), parts[text]
        labels = {axis: text}
        if axis == "section" and found.keys() & {"sex", "year"}:
            labels = {name: found[name] for name in ("sex", "year") if name in found}
            labels |= {_axis_of(found["rest"]): found["rest"]} if found["rest"] else {}
        elif axis == "section" and axis_values.parses(axis_values.age, text):
            labels = {"age": text} if sum(map(_is_age, texts)) >= 4 else {}
        line = int(body.lines[row])
        sections += [
            Section(line=line, name=k, text=v) for k, v in labels.items() if k not in taken
        ]
    # The first rows may be of both sexes, but any other label must be there from the start.
    names = {"sex"} | {each.name for each in sections if each.line < body.lines[first_row]}
    return _with_both_sexes([each for each in sections if each.name in names])


def _with_both_sexes(sections: list[Section]) -> tuple[Section, ...]:
    """Where the sexes stand within other sections, each of those begins with both."""
    if len({each.name for each in sections}) < 2 or sections[0].name == "sex":
        return tuple(sections)
    sexed = {each.line for each in sections if each.name == "sex"}
    outer = [each.line for each in sections if each.name == sections[0].name]
    added = [Section(line=x, name="sex", text="total") for x in outer if sexed and x not in sexed]
    return tuple(sorted([*sections, *added], key=lambda each: each.line))


def _axis_of(text: str) -> str:
    has_sex = bool(axis_values.sexes_in(words.fold(text)))
    if variable_names.named(text) and not re.search(axis_values.YEAR, text) and not has_sex:
        return "variable"
    for axis in ("sex", "year"):
        if axis_values.parses(axis_values.PARSERS[axis], text):
            return axis
    return "section"
