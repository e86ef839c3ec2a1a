"""Starting local processes, and sending them work."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

import cloudpickle
import psutil

from popdb.plugin.base import Plugin
from popdb.plugin.registry import registry
from popdb.process_tuning import tune_process

_PICKLING_DEPTH = 4000


def may_start_unasked(plugins: Iterable[Plugin]) -> bool:
    """Whether other processes can be started, and are sure to give the numbers that this one would.

    They import a plugin afresh, and so miss whatever a script has set in somebody's package.
    """
    entries = [registry().entry_of(type(plugin)) for plugin in plugins]
    all_bundled = all(entry and entry.installed and entry.package == "popdb" for entry in entries)
    return all_bundled and not multiprocessing.current_process().daemon


class ProcessPool:
    """Once a process has died, its task and all later submissions raise BrokenExecutor.

    Each has a pipe of its own. The pools of loky and of Python share one, and so wait for ever if
    a process is killed while it sends a result.
    """

    def __init__(self, count: int) -> None:
        # Unlike Python's, loky's processes do not run the calling script again.
        from loky.backend import get_context

        context = get_context("loky")
        self._threads, self._broken = ThreadPoolExecutor(count), False
        self._processes: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()
        try:
            with _interrupts_blocked():
                for _ in range(count):
                    ours, theirs = context.Pipe()
                    with theirs:
                        process = context.Process(target=_serve, args=(theirs, os.getpid()))
                        process.start()
                    self._processes.append(process)
                    self._idle.put(ours)
        except BaseException:
            self.close()
            raise

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        if self._broken:
            raise BrokenExecutor
        return self._threads.submit(self._call, cloudpickle.dumps((function, arguments)))

    def close(self) -> None:
        """Without waiting for what the processes are doing."""
        while self._processes:
            process = self._processes.pop()
            _kill(process.pid)
            process.join()
        self._threads.shutdown()

    def _call(self, request: bytes) -> Any:
        pipe = self._idle.get()
        try:
            pipe.send_bytes(request)
            answer = pipe.recv_bytes()
        except (EOFError, OSError) as error:
            self._broken = True
            raise BrokenExecutor from error
        finally:
            self._idle.put(pipe)
        result, failure = cloudpickle.loads(answer)
        if failure is not None:
            raise failure
        return result


def _kill(pid: int) -> None:
    """With any processes that a plugin has started in it."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                each.kill()


def pickled(value: object) -> bytes:
    """Each level of a nested model takes the pickler dozens of calls deep."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _PICKLING_DEPTH))
    try:
        return cloudpickle.dumps(value)
    finally:
        sys.setrecursionlimit(limit)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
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


def _serve(pipe: Any, parent: int) -> None:
    """The life of a worker."""
    tune_process()
    # Ctrl-C reaches the whole process group, and is the calling process's to deal with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = cloudpickle.loads(request)
        return pickled((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickled((None, error))


def _end_with(parent: int) -> None:
    """A worker whose parent was killed would go on with its task, and keep its memory."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)
