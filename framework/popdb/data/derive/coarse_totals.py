"""Series without ages or sexes, beside the detail that a run needs.

Such totals never take the place of that detail. They are stored as `NAME_totals`, and those of
migration are given the age pattern of the detail: of the same year, or else of the years before.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import COUNTS, MID_YEAR, RATES, SEXLESS
from popdb.notes import Notes, spans

_FLOWS = ("immigrants", "emigrants")
_NEEDED_IN_DETAIL = ("population", MID_YEAR, "exposure", "deaths", *RATES, *_FLOWS, "net_migration")
_PATTERN_YEARS = 10
_NO_PATTERN = 1e-4
"""A residual that moves less than this share of those aged 2-79 is rounding, and no migration."""


def totals_name(variable: str) -> str:
    return f"{variable}_totals"


def is_totals(series: Series) -> bool:
    """Whether a series adds up over ages or sexes that a run needs apart."""
    if series.variable not in _NEEDED_IN_DETAIL:
        return False
    if series.variable == "net_migration":
        return not series.whole_of_life
    return not series.by_age or (series.sexes == ("total",) and series.variable not in SEXLESS)


def set_aside(series: Mapping[str, Series]) -> dict[str, Series]:
    """The series, with those that are totals renamed."""
    result = {name: each for name, each in series.items() if not is_totals(each)}
    for name in series.keys() - result.keys():
        result[totals_name(name)] = replace(series[name], variable=totals_name(name))
    return result


def put_back(dataset: Dataset, given: Mapping[str, Series], notes: Notes) -> Dataset:
    """Totals of `given` that turned out to have no detail beside them keep their own name."""
    series = dict(dataset.series)
    for name in _NEEDED_IN_DETAIL:
        totals = series.get(totals_name(name))
        if totals and name in series:
            _compare(totals, series[name], notes)
        elif totals and name in given:
            del series[totals.variable]
            series[name] = given[name]
    return replace(dataset, series=series)


def _compare(totals: Series, detail: Series, notes: Notes) -> None:
    name = detail.variable
    text = f"{name}: the totals are stored as {totals.variable}, beside the figures by age"
    if name in COUNTS and totals.sexes in (SEXES, ("total",)) and not totals.by_age:
        stated, parts = totals.values.sum(axis=(0, 1)), detail.at(totals.years).sum(axis=(0, 1))
        if (off := np.abs(stated - parts) > 0.005 * np.abs(stated) + 1).any():
            text += (
                f". These differ from them in {spans(totals.years[off])} ({parts[off][0]:,.0f} "
                f"against {stated[off][0]:,.0f} in {totals.years[off][0]}), and are what runs use"
            )
    notes.add(text if name in (*_FLOWS, "net_migration") else f"{text}; no run uses the totals")


def spread_migration(
    dataset: Dataset, residual: bool, notes: Notes
) -> tuple[Dataset, dict[str, str]]:
    """The dataset with its totals of migration spread over ages and sexes, and how each was.

    They replace the level of a net migration that is a `residual`. Figures that were given by age
    stay as they are, and totals only add later years to them.
    """
    series, methods = dict(dataset.series), {}
    for name in (*_FLOWS, "net_migration"):
        detail, totals = series.get(name), series.get(totals_name(name))
        is_residual, what = residual and name == "net_migration", "the given totals"
        if is_residual and not totals:
            totals, what = _balance(dataset.series), "immigrants less emigrants"
        if not (totals and detail and detail.whole_of_life):
            continue
        # A pattern from a later year would show a backtest something of its future.
        early = totals.years < detail.years[0]
        used = ~early if is_residual else ~early & ~np.isin(totals.years, detail.years)
        if early.any():
            notes.add(
                f"{name}: {what} of {spans(totals.years[early])} are not used, as there is no age "
                "pattern of those years or of earlier ones"
            )
        if not used.any():
            continue
        series[name] = _spread(detail, totals.select(used), dataset, notes)
        if is_residual:
            methods[name] = f"{what} with the residual's age pattern"
        else:
            methods[name] = f"{what} with the age pattern of the years before"
        text = f"{name} of {spans(totals.years[used])} is {methods[name]}"
        rest = np.setdiff1d(detail.years, totals.years)
        if is_residual and len(rest):
            text += f"; that of {spans(rest)} has no total, and is the residual itself"
        notes.add(text)
    return replace(dataset, series=series), methods


def _balance(series: Mapping[str, Series]) -> Series | None:
    """Immigrants less emigrants of all ages, unless both are known in detail."""
    flows = [series.get(name) or series.get(totals_name(name)) for name in _FLOWS]
    inflow, outflow = flows
    if not inflow or not outflow or all(name in series for name in _FLOWS):
        return None
    years = np.intersect1d(inflow.years, outflow.years)
    sums = [flow.at(years).sum(axis=1, keepdims=True) for flow in (inflow, outflow)]
    sexes = inflow.sexes
    if sexes != outflow.sexes:
        if {sexes, outflow.sexes} != {SEXES, ("total",)}:
            return None
        sums, sexes = [each.sum(axis=0, keepdims=True) for each in sums], ("total",)
    net, no_age = sums[0] - sums[1], np.array([np.nan])
    balance = Series("net_migration", net, sexes, no_age, no_age, years, np.isfinite(net))
    return balance.select(np.isfinite(net).any(axis=(0, 1))) if np.isfinite(net).any() else None


def _spread(detail: Series, totals: Series, dataset: Dataset, notes: Notes) -> Series:
    """The plus-minus method: each cell takes a part of the difference in proportion to its size.

    Where all cells have one sign, that is plain scaling. Unlike scaling, it also works for a net
    flow that is near zero, or of the other sign than its total.
    """
    years = np.union1d(detail.years, totals.years)
    values = detail.at(years)
    derived = np.ones(values.shape, dtype=bool)
    derived[..., np.isin(years, detail.years)] = detail.derived
    top, by_population = int(detail.ages[-1]), []
    for year, stated in zip(totals.years, np.moveaxis(totals.values, -1, 0), strict=True):
        if year in detail.years:
            migrants = detail.at(np.array([year]))[..., 0]
        else:
            earlier = detail.values[..., detail.years < year][..., -_PATTERN_YEARS:]
            migrants = np.nan_to_num(earlier).mean(axis=2)
        weights, people = np.abs(migrants), _people(dataset, year, top)
        if detail.derived.all() and weights[:, 2:80].sum() < _NO_PATTERN * people[:, 2:80].sum():
            weights = people
            by_population.append(year)
        for block, total in _blocks(totals, stated, top):
            shares = weights[block] + 1e-12 * (people[block] + 1e-6)
            migrants[block] += (total - migrants[block].sum()) * shares / shares.sum()
        at = np.searchsorted(years, year)
        values[..., at], derived[..., at] = migrants, True
    if by_population:
        notes.add(
            f"{detail.variable}: the residual of {spans(by_population)} is too near 0 to have an "
            "age pattern, so what the totals add to it is spread in proportion to the population"
        )
    if detail.variable in _FLOWS:
        values = np.maximum(values, 0)
    return replace(detail, values=values, years=years, derived=derived)


def _people(dataset: Dataset, year: int, top: int) -> Floats:
    """[sex, age] in the last count up to that year; 0 if there is none."""
    series = dataset.series.get("population")
    years = series.years[series.years <= year][-1:] if series else np.array([], dtype=np.int64)
    return np.nansum(dataset.counts("population", years, top), axis=2)


def _blocks(totals: Series, stated: Floats, top: int) -> list[tuple[tuple[slice, slice], float]]:
    """The sexes and ages, up to the open age `top`, that each of a year's totals covers."""
    sums: dict[tuple[int, int, int], float] = {}
    for sex, age in np.argwhere(np.isfinite(stated)):
        first, last = (totals.ages[age], totals.age_ends[age]) if totals.by_age else (0, top)
        key = (sex, int(min(first, top)), int(min(last, top)))
        sums[key] = sums.get(key, 0) + stated[sex, age]
    rows = {"female": slice(0, 1), "male": slice(1, 2), "total": slice(0, 2)}
    return [
        ((rows[totals.sexes[sex]], slice(first, last + 1)), total)
        for (sex, first, last), total in sums.items()
    ]
