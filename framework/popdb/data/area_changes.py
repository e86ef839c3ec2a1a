"""Areas that appear, vanish or jump, as they do when boundaries change.

A jump is growth that stands out from the area's own other years, from the other areas in that year
(which a census may correct all at once), and from chance. The old must share in it: a boundary
moves people of all ages, and new housing or a new mine bring the young.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from popdb.arrays import Bools, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.series import Series
from popdb.notes import listed, spans

_OLD = 55
_NEIGHBOURS = 4
"""The number of steps around a change that show the usual growth."""
_LEAST_JUMP = 0.03
_DEVIATIONS = 6
"""A jump is at least so many standard deviations."""
_TURNOVER = 0.15
"""People who are born, die or move in a year, per head: the variance of an area's chance growth."""
_MAD_TO_SD = 1.48
_USUAL_ERROR = 0.003
"""By how much the yearly growth of all the areas together may differ from that of other years."""


@dataclass(frozen=True)
class AreaChange:
    area: str
    kind: str
    """appears, vanishes or jumps."""
    years: range
    """Those between the two counts: one, if the counts are yearly."""
    growth: float = 0.0
    """Of a jump, beyond the usual."""


def find_area_changes(dataset: Dataset) -> list[AreaChange]:
    """In the order of their years."""
    stocks = {
        name: group.series["population"]
        for name, group in dataset.groups.items()
        if "population" in group.series
    }
    if len(stocks) < 2:
        return []
    names, (years, people) = list(stocks), head_counts(stocks)
    steps = [range(first, last) for first, last in pairwise(years)]
    change = np.diff(absences(people).astype(int), axis=1)
    found = [
        AreaChange(names[area], "vanishes" if change[area, step] > 0 else "appears", steps[step])
        for area, step in np.argwhere(change)
    ]
    jumps = _jumps(years, people, head_counts(stocks, _OLD)[1])
    found += [
        AreaChange(names[area], "jumps", steps[step], float(np.expm1(jumps[area, step])))
        for area, step in np.argwhere(jumps)
    ]
    return sorted(found, key=lambda each: (each.years[0], each.kind, -abs(each.growth), each.area))


def area_change_notes(changes: Sequence[AreaChange]) -> list[str]:
    """One for the areas that appear or vanish, and one for those that jump."""
    notes = []
    if replaced := [each for each in changes if each.kind != "jumps"]:
        named = listed((f"{x.area} {x.kind} during {spans(x.years)}" for x in replaced), 8)
        notes.append(
            f"{named}. If boundaries changed, merge the areas on both sides of the change, with "
            "`popdb import --areas FILE` and the columns area and merged_into; "
            f"{_exclusion_advice(replaced)}"
        )
    if jumps := [each for each in changes if each.kind == "jumps"]:
        named = listed((f"{x.area} by {x.growth:+.1%} during {spans(x.years)}" for x in jumps), 8)
        notes.append(
            f"the population jumps at all ages, in {named}. If boundaries changed, merge the areas "
            "with `popdb import --areas FILE` and the columns area and merged_into; "
            f"{_exclusion_advice(jumps)}"
        )
    return notes


def _exclusion_advice(changes: Sequence[AreaChange]) -> str:
    years = spans(year for each in changes for year in each.years).replace(" ", "")
    model = f"'auto:exclude=[{years}]'" if "," in years else f"auto:exclude={years}"
    return f"or keep the change out of a regional model's fit, as in --regions {model}"


def head_counts(stocks: Mapping[str, Series], first_age: int = 0) -> tuple[Ints, Floats]:
    """The years of any count, and the people [area, year]; NaN where an area has no count."""
    years = np.unique(np.concatenate([series.years for series in stocks.values()]))
    people = np.full((len(stocks), len(years)), np.nan)
    for row, series in zip(people, stocks.values(), strict=True):
        chosen = ~(series.age_ends < first_age)
        row[np.searchsorted(years, series.years)] = np.nansum(series.values[:, chosen], axis=(0, 1))
    return years, people


def absences(people: Floats) -> Bools:
    """[area, year]: before an area's first people or after its last. Offices may write 0 there."""
    counted = people > 0
    since, until = counted.cumsum(axis=1) > 0, counted[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    return ~(since & until) & counted.any(axis=1, keepdims=True)


def complete_years(years: Ints, people: Floats) -> Bools:
    """Those in which the people of any absent area are counted in other areas.

    They are not if the sum of the areas rises by an area that appears, or falls by one that goes.
    """
    absent, known = absences(people), np.nan_to_num(people)
    total, gaps = known.sum(axis=0), np.diff(years)
    came, went = absent[:, :-1] & ~absent[:, 1:], ~absent[:, :-1] & absent[:, 1:]
    moved = known[:, 1:].sum(axis=0, where=came) - known[:, :-1].sum(axis=0, where=went)
    growth = per_person(np.diff(total), total[:-1]) / gaps
    quiet = np.flatnonzero(~(came | went).any(axis=0) & np.isfinite(growth))
    complete = np.ones(len(years), dtype=bool)
    for step in np.flatnonzero(moved):
        near = quiet[np.argsort(np.abs(quiet - step))[:_NEIGHBOURS]]
        if len(near):
            usual = np.median(growth[near]) * gaps[step]
        else:
            both = (known[:, step] > 0) & (known[:, step + 1] > 0)
            usual = np.median(known[both, step + 1] / known[both, step]) - 1 if both.any() else 0
        excess = (total[step + 1] - total[step] * (1 + usual)) * np.sign(moved[step])
        if excess > max(abs(moved[step]) / 2, _USUAL_ERROR * total[step]):
            if moved[step] > 0:
                complete[: step + 1] = False
            else:
                complete[step + 1 :] = False
    return complete


def _jumps(years: Ints, people: Floats, old: Floats) -> Floats:
    """[area, step]: the log of each jump, and 0 elsewhere."""
    gaps = np.diff(years)
    if len(gaps) < 3:
        return np.zeros((len(people), len(gaps)))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        everyone, elderly = (_excess_growth(counts, gaps) for counts in (people, old))
        own, others = (np.nanmedian(np.abs(everyone), axis=at, keepdims=True) for at in (1, 0))
        chance = np.sqrt(_TURNOVER * gaps / np.fmin(people[:, :-1], people[:, 1:]))
    # Among a few areas, those that jump would be the measure of the rest.
    spread = _MAD_TO_SD * np.fmax(own, others if len(people) > 5 else 0)
    least = np.fmax(_DEVIATIONS * np.fmax(spread, chance), _LEAST_JUMP * np.sqrt(gaps))
    shared = per_person(elderly * np.sign(everyone), np.abs(everyone)) > 0.5
    return np.where((np.abs(everyone) > least) & shared, everyone, 0)


def _excess_growth(people: Floats, gaps: Ints) -> Floats:
    """Log growth [area, step], less the area's in the steps around and the usual area's excess."""
    rates = np.diff(np.log(np.where(people > 0, people, np.nan)), axis=1) / gaps
    padded = np.pad(rates, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), constant_values=np.nan)
    around = np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1), _NEIGHBOURS, 2)
    excess = (rates - np.nanmedian(around, axis=2)) * gaps
    return excess - np.nanmedian(excess, axis=0)
