"""How the level or the gap departs from its median: the process, and its variance.

    D(h)     = rho D(h - 1) + scale(h) (sd(h) drift(h) + step_sd 0.97^h N(0, 1))
    error(h) = skewed(D(h)) + noise N(0, 1)
    sd(h)    = drift_sd(median level(h)) volatility^(volatility_power 0.97^h)
    rho      = 1 - reversion

drift is a standard AR(1) process, and so is log(scale) / scale_log_sd. D(0) is the error that
chance leaves in the last value. `volatility` is relative to the typical one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np

from popdb import Floats, Simulation
from popdb_plugins.common.learning.shared_shocks import SharedNormal
from popdb_plugins.common.state_space import lognormal
from popdb_plugins.mortality.learned.constants import LEVELS, Constants, Gains, Spread
from popdb_plugins.mortality.learned.medians import typical_gain
from popdb_plugins.mortality.learned.past import shortfall
from popdb_plugins.mortality.learned.recent import Recent

SCALE_LIMIT = 2
"""The log of the scale is winsorised at this many sds."""
_VOLATILITY_AR = 0.97
"""How much of a population's past volatility, and of a path's scale, lasts to the next year."""
_MIN_VOLATILITY, _MAX_RELATIVE_VOLATILITY = 0.03, 5
"""A series that was smoothed into a line is not certain, and a war does not go on for ever."""
_REFERENCE_LEVEL = 70
"""The life expectancy at which populations' volatilities are compared."""


def past_volatility(c: Gains, level: Recent) -> Floats:
    """How far the pace has been from steady, and is from typical, at the reference level."""
    departure = level.slopes[1] - typical_gain(c, level.last)
    variance = level.pace_variance + np.maximum(departure**2 - level.slope_variances[1], 0) / 2
    return np.hypot(
        np.sqrt(variance) * shortfall(_REFERENCE_LEVEL) / shortfall(level.last), _MIN_VOLATILITY
    )


def relative_volatility(c: Constants, level: Recent) -> Floats:
    """Shrunk toward 1 as far as chance hides it."""
    reliability = c.typical_volatility**2 / (c.typical_volatility**2 + level.pace_chance)
    relative = past_volatility(c.gains, level) / c.typical_volatility
    return np.minimum(relative, _MAX_RELATIVE_VOLATILITY) ** reliability


def level_reversion(c: Gains) -> float:
    """A path that is ahead gains less, by the mean slope of the typical gain."""
    return max((max(c.typical) - c.typical[-1]) / (LEVELS[-1] - LEVELS[0]), 0)


def _fading(years: int) -> Floats:
    return _VOLATILITY_AR ** np.arange(years, dtype=np.float64)[:, None]


@dataclass(frozen=True)
class Errors:
    c: Spread
    series: Recent
    reversion: float
    sd: Floats
    """[year, case]"""

    @classmethod
    def of(
        cls, c: Spread, series: Recent, reversion: float, levels: Floats, volatility: Floats
    ) -> Self:
        power = c.volatility_power * _fading(len(levels))
        return cls(c, series, reversion, np.interp(levels, LEVELS, c.drift_sd) * volatility**power)

    @property
    def step_sd(self) -> Floats:
        """[year, case]"""
        return self.c.step_per_noise * self.series.real_noise * _fading(len(self.sd))

    def variances(self) -> tuple[Floats, Floats]:
        """[year, case]: the variance that the scale multiplies, and the rest."""
        phi, rho = self.c.drift_ar, 1 - self.reversion
        of_drift, of_d, covariance = self.c.first_drift**2, 0.0, 0.0
        scaled = np.empty(self.sd.shape)
        for h, (sd, step_sd) in enumerate(zip(self.sd, self.step_sd, strict=True)):
            of_drift = phi**2 * of_drift + 1 - phi**2
            carried = rho * phi * covariance
            of_d = rho**2 * of_d + 2 * sd * carried + sd**2 * of_drift + step_sd**2
            scaled[h], covariance = of_d, carried + sd * of_drift
        of_start = np.outer(rho ** (2 * np.arange(1, len(scaled) + 1)), self.series.last_variance)
        return scaled, of_start + self.series.noise**2

    def simulate(
        self, sim: Simulation, label: str, after: int, shares: Floats | None = None
    ) -> Iterator[Floats]:
        """error [path] of the only case, in the years that follow the year `after`.

        `shares` [year] are the parts of the lasting terms' variance that populations share.
        """
        c, phi, rng = self.c, self.c.drift_ar, sim.stream(label)
        drifts, steps = (_normals(sim, f"{label} {x}", after, shares) for x in ("drift", "step"))
        z, start = rng.standard_normal((2, sim.paths))
        drift, D = c.first_drift * next(drifts), np.sqrt(self.series.last_variance) * start
        rho, noise = 1 - self.reversion, self.series.noise.item()
        z_innovation_sd, drift_innovation_sd = np.sqrt([1 - _VOLATILITY_AR**2, 1 - phi**2])
        for sd, step_sd in zip(self.sd[:, 0], self.step_sd[:, 0], strict=True):
            of_scale, of_noise = rng.standard_normal((2, sim.paths))
            z = _VOLATILITY_AR * z + z_innovation_sd * of_scale
            scale = lognormal(z, c.scale_log_sd, SCALE_LIMIT)
            drift = phi * drift + drift_innovation_sd * next(drifts)
            D = rho * D + scale * (sd * drift + step_sd * next(steps))
            skewed = D / c.downside + (c.downside - 1 / c.downside) * np.minimum(D, 0)
            yield skewed + noise * of_noise


def _normals(sim: Simulation, label: str, first: int, shares: Floats | None) -> Iterator[Floats]:
    """Standard normals [path], for each year from `first`."""
    if shares is None:
        rng = sim.stream(label)
        return (rng.standard_normal(sim.paths) for _ in count())
    normals = SharedNormal(sim, label)
    return map(normals.draw, np.append(shares[0], shares), count(first))
