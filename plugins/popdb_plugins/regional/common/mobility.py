"""How often people of each age move between areas, where the data do not say."""

import numpy as np

from popdb import Floats
from popdb_plugins.regional.common.constants import CONSTANTS

USUAL_SIZE = 20_000
_HIGHEST_RATE = 0.4


def schedule(ages: int) -> Floats:
    """Moves per person and year in an area of USUAL_SIZE, by age at the end of the year.

    A Rogers-Castro curve: a constant, children who follow their parents, and a peak in the early
    twenties. The newborn have had half a year.
    """
    x = np.arange(ages)
    rates = 0.012 + 0.05 * np.exp(-0.11 * x)
    rates += 0.28 * np.exp(-0.11 * (x - 21) - np.exp(-0.4 * (x - 21)))
    rates[0] /= 2
    return rates


def gross_rates(sizes: Floats, ages: int) -> Floats:
    """[region, 1, age]. A move is the more likely to cross a border, the smaller the area."""
    level = (np.maximum(sizes, 100) / USUAL_SIZE) ** -CONSTANTS.turnover_by_size
    return np.minimum(level[:, None, None] * schedule(ages), _HIGHEST_RATE)


def responsiveness(ages: int) -> Floats:
    """[age]: how much each age gains when an area's net migration rises."""
    return schedule(ages) + CONSTANTS.settled_mobility


def to_ages(values: Floats, ages: int, axis: int = -1) -> Floats:
    """Values by age carried on to more ages, at that of their open group."""
    return values.take(np.arange(ages), axis=axis, mode="clip")
