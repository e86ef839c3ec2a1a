"""One stored run: its forecast, parameters, checks, notes and spec."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from popdb.api import File, as_list
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.frames import present_part
from popdb.errors import PopdbError
from popdb.reporting import comparison
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import find_run

Part = Literal["forecast", "regions", "parameters", "diagnostics", "warnings", "spec"]


@in_notebook(present_part)
def show(
    run: str | int,
    part: Part = "forecast",
    *,
    years: int | Sequence[int] = (),
    group: str | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """A run's headline forecast with 80% intervals, or another of its parts.

    `group` names a region or another group. The part `regions` has a row for each region and each
    area of the upper level (`is_sum`), by default in the last year.
    """
    database = Database(db)
    row = find_run(database, run)
    selection = Selection(database, [row])
    if part == "forecast":
        return comparison.forecast(selection, as_list(years), group)
    if part == "regions":
        from popdb.reporting.region_table import region_figures

        selection.require_years(selection.choose()[:1], as_list(years))
        table = region_figures(selection, row, as_list(years))
        if group is None:
            return table
        name = selection.group_named(group)
        return table[table[["group_name", "parent"]].eq(name).any(axis=1)].reset_index(drop=True)
    if group is not None:
        raise PopdbError("--group goes with the parts forecast and regions. Leave it out.")
    if part == "diagnostics":
        return comparison.diagnostics(selection).drop(columns="dataset")
    queries = {
        "parameters": "SELECT * EXCLUDE (run_id) FROM run_parameters WHERE run_id = ?",
        "warnings": "SELECT unnest(warnings) AS warning FROM runs WHERE run_id = ?",
        "spec": "SELECT spec, software FROM runs WHERE run_id = ?",
    }
    if part not in queries:
        raise PopdbError(
            f"A run has no part '{part}'. Choose forecast, regions, diagnostics, "
            f"{', '.join(queries)}."
        )
    return database.frame(queries[part], row["run_id"])
