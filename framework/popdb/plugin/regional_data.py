"""A dataset's groups as arrays with a region axis, for regional models."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.data.area_changes import area_change_notes, find_area_changes
from popdb.data.dataset import Dataset
from popdb.data.moves import Moves
from popdb.data.series import Series
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import listed, spans
from popdb.plugin.fitted_years import YearChoice

_LEAST_REST = 0.005
"""If the groups leave out a greater share of the nation, those people are a region of their own."""
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class RegionalData:
    """The regions, as known at the start."""

    names: tuple[str, ...]
    start: Floats
    """[region, sex, age] on the run's first day, at its ages. It adds up to the nation."""
    years: Ints
    """Those with a population, which need not be consecutive."""
    population: Floats
    """[region, sex, age, year] up to the regions' own open age; NaN where one was not counted."""
    parents: Mapping[str, str]
    """The area of the upper level that each lies in, if any."""
    _dataset: Dataset
    _choice: YearChoice
    _first_year: int

    def fitted(self, years: Ints) -> Bools:
        """Whether what happened during each of these years is to be fitted."""
        window = self._choice.years
        chosen = window.covers(years) if window else years >= self._first_year
        for excluded in self._choice.exclude:
            chosen = chosen & ~excluded.covers(years)
        return chosen

    def counts(self, variable: str) -> Series | None:
        """Such as deaths or in_migrants, in the fitted years, with values [region, sex, age, year].

        They are NaN for a region that lacks them. None if all do.
        """
        groups = self._dataset.groups
        parts = [
            groups[name].series.get(variable) if name in groups else None for name in self.names
        ]
        if not any(parts):
            return None
        series = _stacked(parts)
        series = series.select(self.fitted(series.years))
        return series if len(series.years) else None

    def moves(self, variable: str) -> Moves | None:
        """The `moves` or `transitions` of the fitted years, with `names` as their regions."""
        found = self._dataset.moves.get(variable)
        if found is None:
            return None
        places = {name: at for at, name in enumerate(self.names)}
        place = np.array([places.get(name, -1) for name in found.regions])
        origin, destination = place[found.origin], place[found.destination]
        keep = (origin >= 0) & (destination >= 0)
        for offset in range(found.years.max()):
            keep &= self.fitted(found.year + np.minimum(offset, found.years - 1))
        found = replace(found, regions=self.names, origin=origin, destination=destination)
        return found.select(keep) if keep.any() else None


def regional_data(
    dataset: Dataset, national: Floats, choice: YearChoice, span: int, note: Callable[[str], None]
) -> RegionalData:
    """`dataset` is cut at the start, and `national` is its population then, [sex, age]."""
    names, series = _counted_groups(dataset, note)
    years, people = series.years, np.array(series.values)
    people = _folded(people, min(people.shape[2], national.shape[1]))
    whole = dataset.counts("population", years, people.shape[2] - 1)
    if years[-1] != dataset.cut:
        note(
            f"the regions were last counted in {years[-1]}, and start with their shares of each "
            "sex and age then"
        )
    reference = whole[..., -1].sum() if np.isfinite(whole[..., -1]).all() else national.sum()
    covered = people[..., -1].sum() / reference
    if covered < 1 - _LEAST_REST and np.isfinite(whole[..., -1]).all():
        rest = f"rest of {dataset.name}"
        names, people = [*names, rest], np.vstack([people, [_rest(whole, people)]])
        note(f"the groups hold {covered:.1%} of the people, and the others are the region '{rest}'")
    elif abs(covered - 1) > _ROUNDING:
        note(f"the regions hold {covered:.2%} of the nation's people, and are scaled to it")
    if len(names) < 2:
        raise MissingDataError(
            f"Dataset {dataset.name} has the one group {names[0]}, which is all of it. Import the "
            "other regions or the nation's total too, or run it without --regions."
        )
    _check_window(choice, years)
    first_year = int(min(years[-1] - span, years[-2:][0]))
    parents = {name: dataset.parents[name] for name in names if name in dataset.parents}
    start = _start(people[..., -1], national)
    data = RegionalData(tuple(names), start, years, people, parents, dataset, choice, first_year)
    changes = [
        each for each in find_area_changes(dataset) if data.fitted(np.array(each.years)).all()
    ]
    for text in area_change_notes(changes):
        note(text)
    return data


def _counted_groups(dataset: Dataset, note: Callable[[str], None]) -> tuple[list[str], Series]:
    """The groups that have the latest population, and all their populations."""
    groups = {name: each for name, each in dataset.groups.items() if "population" in each.series}
    if not groups:
        raise MissingDataError(
            f"Dataset {dataset.name} has no population by region as of {dataset.cut}. Import a "
            "table with a column of regions (--group COLUMN), or choose a later --start."
        )
    series = _stacked([each.require("population", whole_of_life=True) for each in groups.values()])
    known = np.isfinite(series.values)
    counted, partly = known[..., -1].all(axis=(1, 2)), known[..., -1].any(axis=(1, 2))
    names = np.array(list(groups), dtype=object)
    if (broken := partly & ~counted).any():
        sex, age = np.argwhere(~known[broken.argmax(), ..., -1])[0]
        raise PopdbError(
            f"The region {names[broken][0]} lacks the population of {series.years[-1]} for "
            f"{SEXES[sex]}s aged {age}. Add it (0 if there is nobody), or choose another --start."
        )
    if absent := sorted(dataset.groups.keys() - set(names[counted])):
        note(f"{listed(absent)}: left out, with no population in {series.years[-1]}")
    values = np.where(known.all(axis=(1, 2), keepdims=True), series.values, np.nan)[counted]
    series = replace(series, values=values, derived=series.derived[counted])
    return list(names[counted]), series.select(np.isfinite(values).any(axis=(0, 1, 2)))


def _check_window(choice: YearChoice, counted: Ints) -> None:
    """Otherwise the regions would lose their trends, as if they had been counted only once."""
    window, periods = choice.years, [np.arange(*pair) for pair in pairwise(counted)]
    if window and periods and not any(window.covers(each).all() for each in periods):
        raise MissingDataError(
            f"years={window} holds no whole period between the regions' counts, which are of "
            f"{spans(counted)}. Choose one within {counted[0]}-{counted[-1] - 1} that does, or "
            "leave it out."
        )


def _rest(whole: Floats, people: Floats) -> Floats:
    return np.maximum(whole - people.sum(axis=0), 0)


def _folded(people: Floats, ages: int) -> Floats:
    return np.add.reduceat(people, np.arange(ages), axis=2)


def _start(latest: Floats, national: Floats) -> Floats:
    """Within their own open group, the regions have the same shares at every age."""
    people = latest[..., np.minimum(np.arange(national.shape[1]), latest.shape[2] - 1)]
    nobody = people.sum(axis=0) == 0
    people = np.where(nobody, latest.sum(axis=(1, 2), keepdims=True), people)
    return people * (national / people.sum(axis=0))


def _stacked(parts: Sequence[Series | None]) -> Series:
    """Series on common axes. One that is by other sexes or ages than most counts as missing."""

    def form(series: Series) -> tuple[object, ...]:
        return series.sexes, series.by_age, bool(np.isinf(series.age_ends[-1]))

    usual = Counter(form(each) for each in parts if each).most_common(1)[0][0]
    given = {at: each for at, each in enumerate(parts) if each and form(each) == usual}
    first = next(iter(given.values()))
    axes = [np.frombuffer(each) for each in {part.ages.tobytes() for part in given.values()}]
    ages, ends = first.ages, first.age_ends
    if len(axes) > 1 and np.isinf(ends[-1]):
        ages = reduce(np.intersect1d, axes)
        ends = np.append(ages[1:] - 1, np.inf)
    elif len(axes) > 1:
        ages = reduce(np.union1d, axes)
        ends = np.append(ages[1:] - 1, max(part.age_ends[-1] for part in given.values()))
    years = np.unique(np.concatenate([part.years for part in given.values()]))
    values = np.full((len(parts), len(first.sexes), len(ages), len(years)), np.nan)
    for at, part in given.items():
        own = part.at(years)
        if len(axes) > 1:
            group = np.maximum(np.searchsorted(ages, part.ages, side="right") - 1, 0)
            own = (group == np.arange(len(ages))[:, None]) @ own
        values[at] = own
    derived = np.zeros(values.shape, dtype=bool)
    return Series(first.variable, values, first.sexes, ages.copy(), ends.copy(), years, derived)
