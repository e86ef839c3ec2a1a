"""Summaries that are worked out in other threads, and recorded in the order of their starts."""

from collections.abc import Callable
from concurrent.futures import Executor, Future

from popdb.engine.results.recorder import Measured, Recorder
from popdb.engine.threads import INLINE
from popdb.plugin.boundary import blame, plugin_label
from popdb.plugin.kinds.indicator import Indicator


class RecordingQueue:
    def __init__(self, recorder: Recorder, pool: Executor) -> None:
        self._recorder, self._pool = recorder, pool
        self._waiting: list[tuple[Future[list[Measured]], Indicator | None]] = []

    def start(
        self,
        work: Callable[[], list[Measured]],
        inline: bool = False,
        indicator: Indicator | None = None,
    ) -> Future[list[Measured]]:
        """Begin the work in the pool, or do it `inline`. It may be an `indicator`'s."""
        future = (INLINE if inline else self._pool).submit(work)
        self._waiting.append((future, indicator))
        return future

    def record(self) -> None:
        """Wait for all that has been started, and add it to the run."""
        for future, indicator in self._waiting:
            if indicator is None:
                self._recorder.add(future.result())
            else:
                with blame(plugin_label(indicator)):
                    self._recorder.add(future.result(), indicator)
        self._waiting.clear()
