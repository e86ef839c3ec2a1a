"""The people and death rates within an open age group, for one sex, year by year.

Rates. m5 is the pooled death rate of the five ages below the group, and a is their mean age. The
curve is Kannisto's, bent toward a rate of one half at 100+, since a straight line would pass on to
the oldest the progress of the younger:

    line(x)    = logit m5 + slope (x - a)
    logit m(x) = line(x) - 0.4 ((x - a) / (101.5 - a))^2 line(101.5)

The slope has the prior N(0.12, 0.025^2), and the group's own death rate is the evidence for it.
The rates are the curve's posterior mean. The caller scales them to the group's deaths.

People. They are the cohorts that entered the group, less their deaths. In the first year they are
a stable population, whose growth rate explains the group's size, plus `further_growth`.

If `last_is_single`, the table's last age is one year wide, and nothing is known of those above it.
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
_FIRST_YEARS, _SLOPE_AGES = 12, 12
"""The years, and the ages from the group's first, over which the slope's trend is measured."""
_USUAL_STEEPENING = 0.0006
"""The usual yearly growth of that slope."""
_CORRECTED_SHARE = 0.6
"""The share of a departure from it that is put down to a wrong first mix of ages."""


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
        rates = np.array([rates[:_SLOPE_AGES] for rates, _ in first])[years]
        slopes = np.log(rates[:, -1] / rates[:, 0]) / (rates.shape[1] - 1)
        return np.polyfit(years, slopes, 1)[0] - _USUAL_STEEPENING

    now, at_higher_growth = steepening(0), steepening(0.01)
    if at_higher_growth == now:
        return 0
    return float(np.clip(_CORRECTED_SHARE * 0.01 * now / (now - at_higher_growth), -0.03, 0.03))


def year_by_year(
    deaths: Floats, people: Floats, last_is_single: bool, growth: float | None
) -> Iterator[tuple[Floats, Floats]]:
    """From one sex's counts [year, age]: each year's rates and people, from the age below the
    group to 100+. A year without deaths keeps the rates of the year before."""
    rates = previous = None
    for died, exposure in zip(deaths, people, strict=True):
        if rates is None or previous is None or not _known(exposure):
            rates, previous = first_year(died, exposure, last_is_single, growth)
        else:
            by_age = _a_year_on(previous, rates)
            if _known(died + exposure):
                rates = _fitted(died, exposure, by_age, last_is_single)
            previous = _scaled_to_total(by_age, exposure, rates, last_is_single)
        yield rates, previous
        if not _known(exposure):
            previous = None


def first_year(
    died: Floats, exposure: Floats, last_is_single: bool, growth: float | None
) -> tuple[Floats, Floats]:
    """A stable population with that further `growth`, or without one, a stationary one."""
    open_age = len(exposure) - 1
    rates = _curves(_usual_rate(open_age - 3), open_age)[np.abs(_SLOPES - _USUAL_SLOPE).argmin()]
    # The people depend on the rates, and the rates on the people.
    for _ in range(4):
        by_age = stationary_population(rates[1:])
        if growth is not None and _known(exposure):
            by_age = _stable(rates, exposure) * np.exp(-growth * np.arange(len(by_age)))
        if _known(died + exposure):
            rates = _fitted(died, exposure, by_age, last_is_single)
    if not _known(exposure):
        return rates, stationary_population(rates)
    return rates, _scaled_to_total(by_age, exposure, rates, last_is_single)


def _known(counts: Floats) -> bool:
    return bool(np.isfinite(counts[-BAND - 1 :]).all() and counts[-BAND - 1 : -1].sum() > 0)


def _scaled_to_total(
    by_age: Floats, exposure: Floats, rates: Floats, last_is_single: bool
) -> Floats:
    """The people of the age below the group, and then `by_age` at the group's observed size."""
    size = exposure[-1] / (by_age[0] if last_is_single else by_age.sum())
    # A village can have nobody of an age, and the shares must stay defined.
    return np.append(exposure[-2], by_age * size) + 1e-6 * stationary_population(rates)


def _fitted(died: Floats, exposure: Floats, by_age: Floats, last_is_single: bool) -> Floats:
    """The curve whose slope best explains the deaths, drawn to the usual one where they are few."""
    open_age, band = len(died) - 1, np.s_[-BAND - 1 : -1]
    anchor = open_age - BAND + np.average(np.arange(BAND), weights=exposure[band] + 1e-9)
    # Half a death at the usual rate, so that a year without deaths has a curve too.
    rate = (died[band].sum() + 0.5) / (exposure[band].sum() + 0.5 / _usual_rate(anchor))
    curves = _curves(rate, open_age, anchor)
    if last_is_single:
        # Nothing is known of those above the last age, so the slope is that of the ages below.
        younger = np.s_[-2 * BAND - 1 : -BAND - 1]
        observed, at_risk = np.nansum(died[younger]), np.nansum(exposure[younger])
        implied = _logistic(_line(rate, np.array([-BAND])))[:, 0]
    else:
        observed, at_risk = died[-1], exposure[-1]
        implied = curves[:, 1:] @ by_age / by_age.sum()
    miss = np.log((observed + 0.5) / (implied * at_risk + 0.5))
    variance = _CURVE_ERROR**2 + 1 / (observed + 0.5) + 1 / (died[band].sum() + 0.5)
    loss = miss**2 / variance + ((_SLOPES - _USUAL_SLOPE) / _SLOPE_SD) ** 2
    posterior = np.exp((loss.min() - loss) / 2)
    return posterior @ curves / posterior.sum()


def _curves(rate: float, open_age: int, anchor: float | None = None) -> Floats:
    """[slope, age] from the age below the group to 100+, each with `rate` at the age `anchor`."""
    ages = np.append(np.arange(open_age - 1, OPEN_AGE), _OLDEST_MEAN_AGE)
    distances = ages - (open_age - 3 if anchor is None else anchor)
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


def _stable(rates: Floats, exposure: Floats) -> Floats:
    """The group as a stable population, as large beside the ages below it as is observed."""
    # Five ages below and not one, since a single cohort can be of any size.
    below = rates[0] * (rates[0] / rates[1]) ** np.arange(BAND - 1, 0, -1)
    stationary = stationary_population(np.append(below, rates))
    stable = stationary * np.exp(-np.outer(_GROWTH_RATES, np.arange(len(stationary))))
    sizes = stable[:, BAND:].sum(axis=1) / stable[:, :BAND].sum(axis=1)
    observed = exposure[-1] / exposure[-BAND - 1 : -1].sum()
    return stable[np.abs(sizes - observed).argmin(), BAND:]


def _a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group's people, from last year's and those of the age below."""
    by_age = people[:-1] * np.exp(-(rates[:-1] + np.append(rates[1:-1], rates[-2])) / 2)
    by_age[-1] += people[-1] * np.exp(-rates[-1])
    return by_age


def half_a_year_on(people: Floats, rates: Floats) -> Floats:
    """The group [sex, age, year] at the end of the year, from its person-years."""
    alive = people * np.exp(-rates / 2)
    by_age = np.sqrt(alive[:, :-1] * alive[:, 1:])
    by_age[:, -1] = alive[:, -1] + alive[:, -2] / 2
    return by_age


def stationary_population(rates: Floats) -> Floats:
    """The stationary population [..., age] of rates whose last age is open."""
    rates = np.clip(rates, 1e-9, 1.9)
    survival = (2 - rates) / (2 + rates)
    lived = 2 / (2 + rates)
    lived[..., -1] = 1 / rates[..., -1]
    return survival.cumprod(axis=-1) / survival * lived
