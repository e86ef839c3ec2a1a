"""The regions' past as single years of change, whatever the dates at which they were counted."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, History, Ints, RegionalData, spans
from popdb.demography import fold
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common.constants import CONSTANTS

_OPEN_AGE = 90
_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Past:
    """Arrays are [year, region, sex, age]. They are 0 where a region was not counted."""

    years: Ints
    before: Floats
    after: Floats
    """At the start and the end of each year."""
    start: Floats
    """[region, sex, age] at the start of the forecast."""
    periods: list[range]
    """The years between one count and the next. Empty if there is only one count."""
    growth: Floats
    """[period, region]: the yearly change in the log of its share; NaN where unknown."""

    @classmethod
    def of(cls, data: RegionalData, history: History) -> Self:
        people = counted_people(data)
        start = _folded(data.start, people.shape[-1] - 1)
        periods, filled, growth = [], [], []
        for (first, last), (one, other) in zip(pairwise(data.years), pairwise(people), strict=True):
            # Offices write 0 for an area in the years when it did not exist.
            counted = (one.sum(axis=(1, 2)) > 0) & (other.sum(axis=(1, 2)) > 0)
            if data.fitted(np.arange(first, last)).all() and counted.sum() > 1:
                one, other = (np.where(counted[:, None, None], each, 0) for each in (one, other))
                periods.append(range(first, last))
                filled.append(_between(one, other, last - first))
                growth.append((_log_share(other) - _log_share(one)) / (last - first))
        if not periods:
            history.note(
                f"no whole period between the regions' counts of {spans(data.years)} is left to "
                "fit, so they have no past trend"
                if len(data.years) > 1
                else f"the regions have only the count of {data.years[-1]}, and no past trend"
            )
            # It stands for the last few years too, so that their events can be used.
            years = data.years[-1] + np.arange(-5, 0)
            only = np.broadcast_to(people[-1], (len(years), *people.shape[1:]))
            return cls(years, only, only, start, [], np.empty((0, len(data.names))))
        if skipped := [year for period in periods for year in period[1:]]:
            history.note(f"the regions' people in {spans(skipped)} are interpolated along cohorts")
        before = np.concatenate([each[:-1] for each in filled])
        after = np.concatenate([each[1:] for each in filled])
        return cls(np.concatenate(periods), before, after, start, periods, np.array(growth))

    @property
    def ages(self) -> int:
        return self.before.shape[-1]

    @cached_property
    def exposure(self) -> Floats:
        return (self.before + self.after) / 2

    def without(self, left_out: NDArray[np.bool_]) -> Self:
        """As if they were not counted. `left_out` is [year, region]; each year is a period."""
        before, after = self.before.copy(), self.after.copy()
        before[left_out] = after[left_out] = 0
        growth = np.where(left_out, np.nan, self.growth)
        return replace(self, before=before, after=after, growth=growth)

    def weights(self, half_life: float | None = None, years: Ints | None = None) -> Floats:
        """[year]: 1 for the latest, and less for each before it."""
        years = self.years if years is None else years
        return 0.5 ** ((years[-1] - years) / (half_life or CONSTANTS.half_life))

    def by_period(self, values: Floats) -> Floats:
        """The means [period, region] of values [year, region]; NaN where the growth is unknown."""
        means = [values[np.isin(self.years, period)].mean(axis=0) for period in self.periods]
        return np.where(np.isfinite(self.growth), np.reshape(means, self.growth.shape), np.nan)


def counted_people(data: RegionalData) -> Floats:
    """[year, region, sex, age] in the years of the counts, with the past's open age."""
    people = np.moveaxis(data.population, -1, 0)
    return _folded(people, min(people.shape[-1] - 1, _OPEN_AGE))


def _folded(people: Floats, open_age: int) -> Floats:
    """Of [..., age]."""
    return fold(people.reshape(-1, people.shape[-1]), open_age).reshape(*people.shape[:-1], -1)


def _log_share(people: Floats) -> Floats:
    sizes = people.sum(axis=(1, 2))
    return np.log(np.where(sizes > 0, sizes, np.nan) / sizes.sum())


def _between(one: Floats, other: Floats, years: int) -> Floats:
    """The people on each 1 January from one count to the next.

    Each cohort's share moves from its first value to its last. A straight line would spread the
    arrival of students over the whole period, so the changes at each age that one pass implies
    guide the next.
    """
    if years == 1:
        return np.stack([one, other])
    first, last = divide(one, one.sum(axis=0)), divide(other, other.sum(axis=0))
    part = np.linspace(0, 1, years + 1)[:, None, None, None]
    age, top = np.arange(one.shape[-1]), one.shape[-1] - 1
    gained = np.zeros(one.shape)
    for _ in range(_REFINEMENTS + 1):
        shares = np.empty((years + 1, *one.shape))
        for since, share in enumerate(shares):
            was, will_be = np.maximum(age - since, 0), np.minimum(age + years - since, top)
            forward = first[..., was] * np.exp(gained - gained[..., was])
            backward = last[..., will_be] * np.exp(gained - gained[..., will_be])
            share[:] = forward + np.where(age < since, 1, part[since]) * (backward - forward)
        shares[[0, -1]] = first, last
        people = shares * ((1 - part) * one + part * other).sum(axis=1, keepdims=True)
        # Chance in a few people must not pass for an age pattern.
        few = divide(np.array(20.0), one.sum(axis=0)[..., 1:] + 1)
        change = (shares[1:, ..., 1:].sum(axis=0) + few) / (shares[:-1, ..., :-1].sum(axis=0) + few)
        gained[..., 1:] = np.log(np.maximum(change, 1e-3)).cumsum(axis=-1)
    return people
