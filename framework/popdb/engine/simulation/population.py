"""An area's people on every path, and the projector that carries them through a year."""

from collections.abc import Collection
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Bools, Floats, Ints, read_only
from popdb.engine.results.parameter_rows import parameter_table
from popdb.engine.simulation.outcome_checks import checked_outcome
from popdb.engine.simulation.rates import AreaRates
from popdb.engine.simulation.run_setup import Setup
from popdb.engine.threads import INLINE
from popdb.notes import Notes
from popdb.plugin.boundary import blame, plugin_label
from popdb.plugin.fit import Parameter
from popdb.plugin.kinds.projector import Outcome, Projector, Rates, Step

# Small enough for a block's arrays to stay in the cache, and large enough that threads seldom wait
# for the interpreter. Each block has its own random stream, so changing this changes the results
# of projectors that draw.
_BLOCK = 1000

EVENTS = ("deaths", "net_migration")


class ProjectedYear(NamedTuple):
    population: Floats
    """On 1 January."""
    outcome: Outcome


class Population:
    def __init__(
        self,
        setup: Setup,
        projector: Projector,
        mothers: Ints,
        events_by_age: Collection[str],
        notes: Notes,
        pool: Executor,
    ) -> None:
        """Of deaths and net_migration, those not in `events_by_age` are summed to a single age."""
        self.projector, self._label = projector, plugin_label(projector)
        self._setup, self._events_by_age, self._notes = setup, events_by_age, notes
        self.mothers = slice(int(mothers[0]), int(mothers[-1]) + 1)
        self._pool = pool if setup.paths > _BLOCK else INLINE
        history = setup.history(notes, self._label)
        start = history.population()
        self._people = np.broadcast_to(start[..., None], (*start.shape, setup.paths))
        self._sex_ratio = projector.sex_ratio or history.sex_ratio_at_birth()

    def current(self) -> Floats:
        """[sex, age, path] on 1 January of the year that is to be projected next."""
        return self._people

    def advance(self, year: int, rates: AreaRates) -> ProjectedYear:
        start, paths = self._people, self._setup.paths
        events = [
            np.empty(start.shape if name in self._events_by_age else (len(SEXES), 1, paths))
            for name in EVENTS
        ]
        outcome = Outcome(np.empty(start.shape), np.empty((len(SEXES), paths)), *events)
        project_block = partial(self._project_block, year, rates, outcome)
        cut, leaving = np.sum(list(self._pool.map(project_block, range(0, paths, _BLOCK))), axis=0)
        self._notes.tally(
            f"{self._label}: emigration was capped at the people present; "
            "net emigrants cut, over all years and paths",
            cut,
            leaving,
        )
        self._people = read_only(outcome.population)
        return ProjectedYear(start, outcome)

    def parameters(self) -> pa.Table:
        stored = Parameter("sex_ratio", self._sex_ratio, model=self.projector.name)
        return parameter_table("projector", [stored])

    def _project_block(
        self, year: int, rates: AreaRates, whole: Outcome, first: int
    ) -> tuple[float, float]:
        """Fills in a block of the `whole`. Gives the net emigrants that were cut, and all."""
        block = np.s_[..., first : first + _BLOCK]
        ahead = (
            Rates(each.death_rates[block], each.fertility_rates[block]) for each in rates.ahead
        )
        step = Step(
            death_rates=rates.models["mortality"].values[block],
            fertility_rates=rates.models["fertility"].values[block],
            year=year,
            population=self._people[block],
            migrants=rates.models["migration"].values[block],
            mothers=self.mothers,
            sex_ratio=self._sex_ratio,
            ahead=tuple(ahead),
            rng=self._setup.stream("projector", year, first),
        )
        with blame(self._label):
            outcome, emptied = checked_outcome(step, self.projector.project(step))
        whole.population[block], whole.births[block] = outcome.population, outcome.births
        for name in EVENTS:
            events = getattr(outcome, name)
            if name not in self._events_by_age:
                events = events.sum(axis=1, keepdims=True)
            getattr(whole, name)[block] = events
        return _emigrants_cut(step, outcome, emptied)


def _emigrants_cut(step: Step, outcome: Outcome, emptied: Bools) -> tuple[float, float]:
    # Against a row of zeros, which NumPy does faster than against the number.
    leaving = -np.minimum(step.migrants, np.zeros(step.migrants.shape[-1])).sum()
    # Only where a cohort was emptied; elsewhere a difference is rounding to whole people.
    asked, moved = step.migrants[emptied], outcome.net_migration[emptied]
    cut = (moved - asked)[(outcome.population[emptied] == 0) & (asked < 0)]
    return float(cut.sum()), float(leaving)
