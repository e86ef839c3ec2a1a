"""Stored runs as files for other programs."""

from collections.abc import Sequence
from pathlib import Path

from popdb.api import File, as_list
from popdb.reporting.export import export as write
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database


def export(
    *runs: str | int,
    output: File,
    table: str = "forecasts",
    variables: str | Sequence[str] = (),
    db: File | None = None,
) -> int:
    """Write the runs' rows of a table as CSV, Parquet or xlsx, and return how many there were."""
    return write(Selection(Database(db), runs), Path(output), table, as_list(variables))
