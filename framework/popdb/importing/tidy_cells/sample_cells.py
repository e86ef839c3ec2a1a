"""A few of a file's cells as they were understood, for a dry run to show beside their place."""

from typing import Any

import numpy as np
import pandas as pd

from popdb.data.series import age_label
from popdb.importing.tidy_cells.cell_columns import UNKNOWN_AGE, position

_SHOWN = 4


def sample_cells(cells: pd.DataFrame, file: str) -> list[dict[str, Any]]:
    """The first, the last and some between, with one of each variable."""
    given = np.flatnonzero(cells["value"].notna())
    # Unevenly, so as not to meet the same sex or age each time.
    spread = (np.linspace(0, 1, _SHOWN) ** 1.3 * (len(given) - 1)).round().astype(int)
    firsts = np.flatnonzero(~cells["variable"].iloc[given].duplicated())[:_SHOWN]
    return [
        {
            "file": file,
            "place": position(row),
            "variable": row["variable"],
            "group": _area(row),
            "year": row["year"],
            "sex": row["sex"],
            "age": "unknown"
            if row["age"] == UNKNOWN_AGE
            else age_label(row["age"], row["age_end"]),
            "value": f"{row['value']:.10g}",
        }
        for row in cells.iloc[given[np.union1d(spread, firsts)]].to_dict("records")
    ]


def _area(row: dict[str, Any]) -> str:
    if "origin" not in row:
        return row["group"]
    return f"{row['origin'] or 'all'} to {row['destination'] or 'all'}"
