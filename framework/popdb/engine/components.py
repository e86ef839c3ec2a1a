"""Each model's paths, year by year: simulated, or replayed from an earlier run of the same grid."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats, distinct, read_only
from popdb.demography import HIGHEST_RATE, fold, fold_rates, net_migrants
from popdb.engine import standard_outputs
from popdb.engine.fitting import simulate_component
from popdb.engine.parameters import parameter_table
from popdb.engine.plan import Plan
from popdb.engine.recorder import Measured, Recorder
from popdb.notes import Notes
from popdb.plugin.boundary import plugin_label
from popdb.plugin.fit import Fit, Parameter

SHARED_BYTES = 450e6
"""The most that a grid keeps of its models' paths: seven models' for 1,000 paths of 50 years."""

_Key = tuple[str, str, int]


class Drawn(NamedTuple):
    values: Floats
    """Death rates or net migrants at the run's ages, or fertility rates."""
    detail: Floats | None = None
    """Death rates at the model's own ages, or the immigrants [sex, path] of gross flows."""


@dataclass(eq=False)
class _Trace:
    """All that a model gave a run."""

    parameters: list[Parameter]
    notes: Notes = field(default_factory=Notes)
    measured: dict[int, list[Measured]] = field(default_factory=dict)
    drawn: list[Drawn] | None = None
    size: int = 0
    table: pa.Table | None = None


class Shared:
    """What the runs of one grid have in common. A model's paths depend on no other model.

    Sent to a worker, it becomes that worker's own store for the same grid.
    """

    def __init__(self, grid: str = "", repeated: frozenset[_Key] = frozenset()) -> None:
        self.grid, self.repeated = grid, repeated
        self.traces: dict[_Key, _Trace] = {}

    @classmethod
    def among(cls, plans: Sequence[Plan]) -> Self:
        uses = Counter(_key(plan, kind) for plan in plans for kind in plan.models)
        return cls(uuid.uuid4().hex, frozenset(key for key, count in uses.items() if count > 1))

    def __reduce__(self) -> tuple[Callable[..., "Shared"], tuple[object, ...]]:
        return _shared_here, (self.grid, self.repeated)

    def begin(self, key: _Key, trace: _Trace) -> None:
        if key in self.repeated:
            trace.drawn = []
        # A grid goes through its mortality models in turn, and never comes back to one.
        for other in list(self.traces) if key[0] == "mortality" else ():
            if other[0] == key[0] and other[1] != key[1]:
                self.traces.pop(other, None)


@lru_cache(maxsize=1)
def _shared_here(grid: str, repeated: frozenset[_Key]) -> Shared:
    return Shared(grid, repeated)


def _key(plan: Plan, kind: str) -> _Key:
    """The model, and the last year that is asked of it."""
    ahead = plan.projector.lookahead if plan.projector and kind != "migration" else 0
    return kind, str(plan.models[kind]), plan.inputs.end + ahead


class Component:
    """Mortality, fertility or migration, in one run."""

    def __init__(
        self, plan: Plan, kind: str, fit: Fit, shared: Shared, population: Callable[[], Floats]
    ) -> None:
        self._plan, self._kind, self._fit = plan, kind, fit
        self._key, self._shared = _key(plan, kind), shared
        self._earlier = shared.traces.get(self._key)
        self._own = trace = _Trace(list(fit.parameters))
        # Not an attribute that the simulation sets: a cycle would keep the run's arrays alive.
        self._asked: list[bool] = []
        asked = self._asked

        def current() -> Floats:
            asked.append(True)
            return population()

        self._replay: Iterator[Drawn] | None = None
        if self._earlier is None:
            shared.begin(self._key, trace)
        elif self._earlier.drawn is not None:
            self._replay = iter(self._earlier.drawn)
            return
        people = current if kind == "migration" else None
        self._arrays = simulate_component(
            plan, kind, fit, self._key[2], trace.notes, people, trace.parameters
        )

    @property
    def replayed(self) -> bool:
        return self._replay is not None

    def draw(self) -> Drawn:
        """The next year's."""
        if self._replay:
            return next(self._replay)
        values, trace = next(self._arrays), self._own
        years = self._key[2] + 1 - self._plan.inputs.start
        if trace.drawn is not None:
            trace.size = years * distinct(values).nbytes // (2 if values.ndim == 4 else 1)
            held = sum(each.size for each in list(self._shared.traces.values()))
            if self._asked or held + trace.size > SHARED_BYTES:
                trace.drawn, trace.size = None, 0
        if trace.drawn is not None or self._key[2] > self._plan.inputs.end:
            # A model may reuse its array for the next year.
            values = np.broadcast_to(distinct(values).copy(), values.shape)
        drawn = self._prepared(values)
        if trace.drawn is not None:
            trace.drawn.append(Drawn(drawn.values) if self._kind == "mortality" else drawn)
        return drawn

    def _prepared(self, values: Floats) -> Drawn:
        top = self._plan.inputs.max_age
        if self._kind == "fertility":
            return Drawn(values)
        if self._kind == "migration":
            immigrants = values[0].sum(axis=1) if values.ndim == 4 else None
            return Drawn(read_only(fold(net_migrants(values), top)), immigrants)
        above = 0
        # The open group too: at this rate its members live half a year, as at a closed age.
        if distinct(values).max() > HIGHEST_RATE:
            above = int((values > HIGHEST_RATE).sum())
            values = np.minimum(values, HIGHEST_RATE)
        who = plugin_label(self._plan.models["mortality"].model)
        text = f"{who}: death rates capped at {HIGHEST_RATE:g}, at which nobody survives the year"
        self._own.notes.tally(text, above, values.size)
        return Drawn(read_only(fold_rates(values, top)), values)

    def measure(self, year: int, drawn: Drawn, recorder: Recorder) -> list[Measured]:
        """The variables of mortality or fertility."""
        if self._earlier:
            return self._earlier.measured[year]
        if drawn.detail is None:
            outputs = standard_outputs.fertility_variables(
                drawn.values, self._fit.ages, self._own.notes
            )
        else:
            first_age = self._plan.inputs.coverage.first_age
            outputs = standard_outputs.mortality_variables(drawn.values, drawn.detail, first_age)
        self._own.measured[year] = recorder.measure(list(outputs), year)
        return self._own.measured[year]

    def finish(self) -> tuple[pa.Table, Notes]:
        """The table of its parameters, and its notes."""
        trace = self._earlier or self._own
        if trace.table is None:
            trace.table = parameter_table(self._kind, trace.parameters)
        # Migrants that depend on the population differ from run to run.
        if self._key in self._shared.repeated and not self._asked:
            self._shared.traces[self._key] = trace
        return trace.table, trace.notes
