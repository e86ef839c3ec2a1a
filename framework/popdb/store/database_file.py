"""Sessions and transactions on the file, whatever its schema: waiting for locks, and errors."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import duckdb

from popdb.errors import PopdbError
from popdb.file_locks import same_file
from popdb.store.connections import Connection, LockedError, Session, reader, writer

_TIMEOUT_SECONDS = 60
_OWN_LOCK_TIMEOUT_SECONDS = 2
_STORAGE_ERRORS = (duckdb.OperationalError, duckdb.FatalException, duckdb.InternalError)
_log = logging.getLogger("popdb")


class InUseError(PopdbError):
    """Another program held the database for longer than popdb would wait."""

    def __init__(self, message: str, holder: str) -> None:
        super().__init__(message)
        self.holder = holder


class DatabaseFile:
    """DuckDB lets one process write or several read, so no connection outlives its one use."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or os.environ.get("POPDB") or "popdb.duckdb").expanduser()
        self.file = Path(os.path.realpath(self.path))
        """Where `path` leads, so that every name of the file means the same."""
        named = self.file if self.path.is_symlink() else self.path
        self.pending = named.with_name(f"{named.name}.pending")
        """The folder of work that was finished while the file was locked."""
        self.unfinished = named.with_name(f"{named.name}.unfinished")
        """The folder of the finished cases of backtests that are not stored yet."""
        self.waits_for_lock = True

    def owns(self, path: Path) -> bool:
        """Whether this is the file under any name, or something that is kept beside it."""
        real = Path(os.path.realpath(path))
        if real == self.file or same_file(real, self.file):
            return True
        beside = re.escape(self.file.name) + r"\.(wal|tmp|pending|unfinished|schema-[\d-]+\.backup)"
        return real.parent == self.file.parent and bool(re.fullmatch(beside, real.name))

    def check_permissions(self) -> None:
        for place in (self.file, self.file.parent):
            if not os.access(place, os.W_OK):
                raise PopdbError(
                    f"Cannot write to {self.path}: {place} is read-only. Nothing was changed. "
                    "Change its permissions, or work on a copy with --db."
                )

    def open_reader(self) -> AbstractContextManager[Session]:
        return self._connect(lambda: reader(self.file))

    @contextmanager
    def open_writer(self, appending: bool = False) -> Iterator[Session]:
        with self._connect(lambda: writer(self.file, appending)) as session:
            try:
                yield session
            except Exception as error:
                cause = _unwrapped(error)
                conflict = isinstance(cause, duckdb.Error) and "conflict" in str(cause).lower()
                if session.shared and conflict:
                    raise self.in_use("an open transaction of this Python process") from error
                raise

    @contextmanager
    def transaction(self, appending: bool = False) -> Iterator[Connection]:
        """After an error, closing the connection rolls it back."""
        with self.open_writer(appending) as (connection, _):
            yield connection.begin()
            connection.commit()

    @contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Within it, a lock raises InUseError at once, also in a thread that is waiting already."""
        before = self.waits_for_lock
        self.waits_for_lock = False
        try:
            yield
        finally:
            self.waits_for_lock = before

    @contextmanager
    def _connect(self, connect: Callable[[], AbstractContextManager[Session]]) -> Iterator[Session]:
        """Try again and again, until the lock is free or the time is up."""
        began, warned = time.monotonic(), False
        with ExitStack() as stack:
            while True:
                try:
                    session = stack.enter_context(connect())
                    break
                except LockedError as lock:
                    waited = time.monotonic() - began
                    if not self.waits_for_lock or waited >= _timeout(lock):
                        raise self.in_use(lock.holder) from None
                    if waited > 1 and not warned:
                        _log.warning("%s is in use by %s; waiting", self.path, lock.holder)
                        warned = True
                time.sleep(0.05)
            yield session

    def in_use(self, holder: str) -> InUseError:
        return InUseError(
            f"{self.path} is in use by {holder}. Close its connection and try again, or set "
            "POPDB_WAIT to the seconds to wait.",
            holder,
        )

    @contextmanager
    def translated_errors(self) -> Iterator[None]:
        """Errors of the system and of DuckDB's storage, as messages that give the next step."""
        try:
            yield
        except Exception as error:
            cause = _unwrapped(error)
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
            if isinstance(cause, _STORAGE_ERRORS):
                raise PopdbError(
                    f"Cannot use {self.path}: {str(cause).splitlines()[0].rstrip('.')}. If the "
                    "disk is full, free some space; if the file is damaged, restore a backup."
                ) from error
            raise


def _unwrapped(error: Exception) -> Exception:
    """DuckDB's own, which SQLAlchemy wraps during an upgrade."""
    return getattr(error, "orig", error)


def _timeout(lock: LockedError) -> float:
    default = _OWN_LOCK_TIMEOUT_SECONDS if lock.by_caller else _TIMEOUT_SECONDS
    given = os.environ.get("POPDB_WAIT", str(default))
    if not re.fullmatch(r"\d+(\.\d*)?", given):
        raise PopdbError(f"POPDB_WAIT is '{given}'. Set it to a number of seconds, or unset it.")
    return float(given)
