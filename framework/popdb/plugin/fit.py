"""A fitted model: its parameters, and how it simulates."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Floats, Ints
from popdb.errors import PopdbError
from popdb.notes import Notes


def random_stream(*labels: object) -> np.random.Generator:
    """A generator that depends on the labels alone, on any machine."""
    digest = hashlib.sha256("\0".join(map(str, labels)).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest[:16], "little")))


@dataclass(frozen=True, eq=False)
class Parameter:
    """Values to store with the run. Their axes are those given, in the order term, sex, age, year.

    A parameter called `residual`, by age and year, is what `popdb plot` draws as residuals.
    One by year and not by age is an index, and gets the Box-Jenkins checks.
    """

    name: str
    values: ArrayLike
    _: KW_ONLY
    terms: Sequence[object] | None = None
    """Labels such as basis numbers, matrix cells, flows or countries."""
    by_sex: bool = False
    ages: Ints | None = None
    years: Ints | None = None
    model: str = ""
    """The plugin that estimated it; popdb fills this in."""

    def __post_init__(self) -> None:
        shape = tuple(len(axis) for axis in self.axes().values())
        if np.shape(self.values) != shape:
            raise ValueError(
                f"the parameter {self.name} has shape {np.shape(self.values)}, but its axes "
                f"{list(self.axes())} need {shape}"
            )

    def axes(self) -> dict[str, Any]:
        given = {
            "term": None if self.terms is None else [str(term) for term in self.terms],
            "sex": SEXES if self.by_sex else None,
            "age": self.ages,
            "year": self.years,
        }
        return {axis: labels for axis, labels in given.items() if labels is not None}


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` and `adjust` return."""

    last_year: int
    """The last year fitted. Simulation begins the year after, even if the run starts later."""
    ages: Ints
    """The ages of the simulated arrays."""
    simulate: Callable[["Simulation"], Iterable[Floats]]
    """Yields one array for each of `Simulation.years`. A path axis of length 1 means that all
    paths are alike. It may be called many times, and must change nothing outside itself."""
    parameters: Sequence[Parameter] = ()


@dataclass(frozen=True, eq=False)
class Simulation:
    """What a fit is asked to simulate."""

    years: range
    """From the year after the fit's last. It can go past `end` when a plugin looks ahead."""
    paths: int
    start: int
    end: int
    _labels: tuple[object, ...]
    """The seed, the dataset, and then the model's place in the run."""
    _notes: Notes
    _population: Callable[[], Floats] | None = None
    _label: str = ""
    _model: str = ""
    _parameters: list[Parameter] = field(default_factory=list)
    in_set: bool = False
    """Whether other datasets are simulated beside this one, to be added up path by path."""
    _shared: set[str] = field(default_factory=set)
    """The labels of the shared streams that have been asked for."""

    @cached_property
    def rng(self) -> np.random.Generator:
        """The model's random numbers. An adjustment takes its own from `stream`.

        Draw in the order of the years, so that simulating further changes no earlier year.
        """
        return random_stream(*self._labels)

    def stream(self, label: str) -> np.random.Generator:
        """A further generator, independent of `rng` and of those with other labels."""
        return random_stream(*self._labels, "stream", label)

    def shared_stream(self, label: str) -> np.random.Generator:
        """A generator that is the same for every dataset, for shocks that populations share.

        Fits can end in different years, so put the year in the label.
        """
        self._shared.add(label)
        return random_stream(*self._labels[:1], "", *self._labels[2:], "shared", label)

    def population(self) -> Floats:
        """For migration models: [sex, age, path] on 1 January of the year about to be yielded.

        It has the run's ages, and is the start population in the years before the start.
        """
        if self._population is None:
            raise PopdbError("Only a migration model can depend on the current population.")
        return self._population()

    def nested(self, fit: Fit, label: str, paths: Ints | None = None) -> Iterator[Floats]:
        """Simulate another fit for these years, on streams of its own; optionally for some paths.

        That fit must end no later than the one being simulated.
        """
        if fit.last_year >= self.years.start:
            raise ValueError(f"the nested fit ends in {fit.last_year}, after the outer one")
        inner = replace(
            self,
            years=range(fit.last_year + 1, self.years.stop),
            _labels=(*self._labels, "nested", label),
        )
        if paths is not None:
            inner = replace(
                inner, paths=len(paths), _population=lambda: self.population()[..., paths]
            )
        return islice(fit.simulate(inner), len(inner.years) - len(self.years), None)

    def store(self, parameter: Parameter) -> None:
        """Keep with the run a parameter that depends on the paths.

        Call it before yielding the last year: the code after that is never reached.
        """
        self._parameters.append(replace(parameter, model=self._model))

    def note(self, text: str) -> None:
        """Record with the run something done to the paths."""
        self._notes.add(f"{self._label}: {text}")

    def tally(self, text: str, count: float, out_of: float) -> None:
        """Like `note`, for something counted over the years. Nothing is recorded for a zero."""
        self._notes.tally(f"{self._label}: {text}", count, out_of)
