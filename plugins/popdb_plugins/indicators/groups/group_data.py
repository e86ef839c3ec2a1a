"""A dataset's groups side by side: arrays [group, sex, age, year]."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self

import numpy as np

from popdb import SEXES, Floats, History, Ints, PopdbError, Series, Span, spans
from popdb.demography import close_rates, fold, fold_rates

_POOLED_YEARS = 5
_SCALE_TOLERANCE = 0.01
"""How far the groups' sum may be from the run's population without a note."""


@dataclass(frozen=True, eq=False)
class GroupData:
    source: History
    groups: Mapping[str, History]
    years: Span | None
    projected: bool
    """Whether each year has rates of its own, which may lie in the future, or years are pooled."""
    used: dict[str, Ints] = field(default_factory=dict)
    """The years that have been read of each variable."""

    @classmethod
    def of(cls, source: History, years: Span | None, projected: bool) -> Self:
        """The groups that have a population. Others are such as `region not stated`."""
        every = source.groups()
        groups = {name: each for name, each in every.items() if each.has("population", projected)}
        if not every:
            raise PopdbError(
                f"Dataset {source.name} has no groups. Import a CSV with group, year, sex, age and "
                "population, or name a dataset that has groups with data=NAME."
            )
        if not groups:
            raise PopdbError(
                f"The groups of dataset {source.name} have no population up to the start, "
                f"{source.start}. Import one, or allow a later one with projected=true."
            )
        others = [name for name in every if name not in groups]
        if others:
            source.note(f"groups without a population are left out: {', '.join(others)}")
        return cls(source, groups, years, projected)

    def has(self, *variables: str) -> bool:
        """Whether every group has them all."""
        return not self.lacking(*variables)

    def lacking(self, *variables: str) -> list[str]:
        return [
            name
            for name, group in self.groups.items()
            if not all(group.has(variable, self.projected) for variable in variables)
        ]

    def each(self, variable: str) -> list[Series]:
        """Each group's series, with all its years."""
        if self.projected:
            return [group.assumption(variable) for group in self.groups.values()]
        return [group.series(variable) for group in self.groups.values()]

    def read(self, *variables: str) -> list[list[Series]]:
        """For each variable, each group's series, all in the same years.

        A group that lacks a year takes its nearest, so that one small group's gaps do not decide
        the years of all.
        """
        found, what = [self.each(variable) for variable in variables], " and ".join(variables)
        held = [
            reduce(np.intersect1d, [series.years for series in group])
            for group in zip(*found, strict=True)
        ]
        every = reduce(np.union1d, held)
        years = every[self.years.covers(every)] if self.years else every
        if not len(years) or not all(map(len, held)):
            raise PopdbError(
                f"The groups of dataset {self.source.name} have {what} for "
                f"{spans(every) or 'no year'}, and at least one has no year to use. Import the "
                "same years for every group, or change years=."
            )
        if self.projected:
            years = years[years >= years[years <= self.source.start].max(initial=0)]
        elif not self.years:
            years = years[-_POOLED_YEARS:]
        self.used[variables[0]] = years
        for name, own in zip(self.groups, held, strict=True):
            absent = np.setdiff1d(years, own)
            if absent.size:
                self.source.note(f"{name} lacks {what} for {spans(absent)}, and takes its nearest")
        return [
            [_nearest(series, own, years) for series, own in zip(each, held, strict=True)]
            for each in found
        ]

    def with_exposure(self, variable: str) -> list[list[Series]]:
        """Like `read`. Without exposures, the population of the nearest year stands in."""
        if self.has("exposure"):
            return self.read(variable, "exposure")
        self.source.note("the groups have no exposures, so their nearest population stands in")
        (found,) = self.read(variable)
        people = self.each("population")
        return [found, [_nearest(series, series.years, found[0].years) for series in people]]

    def by_age(self, found: list[Series], top: int, rates: bool = False) -> Floats:
        """Counts or death rates of both sexes, by single age up to the open group `top`."""
        for name, series in zip(self.groups, found, strict=True):
            if not series.whole_of_life:
                raise PopdbError(
                    f"Group {name} of dataset {self.source.name} has {series.variable} for "
                    f"{' and '.join(series.sexes)}, ages {series.describe_ages()}. Import it for "
                    "females and males by age from 0, or give the groups' levels as an option."
                )
        if rates:
            return np.stack([fold_rates(close_rates(each.values), top) for each in found])
        return np.stack([fold(each.values, top) for each in found])

    def by_sex(self, found: list[Series]) -> Floats:
        """[group, sex, year]: counts of all ages. A total of both sexes is halved."""
        totals = np.zeros((len(found), len(SEXES), len(found[0].years)))
        for total, series in zip(totals, found, strict=True):
            all_ages = np.nansum(series.values, axis=1)
            if series.sexes[0] == "total":
                total[:] = all_ages / 2
            else:
                total[[SEXES.index(sex) for sex in series.sexes]] = all_ages
        return totals

    def pool(self, values: Floats) -> Floats:
        """The mean of the years that are known, as one year, unless each year stands alone."""
        if self.projected:
            return values
        known = np.isfinite(values).sum(axis=-1, keepdims=True)
        return np.nansum(values, axis=-1, keepdims=True) / np.where(known, known, np.nan)

    def starting_shares(self, whole: Floats) -> tuple[Floats, float]:
        """Weights [group, sex, age] for the run's population `whole`, from the latest counts, and
        how many times larger that is than the groups together."""
        found = self.each("population")
        years = reduce(np.intersect1d, [series.years for series in found])
        if not len(years):
            raise PopdbError(
                f"The groups of dataset {self.source.name} have their populations in different "
                "years. Import one year that has them all."
            )
        # The last up to the start, or else the first.
        year = years[years <= self.source.start].max(initial=years[0])
        if year != self.source.start:
            self.source.note(f"the groups' starting shares are those of {year}")
        top = open_age(found, whole.shape[1] - 1)
        people = self.by_age([each.select(each.years == year) for each in found], top)[..., 0]
        if np.isnan(people).any():
            group, sex, age = np.argwhere(np.isnan(people))[0]
            raise PopdbError(
                f"Group {list(self.groups)[group]} of dataset {self.source.name} lacks the "
                f"population of {year} for {SEXES[sex]}s aged {age}. Add it (0 if nobody)."
            )
        scale = whole.sum() / max(people.sum(), 1e-100)
        if abs(scale - 1) > _SCALE_TOLERANCE:
            self.source.note(
                f"the groups add up to {people.sum():,.0f} people and are scaled to the run's "
                f"{whole.sum():,.0f}, by sex and age"
            )
        # An age at which the groups count nobody takes the shares of the last at which they do.
        counted = np.where(people.any(axis=0), np.arange(top + 1), 0)
        last_counted = np.maximum.accumulate(counted, axis=1)
        ages = last_counted[:, np.minimum(np.arange(whole.shape[1]), top)]
        return np.take_along_axis(people, ages[None], axis=2), scale


def _nearest(series: Series, held: Ints, years: Ints) -> Series:
    """The series in `years`, each with the values of the nearest of the years `held`."""
    at = np.searchsorted(series.years, held[np.abs(held[:, None] - years).argmin(axis=0)])
    return replace(series.select(at), years=years.copy())


def open_age(found: list[Series], limit: int) -> int:
    """The lowest of the series' open ages and the limit."""
    return min([limit, *(int(series.ages[-1]) for series in found if series.by_age)])


def at_ages(found: list[Series], ages: Ints) -> Floats:
    """[group, age, year] of women or of both sexes, at single ages; NaN at those not given."""
    values = np.full((len(found), len(ages), len(found[0].years)), np.nan)
    for group, series in zip(values, found, strict=True):
        given = np.isin(ages, series.ages)
        group[given] = series.values[0, np.searchsorted(series.ages, ages[given])]
    return values
