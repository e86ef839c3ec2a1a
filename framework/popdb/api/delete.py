"""Deleting what is stored."""

import shlex

import pandas as pd

from popdb.api import File
from popdb.errors import PopdbError
from popdb.store.database import Database
from popdb.store.deletion import delete_backtests, delete_dataset, delete_runs
from popdb.store.lookup import (
    Row,
    find_backtest,
    find_dataset,
    find_runs,
    is_backtest,
    split_stored,
)
from popdb.store.sets import in_set, whole_set

Deleted = list[tuple[str, str, int]]
"""The kind, name and version of each."""


def delete(
    name: str | int,
    *,
    dataset: bool = False,
    backtest: bool = False,
    all_versions: bool = False,
    dry_run: bool = False,
    db: File | None = None,
) -> pd.DataFrame:
    """Delete a run, a grid, a set, a backtest or a dataset, and return what went.

    A name alone is the latest version. It is looked for in that order, unless `backtest` or
    `dataset` is set. A dataset cannot be deleted before the runs and backtests that used it.
    """
    database = Database(db)
    run_name = split_stored(database, "run", str(name))[0]
    if not dataset and not database.rows("FROM runs WHERE ? IN (name, grid)", run_name):
        backtest = backtest or is_backtest(database, name)
        dataset = _is_dataset(database, name)
    if backtest:
        deleted = _delete_backtest(database, str(name), all_versions, dry_run)
    elif dataset:
        deleted = _delete_dataset(database, str(name), all_versions, dry_run)
    else:
        deleted = _delete_runs(database, name, all_versions, dry_run)
    return pd.DataFrame(deleted, columns=["kind", "name", "version"])


def _is_dataset(db: Database, reference: str | int) -> bool:
    if not isinstance(reference, str):
        return False
    name = split_stored(db, "dataset", reference)[0]
    return bool(db.rows("FROM datasets WHERE dataset = ?", name))


def _delete_backtest(db: Database, reference: str, all_versions: bool, dry_run: bool) -> Deleted:
    rows = [find_backtest(db, reference)]
    if all_versions:
        rows = db.rows("FROM backtests WHERE name = ? ORDER BY version", rows[0]["name"])
    if not dry_run:
        delete_backtests(db, [row["backtest_id"] for row in rows])
    return [("backtest", row["name"], row["version"]) for row in rows]


def _delete_dataset(db: Database, reference: str, all_versions: bool, dry_run: bool) -> Deleted:
    rows = [find_dataset(db, reference)]
    name = rows[0]["dataset"]
    if all_versions:
        rows = db.rows("FROM datasets WHERE dataset = ? ORDER BY version", name)
    if not dry_run:
        delete_dataset(db, name, [row["version"] for row in rows])
    return [("dataset", name, row["version"]) for row in rows]


def _delete_runs(db: Database, reference: str | int, all_versions: bool, dry_run: bool) -> Deleted:
    rows = find_runs(db, reference)
    if all_versions:
        name = split_stored(db, "run", str(reference))[0]
        if name != rows[0]["grid"]:
            name = rows[0]["name"]
        rows = db.rows("FROM runs WHERE ? IN (name, grid) ORDER BY run_id", name)
    _require_whole_sets(db, rows)
    if not dry_run:
        delete_runs(db, [row["run_id"] for row in rows])
    return [("run", row["name"], row["version"]) for row in rows]


def _require_whole_sets(db: Database, rows: list[Row]) -> None:
    ids = {row["run_id"] for row in rows}
    for row in {(row["grid"], row["grid_version"]): row for row in rows if in_set(row)}.values():
        if any(each["run_id"] not in ids for each in whole_set(db, row)):
            whole = shlex.quote(f"{row['grid']}@{row['grid_version']}")
            raise PopdbError(
                f"{row['run']} is part of a set, whose sums and members need each other. Delete "
                f"it whole: popdb delete {whole}"
            )
