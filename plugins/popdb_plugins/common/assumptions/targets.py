"""Targets by year: the option, its record with the run, and the median that it prescribes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from popdb import History, Parameter, PopdbError, Span

T = TypeVar("T")


def _by_year(given: object) -> object:
    if not isinstance(given, Mapping) or not given:
        raise ValueError("should give values by year, as in {2030:VALUE,2050:VALUE}")
    for year in given:
        if not (str(year).isdecimal() and 1500 <= int(year) <= 3000):
            raise ValueError(f"should be written {{YEAR:VALUE}}, and {year} is not a year")
    return given


Targets: TypeAlias = Annotated[
    dict[int, T],
    BeforeValidator(_by_year),
    AfterValidator(lambda targets: dict(sorted(targets.items()))),
]
"""The type of an option that gives values by year. They come in the order of the years."""

LifeExpectancy: TypeAlias = Annotated[float, Field(ge=20, le=120)]


def record_targets(
    history: History, name: str, what: str, targets: Mapping[int, float]
) -> Parameter:
    """Record targets as an assumption of the run, and return them as a parameter to store."""
    if history.observed_ages != Span(0, None):
        raise PopdbError(
            f"A target for {what} needs all ages, and the data have ages "
            f"{history.observed_ages} only. Import the other ages, or leave the target out."
        )
    listed = [f"{value:,.10g} in {year}" for year, value in targets.items()]
    if len(listed) > 3:
        listed = [listed[0], f"{len(listed) - 2} further values", listed[-1]]
    history.note(f"assumes {what} of {', '.join(listed)}")
    return Parameter(f"target_{name}", list(targets.values()), years=np.array(list(targets)))


@dataclass
class TargetMedian:
    """The median that targets prescribe. Ask for each year in turn; use it for one simulation.

    It runs in straight lines from the model's own first median through the targets. After the
    last it stays level, or with `trend` changes as the model's median does.
    """

    targets: Mapping[int, float]
    trend: bool = False
    _first: tuple[int, float] | None = None
    _last_shift: float | None = None

    def at(self, year: int, median: float) -> float:
        """What the median should be, in a year in which the model's is `median`."""
        if self._first is None:
            self._first = (year, median)
        knots = list(self.targets.items())
        if self._first[0] < knots[0][0]:
            knots.insert(0, self._first)
        wanted = float(np.interp(year, *np.transpose(knots)))
        if not self.trend or year < knots[-1][0]:
            return wanted
        if self._last_shift is None:
            self._last_shift = wanted - median
        return median + self._last_shift
