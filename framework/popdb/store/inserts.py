"""Inserting records, with their ids and versions, in one transaction."""

import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from popdb.errors import PopdbError
from popdb.store.database_file import DatabaseFile
from popdb.store.new_records import Inserted, Record
from popdb.store.table_definitions import metadata
from popdb.store.versioning import assign_key, assign_set_keys, claim_token

_SPARE_BYTES = 4 << 20


def insert_records(
    db: DatabaseFile, records: Sequence[Record], idempotent: bool = False
) -> list[Inserted]:
    """A dataset or a grid's run that is stored already is not stored again.

    If `idempotent`, tokens are recorded too, and a record with a recorded token is passed over.
    """
    db.check_permissions()
    _check_space(db, sum(record.nbytes for record in records))
    outcomes, children = [], defaultdict(list)
    with db.translated_errors(), db.transaction(appending=True) as connection:
        for record in records:
            if idempotent and not claim_token(connection, record.token):
                outcomes.append(Inserted({}, new=False))
                continue
            now = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
            together = [record, *record.others]
            parents = [dict(each.row, created_at=now) for each in together]
            if record.others:
                keyed = assign_set_keys(connection, together, parents)
            else:
                keyed = [assign_key(connection, record, parents[0])]
            outcomes.append(keyed[0])
            if keyed[0].new:
                keys = {
                    each.row.get("name"): key
                    for each, (key, _) in zip(together, keyed, strict=True)
                }
                for each, row, key in zip(together, parents, keys.values(), strict=True):
                    connection.execute(metadata.tables[each.table].insert(), row | key)
                    for name, rows in _children(each, keys).items():
                        children[name].append(_with_key(rows, key))
        for name, listed in children.items():
            rows = pa.concat_tables(listed, promote_options="permissive")
            append(connection, metadata.tables[name], rows)
    return outcomes


def _children(record: Record, keys: Mapping[Any, dict[str, Any]]) -> Mapping[str, pa.Table]:
    """With a sum's rows of run_parts, now that the `keys` of its members are known by name."""
    if not record.parts:
        return record.children
    rows = [
        {"part_id": keys[name]["run_id"], "weight": 1.0, "growth": 0.0} for name in record.parts
    ]
    return {**record.children, "run_parts": pa.Table.from_pylist(rows)}


def _with_key(rows: pa.Table, key: dict[str, Any]) -> pa.Table:
    for column, value in key.items():
        rows = rows.append_column(column, pa.repeat(value, len(rows)))
    return rows


def append(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    driver: Any = connection.connection.driver_connection
    driver.register("incoming", rows)
    incoming = sa.table("incoming", *map(sa.column, rows.column_names))
    connection.execute(table.insert().from_select(rows.column_names, incoming.select()))
    driver.unregister("incoming")


def _check_space(db: DatabaseFile, size: int) -> None:
    """DuckDB would roll back, but only after it had grown the file to fill the disk."""
    # Once in the write-ahead log, and once in the file.
    needed = 2 * size + _SPARE_BYTES
    if (free := shutil.disk_usage(db.file.parent).free) < needed:
        raise PopdbError(
            f"The disk of {db.path} is full: this needs {needed / 1e6:,.0f} MB, and "
            f"{free / 1e6:,.0f} MB are free. Nothing was changed. Free some space, or keep fewer "
            "paths with --keep-paths."
        )
