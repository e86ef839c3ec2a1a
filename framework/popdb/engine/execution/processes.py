"""Starting local processes, and sending them work."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
import psutil

from popdb.process_tuning import tune_process

_PICKLING_DEPTH = 4000


def process_pool(count: int) -> Any:
    import loky

    # loky would take the paths that a grid's runs share for a leak, and restart the worker.
    settings = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    return loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(),), env=settings
    )


def pickled(value: object) -> bytes:
    """Each level of a nested model takes the pickler dozens of calls deep."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _PICKLING_DEPTH))
    try:
        return cloudpickle.dumps(value)
    finally:
        sys.setrecursionlimit(limit)


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """Workers that start meanwhile inherit the block, and so print nothing at an early Ctrl-C."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # The first worker would start it, and in older Pythons that lifts the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    tune_process()
    # Ctrl-C reaches the whole process group, and is the calling process's to deal with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A worker whose parent was killed would wait for ever, and keep its memory."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)
