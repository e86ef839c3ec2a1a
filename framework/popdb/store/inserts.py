"""Inserting records, with their ids and versions, in one transaction."""

import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from popdb.errors import PopdbError
from popdb.store.connections import Connection
from popdb.store.counters import Counters
from popdb.store.database_file import DatabaseFile
from popdb.store.new_records import Inserted, Record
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
        counters = Counters(connection)
        for record in records:
            if idempotent and not claim_token(counters, record.token):
                outcomes.append(Inserted({}, new=False))
                continue
            now = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
            together = [record, *record.others]
            parents = [dict(each.row, created_at=now) for each in together]
            if record.others:
                keyed = assign_set_keys(connection, counters, together, parents)
            else:
                keyed = [assign_key(connection, counters, record, parents[0])]
            outcomes.append(keyed[0])
            if keyed[0].new:
                keys = {
                    each.row.get("name"): key
                    for each, (key, _) in zip(together, keyed, strict=True)
                }
                rows = [
                    pa.Table.from_pylist([row | key])
                    for row, key in zip(parents, keys.values(), strict=True)
                ]
                append(connection, record.table, rows)
                for each, key in zip(together, keys.values(), strict=True):
                    for name, own in _children(each, keys).items():
                        if len(own):
                            children[name].append(_with_key(own, key))
        counters.save()
        for name, listed in children.items():
            append(connection, name, listed)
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


def append(connection: Connection, table: str, parts: Sequence[pa.Table]) -> None:
    """A column that a part lacks is NULL."""
    connection.register("incoming", pa.concat_tables(parts, promote_options="permissive"))
    connection.execute(f"INSERT INTO {table} BY NAME FROM incoming")
    connection.unregister("incoming")


def _check_space(db: DatabaseFile, size: int) -> None:
    """DuckDB would roll back, but only after it had grown the file to fill the disk."""
    # Beside a notebook's connection, it goes to the write-ahead log and then to the file.
    needed = 2 * size + _SPARE_BYTES
    if (free := shutil.disk_usage(db.file.parent).free) < needed:
        raise PopdbError(
            f"The disk of {db.path} is full: this needs {needed / 1e6:,.0f} MB, and "
            f"{free / 1e6:,.0f} MB are free. Nothing was changed. Free some space, or keep fewer "
            "paths with --keep-paths."
        )
