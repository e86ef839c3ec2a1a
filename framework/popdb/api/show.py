"""Looking at what is stored, and deleting it."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from popdb.api import File, as_list
from popdb.errors import PopdbError
from popdb.reporting import comparison
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import (
    as_stored,
    find_backtest,
    find_dataset,
    find_run,
    find_runs,
    is_backtest,
    split_stored,
)
from popdb.store.query import query as run_query

Part = Literal["forecast", "parameters", "diagnostics", "warnings", "spec"]


def sql(query: str, *parameters: object, db: File | None = None) -> pd.DataFrame:
    """The result of a read-only query, with `parameters` in place of its question marks."""
    with run_query(Database(db), query, parameters) as result:
        return result.df()


def runs(name: str | None = None, *, db: File | None = None) -> pd.DataFrame:
    """Every stored run, or those of one name or grid."""
    database = Database(db)
    if name is None:
        return database.frame("FROM runs ORDER BY run_id")
    ids = [row["run_id"] for row in find_runs(database, name)]
    chosen = "list_contains($1, run_id) OR $2 IN (name, grid)"
    called = as_stored(database, "run", str(name))
    return database.frame(f"FROM runs WHERE {chosen} ORDER BY run_id", ids, called)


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


def delete(
    name: str | int,
    *,
    dataset: bool = False,
    backtest: bool = False,
    all_versions: bool = False,
    dry_run: bool = False,
    db: File | None = None,
) -> pd.DataFrame:
    """Delete a run, a grid, a backtest or a dataset, and return what went.

    A name alone is the latest version. It is looked for in that order, unless `backtest` or
    `dataset` is set. A dataset cannot be deleted before the runs and backtests that used it.
    """
    from popdb.store.backtests import delete_backtests
    from popdb.store.datasets import delete_dataset
    from popdb.store.runs import delete_runs

    database = Database(db)
    stem, data = (split_stored(database, kind, str(name))[0] for kind in ("run", "dataset"))
    if not dataset and not database.rows("FROM runs WHERE ? IN (name, grid)", stem):
        backtest = backtest or is_backtest(database, name)
        dataset = isinstance(name, str) and bool(
            database.rows("FROM datasets WHERE dataset = ?", data)
        )
    if backtest:
        rows = [find_backtest(database, str(name))]
        if all_versions:
            rows = database.rows("FROM backtests WHERE name = ? ORDER BY version", rows[0]["name"])
        if not dry_run:
            delete_backtests(database, [row["backtest_id"] for row in rows])
        gone = [("backtest", row["name"], row["version"]) for row in rows]
    elif dataset:
        rows = [find_dataset(database, str(name))]
        if all_versions:
            rows = database.rows("FROM datasets WHERE dataset = ? ORDER BY version", data)
        if not dry_run:
            delete_dataset(database, data, [row["version"] for row in rows])
        gone = [("dataset", row["dataset"], row["version"]) for row in rows]
    else:
        rows = find_runs(database, name)
        if all_versions:
            called = stem if stem == rows[0]["grid"] else rows[0]["name"]
            rows = database.rows("FROM runs WHERE ? IN (name, grid) ORDER BY run_id", called)
        if not dry_run:
            delete_runs(database, [row["run_id"] for row in rows])
        gone = [("run", row["name"], row["version"]) for row in rows]
    return pd.DataFrame(gone, columns=["kind", "name", "version"])
