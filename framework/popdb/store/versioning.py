"""Giving a record its id and version, within the transaction that inserts it."""

from collections.abc import Sequence
from typing import Any

from popdb.errors import PopdbError
from popdb.store.connections import Connection
from popdb.store.counters import Counters
from popdb.store.new_records import Inserted, Record
from popdb.store.unicode_names import KINDS, composed, find_spelling

_TOKEN_COUNTER = "parcel"
"""As released databases have it."""


def assign_key(
    connection: Connection, counters: Counters, record: Record, row: dict[str, Any]
) -> Inserted:
    """Also sets the versions in `row`, a copy of the record's, and the spelling of its names."""
    if record.table == "dataset_versions":
        return _dataset_key(connection, counters, row)
    if record.table == "run_versions":
        return _run_key(connection, counters, record, row)
    return _backtest_key(connection, counters, record, row)


def assign_set_keys(
    connection: Connection,
    counters: Counters,
    records: Sequence[Record],
    rows: Sequence[dict[str, Any]],
) -> list[Inserted]:
    """As `assign_key`, for the runs of a set. They all get one version, which none of their names
    has had, so that world/NOR@2 is always part of world@2."""
    _require_inputs(connection, records[0], "run_inputs")
    name = _spelling(counters, "run", rows[0]["grid"])
    for row in rows:
        row["name"] = _spelling(counters, "run", name + row["name"][len(row["grid"]) :], name)
    names = [name, *(row["name"] for row in rows)]
    version = 1 + max(counters.last(kind, each) for kind in KINDS["run"] for each in names)
    counters.advance("grid", name, version)
    for row in rows:
        row |= {"grid": name, "grid_version": version, "version": version}
        counters.advance("run", row["name"], version)
    return [Inserted({"run_id": counters.next("run_id")}, new=True) for _ in rows]


def claim_token(counters: Counters, token: str) -> bool:
    """True the first time alone."""
    return counters.next(_TOKEN_COUNTER, token) == 1


def _dataset_key(connection: Connection, counters: Counters, row: dict[str, Any]) -> Inserted:
    name = row["dataset"] = _spelling(counters, "dataset", row["dataset"])
    version, digest = connection.execute(
        "SELECT max(version), arg_max(digest, version) FROM dataset_versions WHERE dataset = ?",
        [name],
    ).fetchall()[0]
    if digest == row["digest"]:
        return Inserted({"dataset": name, "version": version}, new=False)
    version = counters.next("dataset", name)
    return Inserted({"dataset": name, "version": version}, new=True)


def _run_key(
    connection: Connection, counters: Counters, record: Record, row: dict[str, Any]
) -> Inserted:
    _require_inputs(connection, record, "run_inputs")
    if row["grid"]:
        models = row["name"].removeprefix(row["grid"])
        row["grid"] = _spelling(counters, "run", row["grid"])
        row["name"] = row["grid"] + models
        if not row["grid_version"]:
            row["grid_version"] = _grid_version(counters, row["grid"], record.batch)
        # Two commands can be finishing the same grid.
        stored = connection.execute(
            "SELECT run_id FROM run_versions WHERE grid = ? AND grid_version = ? AND request = ?",
            [row["grid"], row["grid_version"], row["request"]],
        ).fetchall()
        if stored:
            return Inserted({"run_id": stored[0][0]}, new=False)
    row["name"] = _spelling(counters, "run", row["name"], row["grid"] or "")
    row["version"] = counters.next("run", row["name"])
    return Inserted({"run_id": counters.next("run_id")}, new=True)


def _backtest_key(
    connection: Connection, counters: Counters, record: Record, row: dict[str, Any]
) -> Inserted:
    _require_inputs(connection, record, "backtest_inputs")
    row["name"] = _spelling(counters, "backtest", row["name"])
    row["version"] = counters.next("backtest", row["name"])
    return Inserted({"backtest_id": counters.next("backtest_id")}, new=True)


def _grid_version(counters: Counters, grid: str, batch: str) -> int:
    """A new one for the first run of a batch, and the same for the rest."""
    if not counters.last("batch", batch):
        counters.advance("batch", batch, counters.next("grid", grid))
    return counters.last("batch", batch)


def _spelling(counters: Counters, kind: str, name: str, stem: str = "") -> str:
    """That of the name's earlier versions. A new name is NFC, but for a grid's `stem` in it."""
    if name.isascii():
        return name
    spelling = find_spelling(name, counters.names(KINDS[kind]))
    return spelling or stem + composed(name.removeprefix(stem))


def _require_inputs(connection: Connection, record: Record, table: str) -> None:
    stored = connection.execute("SELECT dataset, version FROM dataset_versions").fetchall()
    used = {(each["dataset"], each["version"]) for each in record.children[table].to_pylist()}
    if deleted := used - set(stored):
        name, version = min(deleted)
        raise PopdbError(
            f"Dataset {name}@{version} was deleted while {record.row['name']} ran, so that was "
            "not stored. Import the data and run it again."
        )
