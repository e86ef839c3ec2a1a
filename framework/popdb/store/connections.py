"""Connecting to the file, alone or beside a connection that this process already has.

DuckDB opens a file once in a process, and refuses a second connection with other settings. So
beside a notebook's connection popdb shares the database that is open, as a session of its own.
"""

import gc
import re
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import duckdb

from popdb.errors import PopdbError
from popdb.file_locks import descriptors, keep_lock, opening, same_file

Connection = duckdb.DuckDBPyConnection

_READING = {"autoinstall_known_extensions": False}
_APPENDING = {
    # Merging row groups would rewrite earlier runs' paths with every new run.
    "max_vacuum_tasks": 0,
    "threads": 1,
}
_WHILE_APPENDING = {
    # They shrink simulated numbers by a seventh, and make the write half as long again.
    "disabled_compression_methods": "alp,alprd,chimp,patas,fsst",
    # A commit writes straight to the file, by a checkpoint, which is as atomic and as durable as
    # the write-ahead log. Closing would copy the log there a moment later.
    "checkpoint_threshold": "0B",
    "auto_checkpoint_skip_wal_threshold": "0",
}
"""They hold for the whole database. Given on connecting, DuckDB would ignore the first."""
_LIKELY_SETTINGS: list[tuple[bool, dict[str, Any]]] = [
    (False, {}),
    (True, {}),
    (True, _READING),
    (False, _APPENDING),
]
"""The access modes and settings that an open database is likely to have."""
_DEFAULTS = {
    "default_order": "ASCENDING",
    "default_null_order": "NULLS_LAST",
    "default_collation": "",
    "integer_division": "false",
    "ieee_floating_point_ops": "true",
    "preserve_insertion_order": "true",
}
"""DuckDB's defaults that popdb's queries rest on."""
_OTHER_SETTINGS, _ATTACHED = "different configuration", "Unique file handle conflict"

_known_connections: WeakSet[Connection] = WeakSet()
_write_locks: dict[Path, threading.Lock] = {}
_readers: Counter[Path] = Counter()
"""popdb's own sessions that are reading each file."""


class LockedError(Exception):
    """The file cannot be used for now."""

    def __init__(self, holder: str, by_caller: bool = False) -> None:
        super().__init__(holder)
        self.holder = holder
        self.by_caller = by_caller
        """Whether the holder is the caller's own connection, which it cannot close meanwhile."""


class Session(NamedTuple):
    connection: Connection
    shared: bool
    """Whether the database was open in this process already."""


@contextmanager
def reader(file: Path) -> Iterator[Session]:
    with opening:
        _readers[file] += 1
    try:
        with _session(file, True, _READING) as session:
            yield session
    finally:
        with opening:
            _readers[file] -= 1


@contextmanager
def writer(file: Path, appending: bool = False) -> Iterator[Session]:
    """One at a time in a process, since two transactions would draw the same ids."""
    write_lock = _write_locks.setdefault(file, threading.Lock())
    if not write_lock.acquire(blocking=False):
        raise LockedError("another thread of this Python process")
    try:
        with _session(file, False, _APPENDING if appending else {}) as session:
            if session.shared and _is_read_only(session.connection):
                if _readers[file]:
                    raise LockedError("another thread of this Python process")
                raise LockedError("a read-only connection of this Python process", by_caller=True)
            if appending and not session.shared:
                for name, value in _WHILE_APPENDING.items():
                    session.connection.execute(f"SET {name} = '{value}'")
            yield session
    finally:
        write_lock.release()


@contextmanager
def _session(file: Path, read_only: bool, settings: dict[str, Any]) -> Iterator[Session]:
    with opening:
        session = _connect(file, read_only, settings)
    with session.connection as connection:
        if session.shared:
            _require_lock(file)
            _use_defaults(connection, file)
        # DuckDB would draw it on standard output, among the results.
        with suppress(duckdb.InvalidInputException):
            connection.execute("SET SESSION enable_progress_bar = false")
        try:
            yield session
        finally:
            if session.shared:
                # DuckDB drops it too, if a query reads the file as it would any other.
                with opening:
                    keep_lock(file)


def _connect(file: Path, read_only: bool, settings: dict[str, Any]) -> Session:
    try:
        # Asked first, because DuckDB would open some such files again, and then drop the lock.
        if descriptors(file):
            return Session(_share(file), shared=True)
        try:
            return Session(duckdb.connect(str(file), read_only, settings), shared=False)
        except duckdb.Error as error:
            if _OTHER_SETTINGS not in str(error) and _ATTACHED not in str(error):
                raise
        return Session(_share(file), shared=True)
    except duckdb.Error as error:
        if holder := lock_holder(str(error)):
            raise LockedError(holder) from error
        raise


def lock_holder(message: str) -> str | None:
    """Who has the file, if that is what an error of DuckDB's is about."""
    if found := re.search(r"(?:lock is held in|already open in)\s+(.*?\(PID \d+\))", message, re.S):
        return found[1]
    locked = "Could not set lock" in message or "being used by another process" in message
    # Windows gives its reason in the user's language, and names no holder that has just let go.
    unexplained = sys.platform == "win32" and "Cannot open file" in message
    if locked or (unexplained and not re.search("denied|cannot find", message)):
        return "another program"
    return None


def _share(file: Path) -> Connection:
    if connection := _session_beside(list(_known_connections), file):
        return connection
    for read_only, settings in _LIKELY_SETTINGS:
        try:
            return duckdb.connect(_name_in_use(file), read_only, settings)
        except duckdb.Error as error:
            if _ATTACHED in str(error):
                break
            # A file that cannot be written to may still be read.
            if _OTHER_SETTINGS not in str(error) and (read_only or lock_holder(str(error))):
                raise
    # DuckDB does not tell which settings it wants, so the connection itself has to be found.
    for search in (_objects_in_heap, _local_variables):
        if connection := _session_beside(search(), file):
            return connection
    raise LockedError("another connection of this Python process", by_caller=True)


def _name_in_use(file: Path) -> str:
    """DuckDB would take a hard link for another file, and open it a second time."""
    if file.stat().st_nlink > 1:
        import psutil

        for each in psutil.Process().open_files():
            if same_file(each.path, file):
                return str(each.path)
    return str(file)


def _objects_in_heap() -> Iterator[object]:
    yield duckdb.default_connection()
    # The collector tracks neither a connection, nor a dict or tuple that holds only such things.
    for held in gc.get_referents(*gc.get_objects()):
        if type(held) is Connection:
            yield held
        elif type(held) in (dict, tuple) and not gc.is_tracked(held):
            yield from gc.get_referents(held)


def _local_variables() -> Iterator[object]:
    """Of running functions, which the collector does not see."""
    for innermost in sys._current_frames().values():
        frame: Any = innermost
        while frame is not None:
            if frame.f_globals is not globals():
                yield from list(frame.f_locals.values())
            frame = frame.f_back


def _session_beside(candidates: Iterable[object], file: Path) -> Connection | None:
    """A new session beside the first of them that is a connection to the file."""
    for candidate in candidates:
        if type(candidate) is not Connection:
            continue
        # It may have been closed.
        with suppress(duckdb.Error):
            cursor = candidate.cursor()
            listed = cursor.execute("SELECT database_name, path FROM duckdb_databases()").fetchall()
            for name, path in listed:
                if path and same_file(path, file):
                    _known_connections.add(candidate)
                    escaped = name.replace('"', '""')
                    return cursor.execute(f'USE "{escaped}"')
            cursor.close()
    return None


def _require_lock(file: Path) -> None:
    with opening:
        locked = keep_lock(file)
    if not locked:
        raise PopdbError(
            f"This process has a connection to {file} that does not hold the file's lock, as "
            "happens after a fork, so it is not safe to use. Nothing was changed. Close the "
            "connection before starting other processes."
        )


def _use_defaults(connection: Connection, file: Path) -> None:
    """For this session alone."""
    asked = ", ".join(f"current_setting('{name}')::VARCHAR" for name in _DEFAULTS)
    present = connection.execute(f"SELECT {asked}").fetchall()[0]
    for (name, default), value in zip(_DEFAULTS.items(), present, strict=True):
        if value != default:
            try:
                connection.execute(f"SET SESSION {name} = '{default}'")
            except duckdb.Error:
                raise PopdbError(
                    f"A connection of this Python process to {file} has locked {name} at "
                    f"'{value}', which would change popdb's results. Close it and try again."
                ) from None


def _is_read_only(connection: Connection) -> bool:
    query = "SELECT readonly FROM duckdb_databases() WHERE database_name = current_database()"
    return bool(connection.execute(query).fetchall()[0][0])
