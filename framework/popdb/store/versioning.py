"""Giving a record its id and version, within the transaction that inserts it."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from popdb.errors import PopdbError
from popdb.store.new_records import Inserted, Record
from popdb.store.table_definitions import counters, dataset_versions, run_versions
from popdb.store.unicode_names import KINDS, composed, find_spelling

_TOKEN_COUNTER = "parcel"
"""As released databases have it."""


def assign_key(connection: sa.Connection, record: Record, row: dict[str, Any]) -> Inserted:
    """Also sets the versions in `row`, a copy of the record's, and the spelling of its names."""
    if record.table == "dataset_versions":
        return _dataset_key(connection, row)
    if record.table == "run_versions":
        return _run_key(connection, record, row)
    return _backtest_key(connection, record, row)


def assign_set_keys(
    connection: sa.Connection, records: Sequence[Record], rows: Sequence[dict[str, Any]]
) -> list[Inserted]:
    """As `assign_key`, for the runs of a set. They all get one version, which none of their names
    has had, so that world/NOR@2 is always part of world@2."""
    _require_inputs(connection, records[0], "run_inputs")
    name = _spelling(connection, "run", rows[0]["grid"])
    for row in rows:
        row["name"] = _spelling(connection, "run", name + row["name"][len(row["grid"]) :], name)
    names = [row["name"] for row in rows]
    used = counters.c.kind.in_(KINDS["run"]) & counters.c.name.in_([name, *names])
    version = 1 + (connection.scalar(sa.select(sa.func.max(counters.c.last)).where(used)) or 0)
    for row in rows:
        row |= {"grid": name, "grid_version": version, "version": version}
    first = 1 + (_last_value(connection, "run_id", "") or 0)
    _set_values(connection, "grid", [name], version)
    _set_values(connection, "run", names, version)
    _set_values(connection, "run_id", [""], first + len(rows) - 1)
    return [Inserted({"run_id": first + at}, new=True) for at in range(len(rows))]


def claim_token(connection: sa.Connection, token: str) -> bool:
    """True the first time alone."""
    return _next_value(connection, _TOKEN_COUNTER, token) == 1


def _dataset_key(connection: sa.Connection, row: dict[str, Any]) -> Inserted:
    name = row["dataset"] = _spelling(connection, "dataset", row["dataset"])
    columns = dataset_versions.c
    versions = sa.select(columns.version, columns.digest).filter_by(dataset=name)
    latest = connection.execute(versions.order_by(columns.version.desc())).first()
    if latest and latest.digest == row["digest"]:
        return Inserted({"dataset": name, "version": latest.version}, new=False)
    version = _next_value(connection, "dataset", name)
    return Inserted({"dataset": name, "version": version}, new=True)


def _run_key(connection: sa.Connection, record: Record, row: dict[str, Any]) -> Inserted:
    _require_inputs(connection, record, "run_inputs")
    if row["grid"]:
        models = row["name"].removeprefix(row["grid"])
        row["grid"] = _spelling(connection, "run", row["grid"])
        row["name"] = row["grid"] + models
        if not row["grid_version"]:
            row["grid_version"] = _grid_version(connection, row["grid"], record.batch)
        # Two commands can be finishing the same grid.
        same = {column: row[column] for column in ("grid", "grid_version", "request")}
        if run_id := connection.scalar(sa.select(run_versions.c.run_id).filter_by(**same)):
            return Inserted({"run_id": run_id}, new=False)
    row["name"] = _spelling(connection, "run", row["name"], row["grid"] or "")
    row["version"] = _next_value(connection, "run", row["name"])
    return Inserted({"run_id": _next_value(connection, "run_id")}, new=True)


def _backtest_key(connection: sa.Connection, record: Record, row: dict[str, Any]) -> Inserted:
    _require_inputs(connection, record, "backtest_inputs")
    row["name"] = _spelling(connection, "backtest", row["name"])
    row["version"] = _next_value(connection, "backtest", row["name"])
    return Inserted({"backtest_id": _next_value(connection, "backtest_id")}, new=True)


def _grid_version(connection: sa.Connection, grid: str, batch: str) -> int:
    """A new one for the first run of a batch, and the same for the rest."""
    version = _last_value(connection, "batch", batch)
    if version is None:
        version = _next_value(connection, "grid", grid)
        connection.execute(counters.insert().values(kind="batch", name=batch, last=version))
    return version


def _next_value(connection: sa.Connection, kind: str, name: str = "") -> int:
    """Counted apart from the rows, so that deleting the latest does not free its number."""
    last = _last_value(connection, kind, name)
    if last is None:
        connection.execute(counters.insert().values(kind=kind, name=name, last=1))
        return 1
    chosen = (counters.c.kind == kind) & (counters.c.name == name)
    connection.execute(counters.update().where(chosen).values(last=last + 1))
    return last + 1


def _set_values(connection: sa.Connection, kind: str, names: Sequence[str], last: int) -> None:
    chosen = (counters.c.kind == kind) & counters.c.name.in_(names)
    counted = set(connection.scalars(sa.select(counters.c.name).where(chosen)))
    connection.execute(counters.update().where(chosen).values(last=last))
    if new := [{"kind": kind, "name": name, "last": last} for name in names if name not in counted]:
        connection.execute(counters.insert().values(new))


def _last_value(connection: sa.Connection, kind: str, name: str) -> int | None:
    return connection.scalar(sa.select(counters.c.last).filter_by(kind=kind, name=name))


def _spelling(connection: sa.Connection, kind: str, name: str, stem: str = "") -> str:
    """That of the name's earlier versions. A new name is NFC, but for a grid's `stem` in it."""
    if name.isascii():
        return name
    used = connection.scalars(sa.select(counters.c.name).where(counters.c.kind.in_(KINDS[kind])))
    return find_spelling(name, set(used)) or stem + composed(name.removeprefix(stem))


def _require_inputs(connection: sa.Connection, record: Record, table: str) -> None:
    stored = connection.execute(sa.select(dataset_versions.c.dataset, dataset_versions.c.version))
    used = {(each["dataset"], each["version"]) for each in record.children[table].to_pylist()}
    deleted = used - {tuple(each) for each in stored}
    if deleted:
        name, version = min(deleted)
        raise PopdbError(
            f"Dataset {name}@{version} was deleted while {record.row['name']} ran, so that was "
            "not stored. Import the data and run it again."
        )
