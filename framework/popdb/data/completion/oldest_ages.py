"""A dataset that ends below age 100, carried on to 100+.

One rate for everyone over 85 falls as the group grows younger and rises as it ages, and a model
takes both for a change in mortality. So the group is split, year by year:

- Its people are the cohorts that entered it, less their deaths. In the first year they are a
  stable population, growing at the rate that explains the group's size.
- Its rates follow Kannisto's curve, logit m(x) = level + slope x, through the five ages below the
  group, with the slope that gives the group's own deaths. The curve bends toward a rate of one
  half at 100+, since a straight line would pass on to the oldest the progress of the younger.

Every total is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import births_by_sex
from popdb.data.derive.residual import residual
from popdb.data.series import Series
from popdb.data.variables import BEFORE_CHANGE
from popdb.notes import Notes

OPEN_AGE = 100
LOWEST_OPEN_AGE = 65

_BAND = 5
"""The number of ages below the group that anchor the curve."""
_OLDEST_MEAN_AGE = 101.5
"""The age whose death rate is about that of everyone aged 100 and over."""
_OLDEST_LOGIT, _CONVERGENCE = 0.0, 0.4
"""Populations differ little at that age. The curve bends this share of the way to that logit."""
_USUAL_LOGIT_AT_85, _USUAL_SLOPE, _SLOPE_SD = -2.1, 0.12, 0.025
_SLOPES = np.linspace(0.03, 0.24, 211)
_CURVE_ERROR = 0.004
"""How closely, in logs, the curve is asked to meet a rate that has no sampling error."""
_GROWTH_RATES = np.linspace(-0.03, 0.08, 111)
_SINGLE_AGE_STEP = 1.19
"""A rate that is less than this many times that of the age before is not of an open group."""
_FIRST_YEARS, _USUAL_STEEPENING, _CORRECTED_SHARE = 12, 0.0006, 0.6
"""The slope usually grows by this much a year. A departure from that is partly real."""
_DEATHS_IF_UNKNOWN = 2000

_ON_1_JANUARY = ("population", BEFORE_CHANGE)


def low_open_age(dataset: Dataset) -> int | None:
    """The age at which the population and the death rates end, if they are to be extended."""
    ages = [dataset.open_age(variable) for variable in ("population", "death_rate")]
    lowest = min((age for age in ages if age is not None), default=OPEN_AGE)
    return lowest if LOWEST_OPEN_AGE <= lowest < OPEN_AGE else None


def _ends_in_single_age(dataset: Dataset, top: int) -> bool:
    """Whether the last age is one year wide, like the 89 of a table for ages 55-89."""
    if dataset.open_age("death_rate") != top or top > 95:
        return False
    years = dataset.series["death_rate"].years
    deaths, people = _deaths_and_people(dataset, years, top)
    known = np.isfinite(deaths + people)[:, -2:].all(axis=1, keepdims=True)
    deaths, people = (np.sum(each[:, -2:], axis=(0, 2), where=known) for each in (deaths, people))
    before, last = per_person(deaths, people)
    if dataset.open_age("exposure") is None:
        return bool(last < _SINGLE_AGE_STEP * before)
    return bool(people[1] < people[0])


def extended(dataset: Dataset, notes: Notes, closed: bool = False) -> Dataset:
    """The dataset with single ages up to 100+. If `closed`, its last age is a single one."""
    top = low_open_age(dataset)
    if top is None:
        return dataset
    own = {
        name: series
        for name, series in dataset.series.items()
        if series.whole_of_life and series.ages[-1] == top
    }
    closed = closed or _ends_in_single_age(dataset, top)
    first = min(series.years[0] for series in own.values())
    years = np.arange(first, max(series.years[-1] for series in own.values()) + 1)
    oldest = _Oldest.of(dataset, years, top, closed)
    split = {name: oldest.split(series, closed) for name, series in own.items()}
    result = replace(dataset, series={**dataset.series, **split})
    if "net_migration" in split:
        migration = _with_new_residual(result, top)
        result = replace(result, series={**result.series, "net_migration": migration})
    if closed:
        notes.add(
            f"dataset {dataset.name} stops at age {top} and has nobody older, so ages {top + 1} "
            f"to {OPEN_AGE}+ are estimated by Kannisto's old-age curve"
        )
    else:
        notes.add(
            f"dataset {dataset.name} ends with the open group {top}+, which is extended to "
            f"{OPEN_AGE}+ by its cohorts and Kannisto's old-age curve. The group's totals are "
            "kept; its single ages are estimates"
        )
    return result


def _deaths_and_people(dataset: Dataset, years: Ints, top: int) -> tuple[Floats, Floats]:
    """[sex, age, year]. Rates alone get the counts of a stationary population."""
    people = dataset.counts("exposure", years, top)
    people = np.where(np.isfinite(people), people, dataset.counts("population", years, top))
    rates = np.full(people.shape, np.nan)
    if dataset.open_age("death_rate") == top:
        rates = dataset.series["death_rate"].at(years)
    counted = per_person(*(dataset.counts(name, years, top) for name in ("deaths", "exposure")))
    rates = np.where(np.isfinite(counted), counted, rates)
    uncounted = np.isnan(people).all(axis=1, keepdims=True)
    old = np.s_[:, top - 2 * _BAND :]
    stationary = _lived(rates[old].swapaxes(1, 2)).swapaxes(1, 2) * _DEATHS_IF_UNKNOWN
    people[old] = np.where(uncounted, stationary, people[old])
    return np.where(people == 0, 0, rates * people), people


@dataclass(frozen=True, eq=False)
class _Oldest:
    """Estimates [sex, age, year], from the last age below the open group to 100+."""

    years: Ints
    rates: Floats
    people: Floats
    """Person-years."""
    stationary: bool
    """Whether the people are those of each year's life table, and so change with its rates."""

    @classmethod
    def of(cls, dataset: Dataset, years: Ints, top: int, closed: bool) -> Self:
        counts = (each.swapaxes(1, 2) for each in _deaths_and_people(dataset, years, top))
        rates_alone = not {"exposure", "population"} & dataset.series.keys()
        sexes = []
        for deaths, people in zip(*counts, strict=True):
            if rates_alone:
                # Each year is a life table, whose people owe nothing to the year before.
                pairs = zip(deaths, people, strict=True)
                sexes.append([_first_year(*pair, closed, None) for pair in pairs])
            else:
                growth = None if closed else _further_growth(deaths, people)
                sexes.append(list(_year_by_year(deaths, people, closed, growth)))
        rates, people = np.array(sexes).transpose(2, 0, 3, 1)
        return cls(years, rates, people, rates_alone)

    def split(self, series: Series, closed: bool) -> Series:
        """The series with its last age spread over the ages from there to 100+."""
        shape, total = self._shape(series), series.values[:, -1:]
        if closed:
            split = total * shape / shape[:, :1]
        elif series.variable != "death_rate":
            split = total * shape / shape.sum(axis=1, keepdims=True)
        else:
            people = self.people[:, 1:, series.years - self.years[0]]
            for _ in range(10 if self.stationary else 1):
                mean = np.average(shape, axis=1, weights=people, keepdims=True)
                split = total * shape / mean
                people = _lived(np.nan_to_num(split).swapaxes(1, 2)).swapaxes(1, 2)
        values = np.concatenate([series.values[:, :-1], split], axis=1)
        derived = np.concatenate([series.derived[:, :-1], np.isfinite(split)], axis=1)
        ages = np.arange(OPEN_AGE + 1.0)
        ends = np.append(ages[:-1], np.inf)
        return replace(series, values=values, derived=derived, ages=ages, age_ends=ends)

    def _shape(self, series: Series) -> Floats:
        at = series.years - self.years[0]
        if series.variable in _ON_1_JANUARY:
            # That year's deaths are the future of a forecast that starts from it.
            before = np.maximum(at - 1, 0)
            rates, people = self.rates[..., before], self.people[..., before]
            return np.where(at > 0, _half_a_year_on(people, rates), people[:, 1:])
        rates, people = self.rates[:, 1:, at], self.people[:, 1:, at]
        if series.variable == "death_rate":
            return rates
        return rates * people if series.variable == "deaths" else people


def _further_growth(deaths: Floats, people: Floats) -> float:
    """A correction to the first year's growth rate, from the years after it.

    A first mix of ages that is wrong dies out in a decade, and meanwhile bends the curve's trend.
    """
    whole = np.isfinite(deaths + people)[:, -_BAND - 1 :].all(axis=1)
    years = np.flatnonzero(whole)[:_FIRST_YEARS]
    if len(years) < _FIRST_YEARS / 2:
        return 0

    def steepening(growth: float) -> float:
        first = islice(_year_by_year(deaths, people, False, growth), years[-1] + 1)
        rates = np.array([rates[:_FIRST_YEARS] for rates, _ in first])[years]
        slopes = np.log(rates[:, -1] / rates[:, 0]) / (rates.shape[1] - 1)
        return np.polyfit(years, slopes, 1)[0] - _USUAL_STEEPENING

    now, nudged = steepening(0), steepening(0.01)
    if nudged == now:
        return 0
    return float(np.clip(_CORRECTED_SHARE * 0.01 * now / (now - nudged), -0.03, 0.03))


def _year_by_year(
    deaths: Floats, people: Floats, closed: bool, growth: float | None
) -> Iterator[tuple[Floats, Floats]]:
    """From one sex's counts [year, age]: each year's rates and people, from the age below the
    group to 100+. A year without deaths keeps the rates of the year before."""
    rates = previous = None
    for died, lived in zip(deaths, people, strict=True):
        if rates is None or previous is None or not _known(lived):
            rates, previous = _first_year(died, lived, closed, growth)
        else:
            members = _a_year_on(previous, rates)
            if _known(died + lived):
                rates = _fitted(died, lived, members, closed)
            previous = _sized(members, lived, rates, closed)
        yield rates, previous
        if not _known(lived):
            previous = None


def _first_year(
    died: Floats, lived: Floats, closed: bool, growth: float | None
) -> tuple[Floats, Floats]:
    """A stable population with that further `growth`, or without one, a stationary one."""
    top = len(lived) - 1
    rates = _curves(_usual_rate(top - 3), top)[np.abs(_SLOPES - _USUAL_SLOPE).argmin()]
    # The people depend on the rates, and the rates on the people.
    for _ in range(4):
        members = _lived(rates[1:])
        if growth is not None and _known(lived):
            members = _stable(rates, lived) * np.exp(-growth * np.arange(len(members)))
        if _known(died + lived):
            rates = _fitted(died, lived, members, closed)
    if not _known(lived):
        return rates, _lived(rates)
    return rates, _sized(members, lived, rates, closed)


def _known(counts: Floats) -> bool:
    return bool(np.isfinite(counts[-_BAND - 1 :]).all() and counts[-_BAND - 1 : -1].sum() > 0)


def _sized(members: Floats, lived: Floats, rates: Floats, closed: bool) -> Floats:
    """The people of the age below the group, and its `members` at the observed size."""
    size = lived[-1] / (members[0] if closed else members.sum())
    # A village can have nobody of an age, and the shares must stay defined.
    return np.append(lived[-2], members * size) + 1e-6 * _lived(rates)


def _fitted(died: Floats, lived: Floats, members: Floats, closed: bool) -> Floats:
    """The curve whose slope best explains the deaths, drawn to the usual one where they are few."""
    top, band = len(died) - 1, np.s_[-_BAND - 1 : -1]
    anchor = top - _BAND + np.average(np.arange(_BAND), weights=lived[band] + 1e-9)
    # Half a death at the usual rate, so that a year without deaths has a curve too.
    rate = (died[band].sum() + 0.5) / (lived[band].sum() + 0.5 / _usual_rate(anchor))
    curves = _curves(rate, top, anchor)
    if closed:
        # Nothing is known of those above the last age, so the slope is that of the ages below.
        younger = np.s_[-2 * _BAND - 1 : -_BAND - 1]
        observed, exposure = np.nansum(died[younger]), np.nansum(lived[younger])
        implied = _logistic(_line(rate, np.array([-_BAND])))[:, 0]
    else:
        observed, exposure = died[-1], lived[-1]
        implied = curves[:, 1:] @ members / members.sum()
    miss = np.log((observed + 0.5) / (implied * exposure + 0.5))
    variance = _CURVE_ERROR**2 + 1 / (observed + 0.5) + 1 / (died[band].sum() + 0.5)
    loss = miss**2 / variance + ((_SLOPES - _USUAL_SLOPE) / _SLOPE_SD) ** 2
    posterior = np.exp((loss.min() - loss) / 2)
    return posterior @ curves / posterior.sum()


def _curves(rate: float, top: int, anchor: float | None = None) -> Floats:
    """[slope, age] from the age below the group to 100+, each with `rate` at the age `anchor`."""
    ages = np.append(np.arange(top - 1, OPEN_AGE), _OLDEST_MEAN_AGE)
    distances = ages - (top - 3 if anchor is None else anchor)
    logits = _line(rate, distances)
    bend = _CONVERGENCE * (distances / distances[-1]) ** 2
    return _logistic(logits + bend * (_OLDEST_LOGIT - logits[:, -1:]))


def _line(rate: float, distances: Floats | Ints) -> Floats:
    """Logits [slope, distance], at distances in years from an age with that rate."""
    rate = min(rate, 0.9)
    return np.log(rate / (1 - rate)) + np.outer(_SLOPES, distances)


def _logistic(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(-logits))


def _usual_rate(age: float) -> float:
    return 1 / (1 + np.exp(-_USUAL_LOGIT_AT_85 - _USUAL_SLOPE * (age - 85)))


def _stable(rates: Floats, lived: Floats) -> Floats:
    """The group as a stable population, as large beside the ages below it as is observed."""
    # Five ages below and not one, since a single cohort can be of any size.
    below = rates[0] * (rates[0] / rates[1]) ** np.arange(_BAND - 1, 0, -1)
    stationary = _lived(np.append(below, rates))
    stable = stationary * np.exp(-np.outer(_GROWTH_RATES, np.arange(len(stationary))))
    sizes = stable[:, _BAND:].sum(axis=1) / stable[:, :_BAND].sum(axis=1)
    observed = lived[-1] / lived[-_BAND - 1 : -1].sum()
    return stable[np.abs(sizes - observed).argmin(), _BAND:]


def _a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group's people, from last year's and those of the age below."""
    members = people[:-1] * np.exp(-(rates[:-1] + np.append(rates[1:-1], rates[-2])) / 2)
    members[-1] += people[-1] * np.exp(-rates[-1])
    return members


def _half_a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group [sex, age, year] at the end of the year, from its person-years."""
    alive = people * np.exp(-rates / 2)
    members = np.sqrt(alive[:, :-1] * alive[:, 1:])
    members[:, -1] = alive[:, -1] + alive[:, -2] / 2
    return members


def _lived(rates: Floats) -> Floats:
    """The stationary population [..., age] of rates whose last age is open."""
    rates = np.clip(rates, 1e-9, 1.9)
    survival = (2 - rates) / (2 + rates)
    lived = 2 / (2 + rates)
    lived[..., -1] = 1 / rates[..., -1]
    return survival.cumprod(axis=-1) / survival * lived


def _with_new_residual(dataset: Dataset, top: int) -> Series:
    """Net migration whose total in the open group allows for that group's mix of ages.

    Figures that are not the residual of the cohort balance are left as they are.
    """
    migration = dataset.series["net_migration"]
    if dataset.open_age("population", "death_rate") is None:
        return migration
    years = migration.years
    balance = residual(dataset, births_by_sex(dataset, years), years, OPEN_AGE, Notes())
    same = np.isclose(balance[:, 1:top], migration.values[:, 1:top]).all(axis=(0, 1))
    people = dataset.counts("population", years, OPEN_AGE)[:, top:] + 1e-9
    spread = balance[:, top:].sum(axis=1, keepdims=True) * people / people.sum(axis=1)[:, None]
    values = migration.values.copy()
    values[:, top:] = np.where(same & np.isfinite(spread), spread, values[:, top:])
    return replace(migration, values=values)
