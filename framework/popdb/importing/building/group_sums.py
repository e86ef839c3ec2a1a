"""Regions and other groups, and the whole that they make up."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import women
from popdb.data.derive.coarse_totals import is_totals, set_aside, totals_name
from popdb.data.series import Series
from popdb.data.variables import BEFORE_CHANGE, COUNTS, MIGRANTS, STOCKS
from popdb.errors import PopdbError
from popdb.importing.building.absent_groups import AbsentGroups, stock_of, stocks_of
from popdb.notes import Notes, listed, spans

_TOLERANCE = 0.01
_DOMINANT = 0.7
"""A group with more of the people may be the whole."""
_NEARLY_ALL = 0.95
"""Groups with less of the whole's people are only a part of it, such as one of its towns."""
_NEGLIGIBLE = 0.001
"""The share of the population below which a group without some series does not spoil its sum."""


def find_total(cells: pd.DataFrame, notes: Notes, upper: Collection[str | None]) -> pd.DataFrame:
    """The cells, with a group that is the sum of the others turned into the whole.

    The groups of the `upper` level are not among those others.
    """
    counted = cells["variable"].isin(COUNTS) & (cells["variable"] != "net_migration")
    counts = cells[counted & ~cells["group"].isin(upper)]
    if counts["group"].nunique() < 3:
        return cells
    variable = min(counts.loc[counts["group"] != "", "variable"].unique(), key=COUNTS.index)
    rows = counts[counts["variable"] == variable].fillna({"age": -2, "age_end": -2})
    table = rows.pivot_table(
        "value", ["year", "sex", "age", "age_end"], "group", "first", observed=True
    )
    sizes = table.sum().sort_values()
    if "" in table or len(sizes) < 3 or sizes.iloc[-1] <= 1.001 * sizes.iloc[-2]:
        return cells
    name = sizes.index[-1]
    table = table[table[name].notna()]
    others = table.drop(columns=name).sum(axis=1)
    times = round(others.sum() / sizes.iloc[-1])
    if not times or (others / times - table[name]).abs().sum() > _TOLERANCE * sizes.iloc[-1]:
        return cells
    if times == 1:
        notes.add(f"the group {name} is the sum of the others, so it is taken as the whole")
        return cells.assign(group=cells["group"].astype(object).replace(name, ""))
    if (others / times - table[name]).abs().max() < 1 and sizes.iloc[-1] > 1.2 * sizes.iloc[-2]:
        raise _nested_groups_error(variable, f"the other groups add up to {times} times {name}")
    return cells


def _nested_groups_error(variable: str, cause: str) -> PopdbError:
    return PopdbError(
        f"In {variable}, {cause}, so some groups lie within others and would be counted twice. "
        "Keep the groups of one level, or say which lies in which with --areas FILE."
    )


def add_up(
    groups: Mapping[str, Dataset],
    given: Mapping[str, Mapping[str, Series]],
    whole: Mapping[str, Series],
    notes: Notes,
) -> dict[str, Series]:
    """The series that `whole` lacks, as sums over the groups. Those that it has are compared."""
    names = {variable for series in given.values() for variable in series}
    names |= {variable for variable in COUNTS if totals_name(variable) in names}
    if "death_rate" in names and "death_rate" not in whole:
        # Rates cannot be added up, but the deaths and exposures behind them can.
        names.add("deaths")
        if not names & set(STOCKS):
            names.add("exposure")
    result: dict[str, Series] = {}
    of_sums = Notes() if whole.keys() & STOCKS else notes
    _note_dominant(given, of_sums)
    absent = AbsentGroups.of(given, of_sums)
    if only_part := _share_of_whole(given, whole) < _NEARLY_ALL:
        if unused := listed(sorted(names - {*whole, *STOCKS, *MIGRANTS})):
            notes.add(f"the groups are only a part of the whole, and do not give it its {unused}")
        names &= set(whole)
    for variable in sorted(names & (set(COUNTS) - {BEFORE_CHANGE, *MIGRANTS})):
        zero_years = partial(absent.zero_years, variable, given)
        parts = _parts(groups, variable, zero_years, notes if variable not in whole else Notes())
        if not parts or (total := _sum(parts, zero_years, notes)) is None:
            continue
        if variable in whole:
            _compare(whole[variable], total, notes)
        if only_part:
            continue
        if variable in whole and is_totals(whole[variable]) and not is_totals(total):
            # The whole's totals of migration are spread by its own residual, like any others.
            if variable != "net_migration" and len(total.years):
                result |= set_aside({variable: whole[variable]}) | {variable: total}
        elif variable not in whole and len(total.years):
            result[variable] = total
    if "fertility_rate" in names - set(whole) and (rates := _fertility(groups)):
        result["fertility_rate"] = rates
    if result.keys() & {"immigrants", "emigrants"}:
        notes.add(
            "the groups' immigrants and emigrants are added up as those of the whole. If they "
            "include moves between the groups, import them as in_migrants and out_migrants"
        )
    if BEFORE_CHANGE in names - set(whole):
        notes.add("territorial changes of groups are taken to cancel out in the whole")
    return result


def _share_of_whole(
    given: Mapping[str, Mapping[str, Series]], whole: Mapping[str, Series]
) -> float:
    """The most of its people that the groups hold in any year; 1 if that cannot be told."""
    stocks = stocks_of(given).values()
    if not stocks or not (total := stock_of(whole)):
        return 1
    held = np.sum([np.nansum(each.at(total.years), axis=(0, 1)) for each in stocks], axis=0)
    return float(np.nanmax(per_person(held, np.nansum(total.values, axis=(0, 1))), initial=0)) or 1


def _note_dominant(given: Mapping[str, Mapping[str, Series]], notes: Notes) -> None:
    """A nation beside one or two of its towns cannot be told from a large group beside small."""
    sizes = {name: np.nansum(stock.values[..., -1]) for name, stock in stocks_of(given).items()}
    largest = max(sizes, key=sizes.__getitem__, default="")
    if len(sizes) > 1 and sizes[largest] > _DOMINANT * sum(sizes.values()):
        notes.add(
            f"{largest} has {sizes[largest] / sum(sizes.values()):.0%} of the people, and the "
            "other groups are added to it. If they lie within it, label it Total, or give it as "
            "their parent with --areas, and import with --replace"
        )


_ZeroYears = Callable[[str, Ints], Bools]


def _parts(
    groups: Mapping[str, Dataset], variable: str, zero_years: _ZeroYears, notes: Notes
) -> dict[str, Series]:
    sizes = {
        name: np.nansum(group.series["population"].values[..., -1])
        for name, group in groups.items()
        if "population" in group.series
    }
    parts = {name: x.series[variable] for name, x in groups.items() if variable in x.series}
    if not parts:
        return {}
    years = np.unique(np.concatenate([part.years for part in parts.values()]))
    lacking = [name for name in groups if name not in parts and not zero_years(name, years).all()]
    absent = sum(sizes.get(name, 0) for name in lacking)
    small = bool(sizes) and absent <= _NEGLIGIBLE * sum(sizes.values())
    if lacking and small:
        notes.add(f"{listed(lacking, 10)}: lacks some series, whose totals are of the other groups")
    elif lacking:
        notes.add(f"there is no {variable} for {listed(lacking, 10)}, so its total is unknown")
    return parts if small or not lacking else {}


def _sum(parts: Mapping[str, Series], zero_years: _ZeroYears, notes: Notes) -> Series | None:
    found = on_common_axes(list(parts.values()))
    if found is None:
        variable = next(iter(parts.values())).variable
        notes.add(f"the groups have {variable} by different sexes or ages, so it has no total")
        return None
    axes, values = found
    for row, (name, part) in zip(values, parts.items(), strict=True):
        row[..., zero_years(name, axes.years) & ~np.isin(axes.years, part.years)] = 0
    total = values.sum(axis=0)
    known = np.isfinite(total)
    return replace(axes, values=total, derived=known).select(known.any(axis=(0, 1)))


def on_common_axes(parts: list[Series]) -> tuple[Series, Floats] | None:
    """A series with those axes, and the values [part, sex, age, year]. None if there are none."""
    first = parts[0]
    open_ = bool(np.isinf(first.age_ends[-1]))
    if len({(p.sexes, p.by_age, bool(np.isinf(p.age_ends[-1]))) for p in parts}) > 1:
        return None
    years = np.unique(np.concatenate([part.years for part in parts]))
    ages, ends = first.ages, first.age_ends
    same_ages = len({(part.ages.tobytes(), part.age_ends.tobytes()) for part in parts}) == 1
    if same_ages or not first.by_age:
        values = np.array([part.at(years) for part in parts])
    elif all((part.ages == part.age_ends)[:-1].all() for part in parts):
        last_ages = [part.ages[-1] for part in parts]
        top = min(last_ages) if open_ else max(last_ages)
        ages = np.arange(min(part.ages[0] for part in parts), top + 1)
        ends = np.append(ages[:-1], np.inf if open_ else top)
        values = np.array([_on_axes(part, ages, years) for part in parts])
    else:
        return None
    unmarked = np.zeros(values.shape[1:], dtype=bool)
    axes = Series(first.variable, values[0].copy(), first.sexes, ages, ends, years, unmarked)
    return axes, values


def _on_axes(series: Series, ages: Floats, years: Ints) -> Floats:
    values = series.at(years)
    # Mothers' ages that a group lacks had no births; other ages are simply unknown.
    fill = np.nan if np.isinf(series.age_ends[-1]) else 0
    below, above = int(series.ages[0] - ages[0]), int(max(ages[-1] - series.ages[-1], 0))
    values = np.pad(values, ((0, 0), (below, above), (0, 0)), constant_values=fill)
    last = len(ages) - 1
    return np.concatenate([values[:, :last], values[:, last:].sum(axis=1, keepdims=True)], axis=1)


def _fertility(groups: Mapping[str, Dataset]) -> Series | None:
    """The groups' rates, weighted by their women."""
    parts = [group.series.get("fertility_rate") for group in groups.values()]
    first = parts[0]
    if not first or not all(part and np.array_equal(part.ages, first.ages) for part in parts):
        return None
    weights = np.array([women(group, first.ages, first.years) for group in groups.values()])
    rates = np.array([part.at(first.years)[0] for part in parts if part])
    births = np.where(weights == 0, 0, rates * weights).sum(axis=0)
    values = per_person(births, weights.sum(axis=0))[None]
    total = replace(first, values=values, derived=np.isfinite(values))
    return total.select(np.isfinite(values).any(axis=(0, 1))) if total.derived.any() else None


def _compare(whole: Series, total: Series, notes: Notes) -> None:
    if whole.variable == "net_migration" or not len(total.years):
        return
    stated = np.nansum(whole.at(total.years), axis=(0, 1))
    ratio = per_person(np.nansum(total.values, axis=(0, 1)), stated)
    if (ratio > 1.1).all():
        raise _nested_groups_error(
            whole.variable, f"the groups add up to {ratio.min():.2f} times their total"
        )
    complete = np.isfinite(total.values).all(axis=(0, 1))
    if (off := complete & (np.abs(ratio - 1) > _TOLERANCE)).any():
        notes.add(
            f"{whole.variable}: the groups add up to {100 * ratio[off][0]:.0f}% of their total in "
            f"{total.years[off][0]}, and differ from it in {spans(total.years[off])}"
        )
