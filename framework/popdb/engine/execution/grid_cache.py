"""Death and fertility rates depend on no other model, so a grid's runs need them made only once.

The first run keeps the model's summaries, and of mortality also the paths, if there is room. Those
of fertility are quick to simulate again. So is migration, which may depend on the run's population.
"""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Self

from popdb.arrays import distinct
from popdb.engine.execution.memory import CACHE_BYTES
from popdb.engine.results.recorder import Measured, Recorder
from popdb.engine.simulation.model_paths import ModelPaths, ModelRecord, ModelYear


class ModelKey(NamedTuple):
    component: str
    expression: str
    years: range
    """Those that are asked of it."""


@dataclass(eq=False)
class _Entry:
    """All that a model gave a run."""

    years: list[ModelYear] | None
    """None if they are not kept."""
    size: int = 0
    summaries: dict[int, list[Measured]] = field(default_factory=dict)
    record: ModelRecord | None = None
    """Set once the run has finished."""


class GridCache:
    """Sent to a worker, it becomes that worker's own cache for the same grid."""

    def __init__(self, grid: str = "", repeated: frozenset[ModelKey] = frozenset()) -> None:
        self._grid, self._repeated = grid, repeated
        self.entries: dict[ModelKey, _Entry] = {}

    @classmethod
    def of(cls, uses: Iterable[ModelKey]) -> Self:
        repeated = frozenset(key for key, count in Counter(uses).items() if count > 1)
        return cls(uuid.uuid4().hex, repeated)

    def __reduce__(self) -> tuple[Callable[..., "GridCache"], tuple[object, ...]]:
        return _of_this_process, (self._grid, self._repeated)

    def paths(self, key: ModelKey, simulate: Callable[[], ModelPaths]) -> ModelPaths:
        """A model's paths. `simulate` makes them afresh."""
        if entry := self.entries.get(key):
            return _Replayed(entry, simulate() if entry.years is None else None)
        # A grid goes through its mortality models in turn, and never comes back to one.
        for other in list(self.entries):
            if (
                other.component == key.component == "mortality"
                and other.expression != key.expression
            ):
                del self.entries[other]
        return _Kept(self, key, simulate()) if key in self._repeated else simulate()

    def has_room(self, size: int) -> bool:
        return size + sum(entry.size for entry in list(self.entries.values())) <= CACHE_BYTES


@lru_cache(maxsize=1)
def _of_this_process(grid: str, repeated: frozenset[ModelKey]) -> GridCache:
    return GridCache(grid, repeated)


class _Kept:
    """Paths as they are simulated, with a copy for the cache."""

    ready = False

    def __init__(self, cache: GridCache, key: ModelKey, paths: ModelPaths) -> None:
        self._cache, self._key, self._paths = cache, key, paths
        self._entry = _Entry([] if key.component == "mortality" else None)

    def draw(self) -> ModelYear:
        drawn, entry = self._paths.draw(), self._entry
        if entry.years is not None:
            entry.size = len(self._key.years) * distinct(drawn.values).nbytes
            if not self._cache.has_room(entry.size):
                entry.years, entry.size = None, 0
            else:
                # The rates at a model's own ages serve only its summaries.
                entry.years.append(ModelYear(drawn.values).copy())
        return drawn

    def measure(self, year: int, drawn: ModelYear, recorder: Recorder) -> list[Measured]:
        self._entry.summaries[year] = self._paths.measure(year, drawn, recorder)
        return self._entry.summaries[year]

    def finish(self) -> ModelRecord:
        self._entry.record = self._paths.finish()
        self._cache.entries[self._key] = self._entry
        return self._entry.record


class _Replayed:
    """An earlier run's summaries, and its paths; or if those were not kept, the same `again`."""

    def __init__(self, entry: _Entry, again: ModelPaths | None) -> None:
        self._entry, self._again, self._years = entry, again, iter(entry.years or ())
        self.ready = again is None

    def draw(self) -> ModelYear:
        return self._again.draw() if self._again else next(self._years)

    def measure(self, year: int, drawn: ModelYear, recorder: Recorder) -> list[Measured]:
        return self._entry.summaries[year]

    def finish(self) -> ModelRecord:
        assert self._entry.record is not None
        return self._entry.record
