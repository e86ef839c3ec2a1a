"""An object that lives in a process of its own, and keeps its state between calls."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import cloudpickle

from popdb.engine.execution.processes import ProcessPool, pickled
from popdb.engine.threads import thread_pool
from popdb.errors import PopdbError

T = TypeVar("T")

_here: dict[str, Any] = {}
"""In the other process: the object, and what keeps NumPy to one thread."""


class Resident(AbstractContextManager["Resident"]):
    """Calls run in the order made. Each gives a function that waits for the result."""

    def __init__(self) -> None:
        self._pool = ProcessPool(1)

    def start(self, create: Callable[[], object]) -> Callable[[], None]:
        return self._submit(_create, pickled(create))

    def call(self, method: Callable[..., T], *arguments: object) -> Callable[[], T]:
        return self._submit(_call, method, *arguments)

    def close(self) -> None:
        self._pool.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _submit(self, *work: Any) -> Callable[[], Any]:
        try:
            future = self._pool.submit(*work)
        except BrokenExecutor:
            raise _died() from None

        def result() -> Any:
            try:
                return future.result()
            except BrokenExecutor:
                raise _died() from None

        return result


def _died() -> PopdbError:
    return PopdbError(
        "A process that was simulating died: a plugin crashed it, or the memory ran out. Nothing "
        "was stored. Try fewer --paths or --keep-paths."
    )


def _create(payload: bytes) -> None:
    create = cloudpickle.loads(payload)
    _here["limits"] = thread_pool(1)
    _here["limits"].__enter__()
    _here["object"] = create()


def _call(method: Callable[..., T], *arguments: object) -> T:
    return method(_here["object"], *arguments)
