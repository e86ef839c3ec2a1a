"""What a reader returns, held to its contract and given the columns that it may leave out."""

import numpy as np
import pandas as pd

from popdb.data.variables import DATES, UNITS
from popdb.importing.source_files.reader_choice import ReadFile
from popdb.importing.tidy_cells.cell_columns import ALL_SEXES, COLUMNS, MARKS, MOVE_COLUMNS
from popdb.plugin.boundary import contract_error
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.source_file import SourceFile

_READERS_MARKS = ("fallback", "age_reached", "break")


def cells_from(reader: Reader, file: SourceFile) -> pd.DataFrame:
    """The cells, which have the columns `unit`, `date` and `fallback` besides the usual ones."""
    cells = file.cells if isinstance(file, ReadFile) else reader.read(file)
    if not isinstance(cells, pd.DataFrame) or {"variable", "year", "value"} - {*cells}:
        raise contract_error("it should return a data frame with variable, year and value")
    cells = _with_all_columns(cells.reset_index(drop=True))
    _check_words("sex", cells["sex"], ALL_SEXES)
    _check_words("unit", cells["unit"].dropna(), tuple(UNITS))
    _check_words("date", cells["date"].dropna(), DATES)
    return cells


def no_cells() -> pd.DataFrame:
    return _with_all_columns(pd.DataFrame(columns=["variable", "year", "value"]))


def _with_all_columns(cells: pd.DataFrame) -> pd.DataFrame:
    numbers = {"age": np.nan, "age_end": cells.get("age"), "line": 0, "path": np.nan}
    cells = cells.assign(**{key: value for key, value in numbers.items() if key not in cells})
    for key, text in {"sex": "total", "group": "", "unit": None, "date": None}.items():
        if key not in cells:
            cells[key] = pd.Series(text, cells.index, "category")
    if cells["group"].isna().any() or cells["group"].dtype.kind in "iuf":
        cells["group"] = cells["group"].astype(object).fillna("").astype(str)
    types = dict.fromkeys(numbers, float) | {"year": int, "value": float, "line": int}
    marks = dict.fromkeys((*MARKS, *_READERS_MARKS), False)
    marks |= {key: cells[key].eq(True) for key in _READERS_MARKS if key in cells}
    places = [name for name in ("column", "sheet", *MOVE_COLUMNS) if name in cells]
    return cells[[*COLUMNS, *places, "unit", "date"]].astype(types).assign(**marks)


def _check_words(column: str, given: pd.Series, known: tuple[str, ...]) -> None:
    if strange := set(given.unique()) - set(known):
        raise contract_error(f"its {column} should be one of {', '.join(known)}, not {strange}")
