"""What a forecast takes from a population's past. Rates are per 1000 people."""

from typing import NamedTuple, Self

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.state_space import exponential_weights, robust_sd
from popdb_plugins.migration.learned.constants import Frontier
from popdb_plugins.migration.learned.observations import Observations

FITTED_YEARS = 40
FRONTIER_YEAR = 1990
"""The year of `Frontier.life_expectancy`."""

_WINSOR_SDS, _MIN_ROBUST_SD = 3, 1.5
"""A rate is kept within so many robust sds of the median, and that sd is at least the second."""
_RECENT_HALF_LIFE, _CRISIS_HALF_LIFE = 8, 6
"""Of the years' weights: in `recent` and `change`, and in `displaced` and `log_magnitude`."""
_MAX_AUTOCORRELATION = 0.99
"""So that the last rate's distance from the recent mean fades, even in a smoothed series."""
_DEVELOPMENT_YEARS, _DEVELOPMENT_WIDTH = 10, 2.5
"""The last years that give the gap to the frontier, and the scale of the logistic curve in it."""
_GREATEST_CRISIS, _GREATEST_SURPRISE = 10, 15
"""A wave of migration lasts, but a flight many times its size is soon over."""
_GUEST_SURPLUS = 0.15
"""The surplus of men at which `guests` is about three quarters."""
_UNIT_SIZE, _UNIT_RATE = 1e7, 3
"""The units of the logarithms."""
_LEAST_SIZE = 1e5
"""A smaller population counts as one of this size."""
_LEAST_MAGNITUDE, _LEAST_CHANGE = 0.5, 0.1
"""Added to those two, so that a past without migration does not make the future certain."""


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
    """Of the weighted mean of the absolute rates."""
    log_surprise: Floats
    """Of the last rate's distance from `recent`."""
    change: Floats
    """The weighted mean of the absolute changes in a year."""

    @classmethod
    def of(cls, observed: Observations, size: float, frontier: Frontier) -> Self:
        years, rates = observed.years, observed.rates
        w = winsorised(rates)
        excess = rates - w
        odd = np.pad(excess != 0, 1)
        lasting = excess * (odd[:-2] | odd[2:])
        recent = exponential_weights(years, _RECENT_HALF_LIFE) @ w
        magnitude = exponential_weights(years, _CRISIS_HALF_LIFE) @ np.abs(rates)
        change = exponential_weights(years[1:], _RECENT_HALF_LIFE) @ np.abs(np.diff(rates))
        values = (
            np.log(max(size, _LEAST_SIZE) / _UNIT_SIZE),
            _development(years, observed.life_expectancy, frontier),
            np.tanh(observed.male_surplus[-1] / _GUEST_SURPLUS),
            w[-1],
            recent,
            np.clip(1 - np.mean(np.diff(w) ** 2) / max(2 * w.var(), 1e-9), 0, _MAX_AUTOCORRELATION),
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
    return float(logistic(np.median(known) / _DEVELOPMENT_WIDTH)) if known.size else 0.5
