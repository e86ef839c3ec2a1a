"""From the age reached in the year to the completed age at the event.

The events of those who reach age x in a year fall before their birthday, at completed age x - 1,
or after it, at x. The share before is a half, less a sixteenth of the relative difference between
the two neighbouring ages, which is what a cubic through the cumulative counts gives.
"""

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.variables import BY_MOTHER

CONVERTED = (*BY_MOTHER, "deaths", "death_rate", "exposure", "immigrants", "emigrants")
"""Net migration is stored by the age reached, and a stock's age is that on its day."""

_INFANT_SHARE = 0.75
"""Of the deaths of those who reach age 1 in the year, the share before that birthday."""


def to_completed_age(variable: str, values: Floats, first_age: int, opens: Ints | None) -> Floats:
    """Values [column, age] by single age, with each column's open age in `opens`."""
    if values.shape[1] < 3:
        return values
    closed, columns = values.copy(), np.arange(len(values))
    if opens is not None:
        top = opens - first_age
        last, previous = values[columns, top - 1], values[columns, top - 2]
        # The open group's first age is taken to continue the two below it.
        trend = np.nan_to_num(last / np.where(previous > 0, previous, np.nan), nan=1)
        youngest = np.nan_to_num(last * np.clip(trend, 0.5, 1.15))
        if variable != "death_rate":
            youngest = np.minimum(youngest, values[columns, top])
        closed[columns, top] = youngest
    if variable == "death_rate" and first_age == 0:
        # Those born in the year live half of it.
        closed[:, 0] /= 2

    before = closed * _share_before_birthday(variable, closed, first_age)
    from_above = np.pad(before[:, 1:], ((0, 0), (0, 1)), constant_values=np.nan)
    if variable in BY_MOTHER:
        # Mothers outside the table's ages are too few to count, and the total is kept.
        before[np.isnan(np.pad(closed[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan))] = 0
        result = closed - before + np.nan_to_num(from_above)
    else:
        result = closed - before + np.where(np.isnan(from_above), before, from_above)

    if opens is not None:
        group, leaving = values[columns, top], before[columns, top]
        if variable == "death_rate":
            # The group's rate is 1 / e, and it now begins half a year later.
            expectancy = 1 / np.where(group > 0, group, np.nan)
            later = (expectancy - np.exp(-leaving / 2) / 2) * np.exp(leaving)
            result[columns, top] = np.fmax(group, 1 / np.maximum(later, expectancy / 1.2))
        else:
            result[columns, top] = group - leaving
    return result


def _share_before_birthday(variable: str, values: Floats, first_age: int) -> Floats:
    share = np.full(values.shape, 0.5)
    middle = np.where(values[:, 1:-1] > 0, values[:, 1:-1], np.nan)
    slope = np.nan_to_num((values[:, 2:] - values[:, :-2]) / middle)
    share[:, 1:-1] = np.clip(0.5 - slope / 16, 0.2, 0.8)
    if first_age == 0:
        share[:, :3] = 0, _INFANT_SHARE if variable in ("deaths", "death_rate") else 0.5, 0.5
    return share
