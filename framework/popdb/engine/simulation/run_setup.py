"""What every part of an area's simulation is told."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from popdb.arrays import Floats
from popdb.notes import Notes
from popdb.plugin.fit import Fit, Parameter, Simulation, random_stream
from popdb.plugin.fitter import Fitter
from popdb.plugin.history import History
from popdb.plugin.inputs import Inputs
from popdb.plugin.options import Span


@dataclass(frozen=True, eq=False)
class Setup:
    inputs: Inputs
    paths: int
    seed: int
    age_groups: tuple[Span, ...]
    working_ages: Span

    @property
    def years(self) -> range:
        return range(self.inputs.start, self.inputs.end + 1)

    def history(self, notes: Notes, label: str = "") -> History:
        return Fitter().history(self.inputs, notes, label)

    def stream(self, *labels: object) -> np.random.Generator:
        """Random numbers of this area's own: two datasets share no shocks."""
        return random_stream(*self._stream_labels(*labels))

    def simulate(
        self,
        component: str,
        fit: Fit,
        until: int,
        notes: Notes,
        population: Callable[[], Floats] | None = None,
        stored: list[Parameter] | None = None,
    ) -> Iterator[Floats]:
        """A model's arrays from the start to `until`, on the stream of its component."""
        start, end = self.inputs.start, self.inputs.end
        years = range(fit.last_year + 1, max(until, end) + 1)
        labels = self._stream_labels(component)
        sim = Simulation(years, self.paths, start, end, labels, notes, population)
        if stored is not None:
            sim = replace(sim, _parameters=stored)
        return islice(fit.simulate(sim), start - years.start, until + 1 - years.start)

    def _stream_labels(self, *labels: object) -> tuple[object, ...]:
        return self.seed, self.inputs.uncut().name, *labels
