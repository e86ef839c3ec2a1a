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
    in_set: bool = False

    @property
    def name(self) -> str:
        """That of the dataset."""
        return self.inputs.uncut().name

    @property
    def years(self) -> range:
        return range(self.inputs.start, self.inputs.end + 1)

    def history(self, notes: Notes, label: str = "") -> History:
        return Fitter().history(self.inputs, notes, label)

    def stream(self, *labels: object) -> np.random.Generator:
        """Random numbers of this area's own."""
        return random_stream(*self._stream_labels(*labels))

    def simulate(
        self,
        component: str,
        fit: Fit,
        until: int,
        notes: Notes,
        population: Callable[[], Floats] | None = None,
        stored: list[Parameter] | None = None,
        shared: set[str] | None = None,
    ) -> Iterator[Floats]:
        """A model's arrays from the start to `until`, on the stream of its component.

        The parameters that it stores go to `stored`, and the labels of its shared streams to
        `shared`.
        """
        start, end = self.inputs.start, self.inputs.end
        years = range(fit.last_year + 1, max(until, end) + 1)
        labels = self._stream_labels(component)
        sim = Simulation(years, self.paths, start, end, labels, notes, population)
        sim = replace(sim, in_set=self.in_set)
        if stored is not None:
            sim = replace(sim, _parameters=stored)
        if shared is not None:
            sim = replace(sim, _shared=shared)
        arrays = islice(fit.simulate(sim), start - years.start, until + 1 - years.start)
        if component == "mortality" and self.inputs.coverage.sexes == ("total",):
            # Both sexes are copies of one table. Two draws would average away some uncertainty.
            return (np.broadcast_to(rates[:1], rates.shape) for rates in arrays)
        return arrays

    def _stream_labels(self, *labels: object) -> tuple[object, ...]:
        return self.seed, self.name, *labels
