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

from popdb.engine.execution.processes import ProcessPool
from popdb.engine.execution.workers import Task, Workers, perform, pickled_task
from popdb.errors import PopdbError


class SpareCores(Workers, AbstractContextManager["SpareCores"]):
    """The outcomes are as in this process alone, and in the same order: a task that fails in
    another process, for whatever cause, is run again here."""

    inline, threads = False, 1

    def __init__(self, others: int) -> None:
        self.count, self._others = others + 1, others
        self._pool = ProcessPool(others)
        # They start while this process fits the models.
        with suppress(BrokenExecutor):
            for _ in range(others):
                self._pool.submit(_import_libraries)

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        coming = deque(enumerate(tasks))
        sent: dict[int, Future[bytes]] = {}
        done_here: dict[int, Any] = {}

        def is_ready(index: int) -> bool:
            return sent[index].done() if index in sent else index in done_here

        for index, task in enumerate(tasks):
            while coming and not is_ready(index):
                number, own = coming.popleft()
                self._hand_out(coming, sent)
                done_here[number] = own()
            yield index, _outcome(sent.pop(index), task) if index in sent else done_here.pop(index)

    def _hand_out(self, coming: deque[tuple[int, Task]], sent: dict[int, Future[bytes]]) -> None:
        """Each process has a second task waiting, but for the last few, which this one can do."""
        room = self._others * (2 if len(coming) > self.count else 1)
        unfinished = sum(not each.done() for each in sent.values())
        with suppress(BrokenExecutor):
            for _ in range(min(room - unfinished, len(coming))):
                index, task = coming[0]
                sent[index] = self._pool.submit(perform, pickled_task(task))
                coming.popleft()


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
