"""The net rate of all ages, per 1000 people.

h is the years since the last fitted one. A name that the equations do not define is a field of
`Past` or of `RateConstants`.

    level     = attraction development / (1 + size / attraction_size)
                - outflow / (1 + size / outflow_size) + own_share development recent + balance
    mean(h)   = 0.99^h level + recent_ar^h (recent - level) + autocorrelation^h (last - recent)
                + crisis_to_come crisis g(0.8, h) - crisis_return displaced g(0.85, h)
    rate(h)   = mean(h) + persistent(h) + transitory(h) + crises(h)

g(q, h) = (1 - q) q^(h - 1) sums to 1. The three errors are AR(1) processes that start at zero. The
innovations of the first two are normal, times a lognormal scale of the path and one of the year.
Those of the third are zero except in the year in which a crisis begins.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb_plugins.common.state_space import exponential_weights, robust_sd
from popdb_plugins.migration.learned.constants import Frontier, RateConstants
from popdb_plugins.migration.learned.observations import Observations

LEVEL_AR = 0.99
"""Forecasts of thirty years cannot tell this from 1. No advantage is taken to last for ever."""
TRANSITORY_AR = 0.5
"""Of the transitory error and of a crisis."""
SCALE_LIMIT = 2.5
"""The log of a scale is winsorised at this many sds."""
DISCOUNT = 0.97
"""Of the sum of past rates, which is held within the range of the pool's."""
FRONTIER_YEAR = 1990
FITTED_YEARS = 40

_WINSOR_SDS, _MIN_ROBUST_SD = 3, 1.5
_RECENT_HALF_LIFE, _CRISIS_HALF_LIFE = 8, 6
_CRISIS_AR, _RETURN_AR = 0.8, 0.85
_DEVELOPMENT_YEARS, _DEVELOPMENT_WIDTH = 10, 2.5
"""The last years that give the gap to the frontier, and the scale of the logistic curve in it."""
_GREATEST_CRISIS, _GREATEST_SURPRISE = 10, 15
"""A wave of migration lasts, but a flight many times its size is soon over."""
_GUEST_SURPLUS = 0.15
_UNIT_SIZE, _LEAST_SIZE = 1e7, 1e5
_UNIT_RATE, _LEAST_MAGNITUDE, _LEAST_CHANGE = 3, 0.5, 0.1


class Past(NamedTuple):
    """What a forecast takes from the fitted years: each field is [forecast, 1]."""

    log_size: Floats
    """In tens of millions."""
    development: Floats
    """From 0, for a life expectancy far below the frontier, through a half at it, to 1."""
    guests: Floats
    """From 0 to 1 with the surplus of men of working age, the mark of guest workers."""
    last: Floats
    """The last rate, winsorised."""
    recent: Floats
    """The weighted mean of the winsorised rates."""
    autocorrelation: Floats
    """Theirs, at a lag of one year: near 1 for smoothed estimates, and near 0 for chance."""
    crisis: Floats
    """The rate of a crisis under way, beyond the winsorised one."""
    displaced: Floats
    """The discounted sum of what was winsorised from two or more years in a row."""
    log_magnitude: Floats
    log_surprise: Floats
    change: Floats
    """The weighted mean of the absolute changes in a year."""

    @classmethod
    def of(cls, seen: Observations, size: float, frontier: Frontier) -> Self:
        years, rates = seen.years, seen.rates
        w = winsorised(rates)
        excess = rates - w
        odd = np.pad(excess != 0, 1)
        lasting = excess * (odd[:-2] | odd[2:])
        recent = exponential_weights(years, _RECENT_HALF_LIFE) @ w
        magnitude = exponential_weights(years, _CRISIS_HALF_LIFE) @ np.abs(rates)
        change = exponential_weights(years[1:], _RECENT_HALF_LIFE) @ np.abs(np.diff(rates))
        values = (
            np.log(max(size, _LEAST_SIZE) / _UNIT_SIZE),
            _development(years, seen.life_expectancy, frontier),
            np.tanh(seen.male_surplus[-1] / _GUEST_SURPLUS),
            w[-1],
            recent,
            np.clip(1 - np.mean(np.diff(w) ** 2) / max(2 * w.var(), 1e-9), 0, LEVEL_AR),
            _crisis(*excess[-2:]),
            0.5 ** ((years[-1] - years) / _CRISIS_HALF_LIFE) @ lasting,
            np.log((magnitude + _LEAST_MAGNITUDE) / _UNIT_RATE),
            np.log1p(min(abs(rates[-1] - recent), _GREATEST_SURPRISE) / _UNIT_RATE),
            change + _LEAST_CHANGE,
        )
        return cls(*np.array(values, dtype=float)[:, None, None])


def winsorised(rates: Floats) -> Floats:
    limit = _WINSOR_SDS * max(robust_sd(rates), _MIN_ROBUST_SD)
    median = np.median(rates)
    return rates.clip(median - limit, median + limit)


def _crisis(before: float, last: float) -> float:
    """From what was winsorised in the last two years. One odd year is no crisis, and one that has
    begun to subside goes on doing so."""
    if before * last <= 0:
        return 0
    rate = before if abs(before) < abs(last) else last**2 / before
    return _GREATEST_CRISIS * float(np.tanh(rate / _GREATEST_CRISIS))


def _development(years: Ints, life_expectancy: Floats, frontier: Frontier) -> float:
    gaps = life_expectancy - frontier.life_expectancy - frontier.gain * (years - FRONTIER_YEAR)
    known = gaps[np.isfinite(gaps)][-_DEVELOPMENT_YEARS:]
    return float(expit(np.median(known) / _DEVELOPMENT_WIDTH)) if known.size else 0.5


def expit(x: Floats) -> Floats:
    """As SciPy's, which would be imported by every command for this alone."""
    return (1 + np.tanh(x / 2)) / 2


def level(c: RateConstants, past: Past) -> Floats:
    attraction = c.attraction * expit(c.attraction_log_size - past.log_size)
    outflow = c.outflow * expit(c.outflow_log_size - past.log_size)
    return past.development * (attraction + c.own_share * past.recent) - outflow + c.balance


def mean(c: RateConstants, past: Past, h: Ints, given_level: float | None = None) -> Floats:
    """[forecast, h]. A level that is given does not fade."""
    first = level(c, past) if given_level is None else given_level
    return (
        (LEVEL_AR if given_level is None else 1) ** h * first
        + c.recent_ar**h * (past.recent - first)
        + past.autocorrelation**h * (past.last - past.recent)
        + c.crisis_to_come * past.crisis * _geometric(_CRISIS_AR, h)
        - c.crisis_return * past.displaced * _geometric(_RETURN_AR, h)
    )


def _geometric(q: float, h: Ints) -> Floats:
    return (1 - q) * q ** (h - 1.0)


def persistent_sd(c: RateConstants, past: Past, h: Ints) -> Floats:
    """Of the innovations [forecast, h]. The part from the population's own past fades."""
    typical = c.log_sd + c.sd_by_size * past.log_size + c.sd_by_development * past.development
    own = (
        c.own_log_sd + c.sd_by_magnitude * past.log_magnitude + c.sd_by_surprise * past.log_surprise
    )
    return np.exp(typical + own * c.own_sd_ar**h)


def crisis_sd(c: RateConstants, past: Past) -> Floats:
    log_sd = c.crisis_log_sd + c.crisis_by_size * past.log_size
    return np.exp(log_sd + c.sd_by_development * past.development)


def scale(log_sd: float, z: Floats) -> Floats:
    return np.exp(log_sd * z.clip(-SCALE_LIMIT, SCALE_LIMIT))


def simulate(
    c: RateConstants, past: Past, sim: Simulation, given_level: float | None
) -> Iterator[Floats]:
    """rate(1), rate(2), ... [path]."""
    h = np.arange(1, len(sim.years) + 1)
    rng = sim.stream("rate")
    path_scale = scale(c.path_log_sd, rng.standard_normal(sim.paths))
    transitory_sd = c.transitory_sd * past.change.item()
    first_year_of_crisis = (1 - TRANSITORY_AR) * crisis_sd(c, past).item()
    persistent, passing = np.zeros((2, sim.paths))
    for centre, sd in zip(
        mean(c, past, h, given_level)[0], persistent_sd(c, past, h)[0], strict=True
    ):
        z = rng.standard_normal((4, sim.paths))
        scales = path_scale * scale(c.year_log_sd, z[0])
        crises = rng.random(sim.paths) < np.exp(c.crisis_log_chance)
        persistent = c.persistent_ar * persistent + sd * scales * z[1]
        passing = TRANSITORY_AR * passing + transitory_sd * scales * z[2]
        passing += first_year_of_crisis * crises * z[3]
        yield centre + persistent + passing
