"""One stored run: its forecast, parameters, checks, notes and spec."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from popdb.api import File, as_list
from popdb.errors import PopdbError
from popdb.reporting import comparison
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import (
    find_run,
)

Part = Literal["forecast", "parameters", "diagnostics", "warnings", "spec"]


def show(
    run: str | int,
    part: Part = "forecast",
    *,
    years: int | Sequence[int] = (),
    db: File | None = None,
) -> pd.DataFrame:
    """A run's headline forecast with 80% intervals, or another of its parts."""
    database = Database(db)
    row = find_run(database, run)
    selection = Selection(database, [row["run_id"]])
    if part == "forecast":
        measures = selection.choose()
        selection.require_years(measures, as_list(years))
        table = comparison.figures(selection, measures, selection.years(as_list(years)))
        return table.drop(columns="label")
    if part == "diagnostics":
        return comparison.diagnostics(selection).drop(columns="dataset")
    queries = {
        "parameters": "SELECT * EXCLUDE (run_id) FROM run_parameters WHERE run_id = ?",
        "warnings": "SELECT unnest(warnings) AS warning FROM runs WHERE run_id = ?",
        "spec": "SELECT spec, software FROM runs WHERE run_id = ?",
    }
    if part not in queries:
        raise PopdbError(
            f"A run has no part '{part}'. Choose forecast, diagnostics, {', '.join(queries)}."
        )
    return database.frame(queries[part], row["run_id"])
