"""Records that could not be inserted because another program held the lock.

Each waits in a folder of its own in FILE.pending/, until the next command inserts it. The folder
has the parent row as JSON, and an Arrow file for each table of child rows; a set's total has
the other runs in folders within its own. Every later release must be able to read it.
"""

import json
import logging
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import duckdb
from pyarrow import ArrowException, feather

from popdb.errors import PopdbError
from popdb.store.atomic_write import replace_file
from popdb.store.database_file import DatabaseFile, InUseError
from popdb.store.inserts import insert_records
from popdb.store.new_records import Record
from popdb.store.packed_paths import as_floats

_MANIFEST = "parcel.json"
_log = logging.getLogger("popdb")
_sequence = count()


class PendingError(InUseError):
    """The work is safe, and not yet in the database."""


def save_pending(db: DatabaseFile, records: Sequence[Record], cause: InUseError) -> PendingError:
    """Returns the error that tells the user where they are."""
    try:
        for record in records:
            _write_record(db.pending, record)
    except OSError as error:
        raise PopdbError(f"{cause} The work could not be set aside: {error}.") from error
    # Whatever else this command finishes need not wait all over again.
    db.waits_for_lock = False
    return PendingError(
        f"{db.path} is in use by {cause.holder}, so the finished work is saved in "
        f"{db.pending}. Close that connection; the next popdb command then takes it in.",
        cause.holder,
    )


def insert_pending(db: DatabaseFile, pending: Path) -> None:
    """Insert the records in that folder, oldest first, and delete those that are in."""
    for folder in sorted(pending.glob("[0-9]*")):
        try:
            record = _read_record(folder)
            (outcome,) = insert_records(db, [record], idempotent=True)
        except InUseError as error:
            _log.warning("%s holds work that must wait until %s lets go", pending, error.holder)
            return
        except (PopdbError, OSError, ValueError, ArrowException, duckdb.ProgrammingError) as error:
            # A folder that is gone was inserted by another command.
            if folder.exists():
                _log.warning(
                    "%s was not taken in: %s Delete it if it is not needed.", folder, error
                )
            continue
        if outcome.new:
            name = record.row.get("grid" if record.others else "name") or record.row["dataset"]
            _log.info("Took in %s, which had been set aside", name)
        with suppress(OSError):
            # Renamed first, so that nobody finds half of it.
            shutil.rmtree(folder.rename(folder.with_name(f".{folder.name}")))
    with suppress(OSError):
        pending.rmdir()


def _write_record(pending: Path, record: Record) -> None:
    # Numbered by the clock, so that versions are given out in the order of the work.
    # It ticks slowly on Windows, so the count breaks ties.
    folder = pending / f"{time.time_ns()}-{next(_sequence):06}-{record.token}"
    temporary = folder.with_name(f".{folder.name}")
    try:
        _write_files(temporary, record)
        replace_file(temporary, folder)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _write_files(folder: Path, record: Record) -> None:
    folder.mkdir(parents=True)
    for name, rows in record.children.items():
        feather.write_feather(rows, folder / f"{name}.arrow")
    manifest = {name: getattr(record, name) for name in ("table", "row", "batch", "token")}
    if record.parts:
        manifest |= {"parts": record.parts, "others": len(record.others)}
    (folder / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    for number, other in enumerate(record.others):
        _write_files(folder / str(number), other)


def _read_record(folder: Path) -> Record:
    manifest = json.loads((folder / _MANIFEST).read_text("utf-8"))
    children = {
        file.stem: feather.read_table(file, memory_map=False)
        for file in sorted(folder.glob("*.arrow"))
        if file.stem.isidentifier()
    }
    others = [_read_record(folder / str(number)) for number in range(manifest.pop("others", 0))]
    # Had another command removed it meanwhile, some tables would be missing.
    if not folder.exists():
        raise FileNotFoundError(folder)
    # Before schema 0004, paths were set aside as they came from the engine.
    return Record(children=as_floats(children), others=others, **manifest)
