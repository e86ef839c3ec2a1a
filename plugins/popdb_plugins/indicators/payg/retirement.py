"""Contributors and pensioners at retirement ages that need not be whole years.

People are spread evenly within a year of age. `working` and `covered` are [sex, age, path]: those
who would contribute if below the retirement age, and those who would draw a pension if above it.
"""

import numpy as np
from numpy.typing import NDArray

from popdb import Floats


def members(
    working: Floats, covered: Floats, ages: Floats, entry_age: float
) -> tuple[Floats, Floats]:
    """Contributors and pensioners [path], for retirement `ages` [sex]."""
    years = np.arange(working.shape[1])
    below = np.clip(ages[:, None] - years, 0, 1)
    active = below - np.clip(entry_age - years, 0, 1)
    return np.tensordot(active, working), np.tensordot(1 - below, covered)


def balancing_shift(
    working: Floats, covered: Floats, ages: Floats, entry_age: float, ratio: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """The years [path] to add to both sexes' `ages` to have `ratio` pensioners per contributor.

    Also whether that is reached before the open group. The excess of pensioners falls with the
    shift, and is linear between the shifts that put either sex on a birthday, so this is exact.
    """
    years = np.arange(working.shape[1])
    lowest, highest = entry_age - ages.min(), years[-1] - ages.max()
    shifts = np.unique(np.clip(years - ages[:, None], lowest, highest))
    below = np.clip((shifts[:, None] + ages)[..., None] - years, 0, 1)
    active = below - np.clip(entry_age - years, 0, 1)
    excess = np.tensordot(1 - below, covered) - ratio * np.tensordot(active, working)
    # Rounding must not hide a balance that holds exactly, as it does in the base year.
    excess[np.abs(excess) < 1e-12 * covered.sum(axis=(0, 1))] = 0

    after = np.clip((excess > 0).sum(axis=0), 1, len(shifts) - 1)
    paths = np.arange(excess.shape[1])
    high, low = excess[after - 1, paths], excess[after, paths]
    part = np.clip(high / np.maximum(high - low, 1e-200), 0, 1)
    return shifts[after - 1] + part * np.diff(shifts)[after - 1], excess[-1] <= 0
