"""Cells are a data frame with the columns of COLUMNS and MARKS.

`age` is NaN for all ages together, and `age_end` is the last age of the group (infinite if it is
open). `line`, with any `column` and `sheet`, is the cell's place. `group` is empty for the whole
population, and `path` is NaN for an observation. Once the files are put together, the column `file`
names each cell's.
"""

from typing import Any

import numpy as np
import pandas as pd

from popdb.arrays import SEXES
from popdb.data.series import age_label

COLUMNS = ("variable", "group", "path", "year", "sex", "age", "age_end", "value", "line")
MOVE_COLUMNS = ("origin", "destination", "years")
"""Of moves and transitions only. An origin or a destination is empty for a total."""
MARKS = ("age_reached", "break", "derived", "closed")
"""Columns that are true or false: the age is that reached in the year, the publisher flags a
break, popdb worked the value out, and a last age without + is not an open group."""
ALL_SEXES = (*SEXES, "total", "unknown")
UNKNOWN_AGE = -1


def place(row: Any) -> str:
    return ", ".join(filter(None, [str(row["file"]), position(row, column=False)]))


def position(row: Any, column: bool = True) -> str:
    """Within its file, as far as its reader tells."""
    names = ("sheet", "line", "column") if row["line"] and column else ("sheet", "line")
    given = {name: row.get(name) for name in names}
    return ", ".join(f"{name} {x}" for name, x in given.items() if pd.notna(x) and x)


def describe(row: Any) -> str:
    age = "age unknown" if row["age"] == UNKNOWN_AGE else age_label(row["age"], row["age_end"])
    path = "" if np.isnan(row["path"]) else f", path {row['path']:.0f}"
    origin = row.get("origin")
    ends = f" from {origin} to {row['destination']}" if isinstance(origin, str) else ""
    return f"{row['variable']}{ends} in {row['year']} ({row['sex']}, {age}{path})"
