"""What projectors and indicators are given, and what they return."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Floats, Ints
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.fit import Fit, Parameter
from popdb.plugin.history import History
from popdb.plugin.kinds import Indicator


@dataclass(frozen=True, eq=False)
class Rates:
    """One year's rates."""

    death_rates: Floats
    """[sex, age, path] at the run's ages."""
    fertility_rates: Floats
    """[age, path] at the ages `Step.mothers`."""


@dataclass(frozen=True, eq=False)
class Step(Rates):
    """One year, for one block of paths. The arrays are read-only."""

    year: int
    population: Floats
    """[sex, age, path] on 1 January."""
    migrants: Floats
    """Net migrants [sex, age, path], by age at the end of the year, before any cap."""
    mothers: slice
    sex_ratio: float
    """Boys born per girl."""
    ahead: tuple[Rates, ...]
    """The rates of the next `Projector.lookahead` years."""
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Outcome:
    """What took place. Deaths and migrants are by age at the end of the year, and each cohort
    must balance: cohorts(step.population, births) - deaths + net_migration = population."""

    population: Floats
    """[sex, age, path] on 1 January of the next year."""
    births: Floats
    """[sex, path]"""
    deaths: Floats
    """[sex, age, path]"""
    net_migration: Floats
    """[sex, age, path]: the step's migrants, less any emigrants who were not there to leave."""


@dataclass(frozen=True, eq=False)
class Year:
    """One simulated year, for all paths. The arrays are read-only."""

    year: int
    _arrays: Mapping[str, Floats]

    def _get(self, name: str) -> Floats:
        if name not in self._arrays:
            raise PopdbError(f"A run of one component has no {name}. Run it without --only.")
        return self._arrays[name]

    @property
    def population(self) -> Floats:
        """[sex, age, path] on 1 January."""
        return self._get("population")

    @property
    def death_rates(self) -> Floats:
        """[sex, age, path] at the run's ages."""
        return self._get("death_rates")

    @property
    def fertility_rates(self) -> Floats:
        """[age, path] at `RunView.ages("fertility")`."""
        return self._get("fertility_rates")

    @property
    def outcome(self) -> Outcome:
        """The year's events, and the population at its end."""
        return Outcome(*map(self._get, ("next_population", "births", "deaths", "net_migration")))


@dataclass(frozen=True, eq=False)
class Output:
    """A variable on every path. Its axes are those given, in the order group, sex, age, path."""

    variable: str
    values: ArrayLike
    _: KW_ONLY
    groups: tuple[str, ...] | None = None
    """Parts of the population. These go to `group_forecasts`, and may share a total's name."""
    sexes: tuple[str, ...] | None = None
    """Any of female, male and total. Without them, the values are stored under total."""
    ages: Ints | tuple[int, ...] | None = None
    year: int | None = None
    """By default, the year being measured."""
    title: str = ""
    """How charts and reports name it."""
    unit: str = ""
    """Such as persons or years. A `fraction` is shown in per cent."""
    keep_paths: bool = True
    """Whether `paths` holds it. Switch off for a variable with many ages."""

    @classmethod
    def with_total(cls, variable: str, values: Floats, title: str = "", unit: str = "") -> Self:
        """From counts [sex, path], for each sex and for both."""
        stacked = np.vstack([values, values.sum(axis=0)])
        return cls(variable, stacked, sexes=(*SEXES, "total"), title=title, unit=unit)


@dataclass(frozen=True, eq=False)
class RunView:
    """The run, as an indicator sees it."""

    history: History
    paths: int
    rng: np.random.Generator
    indicators: tuple[Indicator, ...]
    """All those of the run, this one included."""
    _fits: Mapping[str, Fit]
    _simulate: Callable[[str, int], Iterator[Floats]]
    _notes: Notes
    _label: str
    _parameters: list[Parameter] = field(default_factory=list)

    @property
    def start(self) -> int:
        return self.history.start

    @property
    def end(self) -> int:
        return self.history.end

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self._fits)

    def ages(self, component: str) -> Ints:
        """The ages of a component's model, which for mortality can differ from the run's."""
        return self._fits[component].ages

    def rates(self, component: str, until: int) -> Iterator[tuple[int, Floats]]:
        """(year, rates) of mortality or fertility, from the start to `until`, at the model's ages.

        These are the run's own paths, simulated afresh, so `until` may lie past the end.
        """
        return zip(range(self.start, until + 1), self._simulate(component, until), strict=True)

    def store(self, parameter: Parameter) -> None:
        """Keep a parameter with the run."""
        self._parameters.append(parameter)

    def tally(self, text: str, count: float, out_of: float) -> None:
        """Record something counted over the years. For a single remark, use `history.note`."""
        self._notes.tally(f"{self._label}: {text}", count, out_of)
