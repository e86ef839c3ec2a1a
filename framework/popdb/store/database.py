"""The database file: making it, checking its revision, and holding it only while it is used."""

import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from popdb.errors import PopdbError
from popdb.store.drafts import drafting

if TYPE_CHECKING:
    import pandas as pd
    import sqlalchemy as sa

REVISION = "0003"
"""The last revision in popdb_migrations. Named here so that reading need not import Alembic."""

_WAIT_SECONDS = 60
_STORAGE_FAULTS = (duckdb.OperationalError, duckdb.FatalException, duckdb.InternalError)
# They shrink simulated numbers by a seventh, and make the write half as long again.
_SLOW_CODECS = "alp,alprd,chimp,patas,fsst"
_APPENDING = {
    # Merging row groups would rewrite earlier runs' paths with every new run.
    "max_vacuum_tasks": 0,
    "threads": 1,
}
_log = logging.getLogger("popdb")

T = TypeVar("T")


class InUseError(PopdbError):
    """Another program held the database for longer than popdb would wait."""

    def __init__(self, message: str, holder: str) -> None:
        super().__init__(message)
        self.holder = holder


class Database:
    """DuckDB lets one process write or several read, so no connection outlives its one use."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or os.environ.get("POPDB") or "popdb.duckdb").expanduser()
        self.pending = self.path.with_name(f"{self.path.name}.pending")
        """The folder of work that was finished while the file was locked."""
        self.patient = True
        """Whether to wait for a lock."""
        self._checked = False

    @contextmanager
    def read(self) -> Iterator[duckdb.DuckDBPyConnection]:
        self._prepare()
        with self._explained(), self._reader() as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection

    def rows(self, query: str, *values: object) -> list[dict[str, Any]]:
        with self.read() as connection:
            result = connection.execute(query, list(values))
            names = [column[0] for column in result.description]
            return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def frame(self, query: str, *values: object) -> "pd.DataFrame":
        with self.read() as connection:
            return connection.execute(query, list(values)).df()

    @contextmanager
    def write(self, appending: bool = False) -> Iterator["sa.Connection"]:
        """One transaction: all of it is stored, or none."""
        self.require_writable()
        with self._explained(), self._transaction(self.path, appending) as connection:
            yield connection

    def require_writable(self) -> None:
        """Asked before long work, so that none is done in vain."""
        self._prepare()
        for place in (self.path, self.path.absolute().parent):
            if not os.access(place, os.W_OK):
                raise PopdbError(
                    f"Cannot write to {self.path}: {place} is read-only. Nothing was changed. "
                    "Change its permissions, or work on a copy with --db."
                )

    def _reader(self) -> duckdb.DuckDBPyConnection:
        settings: dict[str, Any] = {"autoinstall_known_extensions": False}
        name = str(self.path.absolute())
        return self._waiting(lambda: duckdb.connect(name, read_only=True, config=settings))

    @contextmanager
    def _transaction(self, path: Path, appending: bool = False) -> Iterator["sa.Connection"]:
        import sqlalchemy as sa

        url = sa.URL.create("duckdb", database=str(path.absolute()))
        settings = {"config": _APPENDING if appending else {}}
        engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=settings)
        with self._waiting(engine.connect) as connection, connection.begin():
            # DuckDB would draw it on standard output, among the results.
            connection.exec_driver_sql("SET enable_progress_bar = false")
            # DuckDB accepts this one as it connects, and then ignores it.
            if appending:
                connection.exec_driver_sql(f"SET disabled_compression_methods = '{_SLOW_CODECS}'")
            yield connection

    def _waiting(self, connect: Callable[[], T]) -> T:
        began, told = time.monotonic(), False
        while True:
            try:
                return connect()
            except Exception as error:
                holder = _lock_holder(error)
                if holder is None:
                    raise
            waited = time.monotonic() - began
            if waited >= _patience() * self.patient:
                raise InUseError(
                    f"{self.path} is in use by {holder}. Close its connection and try again, or "
                    "set POPDB_WAIT to the seconds to wait.",
                    holder,
                )
            if waited > 1 and not told:
                _log.warning("%s is in use by %s; waiting", self.path, holder)
                told = True
            time.sleep(0.05)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, duckdb.InterruptException) or "Query interrupted" in str(cause):
                raise KeyboardInterrupt from error
            if isinstance(cause, OSError):
                raise PopdbError(
                    f"Cannot use {self.path}: {cause.strerror}. Check the folder and its "
                    "permissions, or choose another file with --db."
                ) from error
            if isinstance(cause, _STORAGE_FAULTS):
                raise PopdbError(
                    f"Cannot use {self.path}: {str(cause).splitlines()[0].rstrip('.')}. If the "
                    "disk is full, free some space; if the file is damaged, restore a backup."
                ) from error
            raise

    def _prepare(self) -> None:
        if self._checked:
            return
        with self._explained():
            if not self.path.exists():
                self._create()
            revision = self._revision()
            if revision != REVISION:
                self._upgrade(revision)
        self._checked = True
        if self.pending.exists():
            from popdb.store.pending import take_in

            self.patient = False
            take_in(self)
            self.patient = True

    def _create(self) -> None:
        """Built aside and then linked in, so that nobody ever opens half a schema."""
        from popdb.store.schema import upgrade

        with drafting(self.path) as folder:
            draft = Path(folder, "draft.duckdb")
            with self._transaction(draft) as connection:
                upgrade(connection, REVISION)
            try:
                os.link(draft, self.path)
            except OSError:
                # Another process was first, or this file system has no links.
                if self.path.exists():
                    return
                draft.rename(self.path)
        _log.info("Created the database %s", self.path)

    def _revision(self) -> str | None:
        """None for a DuckDB file with nothing in it."""
        foreign = PopdbError(
            f"{self.path} is not a popdb database, and was left as it is. Choose another file "
            "with --db."
        )
        with self.path.open("rb") as file:
            if file.read(12)[8:] != b"DUCK":
                raise foreign
        with self._reader() as connection:
            found = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
            tables = {name for (name,) in found}
            if not tables:
                return None
            if not {"alembic_version", "dataset_versions"} <= tables:
                raise foreign
            stored = connection.execute("SELECT version_num FROM alembic_version").fetchone()
        revision = str(stored[0]) if stored else "none"
        if not re.fullmatch(r"\d{4}", revision) or revision > REVISION:
            raise PopdbError(
                f"{self.path} was written by a newer popdb (schema {revision}; this one knows up "
                f"to {REVISION}), and was left as it is. Upgrade popdb, or choose another file "
                "with --db. Any DuckDB client can still read it."
            )
        return revision

    def _upgrade(self, revision: str | None) -> None:
        from popdb.store.schema import upgrade

        if revision is not None:
            backup = self._back_up(revision)
            _log.warning(
                "Upgrading %s from schema %s; the old file is %s", self.path, revision, backup
            )
        with self._transaction(self.path) as connection:
            upgrade(connection, REVISION)

    def _back_up(self, revision: str) -> Path:
        stem = f"{self.path.name}.schema-{revision}"
        names = (f"{stem}{f'-{n}' if n > 1 else ''}.backup" for n in count(1))
        backup = next(path for path in map(self.path.with_name, names) if not path.exists())
        # Closing a writer folds any write-ahead log into the file; a reader keeps writers out.
        with self._transaction(self.path):
            pass
        with (
            drafting(self.path) as folder,
            self._reader(),
        ):
            Path(shutil.copy2(self.path, folder)).rename(backup)
        return backup


def _patience() -> float:
    given = os.environ.get("POPDB_WAIT", str(_WAIT_SECONDS))
    if not re.fullmatch(r"\d+(\.\d*)?", given):
        raise PopdbError(f"POPDB_WAIT is '{given}'. Set it to a number of seconds, or unset it.")
    return float(given)


def _lock_holder(error: Exception) -> str | None:
    text = str(error)
    if "different configuration" in text or "Unique file handle conflict" in text:
        return "another connection of this Python process"
    if found := re.search(r"(?:lock is held in|already open in)\s+(.+?\(PID \d+\))", text, re.S):
        return found[1]
    locked = "Could not set lock" in text or "being used by another process" in text
    return "another program" if locked else None
