"""The people on 1 January, by their age at the end of the year.

The infants stand in for the year's births, which are not yet known. A simulation needs only sums
and products of the cohorts, and takes them from the population so as not to copy it every year.
"""

import numpy as np

from popdb import Floats
from popdb.demography import cohorts


def start_cohorts(population: Floats) -> Floats:
    """[sex, age, column], as the population is."""
    return cohorts(population, population[:, 0])


def weighted_sums(weights: Floats, population: Floats) -> Floats:
    """[sum, path]: of the `start_cohorts` times each of the weights [sum, sex, age]."""
    by_first_age = np.concatenate([weights[..., 1:], weights[..., -1:]], axis=-1)
    by_first_age[..., 0] += weights[..., 0]
    # BLAS would add another layout in another order.
    rows = np.ascontiguousarray(population).reshape(-1, population.shape[-1])
    return by_first_age.reshape(len(weights), -1) @ rows


def multiply_by_cohorts(rates: Floats, population: Floats) -> Floats:
    """The rates [sex, age, path] times the `start_cohorts`, in place."""
    rates[:, 0] *= population[:, 0]
    rates[:, 1:-1] *= population[:, :-2]
    rates[:, -1] *= population[:, -2] + population[:, -1]
    return rates
