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

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.state_space import lognormal
from popdb_plugins.migration.learned.constants import RateConstants
from popdb_plugins.migration.learned.past import Past

LEVEL_AR = 0.99
"""Forecasts of thirty years cannot tell this from 1. No advantage is taken to last for ever."""
TRANSITORY_AR = 0.5
"""Of the transitory error and of a crisis."""
SCALE_LIMIT = 2.5
"""The log of a scale is winsorised at this many sds."""
DISCOUNT = 0.97
"""Of the sum of past rates, which is held within the range of the pool's."""
_CRISIS_AR, _RETURN_AR = 0.8, 0.85
"""How slowly a crisis under way subsides, and those displaced by past ones go back."""


def level(c: RateConstants, past: Past) -> Floats:
    attraction = c.attraction * logistic(c.attraction_log_size - past.log_size)
    outflow = c.outflow * logistic(c.outflow_log_size - past.log_size)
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
    return lognormal(z, log_sd, SCALE_LIMIT)


def simulate(
    c: RateConstants, past: Past, sim: Simulation, given_level: float | None
) -> Iterator[Floats]:
    """rate(1), rate(2), ... [path]."""
    h = np.arange(1, len(sim.years) + 1)
    rng = sim.stream("rate")
    path_scale = scale(c.path_log_sd, rng.standard_normal(sim.paths))
    transitory_sd = c.transitory_sd * past.change.item()
    first_year_of_crisis = (1 - TRANSITORY_AR) * crisis_sd(c, past).item()
    crisis_chance = np.exp(c.crisis_log_chance)
    persistent, passing = np.zeros((2, sim.paths))
    for centre, sd in zip(
        mean(c, past, h, given_level)[0], persistent_sd(c, past, h)[0], strict=True
    ):
        z = rng.standard_normal((4, sim.paths))
        scales = path_scale * scale(c.year_log_sd, z[0])
        crises = rng.random(sim.paths) < crisis_chance
        persistent = c.persistent_ar * persistent + sd * scales * z[1]
        passing = TRANSITORY_AR * passing + transitory_sd * scales * z[2]
        passing += first_year_of_crisis * crises * z[3]
        yield centre + persistent + passing
