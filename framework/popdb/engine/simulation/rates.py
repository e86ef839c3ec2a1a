"""An area's rates, one year after another, with as many later years as its projector asks for."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from popdb.engine.simulation.model_paths import ModelPaths, ModelYear
from popdb.engine.threads import INLINE
from popdb.plugin.kinds.projector import Rates


@dataclass(frozen=True, eq=False)
class AreaRates:
    """One area's rates for one year."""

    models: Mapping[str, ModelYear]
    """By component. A run of one component has only that."""
    ahead: tuple[Rates, ...] = ()
    """Mortality and fertility in the years after."""


class RateStream:
    """The components are drawn side by side, in the pool's threads."""

    def __init__(self, models: Mapping[str, ModelPaths], lookahead: int, pool: Executor) -> None:
        self._models, self._lookahead, self._pool = models, lookahead, pool
        self._coming: deque[dict[str, ModelYear]] = deque()
        """Mortality and fertility that have been drawn and not yet used."""

    def next(self) -> AreaRates:
        # Migrants may depend on the population, and so cannot be drawn ahead.
        migrants = self._start("migration") if "migration" in self._models else None
        while len(self._coming) <= self._lookahead:
            self._coming.append(self._vital_rates())
        models = self._coming.popleft()
        if migrants:
            models["migration"] = migrants.result()
        ahead = (Rates(each["mortality"].values, each["fertility"].values) for each in self._coming)
        return AreaRates(models, tuple(ahead))

    def _vital_rates(self) -> dict[str, ModelYear]:
        drawing = {kind: self._start(kind) for kind in self._models if kind != "migration"}
        return {kind: future.result() for kind, future in drawing.items()}

    def _start(self, kind: str) -> Future[ModelYear]:
        model = self._models[kind]
        if model.ready:
            return INLINE.submit(model.draw)
        if self._lookahead and kind != "migration":
            return self._pool.submit(lambda: model.draw().copy())
        return self._pool.submit(model.draw)
