"""Reading a file without dropping the lock that this process may have on it.

DuckDB's lock is a POSIX record lock, which belongs to the process: closing any descriptor of the
file drops it, whoever opened that one. A file that may be a database is therefore opened with
`reading`, never with `open`. On Windows a lock belongs to its handle, and none of this is needed.
"""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

opening = threading.RLock()
"""Held while a database is opened, and while a file that may be one is read."""

_inherited: set[tuple[int, int]] = set()
"""Databases that were open when this process was forked. A child gets no lock with them."""


def _open_files() -> dict[int, tuple[int, int]]:
    """The device and inode behind each descriptor."""
    found = {}
    with suppress(OSError):
        for entry in Path("/proc/self/fd" if sys.platform == "linux" else "/dev/fd").iterdir():
            with suppress(OSError):
                status = os.fstat(int(entry.name))
                found[int(entry.name)] = status.st_dev, status.st_ino
    return found


def same_file(one: Path | str, other: Path) -> bool:
    try:
        return other.samefile(one)
    except OSError:
        return False


def descriptors(path: Path) -> list[int]:
    """Those that this process has of the file, under any of its names."""
    if sys.platform == "win32" or not path.is_file():
        return []
    status = path.stat()
    found = _open_files()
    _inherited.intersection_update(found.values())
    return [fd for fd, file in found.items() if file == (status.st_dev, status.st_ino)]


def keep_lock(path: Path) -> bool:
    """Take again the lock of a database that is open here, in case it was dropped.

    False if the lock is another process's, as it is after a fork.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    held = descriptors(path)
    if _inherited and any(_open_files().get(fd) in _inherited for fd in held):
        return False
    writable = [fd for fd in held if fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDWR]
    try:
        if writable:
            fcntl.lockf(writable[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
        elif held:
            fcntl.lockf(held[0], fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        # This file system has no locks, so there was none to drop.
        pass
    return True


class _SharedDescriptor(io.RawIOBase):
    """Reads through another's descriptor, and neither moves nor closes it."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        block = os.pread(self._descriptor, len(view), self._position)
        view[: len(block)] = block
        self._position += len(block)
        return len(block)


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """The file's bytes, with any lock that this process has on it left in place."""
    # A pipe may keep its reader waiting.
    with opening if path.is_file() else nullcontext():
        for descriptor in descriptors(path):
            if _is_database(descriptor):
                yield io.BufferedReader(_SharedDescriptor(descriptor))
                return
        with path.open("rb") as stream:
            yield stream


def is_duckdb(head: bytes) -> bool:
    """Whether a file that begins so is a DuckDB database."""
    return head[8:12] == b"DUCK"


def _is_database(descriptor: int) -> bool:
    try:
        return is_duckdb(os.pread(descriptor, 12, 0))
    except OSError:
        return False


def _after_fork() -> None:
    opening.release()
    _inherited.update(file for fd, file in _open_files().items() if _is_database(fd))


if sys.platform != "win32":
    os.register_at_fork(
        before=opening.acquire, after_in_parent=opening.release, after_in_child=_after_fork
    )
