"""Death rates moved along an age pattern of change, in place of all ages alike."""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popdb import Fit, Floats, Simulation, distinct
from popdb.demography import life_expectancy
from popdb_plugins.adjustments.common.unrecorded_simulation import UnrecordedSimulation
from popdb_plugins.common.assumptions.given_life_expectancy import with_life_expectancy

YEARS, PATHS = 50, 200
"""What a model's pattern is learned from, whatever the run's own end and paths."""
USUAL_DECLINE = {
    5: 3.9,
    15: 3.1,
    25: 2.3,
    35: 1.9,
    45: 1.9,
    55: 1.7,
    65: 1.8,
    75: 1.9,
    85: 1.5,
    95: 0.7,
    100: 0.3,
}
"""Per cent a year from 1980-84 to 2010-14, by the middle of each ten years of age: the median of
13 populations of the Human Mortality Database. The last continues the line through the two before.
"""
_MOST_TIMES = 2
"""A pattern taken further would magnify its noise, and may never reach the target."""


def simulated_decline(fit: Fit, sim: Simulation) -> Floats:
    """The mean fall in a model's log death rates [sex, age] over its first `YEARS`.

    For a sex whose life expectancy falls it is the rise, since either is a direction to move in.
    """
    years = range(sim.years.start, sim.years.start + YEARS + 1)
    trial = replace(UnrecordedSimulation.of(sim), years=years, paths=PATHS)
    simulated = iter(fit.simulate(trial))
    # A model may reuse its array for the next year.
    first = distinct(next(simulated)).copy()
    last = distinct(deque(simulated, maxlen=1).pop())
    first, last = np.broadcast_arrays(first, last)
    positive = (first > 0) & (last > 0)
    ratio = np.divide(first, last, out=np.ones(first.shape), where=positive)
    decline = np.log(ratio).sum(axis=-1) / np.maximum(positive.sum(axis=-1), 1)
    gain = (life_expectancy(last) - life_expectancy(first)).mean(axis=-1)
    # Rounded, so that the last digits of a constant model are no pattern.
    return np.where(gain[:, None] < 0, -decline, decline).round(9)


def moved_along(
    rates: Floats, current: Floats, wanted: Floats, pattern: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Rates whose life expectancy [sex, path] is `wanted` in place of `current`.

    Their logs move by up to twice `pattern` [sex, age], which must not be negative, and the rest
    of the way along the usual decline. Also gives the paths [sex, path] that needed that.
    """
    furthest = np.exp(_MOST_TIMES * pattern[..., None])
    factor = np.where((wanted > current)[:, None], 1 / furthest, furthest)
    limit = life_expectancy(rates * factor)
    beyond = np.abs(wanted - current) > np.abs(limit - current) + 1e-9
    reached = np.where(beyond, limit, wanted)
    moved = with_life_expectancy(rates, reached, pattern, current=current)
    if beyond.any():
        usual = np.interp(
            np.arange(rates.shape[1]), list(USUAL_DECLINE), list(USUAL_DECLINE.values())
        )
        moved = with_life_expectancy(moved, wanted, np.tile(usual, (len(rates), 1)), reached)
    return moved, beyond
