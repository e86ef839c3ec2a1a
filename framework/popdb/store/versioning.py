"""Giving a record its id and version, within the transaction that inserts it."""

from collections.abc import Sequence
from typing import Any

from popdb.errors import PopdbError
from popdb.store.connections import Connection
from popdb.store.new_records import Inserted, Record
from popdb.store.unicode_names import KINDS, composed, find_spelling

_TOKEN_COUNTER = "parcel"
"""As released databases have it."""


def assign_key(connection: Connection, record: Record, row: dict[str, Any]) -> Inserted:
    """Also sets the versions in `row`, a copy of the record's, and the spelling of its names."""
    if record.table == "dataset_versions":
        return _dataset_key(connection, row)
    if record.table == "run_versions":
        return _run_key(connection, record, row)
    return _backtest_key(connection, record, row)


def assign_set_keys(
    connection: Connection, records: Sequence[Record], rows: Sequence[dict[str, Any]]
) -> list[Inserted]:
    """As `assign_key`, for the runs of a set. They all get one version, which none of their names
    has had, so that world/NOR@2 is always part of world@2."""
    _require_inputs(connection, records[0], "run_inputs")
    name = _spelling(connection, "run", rows[0]["grid"])
    for row in rows:
        row["name"] = _spelling(connection, "run", name + row["name"][len(row["grid"]) :], name)
    names = [row["name"] for row in rows]
    version = 1 + _last_value(connection, KINDS["run"], [name, *names])
    for row in rows:
        row |= {"grid": name, "grid_version": version, "version": version}
    first = 1 + _last_value(connection, ["run_id"], [""])
    _set_values(connection, "grid", [name], version)
    _set_values(connection, "run", names, version)
    _set_values(connection, "run_id", [""], first + len(rows) - 1)
    return [Inserted({"run_id": first + at}, new=True) for at in range(len(rows))]


def claim_token(connection: Connection, token: str) -> bool:
    """True the first time alone."""
    return _next_value(connection, _TOKEN_COUNTER, token) == 1


def _dataset_key(connection: Connection, row: dict[str, Any]) -> Inserted:
    name = row["dataset"] = _spelling(connection, "dataset", row["dataset"])
    version, digest = connection.execute(
        "SELECT max(version), arg_max(digest, version) FROM dataset_versions WHERE dataset = ?",
        [name],
    ).fetchall()[0]
    if digest == row["digest"]:
        return Inserted({"dataset": name, "version": version}, new=False)
    version = _next_value(connection, "dataset", name)
    return Inserted({"dataset": name, "version": version}, new=True)


def _run_key(connection: Connection, record: Record, row: dict[str, Any]) -> Inserted:
    _require_inputs(connection, record, "run_inputs")
    if row["grid"]:
        models = row["name"].removeprefix(row["grid"])
        row["grid"] = _spelling(connection, "run", row["grid"])
        row["name"] = row["grid"] + models
        if not row["grid_version"]:
            row["grid_version"] = _grid_version(connection, row["grid"], record.batch)
        # Two commands can be finishing the same grid.
        stored = connection.execute(
            "SELECT run_id FROM run_versions WHERE grid = ? AND grid_version = ? AND request = ?",
            [row["grid"], row["grid_version"], row["request"]],
        ).fetchall()
        if stored:
            return Inserted({"run_id": stored[0][0]}, new=False)
    row["name"] = _spelling(connection, "run", row["name"], row["grid"] or "")
    row["version"] = _next_value(connection, "run", row["name"])
    return Inserted({"run_id": _next_value(connection, "run_id")}, new=True)


def _backtest_key(connection: Connection, record: Record, row: dict[str, Any]) -> Inserted:
    _require_inputs(connection, record, "backtest_inputs")
    row["name"] = _spelling(connection, "backtest", row["name"])
    row["version"] = _next_value(connection, "backtest", row["name"])
    return Inserted({"backtest_id": _next_value(connection, "backtest_id")}, new=True)


def _grid_version(connection: Connection, grid: str, batch: str) -> int:
    """A new one for the first run of a batch, and the same for the rest."""
    version = _last_value(connection, ["batch"], [batch])
    if not version:
        version = _next_value(connection, "grid", grid)
        _set_values(connection, "batch", [batch], version)
    return version


def _next_value(connection: Connection, kind: str, name: str = "") -> int:
    """Counted apart from the rows, so that deleting the latest does not free its number."""
    value = 1 + _last_value(connection, [kind], [name])
    _set_values(connection, kind, [name], value)
    return value


def _last_value(connection: Connection, kinds: Sequence[str], names: Sequence[str]) -> int:
    """The highest of these counters, or 0."""
    query = "SELECT coalesce(max(last), 0) FROM counters WHERE kind IN ? AND name IN ?"
    return int(connection.execute(query, [list(kinds), list(names)]).fetchall()[0][0])


def _set_values(connection: Connection, kind: str, names: Sequence[str], last: int) -> None:
    query = "INSERT OR REPLACE INTO counters SELECT ?, unnest(?), ?"
    connection.execute(query, [kind, list(names), last])


def _spelling(connection: Connection, kind: str, name: str, stem: str = "") -> str:
    """That of the name's earlier versions. A new name is NFC, but for a grid's `stem` in it."""
    if name.isascii():
        return name
    used = connection.execute("SELECT name FROM counters WHERE kind IN ?", [list(KINDS[kind])])
    spelling = find_spelling(name, {each for (each,) in used.fetchall()})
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
