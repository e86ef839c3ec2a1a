"""The datasets that share a trend, brought to the same ages, years and kind of counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from popdb import Floats, History, Ints, MortalityData, PopdbError, spans
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import (
    FEW_FOR_AGE_TRENDS,
    SmallMortality,
    graduate_if_few,
)
from popdb_plugins.mortality.common.age_range import at_ages

_FEWEST_YEARS = 10


@dataclass(frozen=True)
class Member:
    """One dataset's arrays [sex, age, year]. Without counts, every cell has an exposure of 1."""

    years: Ints
    deaths: Floats
    exposure: Floats

    @classmethod
    def of(cls, data: MortalityData, counted: bool, poisson: bool) -> Self:
        """For an SVD the deaths are those of the filled rates, so that each has a logarithm."""
        if poisson and data.deaths is not None and data.exposure is not None:
            return cls(data.years, data.deaths, data.exposure)
        exposure = np.ones(data.rates.shape)
        if counted and data.exposure is not None:
            exposure = np.maximum(data.exposure, 1e-6)
        return cls(data.years, np.exp(data.log_rates()) * exposure, exposure)

    def at(self, years: Ints) -> Self:
        used = np.isin(self.years, years)
        return type(self)(self.years[used], self.deaths[..., used], self.exposure[..., used])


@dataclass(frozen=True)
class Group:
    members: list[Member]
    own: Member
    """The dataset that is forecast, in `years`."""
    shared_years: Ints
    """The years that every member has."""
    years: Ints
    """Those, and then the later ones of the dataset that is forecast."""
    poisson: bool
    """Whether the fit is to the deaths, and not to the log rates."""
    is_small: bool
    """Whether even all the members together have few deaths."""
    observed: MortalityData
    """The dataset that is forecast, as it was read."""
    data: MortalityData
    """The same, but graduated if it is small."""
    small: SmallMortality | None
    """That graduation."""

    @classmethod
    def read(
        cls,
        history: History,
        as_read: MortalityData,
        ages: Ints | None,
        names: Sequence[str],
        method: str,
        sampling_noise: str,
    ) -> Self:
        """`as_read` is the dataset that is forecast, at all ages. The group has only `ages`."""
        by_name = _at_same_ages(history, as_read, names)
        shared = _shared_years(by_name)
        if len(shared) < len(as_read.years):
            history.note(
                f"the common trend is estimated on {spans(shared)}, which all the group has"
            )
        datasets = list(by_name.values())
        observed, *others = datasets
        years = np.append(shared, observed.years[observed.years > shared[-1]])

        data, small = graduate_if_few(observed, FEW_FOR_AGE_TRENDS, sampling_noise, history)
        is_small = sum(death_counts(each).total for each in datasets) < FEW_FOR_AGE_TRENDS
        # A large group's summed deaths show its trend, however small its members are.
        summed = method == "poisson" and all(each.deaths is not None for each in datasets)
        if sampling_noise == "remove" and (is_small or not summed):
            datasets = [data, *(_graduated(each, history) for each in others)]
        if is_small:
            history.note("the trend is uncertain; to share a larger population's, add group=")

        if ages is not None:
            _check_reach(ages, as_read, observed)
            observed, data = at_ages(observed, ages), at_ages(data, ages)
            datasets = [at_ages(each, ages) for each in datasets]

        counted = all(each.deaths is not None for each in datasets)
        if not counted and method == "poisson":
            history.note("without deaths and exposures, it is fitted by SVD with equal weights")
        poisson = counted and method == "poisson"
        members = [Member.of(each, counted, poisson) for each in datasets]
        own = Member.of(data, counted, poisson) if small else members[0]
        return cls(members, own.at(years), shared, years, poisson, is_small, observed, data, small)

    def pooled(self, sexes: list[int], years: Ints) -> tuple[Floats, Floats]:
        """Deaths and exposures [age, year] of these sexes, in the members that have the years."""
        present = [each.at(years) for each in self.members if np.isin(years, each.years).all()]
        deaths = np.sum([each.deaths[sexes] for each in present], axis=(0, 1))
        exposure = np.sum([each.exposure[sexes] for each in present], axis=(0, 1))
        return deaths, exposure


def _at_same_ages(
    history: History, own: MortalityData, names: Sequence[str]
) -> dict[str, MortalityData]:
    """The datasets by name, the run's own first, up to the lowest of their open groups."""
    others = {view.name: view for view in map(history.other, names) if view.name != history.name}
    first_year, open_age = own.years[0], int(own.ages[-1])
    while True:
        datasets = {history.name: own}
        for name, view in sorted(others.items()):
            span = int(view.series("death_rate").years[-1] - first_year) + 1
            datasets[name] = view.mortality(span=max(span, _FEWEST_YEARS), max_age=open_age)
        lowest = min(int(each.ages[-1]) for each in datasets.values())
        if lowest >= open_age:
            return datasets
        open_age = lowest
        own = history.mortality(max_age=open_age)


def _check_reach(ages: Ints, as_read: MortalityData, in_group: MortalityData) -> None:
    open_age = in_group.ages[-1]
    if open_age < as_read.ages[-1] and open_age <= ages[-1]:
        raise PopdbError(
            f"A dataset of the group has single ages only below {open_age}. End ages= at "
            f"{open_age - 1} or lower, or leave it out of the group."
        )


def _shared_years(datasets: dict[str, MortalityData]) -> Ints:
    shared = reduce(np.intersect1d, (each.years for each in datasets.values()))
    if len(shared) < _FEWEST_YEARS:
        held = "; ".join(f"{name} has {spans(each.years)}" for name, each in datasets.items())
        raise PopdbError(
            f"The group needs {_FEWEST_YEARS} years in common and has {len(shared)}: {held}. "
            "Widen years=, or leave a dataset out of the group."
        )
    return shared


def _graduated(data: MortalityData, history: History) -> MortalityData:
    """If it is small. The run's notes are about its own dataset, so there is none."""
    return graduate_if_few(data, FEW_FOR_AGE_TRENDS, "remove", history, noted=False)[0]
