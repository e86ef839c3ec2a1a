"""Summary measures of an age distribution. Arrays here are [age, ...], without a sex axis."""

import numpy as np

from popdb.arrays import Floats, Ints


def median_age(population: Floats) -> Floats:
    """The age that halves a population [age, path], with people spread evenly within each age."""
    ages, paths = population.shape
    # A cumulative sum over all ages would be slower. This finds the ten years of age that hold the
    # median, and then adds up only those ages singly.
    below = (np.arange(ages) < np.arange(0, ages + 10, 10)[:, None]) @ population
    half, path = below[-1] / 2, np.arange(paths)
    decade = (below[1:] < half).sum(axis=0)
    rows = np.minimum(10 * decade + np.arange(10)[:, None], ages - 1)
    people = population.take(rows * paths + path).astype(float, copy=False)
    wanted = half - below[decade, path] - np.tri(10, k=-1) @ people
    return 10 * decade + (np.clip(wanted, 0, people) / np.maximum(people, 1e-300)).sum(axis=0)


def mean_age_at_birth(rates: Floats, ages: Ints) -> Floats:
    """The mean of the fertility schedule, at the middle of each age. Needs a positive TFR."""
    return np.einsum("a,a...->...", ages + 0.5, rates) / rates.sum(axis=0)
