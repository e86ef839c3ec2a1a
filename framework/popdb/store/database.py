"""The database file: making it, checking its revision, and holding it only while it is used."""

import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from popdb.errors import PopdbError
from popdb.file_locks import is_duckdb, reading, same_file
from popdb.store.atomic_write import drafting, move
from popdb.store.connections import HeldError, Session, reader, writer

if TYPE_CHECKING:
    import pandas as pd
    import sqlalchemy as sa

REVISION = "0003"
"""The last revision in popdb_migrations. Named here so that reading need not import Alembic."""

_WAIT_SECONDS, _WAIT_SECONDS_FOR_CALLER = 60, 2
_STORAGE_FAULTS = (duckdb.OperationalError, duckdb.FatalException, duckdb.InternalError)
_log = logging.getLogger("popdb")


class InUseError(PopdbError):
    """Another program held the database for longer than popdb would wait."""

    def __init__(self, message: str, holder: str) -> None:
        super().__init__(message)
        self.holder = holder


class Database:
    """DuckDB lets one process write or several read, so no connection outlives its one use."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or os.environ.get("POPDB") or "popdb.duckdb").expanduser()
        self.file = Path(os.path.realpath(self.path))
        """Where `path` leads, so that every name of the file means the same."""
        named = self.file if self.path.is_symlink() else self.path
        self.pending = named.with_name(f"{named.name}.pending")
        """The folder of work that was finished while the file was locked."""
        self.patient = True
        """Whether to wait for a lock."""
        self._checked = False

    def owns(self, path: Path) -> bool:
        """Whether this is the file under any name, or something that is kept beside it."""
        real = Path(os.path.realpath(path))
        beside = re.escape(self.file.name) + r"\.(wal|tmp|pending|schema-[\d-]+\.backup)"
        if real == self.file or (
            real.parent == self.file.parent and re.fullmatch(beside, real.name)
        ):
            return True
        return same_file(real, self.file)

    @contextmanager
    def read(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self.session() as session:
            yield session.connection

    @contextmanager
    def session(self) -> Iterator[Session]:
        """As `read`, for a caller that needs to know whether the connection could write."""
        self._prepare()
        with self._explained(), self._reader() as session:
            yield session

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
        with self._explained(), self._transaction(self.file, appending) as connection:
            yield connection

    def require_writable(self) -> None:
        """Asked before long work, so that none is done in vain."""
        self._prepare()
        for place in (self.file, self.file.parent):
            if not os.access(place, os.W_OK):
                raise PopdbError(
                    f"Cannot write to {self.path}: {place} is read-only. Nothing was changed. "
                    "Change its permissions, or work on a copy with --db."
                )

    def _reader(self) -> AbstractContextManager[Session]:
        return self._waiting(lambda: reader(self.file))

    @contextmanager
    def _transaction(self, file: Path, appending: bool = False) -> Iterator["sa.Connection"]:
        import sqlalchemy as sa
        from duckdb_sqlalchemy import ConnectionWrapper

        with self._waiting(lambda: writer(file, appending)) as session:
            driver = ConnectionWrapper(session.connection)
            engine = sa.create_engine("duckdb://", poolclass=sa.NullPool, creator=lambda: driver)
            try:
                with engine.begin() as connection:
                    yield connection
            except sa.exc.DBAPIError as error:
                if session.joined and "conflict" in str(error.orig).lower():
                    raise self._in_use("an open transaction of this Python process") from error
                raise

    @contextmanager
    def _waiting(self, connect: Callable[[], AbstractContextManager[Session]]) -> Iterator[Session]:
        began, told = time.monotonic(), False
        with ExitStack() as stack:
            while True:
                try:
                    session = stack.enter_context(connect())
                    break
                except HeldError as held:
                    waited = time.monotonic() - began
                    if not self.patient or waited >= _patience(held):
                        raise self._in_use(held.holder) from None
                    if waited > 1 and not told:
                        _log.warning("%s is in use by %s; waiting", self.path, held.holder)
                        told = True
                time.sleep(0.05)
            yield session

    def _in_use(self, holder: str) -> InUseError:
        return InUseError(
            f"{self.path} is in use by {holder}. Close its connection and try again, or set "
            "POPDB_WAIT to the seconds to wait.",
            holder,
        )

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
            if isinstance(cause, duckdb.PermissionException):
                raise PopdbError(
                    f"A connection of this Python process to {self.path} forbids this: {cause}. "
                    "Close that connection and try again."
                ) from error
            if isinstance(cause, duckdb.IOException) and "denied" in str(cause):
                raise PopdbError(
                    f"Cannot use {self.path}: permission is denied. Check the folder and its "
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
            if not self.file.exists():
                self._create()
            revision = self._revision()
            if revision != REVISION:
                self._upgrade(revision)
        self._checked = True
        # Earlier releases set work aside next to a symbolic link, and not the file.
        as_named = self.path.with_name(f"{self.path.name}.pending")
        for folder in dict.fromkeys([as_named, self.pending]):
            if folder.exists():
                from popdb.store.pending import take_in

                self.patient = False
                take_in(self, folder)
                self.patient = True

    def _create(self) -> None:
        """Built aside and then linked in, so that nobody ever opens half a schema."""
        from popdb.store.schema import upgrade

        with drafting(self.file) as folder:
            draft = Path(folder, "draft.duckdb")
            with self._transaction(draft) as connection:
                upgrade(connection, REVISION)
            try:
                os.link(draft, self.file)
            except OSError:
                # Another process was first, or this file system has no links.
                if self.file.exists():
                    return
                # Windows refuses to rename over a file that has appeared since.
                with suppress(FileExistsError):
                    draft.rename(self.file)
        _log.info("Created the database %s", self.path)

    def _revision(self) -> str | None:
        """None for a DuckDB file with nothing in it."""
        foreign = PopdbError(
            f"{self.path} is not a popdb database, and was left as it is. Choose another file "
            "with --db."
        )
        # Windows does not let a held file be read. DuckDB then says by whom, and popdb waits.
        with suppress(PermissionError), reading(self.file) as stream:
            if not is_duckdb(stream.read(12)):
                raise foreign
        with self._reader() as (connection, _):
            found = connection.execute(
                "SELECT table_name FROM duckdb_tables() WHERE database_name = current_database()"
            ).fetchall()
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
        with self._transaction(self.file) as connection:
            upgrade(connection, REVISION)

    def _back_up(self, revision: str) -> Path:
        stem = f"{self.path.name}.schema-{revision}"
        names = (f"{stem}{f'-{n}' if n > 1 else ''}.backup" for n in count(1))
        backup = next(path for path in map(self.path.with_name, names) if not path.exists())
        # The write-ahead log is folded into the file, and then a reader keeps writers out.
        with self._waiting(lambda: writer(self.file)) as (connection, _):
            connection.execute("CHECKPOINT")
        with drafting(backup) as folder, self._reader() as (_, joined):
            draft = Path(folder, backup.name)
            try:
                with reading(self.file) as original, draft.open("wb") as copy:
                    shutil.copyfileobj(original, copy)
            except PermissionError:
                if joined:
                    raise self._in_use("another connection of this Python process") from None
                raise
            shutil.copystat(self.file, draft)
            move(draft, backup)
        return backup


def _patience(held: HeldError) -> float:
    default = _WAIT_SECONDS_FOR_CALLER if held.by_caller else _WAIT_SECONDS
    given = os.environ.get("POPDB_WAIT", str(default))
    if not re.fullmatch(r"\d+(\.\d*)?", given):
        raise PopdbError(f"POPDB_WAIT is '{given}'. Set it to a number of seconds, or unset it.")
    return float(given)
