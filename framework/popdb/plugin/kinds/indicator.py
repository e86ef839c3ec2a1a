"""Indicators: what they are given, and what they return."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Floats, Ints
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.base import Plugin
from popdb.plugin.fit import Fit, Parameter
from popdb.plugin.history import History
from popdb.plugin.kinds.models import COMPONENTS
from popdb.plugin.kinds.projector import Outcome
from popdb.plugin.options import Span, option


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


IndicatorFunction: TypeAlias = Callable[[Year], Iterable[Output]]
"""What an indicator prepares: a function that is called with each year in turn."""


class Indicator(Plugin):
    """Computes further variables, path by path."""

    kind: ClassVar[str] = "indicator"
    needs: ClassVar[tuple[str, ...]] = COMPONENTS
    """The components that the run must have: any of mortality, fertility and migration.

    With fewer than all, it also works under --only, where a `Year` has no population.
    """
    checks_observed_ages: ClassVar[bool] = False
    """That it uses no age outside `history.observed_ages`. A run on part of a table then reports
    its variables even though they have no age."""

    label: str | None = option(
        None, "Added to its variables' names, so that it can be used twice.", pattern=r"^\w+$"
    )

    @abstractmethod
    def prepare(self, run: "RunView") -> IndicatorFunction:
        """Read what is needed, and return the function that measures each year."""

    def prepare_regions(self, run: "RunView") -> Callable[[int, Floats], Iterable[Output]] | None:
        """If it makes sense by region: a function of a year and of a few regions' population
        [region, sex, age, path]. Its values have the region as their first axis, and popdb names
        their `groups`. It is called from several threads at once."""
        return None


@dataclass(frozen=True, eq=False)
class RunView:
    """The run, as an indicator sees it."""

    history: History
    paths: int
    rng: np.random.Generator
    indicators: tuple[Indicator, ...]
    """All those of the run, this one included."""
    working_ages: Span
    """Those of the run's old-age ratio."""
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
