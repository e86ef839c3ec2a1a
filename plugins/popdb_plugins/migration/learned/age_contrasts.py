"""How a population's migrants differ by sex and age from what its net rate alone would give.

A net gain is spread by the schedule of arrivals. A net loss is spread by that of departures times
the people present. What is left of the observed migrants, per member of the cohort, is

    residual(x, t) = (migrants(x, t) - spread(total(t))(x)) / cohort(x, t)

own(x) is its weighted mean over the years. A contrast is its mean over a broad range of ages. Each
has constants of its own, which apply to an age as far as it loads on that contrast:

    residual(x, h) = weight(x) own_ar(x)^h own(x) + sum of loading(x) error(h) over the contrasts

Each error is a stationary AR(1) process, times a lognormal scale of the path.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb_plugins.common.state_space import ar1, exponential_weights
from popdb_plugins.migration.learned.constants import Constants, ContrastConstants, by_age
from popdb_plugins.migration.learned.net_rate import Past, scale, winsorised
from popdb_plugins.migration.learned.observations import Observations

_LOADINGS = {
    "children": ((10, 20), (1, 0)),
    "middle_aged": ((30, 45, 55, 65), (0, 1, 1, 0)),
    "old": ((50, 65, 80, 95), (0, 1, 1, 0)),
    "men": ((12, 20, 45, 65), (0, 1, 1, 0)),
}
CONTRASTS = tuple(_LOADINGS)
_CENTRES = {"children": 10, "men": 25, "middle_aged": 50, "old": 65}
"""The ages at which a contrast's weight and own_ar apply in full."""
_LAST_MEASURED_AGE = 79
"""Cohorts above it are too small, or their ages too poorly known, to measure a contrast."""
_HALF_LIFE, _SD_HALF_LIFE = 4, 10
_EXTREME_RATE = 5
"""A year from which so much is winsorised has half the weight: its age pattern is its own."""
_LEAST_CONTRAST = 0.3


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
        return np.maximum(np.einsum("a,sap->p", self.departures[:, 0], cohorts), 1e-9)

    def residual(self, seen: Observations) -> Floats:
        """The migrants [sex, age, year] that the spread of each year's total leaves."""
        totals = seen.migrants.sum(axis=(0, 1))
        leaving = np.minimum(totals, 0) / self.mobile(seen.cohorts)
        spread = self.arrivals * np.maximum(totals, 0) + self.departures * seen.cohorts * leaving
        return (seen.migrants - spread) * (np.arange(len(self.arrivals)) < seen.open_age)[:, None]


def loadings(ages: Ints) -> Floats:
    """[contrast, sex, age]"""
    curves = np.array([[np.interp(ages, *knots)] * 2 for knots in _LOADINGS.values()])
    curves[CONTRASTS.index("men"), 0] *= -1
    return curves


def measure(residual: Floats, seen: Observations) -> Floats:
    """The contrasts [contrast, year] per 1000, by least squares weighted by the cohorts' sizes."""
    ages = np.arange(residual.shape[1])
    curves = loadings(ages) * (ages <= min(_LAST_MEASURED_AGE, seen.open_age - 1))
    people = np.einsum("csa,say->cy", curves**2, seen.cohorts)
    return 1000 * np.einsum("csa,say->cy", curves, residual) / np.maximum(people, 1)


def year_weights(years: Ints, rates: Floats) -> Floats:
    extreme = (rates - winsorised(rates)) / _EXTREME_RATE
    weights = exponential_weights(years, _HALF_LIFE) / (1 + np.abs(extreme))
    return weights / weights.sum()


def log_own_size(years: Ints, contrasts: Floats) -> Floats:
    """[contrast], from [contrast, year]."""
    return np.log(np.abs(contrasts) @ exponential_weights(years, _SD_HALF_LIFE) + _LEAST_CONTRAST)


def error_sd(c: ContrastConstants, past: Past, log_own: Floats) -> Floats:
    return np.exp(
        c.log_sd
        + c.sd_by_size * past.log_size
        + c.sd_by_development * past.development
        + c.sd_by_own * log_own
        + c.sd_by_magnitude * past.log_magnitude
    )


def over_ages(constants: Constants, field: str, ages: Ints) -> Floats:
    values = [getattr(getattr(constants, name), field) for name in _CENTRES]
    return np.interp(ages, list(_CENTRES.values()), values)


def simulate(constants: Constants, sds: Floats, sim: Simulation) -> Iterator[Floats]:
    """The errors [contrast, path], per member of a cohort."""
    each = [getattr(constants, name) for name in CONTRASTS]
    z = sim.stream("age scale").standard_normal(sim.paths)
    scales = np.array([scale(c.path_log_sd, z) for c in each]) * sds[:, None] / 1000
    errors = [ar1(sim, name, c.error_ar, 1) for name, c in zip(CONTRASTS, each, strict=True)]
    while True:
        yield scales * np.vstack([next(error) for error in errors])
