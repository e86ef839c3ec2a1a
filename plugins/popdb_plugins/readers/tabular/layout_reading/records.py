"""A table in any layout as a list of values, each with all its labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from popdb import PopdbError, SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.vocabulary import variable_names

AXES = ("variable", "path", "year", "sex", "age", "age_end")
CONTEXT = {"heading": "_heading", "title": "_title", "footnotes": "_footnotes", "sheet": "_sheet"}
"""The text around a value, under names that no column of a file is given."""


@dataclass(frozen=True, eq=False)
class Records:
    labels: dict[str, Column]
    """Under the names of AXES and CONTEXT, and under the file's own for other columns. `_column`
    has each value's column, and `_lacks` those of year and sex that its table does not give."""
    values: Column
    lines: Index
    delimiter: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    """The file's own name for each of the axes, as in `time` for `year`."""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Index) -> Self:
        labels = {name: column.take(rows) for name, column in self.labels.items()}
        return replace(self, labels=labels, values=self.values.take(rows), lines=self.lines[rows])

    def get(self, name: str) -> Column:
        return self.labels[name] if name in self.labels else Column.constant("", len(self))

    def other_labels(self) -> list[str]:
        """The names of the file's own labels, which are neither an axis nor context."""
        return [name for name in self.labels if name not in AXES and not name.startswith("_")]

    def has_several_titles(self) -> bool:
        """Sheets may be of different variables, years or sexes, which only their titles tell."""
        return len(self.get("_title").distinct) > 1 or len(self.get("_sheet").distinct) > 1

    def are_counts(self) -> Index:
        return self.labels["variable"].map(lambda name: name in variable_names.COUNTS, bool)

    def are_stocks(self) -> Index:
        return self.labels["variable"].map(lambda name: name.startswith("population"), bool)

    def lacking(self, axis: str) -> Index:
        """The records of tables that have no such axis."""
        if axis not in self.labels:
            return np.ones(len(self), dtype=bool)
        return self.get("_lacks").map(lambda axes: axis in axes, bool)

    def error(self, file: SourceFile, row: int, cause: str) -> PopdbError:
        return file.error(self._in_sheet(row, cause), int(self.lines[row]))

    def unclear(self, file: SourceFile, row: int, cause: str) -> PopdbError:
        return file.unclear(self._in_sheet(row, cause), int(self.lines[row]))

    def _in_sheet(self, row: int, cause: str) -> str:
        sheet = self.get("_sheet").at(row)
        return f"in the sheet {sheet}, {cause}" if sheet else cause

    @classmethod
    def join(cls, parts: Sequence["Records"]) -> "Records":
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part.labels)
        return cls(
            {name: Column.join([part.get(name) for part in parts]) for name in names},
            Column.join([part.values for part in parts]),
            np.concatenate([part.lines for part in parts]),
            parts[0].delimiter,
            {alias: name for part in parts for alias, name in part.aliases.items()},
        )
