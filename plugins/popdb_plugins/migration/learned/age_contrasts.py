"""How a population's migrants differ by sex and age from what its net rate alone would give.

A net gain is spread by the schedule of arrivals. A net loss is spread by that of departures times
the people present. What is left of the observed migrants, per member of the cohort, is

    residual(x, t) = (migrants(x, t) - spread(total(t))(x)) / cohort(x, t)

own(x) is its weighted mean over the years. A contrast is its mean over a broad range of ages. Each
has constants of its own, and an age's weight and own_ar lie between theirs:

    lasting(x)     = guests (sum of loading(x) by_guests over the contrasts)
    residual(x, h) = own_ar(x)^h (weight(x) own(x) - lasting(x)) + 0.97^h lasting(x)
                     + sum of loading(x) error(h) over the contrasts

Each error is an AR(1) process, times a lognormal scale of the path, and is held within a limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb_plugins.common.state_space import exponential_weights
from popdb_plugins.migration.learned.constants import Constants, ContrastConstants, by_age
from popdb_plugins.migration.learned.net_rate import scale
from popdb_plugins.migration.learned.observations import Observations
from popdb_plugins.migration.learned.past import Past, winsorised

TAPER_AGES = (80, 95)
"""Between these the residual fades out, since few of that age move and their ages are misstated."""
MIN_PEOPLE = 1e-9
"""Keeps a share of a population that has died out defined."""
_LOADINGS = {
    "children": ((10, 20), (1, 0)),
    "middle_aged": ((30, 45, 55, 65), (0, 1, 1, 0)),
    "old": ((50, 65, *TAPER_AGES), (0, 1, 1, 0)),
    "men": ((12, 20, 45, 65), (0, 1, 1, 0)),
}
CONTRASTS = tuple(_LOADINGS)
_CENTRES = {"children": 10, "men": 25, "middle_aged": 50, "old": 65}
"""The ages at which a contrast's weight and own_ar apply in full."""
_LAST_MEASURED_AGE = 79
"""Cohorts above it are too small, or their ages too poorly known, to measure a contrast."""
_HALF_LIFE, _SD_HALF_LIFE = 4, 10
"""Of the years' weights in own(x), and in the mean size of a contrast."""
_EXTREME_RATE = 5
"""A year from which so much is winsorised has half the weight: its age pattern is its own."""
_LEAST_CONTRAST = 0.3
"""Added to that size, per 1000, so that a past without contrasts has a logarithm."""
_GUESTS_AR = 0.97
"""Guest work is taken to fade over a working life."""
_OWN_SD_AR = 0.96
"""About that which is learned for the net rate."""


@dataclass(frozen=True)
class Schedules:
    arrivals: Floats
    """[age, 1], summing to a half."""
    departures: Floats
    """[age, 1]"""

    @classmethod
    def at(cls, arrivals: tuple[float, ...], departures: tuple[float, ...], ages: Ints) -> Self:
        shares = by_age(arrivals, ages)[:, None]
        return cls(shares / (2 * shares.sum()), by_age(departures, ages)[:, None])

    def mobile(self, cohorts: Floats) -> Floats:
        """[column]: the people [sex, age, column], weighted by their readiness to leave."""
        return np.maximum(np.einsum("a,sap->p", self.departures[:, 0], cohorts), MIN_PEOPLE)

    def residual(self, observed: Observations) -> Floats:
        """The migrants [sex, age, year] that the spread of each year's total leaves."""
        totals = observed.migrants.sum(axis=(0, 1))
        leaving = np.minimum(totals, 0) / self.mobile(observed.cohorts)
        spread = self.arrivals * np.maximum(totals, 0)
        spread = spread + self.departures * observed.cohorts * leaving
        closed = np.arange(len(self.arrivals)) < observed.open_age
        return np.where(closed[:, None], observed.migrants - spread, 0)


def loadings(ages: Ints) -> Floats:
    """[contrast, sex, age]"""
    curves = np.array([[np.interp(ages, *knots)] * 2 for knots in _LOADINGS.values()])
    curves[CONTRASTS.index("men"), 0] *= -1
    return curves


def measure(residual: Floats, observed: Observations) -> Floats:
    """The contrasts [contrast, year] per 1000, by least squares weighted by the cohorts' sizes."""
    ages = np.arange(residual.shape[1])
    curves = loadings(ages) * (ages <= min(_LAST_MEASURED_AGE, observed.open_age - 1))
    people = np.einsum("csa,say->cy", curves**2, observed.cohorts)
    return 1000 * np.einsum("csa,say->cy", curves, residual) / np.maximum(people, 1)


def year_weights(years: Ints, rates: Floats) -> Floats:
    extreme = (rates - winsorised(rates)) / _EXTREME_RATE
    weights = exponential_weights(years, _HALF_LIFE) / (1 + np.abs(extreme))
    return weights / weights.sum()


def log_own_size(years: Ints, contrasts: Floats) -> Floats:
    """[contrast], from [contrast, year]."""
    return np.log(np.abs(contrasts) @ exponential_weights(years, _SD_HALF_LIFE) + _LEAST_CONTRAST)


def mean(own: Floats, lasting: Floats, own_ar: Floats | float, h: Ints | int) -> Floats:
    return own_ar**h * (own - lasting) + _GUESTS_AR**h * lasting


def of_guests(constants: Constants, ages: Ints) -> Floats:
    """The residual [sex, age] of a country whose workers go home before they are old."""
    contrasts = [getattr(constants, name).by_guests for name in CONTRASTS]
    return np.tensordot(contrasts, loadings(ages), 1) / 1000


def error_sd(c: ContrastConstants, past: Past, log_own: Floats | float, h: Ints) -> Floats:
    """The stationary sd [forecast, h] that year h's innovations would give, per 1000."""
    typical = c.log_sd + c.sd_by_size * past.log_size + c.sd_by_development * past.development
    own = c.sd_by_own * log_own + c.sd_by_magnitude * past.log_magnitude
    return np.exp(typical + own * _OWN_SD_AR**h)


def over_ages(constants: Constants, field: str, ages: Ints) -> Floats:
    values = [getattr(getattr(constants, name), field) for name in _CENTRES]
    return np.interp(ages, list(_CENTRES.values()), values)


def simulate(
    constants: Constants, past: Past, log_own: Floats, sim: Simulation
) -> Iterator[Floats]:
    """The errors [contrast, path], per member of a cohort."""
    each = [getattr(constants, name) for name in CONTRASTS]
    h, rng = np.arange(len(sim.years) + 1), sim.stream("ages")
    sds = np.vstack([error_sd(c, past, own, h) for c, own in zip(each, log_own, strict=True)])
    ar, limit = np.array([(c.error_ar, c.limit) for c in each]).T[..., None]
    z = rng.standard_normal(sim.paths)
    scales = np.array([scale(c.path_log_sd, z) for c in each])
    errors = sds[:, :1] * scales * rng.standard_normal(scales.shape)
    for innovation_sd in (np.sqrt(1 - ar**2) * sds).T[1:, :, None]:
        drawn = ar * errors + innovation_sd * scales * rng.standard_normal(scales.shape)
        errors = drawn.clip(-limit, limit)
        held = int(np.count_nonzero(errors != drawn))
        sim.tally("errors in the age pattern held to the greatest on record", held, errors.size)
        yield errors / 1000
