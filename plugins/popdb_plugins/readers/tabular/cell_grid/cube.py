"""A table whose file states its axes, as JSON-stat and PC-Axis do, and its grid: a row a value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, check_size


@dataclass(frozen=True)
class Axis:
    name: str
    labels: Sequence[str]
    codes: Sequence[str] = ()
    title: str = ""
    role: str = ""
    """`year` or `place`, if the file says so."""
    total: int | None = None
    """The position of the label that the file says is the sum of the rest."""
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each label, its `unit`, `multiplier` or `reference` day."""

    @property
    def texts(self) -> list[str]:
        """Each label with its code, so that --where finds it by either."""
        pairs = zip(self.codes or self.labels, self.labels, strict=True)
        return [label if code == label else f"{code}: {label}" for code, label in pairs]


@dataclass(frozen=True)
class Cube:
    axes: Sequence[Axis]
    values: Column
    """With the last axis changing fastest."""
    title: str = ""
    notes: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)
    """As those of an axis, but of all the values."""
    name: str = ""
    """If the file has several."""


@dataclass(frozen=True, eq=False)
class CubeGrid(Grid):
    cube: Cube = field(kw_only=True)


def size_of(file: SourceFile, axes: Sequence[Axis]) -> int:
    """The number of values, which is refused before any is read if it is too large."""
    count = math.prod(len(axis.labels) for axis in axes)
    check_size(file, count, len(axes) + 1)
    return count


def grid_of_cube(cube: Cube) -> CubeGrid:
    """A line of headings; then the axes, their attributes and the value, from column A on."""
    count, rows = len(cube.values), np.arange(len(cube.values), dtype=np.int32)
    columns = []
    attributes = {name: Column.constant(x, count) for name, x in cube.attributes.items() if x}
    step = count
    for axis in cube.axes:
        step //= len(axis.labels) or 1
        position = rows // max(step, 1) % max(len(axis.labels), 1)
        columns.append((axis.name, Column.of(axis.texts).take(position)))
        for name, texts in axis.attributes.items():
            if any(texts):
                attributes[name] = Column.of(texts).take(position)
    columns += [*attributes.items(), ("value", cube.values)]
    return CubeGrid(
        [Column.join([Column.of([heading]), column]) for heading, column in columns],
        np.arange(1, count + 2),
        np.broadcast_to(len(columns), count + 1),
        delimiter=",",
        sheet=cube.name,
        in_file=False,
        cube=cube,
    )
