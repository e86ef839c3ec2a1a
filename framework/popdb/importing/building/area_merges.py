"""The series of areas whose boundaries changed, added up."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from popdb.arrays import Bools, Floats, Ints
from popdb.data.area_changes import absences, head_counts
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import derive, women
from popdb.data.series import Series
from popdb.data.variables import COUNTS, MIGRANTS, STOCKS
from popdb.errors import PopdbError
from popdb.importing.building.absent_groups import stock_of
from popdb.importing.building.area_levels import members_of
from popdb.importing.building.group_sums import on_common_axes
from popdb.notes import Notes, listed

Given = Mapping[str, Series]

_TOLERANCE = 0.005
_FEWEST = 10
"""Smaller counts may be equal by chance."""


def merge_areas(
    given: Mapping[str, Given],
    merged: Mapping[str, str],
    earlier: Mapping[str, str],
    new: Collection[str],
    notes: Notes,
) -> dict[str, Given]:
    """The groups' series. Those that are not `new` have had the `earlier` merges already."""
    result = {name: series for name, series in given.items() if name not in merged}
    members = members_of({area: merged[area] for area in sorted(merged.keys() & given.keys())})
    done = {*earlier, *earlier.values()}
    for name, areas in members.items():
        parts = {area: given[area] for area in (name, *areas) if area in given}
        result[name] = {}
        for variable in sorted({variable for series in parts.values() for variable in series}):
            alike = dict(parts)
            for area in parts.keys() & done:
                # What is from before a merge tells nothing of what is from after it.
                alike[area] = {
                    other: series
                    for other, series in parts[area].items()
                    if (other in new) == (variable in new)
                }
            if series := _merged(name, variable, alike, notes):
                result[name] = {**result[name], variable: series}
    if members:
        named = [f"{listed(areas, 3)} into {name}" for name, areas in members.items()]
        more = f"; and {len(named) - 8} more" if len(named) > 8 else ""
        notes.add(f"areas are merged: {'; '.join(named[:8])}{more}")
    if any(variable in result[name] for name in members for variable in MIGRANTS):
        notes.add("the migrants of a merged area include those who moved between its parts")
    return result


def _merged(name: str, variable: str, parts: Mapping[str, Given], notes: Notes) -> Series | None:
    own = {area: series[variable] for area, series in parts.items() if variable in series}
    found = on_common_axes(list(own.values()))
    if found is None:
        raise PopdbError(
            f"{listed(own)} have {variable} by different sexes or ages, and cannot be merged into "
            f"{name}. Give it in the same detail for each."
        )
    axes, values = found
    years = axes.years
    there = np.array([_exists(parts[area], variable, years) for area in own])
    if name in own:
        there[1:] &= ~_is_their_sum(values[0], np.where(there[1:, None, None], values[1:], 0))
    if variable.removesuffix("_totals") in COUNTS:
        total = np.where(there[:, None, None], values, 0).sum(axis=0)
    else:
        total = _mean(axes, values, there, [parts[area] for area in own])
    lacking = [
        _exists(parts[area], variable, years) for area in parts if area not in own and area != name
    ]
    total[..., np.any([~there.any(axis=0), *lacking], axis=0)] = np.nan
    known = np.isfinite(total)
    if not known.any(axis=(0, 1)).all():
        notes.add(f"{name}: {variable} is left out in years for which some of its parts lack it")
    derived = np.any([np.isin(years, x.years[x.derived.any(axis=(0, 1))]) for x in own.values()], 0)
    series = replace(axes, values=total, derived=known & derived).select(known.any(axis=(0, 1)))
    return series if len(series.years) else None


def _exists(given: Given, variable: str, years: Ints) -> Bools:
    """The years in which an area has a variable, or should have it by its population."""
    own, stock = given.get(variable), stock_of(given)
    found = np.zeros(len(years), dtype=bool)
    if own and variable not in STOCKS:
        found = (years >= own.years[0]) & (years <= own.years[-1])
    if own and variable not in COUNTS:
        # Offices write 0 for the years in which an area did not exist.
        found &= np.nansum(np.abs(own.at(years)), axis=(0, 1)) > 0
    if stock:
        counted, people = head_counts({"": stock})
        counted = counted[~absences(people)[0]]
        last = counted[-1]
        if stock.variable == "population" and variable not in STOCKS:
            # The last count on 1 January closes the last year of events.
            last -= 1
        found |= (years >= counted[0]) & (years <= last)
    return found


def _is_their_sum(own: Floats, others: Floats) -> Bools:
    """The years for which an office has worked out the new area, and gives the old ones too."""
    size = np.nansum(own, axis=(0, 1))
    gap = np.nansum(np.abs(own - np.nansum(others, axis=0)), axis=(0, 1))
    return (size >= _FEWEST) & (gap <= _TOLERANCE * size)


def _mean(axes: Series, values: Floats, there: Bools, parts: list[Given]) -> Floats:
    """Rates weighted by the people at risk. A profile is known only where one area has it all."""
    weights = np.full(values.shape, np.nan)
    for row, given in zip(weights, parts, strict=True):
        dataset = derive(Dataset("", given), Notes())[0]
        if axes.variable == "fertility_rate" and axes.by_age:
            row[:] = women(dataset, axes.ages, axes.years)
        elif axes.variable == "death_rate" and axes.whole_of_life:
            row[:] = dataset.counts("exposure", axes.years, int(axes.ages[-1]))
    weights[..., there.sum(axis=0) == 1] = 1
    weights = np.where(there[:, None, None], weights, 0)
    return per_person(np.where(weights == 0, 0, values * weights).sum(axis=0), weights.sum(axis=0))
