"""Summaries that are worked out in other threads, and recorded in a fixed order."""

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
    ) -> None:
        """`begin` and `add` it."""
        self.add(self.begin(work, inline), indicator)

    def begin(self, work: Callable[[], list[Measured]], inline: bool) -> Future[list[Measured]]:
        """Begin the work in the pool, or do it `inline`."""
        return (INLINE if inline else self._pool).submit(work)

    def add(self, future: Future[list[Measured]], indicator: Indicator | None = None) -> None:
        """Give it the next place in the run's order of variables. It may be an `indicator`'s."""
        self._waiting.append((future, indicator))

    def record(self) -> None:
        """Wait for all that has been started, and add it to the run."""
        for future, indicator in self._waiting:
            if indicator is None:
                self._recorder.add(future.result())
            else:
                with blame(plugin_label(indicator)):
                    self._recorder.add(future.result(), indicator)
        self._waiting.clear()
