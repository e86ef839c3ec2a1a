"""Sharing a large grid between this process and others, without being asked to.

Threads gain nothing on runs of few paths, whose steps are so short that they spend the time waiting
for the interpreter.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, suppress
from importlib import import_module
from typing import Any

import cloudpickle

from popdb.engine.execution.processes import interrupts_blocked, process_pool
from popdb.engine.execution.workers import Task, Workers, packed, perform
from popdb.errors import PopdbError


class SpareCores(Workers, AbstractContextManager["SpareCores"]):
    """The outcomes are as in this process alone, and in the same order: a task that fails in
    another process, for whatever cause, is run again here."""

    inline, threads = False, 1

    def __init__(self, others: int) -> None:
        self.count, self._others = others + 1, others
        self._pool = process_pool(others)
        # They start while this process fits the models.
        for _ in range(others):
            self._submit(_import_libraries)

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(kill_workers=True)

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        coming = deque(range(len(tasks)))
        sent: dict[int, Future[bytes]] = {}
        done: dict[int, Any] = {}
        for index, task in enumerate(tasks):
            while coming and index not in done and not (index in sent and sent[index].done()):
                own = coming.popleft()
                # Each has a second task waiting, but for the last few, which would leave this idle.
                room = self._others * (2 if len(coming) > self.count else 1)
                while coming and sum(not each.done() for each in sent.values()) < room:
                    other = coming.popleft()
                    sent[other] = self._submit(perform, packed(tasks[other]))
                done[own] = tasks[own]()
            yield index, done.pop(index) if index in done else _outcome(sent.pop(index), task)

    def _submit(self, *work: Any) -> Future[Any]:
        try:
            with interrupts_blocked():
                return self._pool.submit(*work)
        except (BrokenExecutor, OSError) as error:
            self._others = 0
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


def _outcome(future: Future[bytes], task: Task) -> Any:
    with suppress(Exception):
        outcome = cloudpickle.loads(future.result())
        if not isinstance(outcome, PopdbError):
            return outcome
    return task()


def _import_libraries() -> None:
    # Arrow would import pandas at the end of the first run.
    for name in ("popdb.engine.single_run", "pandas"):
        import_module(name)
