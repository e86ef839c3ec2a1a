"""A set's members as they step through the years: in this process, or shared among several."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import partial

import pyarrow as pa

from popdb.engine.execution.resident import Resident
from popdb.engine.plan import Plan
from popdb.engine.sets.set_plan import SetPlan, UnfitMembersError
from popdb.engine.simulation.area import Area
from popdb.engine.simulation.area_sum import Share
from popdb.engine.simulation.coupled_areas import CoupledAreas
from popdb.engine.simulation.step import step
from popdb.engine.single_run import build_area
from popdb.engine.threads import INLINE
from popdb.errors import PopdbError
from popdb.plugin.fit import Fit
from popdb.plugin.kinds.coupling import Coupling
from popdb.process_tuning import give_back_memory

Finished = tuple[dict[str, pa.Table], list[str]]
"""A run's tables, and the notes that were made while simulating."""
Batch = Mapping[str, tuple[Plan, Mapping[str, Fit]]]
"""Each member's plan and fits, by its name."""


class LocalMembers:
    def __init__(
        self, batches: Sequence[Batch], coupling: Coupling | None = None, pool: Executor = INLINE
    ) -> None:
        self._names, self._pool = [list(batch) for batch in batches], pool
        self._areas: dict[str, Area] = {}
        failures = {}
        for name, (plan, fits) in sorted(item for batch in batches for item in batch.items()):
            try:
                self._areas[name] = build_area(plan, fits, INLINE, coupled=coupling is not None)
            except PopdbError as error:
                failures[name] = error
        if failures:
            raise UnfitMembersError(failures)
        self._coupled = None
        if coupling:
            self._coupled = CoupledAreas(coupling, list(self._areas.values()), pool)

    def catch_up(self, start: int) -> None:
        """Forecast each member on its own, from its own start to that of the sums."""

        def forecast(area: Area) -> None:
            for year in range(area.setup.inputs.start, start):
                area.project(year)
                area.end_year()

        list(self._pool.map(forecast, self._areas.values()))

    def step(self, year: int) -> list[Share]:
        """One for each batch."""
        batches = [[self._areas[name] for name in names] for names in self._names]
        return step(year, batches, self._coupled, self._pool)

    def years(self, years: range) -> Iterator[list[Share]]:
        self.catch_up(years.start)
        return map(self.step, years)

    def coupling_notes(self, names: Sequence[str]) -> list[str]:
        return self._coupled.notes(names) if self._coupled else []

    def finish(self, name: str) -> Finished:
        """The area is let go, as keeping it beside its tables would double the memory."""
        self._coupled = None
        return self._areas.pop(name).finish()

    def finish_all(self) -> dict[str, Finished]:
        return {name: self.finish(name) for name in list(self._areas)}


class RemoteMembers:
    """Each process keeps some of the batches. Threads would spend much of their time waiting for
    the interpreter, as a thousand paths make short arrays."""

    def __init__(self, batches: Sequence[Batch], processes: Sequence[Resident]) -> None:
        self._batches = batches
        self._held: dict[Resident, list[int]] = {each: [] for each in processes}
        for at in sorted(range(len(batches)), key=lambda at: -len(batches[at])):
            self._held[min(processes, key=lambda each: len(self._names(each)))].append(at)
        started = [
            each.start(partial(LocalMembers, [batches[at] for at in held]))
            for each, held in self._held.items()
        ]
        failures: dict[str, PopdbError] = {}
        for outcome in started:
            try:
                outcome()
            except UnfitMembersError as error:
                failures |= error.causes
        if failures:
            raise UnfitMembersError(failures)

    def years(self, years: range) -> Iterator[list[Share]]:
        for outcome in [each.call(LocalMembers.catch_up, years.start) for each in self._held]:
            outcome()
        # The copies that were sent to the processes take several megabytes for each member.
        give_back_memory()
        order = [at for held in self._held.values() for at in held]
        # A year ahead, so that the processes work while this one makes the sums.
        asked = deque([[each.call(LocalMembers.step, years.start) for each in self._held]])
        for year in years:
            if year + 1 in years:
                asked.append([each.call(LocalMembers.step, year + 1) for each in self._held])
            shares = [share for outcome in asked.popleft() for share in outcome()]
            yield [shares[order.index(at)] for at in range(len(order))]

    def coupling_notes(self, names: Sequence[str]) -> list[str]:
        return []

    def finish_all(self) -> dict[str, Finished]:
        asked = {
            name: each.call(_finish_and_free, name)
            for each in self._held
            for name in self._names(each)
        }
        return {name: outcome() for name, outcome in asked.items()}

    def _names(self, process: Resident) -> list[str]:
        return [name for at in self._held[process] for name in self._batches[at]]


def _finish_and_free(members: LocalMembers, name: str) -> Finished:
    """The process shrinks as its tables go to the caller, so that they are not held twice."""
    give_back_memory()
    return members.finish(name)


@contextmanager
def open_members(
    plan: SetPlan, fits: Mapping[str, Mapping[str, Fit]], processes: int, pool: Executor
) -> Iterator[LocalMembers | RemoteMembers]:
    batches = [{name: (plan.members[name], fits[name]) for name in each} for each in plan.batches]
    if processes == 1:
        yield LocalMembers(batches, plan.spec.coupling, pool)
        return
    with ExitStack() as stack:
        yield RemoteMembers(batches, [stack.enter_context(Resident()) for _ in range(processes)])
