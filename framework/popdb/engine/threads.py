"""The threads of one process."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from popdb.errors import PopdbError


def cores() -> int:
    """POPDB_THREADS, or else the cores that this process may use."""
    if given := os.environ.get("POPDB_THREADS"):
        if not given.isdigit() or int(given) < 1:
            raise PopdbError(f"POPDB_THREADS is '{given}'. Set it to a whole number, or unset it.")
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _AtOnce(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


INLINE: Executor = _AtOnce()
"""For work too slight to hand to another thread."""


def _short_buffers() -> None:
    # NumPy copies rows shorter than its buffer into it, which triples the time of broadcasting
    # over a block of paths.
    np.setbufsize(256)


@lru_cache(maxsize=1)
def _loaded_libraries(modules: int) -> ThreadpoolController:
    """Finding them is slow, and there are new ones only if the number of `modules` has changed."""
    return ThreadpoolController()


@contextmanager
def thread_pool(count: int) -> Iterator[Executor]:
    """One thread is the caller's own. Ctrl-C does not wait for what the others are doing."""
    pool = INLINE if count == 1 else ThreadPoolExecutor(count, "popdb", _short_buffers)
    # BLAS adds in an order that depends on its threads, and gains nothing on arrays this small.
    with _loaded_libraries(len(sys.modules)).limit(limits=1), np.errstate():
        _short_buffers()
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
