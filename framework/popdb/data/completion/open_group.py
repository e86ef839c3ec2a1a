"""The people and death rates within an open age group, for one sex, year by year.

- Its people are the cohorts that entered it, less their deaths. In the first year they are a
  stable population, growing at the rate that explains the group's size.
- Its rates follow Kannisto's curve, logit m(x) = level + slope x, through the five ages below the
  group, with the slope that gives the group's own deaths. The curve bends toward a rate of one
  half at 100+, since a straight line would pass on to the oldest the progress of the younger.

If the table is `closed`, its last age is a single one, and nothing is known of those above it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from popdb.arrays import Floats, Ints

OPEN_AGE = 100
BAND = 5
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
_FIRST_YEARS, _USUAL_STEEPENING, _CORRECTED_SHARE = 12, 0.0006, 0.6
"""The slope usually grows by this much a year. A departure from that is partly real."""


def further_growth(deaths: Floats, people: Floats) -> float:
    """A correction to the first year's growth rate, from the years after it.

    A first mix of ages that is wrong dies out in a decade, and meanwhile bends the curve's trend.
    """
    whole = np.isfinite(deaths + people)[:, -BAND - 1 :].all(axis=1)
    years = np.flatnonzero(whole)[:_FIRST_YEARS]
    if len(years) < _FIRST_YEARS / 2:
        return 0

    def steepening(growth: float) -> float:
        first = islice(year_by_year(deaths, people, False, growth), years[-1] + 1)
        rates = np.array([rates[:_FIRST_YEARS] for rates, _ in first])[years]
        slopes = np.log(rates[:, -1] / rates[:, 0]) / (rates.shape[1] - 1)
        return np.polyfit(years, slopes, 1)[0] - _USUAL_STEEPENING

    now, nudged = steepening(0), steepening(0.01)
    if nudged == now:
        return 0
    return float(np.clip(_CORRECTED_SHARE * 0.01 * now / (now - nudged), -0.03, 0.03))


def year_by_year(
    deaths: Floats, people: Floats, closed: bool, growth: float | None
) -> Iterator[tuple[Floats, Floats]]:
    """From one sex's counts [year, age]: each year's rates and people, from the age below the
    group to 100+. A year without deaths keeps the rates of the year before."""
    rates = previous = None
    for died, lived in zip(deaths, people, strict=True):
        if rates is None or previous is None or not _known(lived):
            rates, previous = first_year(died, lived, closed, growth)
        else:
            members = _a_year_on(previous, rates)
            if _known(died + lived):
                rates = _fitted(died, lived, members, closed)
            previous = _sized(members, lived, rates, closed)
        yield rates, previous
        if not _known(lived):
            previous = None


def first_year(
    died: Floats, lived: Floats, closed: bool, growth: float | None
) -> tuple[Floats, Floats]:
    """A stable population with that further `growth`, or without one, a stationary one."""
    top = len(lived) - 1
    rates = _curves(_usual_rate(top - 3), top)[np.abs(_SLOPES - _USUAL_SLOPE).argmin()]
    # The people depend on the rates, and the rates on the people.
    for _ in range(4):
        members = stationary_population(rates[1:])
        if growth is not None and _known(lived):
            members = _stable(rates, lived) * np.exp(-growth * np.arange(len(members)))
        if _known(died + lived):
            rates = _fitted(died, lived, members, closed)
    if not _known(lived):
        return rates, stationary_population(rates)
    return rates, _sized(members, lived, rates, closed)


def _known(counts: Floats) -> bool:
    return bool(np.isfinite(counts[-BAND - 1 :]).all() and counts[-BAND - 1 : -1].sum() > 0)


def _sized(members: Floats, lived: Floats, rates: Floats, closed: bool) -> Floats:
    """The people of the age below the group, and its `members` at the observed size."""
    size = lived[-1] / (members[0] if closed else members.sum())
    # A village can have nobody of an age, and the shares must stay defined.
    return np.append(lived[-2], members * size) + 1e-6 * stationary_population(rates)


def _fitted(died: Floats, lived: Floats, members: Floats, closed: bool) -> Floats:
    """The curve whose slope best explains the deaths, drawn to the usual one where they are few."""
    top, band = len(died) - 1, np.s_[-BAND - 1 : -1]
    anchor = top - BAND + np.average(np.arange(BAND), weights=lived[band] + 1e-9)
    # Half a death at the usual rate, so that a year without deaths has a curve too.
    rate = (died[band].sum() + 0.5) / (lived[band].sum() + 0.5 / _usual_rate(anchor))
    curves = _curves(rate, top, anchor)
    if closed:
        # Nothing is known of those above the last age, so the slope is that of the ages below.
        younger = np.s_[-2 * BAND - 1 : -BAND - 1]
        observed, exposure = np.nansum(died[younger]), np.nansum(lived[younger])
        implied = _logistic(_line(rate, np.array([-BAND])))[:, 0]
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
    below = rates[0] * (rates[0] / rates[1]) ** np.arange(BAND - 1, 0, -1)
    stationary = stationary_population(np.append(below, rates))
    stable = stationary * np.exp(-np.outer(_GROWTH_RATES, np.arange(len(stationary))))
    sizes = stable[:, BAND:].sum(axis=1) / stable[:, :BAND].sum(axis=1)
    observed = lived[-1] / lived[-BAND - 1 : -1].sum()
    return stable[np.abs(sizes - observed).argmin(), BAND:]


def _a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group's people, from last year's and those of the age below."""
    members = people[:-1] * np.exp(-(rates[:-1] + np.append(rates[1:-1], rates[-2])) / 2)
    members[-1] += people[-1] * np.exp(-rates[-1])
    return members


def half_a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group [sex, age, year] at the end of the year, from its person-years."""
    alive = people * np.exp(-rates / 2)
    members = np.sqrt(alive[:, :-1] * alive[:, 1:])
    members[:, -1] = alive[:, -1] + alive[:, -2] / 2
    return members


def stationary_population(rates: Floats) -> Floats:
    """The stationary population [..., age] of rates whose last age is open."""
    rates = np.clip(rates, 1e-9, 1.9)
    survival = (2 - rates) / (2 + rates)
    lived = 2 / (2 + rates)
    lived[..., -1] = 1 / rates[..., -1]
    return survival.cumprod(axis=-1) / survival * lived
