"""What the readers of tables share: a file's grids are read by a layout, written or guessed."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from popdb import Reader, SourceFile
from popdb_plugins.readers import tabular

if TYPE_CHECKING:
    import pandas as pd


class GridReader(Reader):
    @abstractmethod
    def grids(self, file: SourceFile, separator: str = "") -> "Sequence[tabular.Grid]":
        """The file as rows and columns. A layout file may state the `separator`."""

    def tables(
        self, file: SourceFile, grids: "Sequence[tabular.Grid]"
    ) -> "list[tuple[tabular.Table, tabular.Records]]":
        return tabular.guess_tables(file, grids)

    def read(self, file: SourceFile) -> "pd.DataFrame":
        if file.layout:
            return tabular.read_layout_file(file, file.layout, self.grids)
        found = self.tables(file, self.grids(file))
        if not found:
            return tabular.no_cells(file, "has no table of numbers by year or age")
        records = tabular.Records.join([records for _, records in found])
        return tabular.to_cells(file, records, tabular.guess_meanings(file, records))

    def guess_layout(self, file: SourceFile) -> str:
        return tabular.propose_layout(file, self.grids(file), self.tables)


class DelimitedReader(GridReader):
    """Of text, which may be too large to hold."""

    def rows_needed(self, file: SourceFile) -> list[tuple[str, str]]:
        # A layout has its own names for the columns.
        named = [("" if file.layout else name, label) for name, label in file.where.items()]
        return [*named, *(("", label) for label in file.labels)]


class StatedAxesReader(GridReader):
    """Of a format that names its axes, and whose numbers have a decimal point."""

    @abstractmethod
    def cubes(self, file: SourceFile) -> "Sequence[tabular.Cube]": ...

    def grids(self, file: SourceFile, separator: str = "") -> "Sequence[tabular.Grid]":
        return [tabular.grid_of_cube(cube) for cube in self.cubes(file)]

    def tables(
        self, file: SourceFile, grids: "Sequence[tabular.Grid]"
    ) -> "list[tuple[tabular.Table, tabular.Records]]":
        return tabular.stated_tables(file, grids)

    def read(self, file: SourceFile) -> "pd.DataFrame":
        return super().read(replace(file, decimal="."))
