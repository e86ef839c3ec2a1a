"""Age profiles: values per person, by sex and age, brought to the ages of a run."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from popdb import SEXES, Floats, History, Ints, PopdbError, RunView, Series, spans

AGES = np.arange(151)
"""A profile is held at all of these ages until it is folded into the run's open group."""

_OPEN_FROM = 80
"""A last single age from here on is an open group that has lost its plus sign."""
_FEW_FROM = 100
"""An open group from this age on is too small for its mix of ages to matter."""
_MODAL_AGE, _DISPERSION = 88, 10
"""Of the Gompertz curve that spreads a dataset's own open group over single ages."""


@dataclass(frozen=True, eq=False)
class Profile:
    variable: str
    dataset: str
    years: Ints
    values: Floats
    """[year, sex, age] at AGES; every age of a group has the group's value."""
    starts: Ints
    """The first age of each group, from 0. Ages that were not given are groups of value 0."""

    @classmethod
    def of(cls, source: History, series: Series) -> Self:
        name = f"{series.variable} of dataset {source.name}"
        if not series.by_age:
            raise PopdbError(f"The {name} is for all ages together. Import it by age.")
        if np.isnan(series.values).any():
            sex, age, year = np.argwhere(np.isnan(series.values))[0]
            raise PopdbError(
                f"The {name} has no value for {series.years[year]} ({series.sexes[sex]}, age "
                f"{series.ages[age]:.0f}). Add it (0 if there is none), and import again."
            )
        ends = np.array(series.age_ends)
        if ends[-1] == series.ages[-1] >= _OPEN_FROM:
            source.note(f"the last age of {series.variable}, {ends[-1]:.0f}, is taken as open")
            ends[-1] = np.inf
        group = np.searchsorted(series.ages, AGES, side="right") - 1
        covered = (group >= 0) & (ends[group] >= AGES)
        if not covered.all():
            ages = spans(AGES[~covered]).replace(f"-{AGES[-1]}", "+")
            source.note(f"{series.variable} is not given at ages {ages}, and counts as 0 there")
        given = np.where(covered, np.moveaxis(series.values, -1, 0)[..., group], 0)
        values = np.zeros((len(series.years), len(SEXES), len(AGES)))
        for row, sex in enumerate(SEXES):
            if sex in series.sexes:
                values[:, row] = given[:, series.sexes.index(sex)]
            elif series.sexes == ("total",):
                values[:, row] = given[:, 0]
            else:
                source.note(f"{series.variable} is not given for {sex}s, and counts as 0 for them")
        starts = np.flatnonzero(np.diff(np.where(covered, group, -1), prepend=-2))
        return cls(series.variable, source.name, series.years, values, starts)

    def as_fraction(self, history: History) -> Self:
        """For a share of the people, which publishers also give in per cent."""
        highest = self.values.max(axis=2)
        if self.values.min() >= 0 and highest.max() <= 1:
            return self
        if self.values.min() >= 0 and highest.max() <= 100 and highest[highest > 0].min() > 2:
            history.note(f"{self.variable} is taken to be in per cent")
            return replace(self, values=self.values / 100)
        raise PopdbError(
            f"The {self.variable} of dataset {self.dataset} runs from {self.values.min():g} to "
            f"{highest.max():g} in {spans(self.years)}. It is a share of the people: give all of "
            "it as fractions from 0 to 1, or all of it in per cent."
        )


def read_profiles(source: History, variables: list[str], year: int | None) -> list[Profile]:
    """One year of each: by default the latest before the start, or else the first from it on.

    It is the same year for all where they have one in common, since money changes its value.
    """
    observed = (year is None or year < source.start) and all(map(source.has, variables))
    read = source.series if observed else source.assumption
    found = [read(name) for name in variables]
    common = reduce(np.intersect1d, [series.years for series in found])
    profiles = []
    for series in found:
        years = common if len(common) else series.years
        by_default = int(years[years < source.start].max(initial=years[0]))
        chosen = by_default if year is None else year
        if chosen not in series.years:
            raise PopdbError(
                f"Dataset {source.name} has {series.variable} for {series.describe_years()}, and "
                f"not for {year}. Give one of those as year=, or leave that option out."
            )
        profiles.append(Profile.of(source, series.select(series.years == chosen)))
    if not len(common):
        used = " and ".join(f"{each.variable} of {each.years[0]}" for each in profiles)
        source.note(f"the profiles share no year, so it uses {used}, with no change of prices")
    return profiles


def to_run_ages(values: Floats, run: RunView) -> Floats:
    """Values [..., sex, age] at AGES, with the run's open group as the last age.

    That group takes the mean over its members at the start.
    """
    top = run.history.max_age
    folded = values[..., : top + 1].copy()
    if np.ptp(values[..., top:], axis=-1).any():
        if top < _FEW_FROM:
            run.history.note(
                f"a profile varies within the open group {top}+, whose mix of ages is held as at "
                "the start; a higher --max-age lets it age"
            )
        members = _start_population(run.history)[:, top:] + 1e-100
        folded[..., -1] = (values[..., top:] * members).sum(axis=-1) / members.sum(axis=-1)
    return folded


def _start_population(history: History) -> Floats:
    """[sex, age] at AGES. The dataset's own open group is spread like Gompertz survivors."""
    people = history.series("population").at(np.array([history.start]))[..., 0]
    survivors = np.exp(-np.exp((AGES[people.shape[1] - 1 :] - _MODAL_AGE) / _DISPERSION))
    return np.hstack([people[:, :-1], people[:, -1:] * survivors / survivors.sum()])


def aggregate(profiles: Floats, population: Floats) -> Floats:
    """Profiles [..., sex, age] times the population [sex, age, path], summed: [..., path]."""
    return np.tensordot(profiles, population, axes=2)


def variable_name(profile: str) -> str:
    """A profile's name as the name of a forecast variable."""
    name = re.sub(r"[^a-z0-9]+", "_", profile.lower()).strip("_")
    return name if name[:1].isalpha() else f"profile_{name}".rstrip("_")
