"""Tables of any layout."""

from typing import TYPE_CHECKING

from popdb import PopdbError, Reader, SourceFile
from popdb_plugins.readers import tabular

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
        tabular.words.refresh()
        if tabular.is_workbook(file):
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
            return len({"year", "age", "sex"} & set(map(tabular.words.role, _words(lines)))) > 1

    def rows_needed(self, file: SourceFile) -> list[tuple[str, str]]:
        return [*file.where.items(), *(("", label) for label in file.labels)]

    def read(self, file: SourceFile) -> "pd.DataFrame":
        if tabular.is_workbook(file):
            grids = tabular.grids_of_workbook(file)
        else:
            grids = [tabular.grid_of_text(file, file.text)]
        if not grids:
            return tabular.no_cells(file)
        layout = tabular.guess_layout(file, grids)
        if layout is None:
            return tabular.no_cells(file, "has no table of numbers by year or age")
        return tabular.read_layout(file, grids, layout)


def _words(lines: list[str]) -> list[str]:
    separators = str.maketrans('\t;|"', ",,,,")
    return [word for line in lines[:30] for word in line.translate(separators).split(",")]
