"""The likelihood of the errors [forecast, horizon] in the sums of past forecasts."""

import numpy as np
from scipy.special import ndtri

from popdb import Floats
from popdb_plugins.migration.learned import net_rate
from popdb_plugins.migration.learned.past_forecasts import HORIZONS, H

_HORIZON_WEIGHTS = np.array([0.3, 0.6, 1, 1, 1, 1])
"""The sums of the first few years decide less of the population."""
_INDEPENDENT = 0.1
"""The forecasts overlap, so each counts as this share of an observation."""
_LEAST_DENSITY = 1e-7
"""An outcome that no constants could explain does not decide them."""
SCALE_DRAWS = 1000
_SCALE_EDGES = np.array([0, 50, 200, 400, 600, 780, 900, 960, 990, 1000])
"""The sorted draws of a lognormal scale are averaged between these, to give a mixture."""


def squared_responses(ar: float) -> Floats:
    """[h, horizon]: the variance that year h's unit innovation gives to an AR(1) process's sum."""
    years_felt = np.maximum(HORIZONS - H[:, None] + 1, 0)
    return ((1 - ar**years_felt) / (1 - ar)) ** 2


def path_scales(log_sd: float) -> Floats:
    """[draw, 1]"""
    return net_rate.scale(log_sd, ndtri((np.arange(SCALE_DRAWS)[:, None] + 0.5) / SCALE_DRAWS))


def mixture(draws: Floats) -> tuple[Floats, Floats]:
    """A few values [value, horizon] and their shares, to stand for the draws [draw, horizon]."""
    counts = np.diff(_SCALE_EDGES)
    sums = np.add.reduceat(np.sort(draws, axis=0), _SCALE_EDGES[:-1])
    return sums / counts[:, None], counts / SCALE_DRAWS


def density(errors: Floats, variances: Floats, shares: Floats) -> Floats:
    """Of a mixture of normals, with variances [value, forecast, horizon]."""
    # The floor spares exp its slow path for results that underflow.
    exponents = np.maximum(-0.5 * errors**2 / variances, -50)
    return np.tensordot(shares, np.exp(exponents) / np.sqrt(2 * np.pi * variances), 1)


def log_loss(density: Floats) -> float:
    return -_INDEPENDENT * float(np.nansum(_HORIZON_WEIGHTS * np.log(density + _LEAST_DENSITY)))


def absolute_loss(errors: Floats) -> float:
    """The likelihood of Laplace errors, with one scale for each horizon, and a rounded tip."""
    counts = np.isfinite(errors).sum(axis=0)
    scales = (1 + np.nansum(np.hypot(errors, 1), axis=0)) / (1 + counts)
    return _INDEPENDENT * float(_HORIZON_WEIGHTS * counts @ np.log(scales))
