"""Finished work on its way into the database: numbered and written in one transaction."""

import shutil
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa
import sqlalchemy as sa

from popdb.errors import PopdbError
from popdb.store import table_definitions
from popdb.store.database import Database
from popdb.store.unicode_names import KINDS, among, composed

_counters, _datasets, _runs = (
    table_definitions.counters,
    table_definitions.dataset_versions,
    table_definitions.run_versions,
)
_SPARE_BYTES = 4 << 20


@dataclass(frozen=True, eq=False)
class Parcel:
    """A dataset, run or backtest that has no id or version yet."""

    table: str
    row: Mapping[str, Any]
    """Its row in that table; plain values, which JSON can hold."""
    parts: Mapping[str, pa.Table]
    """Its rows in other tables."""
    batch: str = ""
    """The same for the runs of one grid command, which get one grid version between them."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def size(self) -> int:
        return sum(rows.nbytes for rows in self.parts.values())


class Receipt(NamedTuple):
    key: dict[str, Any]
    """The columns that identify a stored parcel."""
    new: bool


def write(db: Database, parcels: Sequence[Parcel], once: bool = False) -> list[Receipt]:
    """All in one transaction. What is stored already is not stored again.

    With `once`, tokens are recorded too, and a parcel with a recorded token is passed over.
    """
    _check_space(db, sum(parcel.size for parcel in parcels))
    receipts, parts = [], defaultdict(list)
    with db.write(appending=True) as connection:
        for parcel in parcels:
            if once and _next(connection, "parcel", parcel.token) > 1:
                receipts.append(Receipt({}, False))
                continue
            row = dict(parcel.row, created_at=datetime.now(UTC).replace(tzinfo=None, microsecond=0))
            key, new = _NUMBERING[parcel.table](connection, parcel, row)
            receipts.append(Receipt(key, new))
            if new:
                connection.execute(
                    table_definitions.metadata.tables[parcel.table].insert(), row | key
                )
                for name, rows in parcel.parts.items():
                    for column, value in key.items():
                        rows = rows.append_column(column, pa.repeat(value, len(rows)))
                    parts[name].append(rows)
        for name, listed in parts.items():
            rows = pa.concat_tables(listed, promote_options="permissive")
            append(connection, table_definitions.metadata.tables[name], rows)
    return receipts


def append(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    driver: Any = connection.connection.driver_connection
    driver.register("incoming", rows)
    incoming = sa.table("incoming", *map(sa.column, rows.column_names))
    connection.execute(table.insert().from_select(rows.column_names, incoming.select()))
    driver.unregister("incoming")


def _check_space(db: Database, size: int) -> None:
    """DuckDB would roll back, but only after it had grown the file to fill the disk."""
    db.require_writable()
    # Once in the write-ahead log, and once in the file.
    needed = 2 * size + _SPARE_BYTES
    if (free := shutil.disk_usage(db.file.parent).free) < needed:
        raise PopdbError(
            f"The disk of {db.path} is full: this needs {needed / 1e6:,.0f} MB, and "
            f"{free / 1e6:,.0f} MB are free. Nothing was changed. Free some space, or keep fewer "
            "paths with --keep-paths."
        )


def _next(connection: sa.Connection, kind: str, name: str = "") -> int:
    """Counted apart from the rows, so that deleting the latest does not free its number."""
    last = _last(connection, kind, name)
    if last is None:
        connection.execute(_counters.insert().values(kind=kind, name=name, last=1))
        return 1
    chosen = (_counters.c.kind == kind) & (_counters.c.name == name)
    connection.execute(_counters.update().where(chosen).values(last=last + 1))
    return last + 1


def _last(connection: sa.Connection, kind: str, name: str) -> int | None:
    return connection.scalar(sa.select(_counters.c.last).filter_by(kind=kind, name=name))


def _spelling(connection: sa.Connection, kind: str, name: str, stem: str = "") -> str:
    """That of the name's earlier versions. A new name is NFC, but for a grid's `stem` in it."""
    if name.isascii():
        return name
    used = connection.scalars(sa.select(_counters.c.name).where(_counters.c.kind.in_(KINDS[kind])))
    return among(name, set(used)) or stem + composed(name.removeprefix(stem))


def _require_inputs(connection: sa.Connection, inputs: pa.Table, by: str) -> None:
    stored = connection.execute(sa.select(_datasets.c.dataset, _datasets.c.version))
    used = {(each["dataset"], each["version"]) for each in inputs.to_pylist()}
    for name, version in used - {tuple(each) for each in stored}:
        raise PopdbError(
            f"Dataset {name}@{version} was deleted while {by} ran, so that was not stored. Import "
            "the data and run it again."
        )


def _number_dataset(
    connection: sa.Connection, parcel: Parcel, row: dict[str, Any]
) -> tuple[dict[str, Any], bool]:
    row["dataset"] = _spelling(connection, "dataset", row["dataset"])
    own = sa.select(_datasets.c.version, _datasets.c.digest).filter_by(dataset=row["dataset"])
    latest = connection.execute(own.order_by(_datasets.c.version.desc())).first()
    if latest and latest.digest == row["digest"]:
        return {"dataset": row["dataset"], "version": latest.version}, False
    return {
        "dataset": row["dataset"],
        "version": _next(connection, "dataset", row["dataset"]),
    }, True


def _number_run(
    connection: sa.Connection, parcel: Parcel, row: dict[str, Any]
) -> tuple[dict[str, Any], bool]:
    _require_inputs(connection, parcel.parts["run_inputs"], row["name"])
    if row["grid"]:
        models = row["name"].removeprefix(row["grid"])
        row["grid"] = _spelling(connection, "run", row["grid"])
        row["name"] = row["grid"] + models
        row["grid_version"] = row["grid_version"] or _last(connection, "batch", parcel.batch)
        if row["grid_version"] is None:
            row["grid_version"] = version = _next(connection, "grid", row["grid"])
            batch = {"kind": "batch", "name": parcel.batch, "last": version}
            connection.execute(_counters.insert().values(batch))
        # Two commands can be finishing the same grid.
        same = {column: row[column] for column in ("grid", "grid_version", "request")}
        if run_id := connection.scalar(sa.select(_runs.c.run_id).filter_by(**same)):
            return {"run_id": run_id}, False
    row["name"] = _spelling(connection, "run", row["name"], row["grid"] or "")
    row["version"] = _next(connection, "run", row["name"])
    return {"run_id": _next(connection, "run_id")}, True


def _number_backtest(
    connection: sa.Connection, parcel: Parcel, row: dict[str, Any]
) -> tuple[dict[str, Any], bool]:
    _require_inputs(connection, parcel.parts["backtest_inputs"], row["name"])
    row["name"] = _spelling(connection, "backtest", row["name"])
    row["version"] = _next(connection, "backtest", row["name"])
    return {"backtest_id": _next(connection, "backtest_id")}, True


_NUMBERING = {
    "dataset_versions": _number_dataset,
    "run_versions": _number_run,
    "backtest_versions": _number_backtest,
}
