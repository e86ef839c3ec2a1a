"""Regional models: what they are given for a year, and what they return."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from popdb.arrays import Floats
from popdb.notes import Notes
from popdb.plugin.base import Plugin
from popdb.plugin.fit import Parameter
from popdb.plugin.history import History
from popdb.plugin.kinds.projector import Rates
from popdb.plugin.options import Many, Span, option

_People = Annotated[dict[int, Annotated[float, Field(ge=0)]], Field(min_length=1)]
_Migrants = Annotated[dict[int, float], Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class RegionalStep(Rates):
    """One year, for one block of paths, with the nation's rates. The arrays are read-only."""

    year: int
    population: Floats
    """[region, sex, age, path] on 1 January. A large run has it in single precision."""
    national: Floats
    """[sex, age, path]: the nation's population at the end of the year."""
    national_births: Floats
    """[sex, path]"""
    mothers: slice
    _notes: Notes
    _label: str

    def tally(self, text: str, count: float, out_of: float) -> None:
        """Record something that was done to the paths. Nothing is recorded for a zero."""
        self._notes.tally(f"{self._label}: {text}", count, out_of)


@dataclass(frozen=True, eq=False)
class RegionalOutcome:
    """popdb scales each array so that the regions add up to the nation, so only their proportions
    matter. A region's net migration is what births and deaths leave of its change."""

    population: Floats
    """[region, sex, age, path] on 1 January of the next year."""
    births: Floats
    """[region, sex, path]"""
    deaths: Floats
    """[region, sex, path]"""


RegionalFunction: TypeAlias = Callable[[RegionalStep], RegionalOutcome]
"""Carries one block of paths through each year in turn."""


@dataclass(frozen=True, eq=False)
class RegionalFit:
    """What a regional model's `fit` returns."""

    prepare: Callable[[int, np.random.Generator], RegionalFunction]
    """Called for each block of paths, with their number and their random stream. Whatever a path
    remembers from year to year belongs to the function that it returns."""
    parameters: Sequence[Parameter] = ()
    mobility: Floats | None = None
    """[age]: how readily each age moves, in any unit, when a region is held to a given `total` or
    `net_migration`. By default all ages move alike."""


class RegionalModel(Plugin):
    """Shares each path of a national forecast among the dataset's groups, year by year."""

    kind: ClassVar[str] = "regional"

    years: Span | None = option(None, "The years to fit; by default the latest.")
    exclude: Many[Span] = option((), "Years to leave out, such as one in which a boundary moved.")
    total: dict[str, _People] | None = option(
        None, "Regions' populations on every path, as in {Oslo:{2035:800000}}; the rest adjust."
    )
    net_migration: dict[str, _Migrants] | None = option(
        None, "Regions' yearly net migration on every path, as in {Oslo:{2030:900,2034:900}}."
    )

    @model_validator(mode="after")
    def _one_assumption_each(self) -> Self:
        if both := (self.total or {}).keys() & (self.net_migration or {}).keys():
            raise ValueError(f"{min(both)} has both a total and a net_migration; keep one")
        return self

    @abstractmethod
    def fit(self, history: History) -> RegionalFit:
        """Estimate the model from `history.regions()`, which applies `years` and `exclude`."""
