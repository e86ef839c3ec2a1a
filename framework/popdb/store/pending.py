"""Work that could not be stored because another program held the database.

It waits in a folder beside the file, as JSON and Arrow, until the next command takes it in.
"""

import json
import logging
import shutil
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from pyarrow import ArrowException, feather

from popdb.errors import PopdbError
from popdb.store import table_definitions
from popdb.store.atomic_write import move
from popdb.store.database import Database, InUseError
from popdb.store.inserts import Parcel, Receipt, write

_log = logging.getLogger("popdb")
_order = count()


class SetAsideError(InUseError):
    """The work is safe, and not yet in the database."""


def deliver(db: Database, *parcels: Parcel) -> list[Receipt]:
    """As `write`; but if the database stays locked, the parcels are set aside before the error."""
    try:
        return write(db, parcels)
    except InUseError as error:
        try:
            for parcel in parcels:
                _set_aside(db, parcel)
        except OSError as fault:
            raise PopdbError(f"{error} The work could not be set aside: {fault}.") from fault
        # Whatever else this command finishes need not wait all over again.
        db.patient = False
        raise SetAsideError(
            f"{db.path} is in use by {error.holder}, so the finished work is saved in "
            f"{db.pending}. Close that connection; the next popdb command then takes it in.",
            error.holder,
        ) from None


def _set_aside(db: Database, parcel: Parcel) -> None:
    # Numbered by the clock, so that versions are given out in the order of the work.
    # It ticks slowly on Windows, so the count breaks ties.
    folder = db.pending / f"{time.time_ns()}-{next(_order):06}-{parcel.token}"
    draft = folder.with_name(f".{folder.name}")
    try:
        draft.mkdir(parents=True)
        for name, rows in parcel.parts.items():
            feather.write_feather(rows, draft / f"{name}.arrow")
        about = {name: getattr(parcel, name) for name in ("table", "row", "batch", "token")}
        (draft / "parcel.json").write_text(json.dumps(about), encoding="utf-8")
        move(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def take_in(db: Database, pending: Path) -> None:
    for folder in sorted(pending.glob("[0-9]*")):
        try:
            parcel = _read(folder)
            if write(db, [parcel], once=True)[0].new:
                name = parcel.row.get("name") or parcel.row["dataset"]
                _log.info("Took in %s, which had been set aside", name)
        except InUseError as error:
            _log.warning("%s holds work that must wait until %s lets go", pending, error.holder)
            return
        except (PopdbError, OSError, ValueError, ArrowException) as error:
            # A folder that is gone was taken in by another command.
            if folder.exists():
                _log.warning(
                    "%s was not taken in: %s Delete it if it is not needed.", folder, error
                )
            continue
        with suppress(OSError):
            # Renamed first, so that nobody finds half of it.
            shutil.rmtree(folder.rename(folder.with_name(f".{folder.name}")))
    with suppress(OSError):
        pending.rmdir()


def _read(folder: Path) -> Parcel:
    about = json.loads((folder / "parcel.json").read_text("utf-8"))
    files = {name: folder / f"{name}.arrow" for name in table_definitions.metadata.tables}
    parts = {
        name: feather.read_table(file, memory_map=False)
        for name, file in files.items()
        if file.exists()
    }
    if not folder.exists():
        raise FileNotFoundError(folder)
    return Parcel(parts=parts, **about)
