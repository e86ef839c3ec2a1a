"""What the `adaptive` models share: persistent noise, heavy tails and fading memory."""

from collections.abc import Iterator

import numpy as np

from popdb import Floats, Ints, Simulation


def persistent(
    sim: Simulation, label: str, kept: float, sd: float, series: int = 1, start: float = 1
) -> Iterator[Floats]:
    """Year after year, [series, path] of an AR(1) process whose standard deviation is `sd` in the
    long run, and the share `start` of that in the last observed year."""
    rng, shape = sim.stream(label), (series, sim.paths)
    values = start * sd * rng.standard_normal(shape)
    while True:
        values = kept * values + sd * np.sqrt(1 - kept**2) * rng.standard_normal(shape)
        yield values


def turbulence(sim: Simulation, spread: float) -> Floats:
    """A factor on all of a path's noise, with median 1. Some futures are calm and a few are not,
    which gives the heavy tails that past errors have."""
    return np.exp(spread * sim.stream("turbulence").standard_normal(sim.paths).clip(-2.5, 2.5))


def fading(years: Ints, half_life: float) -> Floats:
    """Weights that sum to 1, and halve with every `half_life` years back from the last."""
    weights = 0.5 ** ((years[-1] - years) / half_life)
    return weights / weights.sum()


def slope_weights(years: Ints, weights: Floats) -> Floats:
    """The weights that give a series' least-squares slope, as their product with it."""
    centred = years - np.average(years, weights=weights)
    return weights * centred / (weights @ centred**2)


def robust_sd(values: Floats) -> float:
    """From the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
