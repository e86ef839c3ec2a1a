"""Tables of any layout."""

from dataclasses import replace
from typing import TYPE_CHECKING

from popdb import PopdbError, SourceFile
from popdb_plugins.readers import tabular
from popdb_plugins.readers.grid_reader import DelimitedReader

if TYPE_CHECKING:
    import pandas as pd


class Table(DelimitedReader):
    """CSV, TSV, xlsx, xls, ods and Parquet tables, long or wide, as offices publish them.

    Years, ages, sexes and variables are found among the headings and labels, or in the title;
    or --layout says where they are. The simplest is tidy: the columns year, sex and age, and one
    for each variable.
    """

    name = "table"
    fallback = True
    sample = b"year,sex,age,population\n2020,female,0,510\n2020,male,0,530\n"

    def recognises(self, file: SourceFile) -> bool:
        tabular.words.refresh()
        if tabular.is_workbook(file) or _is_parquet(file):
            return True
        lines = tabular.first_lines(file.text)
        if any("\0" in line for line in lines):
            return False
        first = _words(lines[:1])
        if len(first) > 1 and {"year", "age"} & set(map(tabular.words.role, first)):
            return True
        try:
            # A copy without options, whose notes go nowhere.
            quiet = SourceFile(file.name, b"")
            return tabular.has_table(quiet, tabular.grid_of_text(quiet, "\n".join(lines)))
        except PopdbError:
            # It was near enough to a table to be faulted, and reading it will say how.
            return bool({"year", "age", "sex"} & set(map(tabular.words.role, _words(lines))))

    def grids(self, file: SourceFile, separator: str = "") -> "list[tabular.Grid]":
        if tabular.is_workbook(file):
            return tabular.grids_of_workbook(file)
        if _is_parquet(file):
            return [tabular.grid_of_parquet(file)]
        return [tabular.grid_of_text(file, file.text, separator)]

    def read(self, file: SourceFile) -> "pd.DataFrame":
        if _is_parquet(file):
            file = replace(file, decimal=file.decimal or ".")
        return super().read(file)


def _is_parquet(file: SourceFile) -> bool:
    return file.content.startswith(b"PAR1")


def _words(lines: list[str]) -> list[str]:
    separators = str.maketrans('\t;|"', ",,,,")
    return [word for line in lines[:30] for word in line.translate(separators).split(",")]
