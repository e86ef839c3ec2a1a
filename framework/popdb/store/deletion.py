"""Deleting runs, backtests and datasets, each with all its rows."""

from collections.abc import Sequence

from popdb.errors import PopdbError
from popdb.store.connections import Connection
from popdb.store.database import Database
from popdb.store.table_definitions import metadata


def delete_runs(db: Database, run_ids: Sequence[int]) -> None:
    with db.write() as connection:
        in_use = connection.execute(
            "SELECT run_id, part_id FROM run_parts WHERE part_id IN $1 AND run_id NOT IN $1",
            [list(run_ids)],
        ).fetchone()
        if in_use:
            whole, part = in_use
            raise PopdbError(
                f"Run {part} is part of the combined run {whole}, which could not be rerun without "
                f"it. Delete that first: popdb delete {whole}"
            )
        _delete(connection, "run_", "run_id IN ?", list(run_ids))


def delete_backtests(db: Database, ids: Sequence[int]) -> None:
    with db.write() as connection:
        _delete(connection, "backtest_", "backtest_id IN ?", list(ids))


def delete_dataset(db: Database, name: str, versions: Sequence[int]) -> None:
    used = "WHERE i.dataset = $1 AND i.version IN $2"
    with db.write() as connection:
        found = connection.execute(
            f"""SELECT run FROM runs JOIN run_inputs i USING (run_id) {used} UNION
                SELECT backtest FROM backtests JOIN backtest_inputs i USING (backtest_id) {used}
                ORDER BY 1""",
            [name, list(versions)],
        ).fetchall()
        if users := [user for (user,) in found]:
            more = f" and {len(users) - 5} more" if len(users) > 5 else ""
            raise PopdbError(
                f"Dataset {name} is in use by {', '.join(users[:5])}{more}, which could "
                "not be made again without it. Delete those first."
            )
        _delete(connection, "dataset_", "dataset = ? AND version IN ?", name, list(versions))


def _delete(connection: Connection, prefix: str, condition: str, *values: object) -> None:
    """From the declared tables alone: the file may hold a user's own beside them."""
    for table in metadata.tables:
        if table.startswith(prefix):
            connection.execute(f"DELETE FROM {table} WHERE {condition}", values)
