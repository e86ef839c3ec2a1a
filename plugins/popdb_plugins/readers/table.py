"""Tables of any layout."""

from typing import TYPE_CHECKING

from popdb import PopdbError, Reader, SourceFile
from popdb_plugins.common import tabular

if TYPE_CHECKING:
    import pandas as pd


class Table(Reader):
    """CSV, TSV and xlsx tables, long or wide, as statistical offices publish them.

    Years, ages, sexes and variables are found among the headings and labels, or in the title.
    The simplest is tidy: the columns year, sex and age, and one for each variable.
    """

    name = "table"
    fallback = True
    sample = b"year,sex,age,population\n2020,female,0,510\n2020,male,0,530\n"

    def recognises(self, file: SourceFile) -> bool:
        if tabular.workbook.is_workbook(file):
            return True
        lines = tabular.grid.head(file.text)
        if any("\0" in line for line in lines):
            return False
        first = _words(lines[:1])
        if len(first) > 1 and {"year", "age"} & set(map(tabular.words.role, first)):
            return True
        try:
            # A copy without options, whose notes go nowhere.
            quiet = SourceFile(file.name, b"")
            return tabular.melt(quiet, tabular.grid.from_text(quiet, "\n".join(lines))) is not None
        except PopdbError:
            return len({"year", "age", "sex"} & set(map(tabular.words.role, _words(lines)))) > 1

    def read(self, file: SourceFile) -> "pd.DataFrame":
        if tabular.workbook.is_workbook(file):
            grids = tabular.workbook.sheets(file)
        else:
            grids = [tabular.grid.from_text(file, file.text)]
        if records := tabular.melt(file, *grids):
            return tabular.to_cells(file, records)
        return tabular.nothing(file, "has no table of numbers by year or age" if grids else None)


def _words(lines: list[str]) -> list[str]:
    separators = str.maketrans('\t;|"', ",,,,")
    return [word for line in lines[:30] for word in line.translate(separators).split(",")]
