"""The median courses of the level and the gap, as arrays [year, case].

With h the years since the last ordinary one, e the level and G the gap,

    e(h) = e(h - 1) + g(e(h - 1)) + own(h) + regained below_peak (1 - 0.9) 0.9^(h - 1)
    G(h) = G(h - 1) + reversion (typical gap(e(h)) - G(h - 1)) + own(h)
    own(h) = sum_j weight(j) persistence(j)^h d(j)

d(j) is what the series' slope j adds to the typical change and to the longer slopes, times
slope_sd^2 / (slope_sd^2 + the variance that noise gives that slope).

Each sex's yearly gain is then averaged with that from extrapolating its rate at each age, which has
the weight combination(e(0)) 0.97^(h - 1).
"""

from functools import cache

import numpy as np

from popdb import Floats
from popdb.demography import life_expectancy
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE, MortalityPriors
from popdb_plugins.mortality.learned.constants import LEVELS, Combination, Gains, Gap, OwnSlopes
from popdb_plugins.mortality.learned.past import by_sex
from popdb_plugins.mortality.learned.recent import Recent

_REGAIN_AR, _COMBINATION_AR = 0.9, 0.97
"""The share of the yearly recovery, and of the combination's weight, that lasts another year."""
_LONG_SLOPE_LAG = 12
"""About how many years ago the long slope applied."""


def typical_gain(c: Gains, level: Floats) -> Floats:
    """g(e). Above the levels that were learned from, the log rates keep the pace that they had."""
    return np.interp(level, LEVELS, c.typical) * np.interp(level, *_slowing())


def median_level(c: Gains, level: Recent, years: int) -> Floats:
    then = typical_gain(c, level.last - _LONG_SLOPE_LAG * level.slopes[0])
    own = _own(c, level, then, typical_gain(c, level.last), years)
    own += np.outer(
        (1 - _REGAIN_AR) * _REGAIN_AR ** np.arange(years), c.regained * level.below_peak
    )
    e, course = level.last, np.empty(own.shape)
    for h in range(years):
        e = course[h] = e + typical_gain(c, e) + own[h]
    return course


def median_gap(c: Gap, gap: Recent, levels: Floats) -> Floats:
    typical = np.interp(levels, LEVELS, c.typical)
    now = c.reversion * (typical[0] - gap.last)
    own = _own(c, gap, now, now, len(levels))
    G, course = gap.last, np.empty(own.shape)
    for h in range(len(levels)):
        G = course[h] = G + c.reversion * (typical[h] - G) + own[h]
    return course


def combined(
    c: Combination, level: Recent, gap: Recent, medians: tuple[Floats, Floats], other: Floats
) -> tuple[Floats, Floats]:
    """The medians of the level and the gap, with the `other` gains [sex, year, case] mixed in."""
    levels, gaps = medians
    first = by_sex(level.last, gap.last)[:, None]
    gains = np.diff(by_sex(levels, gaps), axis=1, prepend=first)
    weights = np.array([np.interp(level.last, LEVELS, each) for each in (c.women, c.men)])
    fading = _COMBINATION_AR ** np.arange(len(levels))[:, None]
    women, men = first + np.cumsum(gains + weights[:, None] * fading * (other - gains), axis=1)
    return (women + men) / 2, women - men


def _own(c: OwnSlopes, series: Recent, then: Floats, now: Floats, years: int) -> Floats:
    """`then` and `now` are the typical change in the years of the long slope, and in the last."""
    reliability = c.slope_sd**2 / (c.slope_sd**2 + series.slope_variances)
    long = reliability[0] * (series.slopes[0] - then)
    medium = reliability[1] * (series.slopes[1] - now - long)
    short = reliability[2] * (series.slopes[2] - now - long - medium)
    lasting = np.multiply(c.weight, np.power(c.persistence, np.arange(1, years + 1)[:, None]))
    return lasting @ np.array([long, medium, short])


@cache
def _slowing() -> tuple[Floats, Floats]:
    """Levels from the last of LEVELS on, and the relative gain at each when a standard schedule
    falls at a constant pace."""
    ages, k = np.arange(111), np.linspace(0, 12, 121)
    falls = np.outer(np.interp(ages, *PACE_BY_AGE), k)
    e = life_expectancy(MortalityPriors().standard(ages)[..., None] * np.exp(-falls)).mean(axis=0)
    levels = np.arange(LEVELS[-1], 106.0)
    gains = np.interp(levels, e, np.gradient(e))
    return levels, gains / gains[0]
