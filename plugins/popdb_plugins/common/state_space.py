"""The random processes and robust estimators that `adaptive` and `learned` are built from."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from popdb import Floats, Ints, Simulation

Knots: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
"""A piecewise linear function of age: the ages, and the values at them. It is flat beyond."""

_NORMAL_SD_PER_MAD = 1.4826


def ar1(
    sim: Simulation, label: str, phi: float, sd: float, series: int = 1, start: float = 1
) -> Iterator[Floats]:
    """z(1), z(2), ... [series, path] of independent AR(1) processes with the stationary sd `sd`.

    z(h) = phi z(h - 1) + N(0, (1 - phi^2) sd^2), from z(0) ~ N(0, (start sd)^2).
    """
    rng, shape = sim.stream(label), (series, sim.paths)
    innovation_sd = sd * np.sqrt(1 - phi**2)
    z = start * sd * rng.standard_normal(shape)
    while True:
        z = phi * z + innovation_sd * rng.standard_normal(shape)
        yield z


def white_noise(sim: Simulation, label: str, sd: float, series: int = 1) -> Iterator[Floats]:
    """Year after year, independent N(0, sd^2) [series, path]."""
    return ar1(sim, label, 0, sd, series)


def lognormal(z: Floats, log_sd: float, limit: float) -> Floats:
    """exp(log_sd z), for a standard normal z that is first winsorised at +-limit."""
    return np.exp(log_sd * z.clip(-limit, limit))


def lognormal_scale(sim: Simulation, log_sd: float, limit: float) -> Floats:
    """A `lognormal` factor for each path.

    Multiplied by it, normal noise becomes a scale mixture, with the heavy tails of past errors.
    """
    return lognormal(sim.stream("turbulence").standard_normal(sim.paths), log_sd, limit)


def exponential_weights(years: Ints, half_life: float) -> Floats:
    """Weights that sum to 1, and halve with every `half_life` years back from the last."""
    weights = 0.5 ** ((years[-1] - years) / half_life)
    return weights / weights.sum()


def slope_weights(years: Ints, weights: Floats) -> Floats:
    """The vector whose product with a series is its weighted least-squares slope."""
    centred = years - np.average(years, weights=weights)
    return weights * centred / (weights @ centred**2)


def robust_sd(values: Floats) -> float:
    """The standard deviation, estimated from the median absolute deviation."""
    return _NORMAL_SD_PER_MAD * float(np.median(np.abs(values - np.median(values))))
