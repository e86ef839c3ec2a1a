"""Finding runs and datasets by what users call them."""

import re
from collections.abc import Iterable
from typing import Any

from popdb.errors import PopdbError, suggest
from popdb.notes import spans
from popdb.store.database import Database
from popdb.store.literals import quoted
from popdb.store.unicode_names import KINDS, composed, find_spelling

Row = dict[str, Any]


def used_names(db: Database, kinds: Iterable[str]) -> set[str]:
    counters = ", ".join(quoted(counter) for kind in kinds for counter in KINDS[kind])
    rows = db.rows(f"SELECT name FROM counters WHERE kind IN ({counters})")
    return {row["name"] for row in rows}


def as_stored(db: Database, kind: str, name: str) -> str:
    """The spelling that the database has for a name, or would give it."""
    if name.isascii():
        return name
    return find_spelling(name, used_names(db, [kind])) or composed(name)


def split_version(reference: str) -> tuple[str, int | None]:
    found = re.fullmatch(r"(.+)@(\d{1,9})", reference, re.S)
    return (found[1], int(found[2])) if found else (reference, None)


def split_stored(db: Database, kind: str, reference: str) -> tuple[str, int | None]:
    """As `split_version`, with the name spelt as it is stored."""
    name, version = split_version(reference)
    return as_stored(db, kind, name), version


def find_dataset(db: Database, reference: str) -> Row:
    """`name` is the latest version, and `name@2` the second."""
    name, version = split_stored(db, "dataset", reference)
    rows = db.rows(f"FROM datasets WHERE dataset = {quoted(name)} ORDER BY version")
    if not rows:
        names = [row["dataset"] for row in db.rows("FROM datasets WHERE latest ORDER BY dataset")]
        listed = f" It has: {', '.join(names[:20])}." if names else ""
        raise PopdbError(
            f"{db.path} has no dataset '{name}'.{suggest(name, names)}{listed} Add it with "
            f"`popdb import {name} PATH`, or choose another database with --db."
        )
    return _version(rows, version, f"Dataset {name}")


def find_runs(db: Database, reference: str | int) -> list[Row]:
    """The run called `name`, `name@2` or `#7` (its id), or else the members of such a grid."""
    reference = reference if isinstance(reference, str) else f"#{reference}"
    name, version = split_stored(db, "run", reference)
    if rows := db.rows("FROM runs WHERE ? IN (name, grid) ORDER BY run_id", name):
        return _run_or_grid(rows, name, version)
    if re.fullmatch(r"#?\d{1,9}", reference):
        rows = db.rows("FROM runs WHERE run_id = ?", int(reference.lstrip("#")))
        if rows:
            return rows
    names = [
        row["name"] for row in db.rows("SELECT DISTINCT coalesce(grid, name) AS name FROM runs")
    ]
    raise PopdbError(
        f"{db.path} has no run or grid '{reference}'.{suggest(name, names)} "
        "`popdb runs` lists them."
    )


def _run_or_grid(rows: list[Row], name: str, version: int | None) -> list[Row]:
    """A name that has served both a run and a grid means whichever used it last."""
    versions = []
    for row in rows:
        number = row["grid_version"] if row["grid"] == name else row["version"]
        versions.append({"version": number, "run": row})
    run = _version(versions, version, f"'{name}'")["run"]
    if run["grid"] != name:
        return [run]
    members = [
        row for row in rows if row["grid"] == name and row["grid_version"] == run["grid_version"]
    ]
    return sorted(members, key=lambda row: row["grid_position"])


def is_sum(run: Row) -> bool:
    """Whether a row of `runs` is a set's total, or one of its named sums."""
    return run["grid"] is not None and run["dataset_version"] is None


def find_run(db: Database, reference: str | int) -> Row:
    """The one run that is meant. A set's name means its total."""
    first, *others = find_runs(db, reference)
    if others and not is_sum(first):
        raise PopdbError(
            f"{reference} is a grid of {len(others) + 1} runs. Name one of them, such as "
            f"'{first['run']}', or give its id, {first['run_id']}; `popdb runs` lists them."
        )
    return first


def is_backtest(db: Database, reference: str | int) -> bool:
    """Whether the name is a backtest's, and no run's or grid's."""
    if not isinstance(reference, str):
        return False
    query = "FROM backtests WHERE name = ? AND NOT EXISTS (FROM runs WHERE ? IN (name, grid))"
    names = [split_stored(db, kind, reference)[0] for kind in ("backtest", "run")]
    return bool(db.rows(query, *names))


def find_backtest(db: Database, reference: str) -> Row:
    name, version = split_stored(db, "backtest", reference)
    if rows := db.rows("FROM backtests WHERE name = ? ORDER BY version", name):
        return _version(rows, version, f"Backtest {name}")
    hint = suggest(name, (row["name"] for row in db.rows("FROM backtests")))
    raise PopdbError(f"{db.path} has no backtest '{name}'.{hint} `popdb backtests` lists them.")


def _version(rows: list[Row], version: int | None, what: str) -> Row:
    for row in reversed(rows):
        if version in (None, row["version"]):
            return row
    raise PopdbError(
        f"{what} has no version {version}. Choose from {spans(row['version'] for row in rows)}."
    )
