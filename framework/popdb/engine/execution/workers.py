"""Where tasks run: in this process, in local processes, or on a Dask cluster.

Tasks are pure functions of their arguments, so the results are the same wherever they run.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from popdb.engine.execution.memory import RunSize, require_memory
from popdb.engine.execution.processes import ProcessPool, pickled
from popdb.engine.software import library_versions
from popdb.engine.threads import cores
from popdb.errors import PopdbError


@dataclass(frozen=True, eq=False)
class Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        """The result, or the error in its place."""
        try:
            return self.function(*self.arguments)
        except PopdbError as error:
            return error
        except MemoryError:
            return PopdbError("The memory ran out. Use fewer --paths, --keep-paths or --workers.")


class Workers:
    """Runs tasks in this process."""

    inline = True
    threads: int | None = None
    """For each task; None is all the cores."""

    count = 1
    """How many tasks run on this machine at once."""

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's index and outcome, as it finishes."""
        return ((index, task()) for index, task in enumerate(tasks))

    def require_memory(self, size: RunSize, tasks: int) -> None:
        require_memory(size, min(self.count, tasks))

    def release(self) -> None:
        """There are no more tasks, so give back the memory."""


class _Remote(Workers):
    inline = False
    width = 1
    """How many tasks are handed out at a time, which bounds the results held in memory."""

    def submit(self, payload: bytes) -> Future[bytes]:
        raise NotImplementedError

    def recover(self, payload: bytes, error: Exception) -> Any:
        """The outcome of a task whose worker did not answer."""
        raise NotImplementedError

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        coming = deque(enumerate(tasks))
        running: dict[int, tuple[bytes, Future[bytes]]] = {}
        while coming or running:
            while coming and len(running) < self.width:
                index, task = coming.popleft()
                payload = pickled_task(task)
                running[index] = payload, self.submit(payload)
            # Polled, since Dask's futures do not work with concurrent.futures.wait.
            finished = [index for index, (_, future) in running.items() if future.done()]
            for index in finished:
                yield index, self._outcome(*running.pop(index))
            time.sleep(0 if finished else 0.02)

    def _outcome(self, payload: bytes, future: Future[bytes]) -> Any:
        try:
            return cloudpickle.loads(future.result())
        except Exception as error:
            return self.recover(payload, error)


def pickled_task(task: Task) -> bytes:
    try:
        return pickled((library_versions(), task))
    except Exception as error:
        return pickled_task(Task(_unpicklable, (str(error),)))


def _unpicklable(cause: str) -> PopdbError:
    return PopdbError(
        f"A plugin or its fit cannot be sent between processes: {cause}. Keep open files, locks "
        "and generators out of it, or run without --workers and --scheduler."
    )


def perform(payload: bytes) -> bytes:
    """Runs on the worker."""
    try:
        versions, task = cloudpickle.loads(payload)
    except (ImportError, AttributeError) as error:
        advice = "Install the same popdb and plugins on every worker."
        return cloudpickle.dumps(PopdbError(f"A worker could not load the task: {error}. {advice}"))
    own = library_versions()
    if differing := [name for name in own if own[name] != versions[name]]:
        name = differing[0]
        cause = (
            f"A worker has {name} {own[name]}, not {versions[name]}, and could give other numbers."
        )
        return cloudpickle.dumps(PopdbError(f"{cause} Install the same versions on every worker."))
    result = task()
    try:
        return pickled(result)
    except Exception as error:
        return cloudpickle.dumps(_unpicklable(str(error)))


class _Processes(_Remote):
    def __init__(self, count: int) -> None:
        self.count, self.width, self.threads = count, 2 * count, max(1, cores() // count)
        self.pool = ProcessPool(count)

    def release(self) -> None:
        self.pool.close()

    def submit(self, payload: bytes) -> Future[bytes]:
        try:
            return self.pool.submit(perform, payload)
        except BrokenExecutor:
            self.pool.close()
            self.pool = ProcessPool(self.count)
            return self.pool.submit(perform, payload)

    def recover(self, payload: bytes, error: Exception) -> Any:
        if not isinstance(error, BrokenExecutor):
            raise error
        # One death fails other tasks of the pool too. Only the culprit dies again when run alone.
        alone = ProcessPool(1)
        try:
            return cloudpickle.loads(alone.submit(perform, payload).result())
        except BrokenExecutor:
            return PopdbError(
                "Its worker process died, twice: a plugin crashed it, or the memory ran out. Try "
                "fewer --workers or --paths, or run this combination alone."
            )
        finally:
            alone.close()


class _Cluster(_Remote):
    threads, count = 1, 0

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise PopdbError(
                '--scheduler needs Dask. In popdb\'s folder, run: pip install ".[dask]"'
            ) from None
        try:
            self.client: Any = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PopdbError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask "
                "scheduler`, and give the address that it prints."
            ) from None
        try:
            self.client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            self.client.close()
            raise PopdbError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker "
                f"{address}`."
            ) from None
        self.width = 2 * sum(self.client.nthreads().values())

    def submit(self, payload: bytes) -> Future[bytes]:
        return self.client.submit(perform, payload, pure=False)

    def recover(self, payload: bytes, error: Exception) -> Any:
        # The scheduler has already moved the task to other workers, as often as it will.
        return PopdbError(
            f"The cluster did not finish it ({type(error).__name__}: {error}). Check the workers' "
            "logs, then repeat the command to run what is missing."
        )


@contextmanager
def open_workers(count: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    if scheduler and count > 1:
        raise PopdbError("Give --workers or --scheduler, not both.")
    if scheduler:
        cluster = _Cluster(scheduler)
        try:
            yield cluster
        finally:
            cluster.client.close()
    elif count > 1:
        processes = _Processes(count)
        try:
            yield processes
        finally:
            processes.release()
    else:
        yield Workers()
