"""The table of a file that states its axes. Only what their names mean is left to work out."""

import re
from collections.abc import Sequence

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.cube import Axis, CubeGrid
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.label_columns import axis_of_labels
from popdb_plugins.readers.tabular.guessing.row_labels import (
    is_chosen_from,
    taken_apart,
    with_variables,
)
from popdb_plugins.readers.tabular.layout import LabelColumn, Table, ValueColumn
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.layout_reading.table_records import to_records
from popdb_plugins.readers.tabular.vocabulary import axis_values, words


def stated_tables(file: SourceFile, grids: Sequence[Grid]) -> list[tuple[Table, Records]]:
    words.refresh()
    cubes = [grid for grid in grids if isinstance(grid, CubeGrid) and len(grid) > 1]
    found = [(table := _table(file, grid), to_records(file, grid, table)) for grid in cubes]
    dated = [each for each in found if {"year", "age"} & each[1].labels.keys()]
    return found if len(found) == 1 else dated


def _table(file: SourceFile, grid: CubeGrid) -> Table:
    cube, body = grid.cube, grid.take(slice(1, None))
    names = _names(cube.axes)
    labels, aliases, given = [], dict[str, str](), set(names)
    for number, (axis, name) in enumerate(zip(cube.axes, names, strict=True), 1):
        aliases |= {words.heading(text): name for text in (axis.title, axis.name) if text}
        column = body.columns[number - 1]
        asked = {aliases.get(words.heading(x)) for x in (*file.sum, file.group or "")}
        if name in axis_values.PARSERS:
            labels.append(_label(number, name, axis, _of_axis(name, axis)))
        elif name in asked or is_chosen_from(file, name, column):
            labels.append(LabelColumn(column=number, name=name))
        else:
            plain = _label(number, name, axis, _with_total(axis))
            parts = taken_apart(file, plain, column, given)
            given |= {each.name for each in parts}
            labels += parts
    labels, keep = with_variables(file, body, labels, False, "age" in given)
    headings = grid.rows(0, 1)[0]
    for number in range(len(cube.axes) + 1, len(headings)):
        if headings[number - 1] not in names:
            labels.append(LabelColumn(column=number, name=headings[number - 1]))
    return Table(
        rows=((2, len(grid)),),
        values=(ValueColumn(column=len(headings)),),
        labels=tuple(labels),
        aliases=aliases,
        keep=keep,
        sheet=grid.sheet,
        title=cube.title,
        footnotes=cube.notes,
    )


def _label(number: int, name: str, axis: Axis, labels: Sequence[str]) -> LabelColumn:
    translate = {text: x for text, x in zip(axis.texts, labels, strict=True) if text != x}
    return LabelColumn(column=number, name=name, translate=translate)


def _with_total(axis: Axis) -> list[str]:
    if len(axis.labels) == 1 or words.role(axis.name) == "place":
        # A code may name the dataset, and two places may have one name.
        labels = axis.texts
    else:
        labels = list(axis.labels) if len(set(axis.labels)) == len(axis.labels) else axis.texts
    if axis.total is not None and len(labels) > 1 and not words.is_total(labels[axis.total]):
        labels[axis.total] = "Total"
    return labels


def _names(axes: Sequence[Axis]) -> list[str]:
    """What the file says of an axis comes first, then its name, then the look of its labels."""
    roles = [
        (axis.role, words.role(axis.name), words.role(axis.title), _by_labels(axis))
        for axis in axes
    ]
    names: dict[int, str] = {}
    for rank in range(4):
        for at, role in enumerate(each[rank] for each in roles):
            known = role in axis_values.PARSERS or role == "unit"
            if role and known and at not in names and role not in names.values():
                names[at] = role
    for at, axis in enumerate(axes):
        own = words.heading(axis.name)
        taken = not own or own in (*AXES, *names.values(), "value", "multiplier", "reference")
        names.setdefault(at, f"column {at + 1}" if taken else own)
    return [names[at] for at in range(len(axes))]


def _by_labels(axis: Axis) -> str | None:
    labels = list(axis.labels[:2000])
    if axis.role or words.role(axis.name) or words.role(axis.title):
        return None
    return axis_of_labels(labels, numeric=all(len(x) < 4 and x.isdecimal() for x in labels))


def _of_axis(name: str, axis: Axis) -> list[str]:
    """Each label; or where that is in a language that popdb lacks, its code."""

    def numbers(text: str) -> set[int]:
        return {int(digits) for digits in re.findall(r"\d{1,9}", text)}

    parse, labels = axis_values.PARSERS[name], []
    for code, label in zip(axis.codes or axis.labels, axis.labels, strict=True):
        # The code of the ages 5 to 9 may be 9, or 2.
        agrees = name != "age" or not numbers(code) or numbers(code) == numbers(label)
        labels.append(code if agrees and not axis_values.parses(parse, label) else label)
    if axis.total is not None and len(labels) > 1 and name != "year":
        labels[axis.total] = "total"
    return labels
