"""Events by region, in whatever age groups they were given, beside the numbers expected."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Series
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common.past import Past


@dataclass(frozen=True, eq=False)
class EventCounts:
    """Arrays are [year, region, sex, group] for the past's years, and 0 where unknown."""

    observed: Floats
    expected: Floats
    groups: Floats
    """[group, age]: 1 where the age is in the group."""
    known: NDArray[np.bool_]
    """[year, region]: true where there are counts."""

    @classmethod
    def of(cls, events: Series, standard: Floats, past: Past) -> Self:
        """`standard` [year, region, sex, age] is the events that some standard rates would give."""
        groups = age_groups(events, past.ages)
        observed = np.moveaxis(events.at(past.years), -1, 0)
        known = np.isfinite(observed) & past.before.any(axis=(2, 3), keepdims=True)
        # The groups can differ by year, and several can lie within the open age.
        used = np.any(known, axis=(1, 2), keepdims=True)[:, 0, 0, :, None] * groups
        expected = standard @ divide(used, used.sum(axis=1, keepdims=True)).mT[:, None]
        if observed.shape[2] < expected.shape[2]:
            expected = expected.sum(axis=2, keepdims=True)
        observed, expected = np.where(known, observed, 0), np.where(known, expected, 0)
        return cls(observed, expected, groups, np.asarray(known.any(axis=(2, 3))))


def in_past(events: Series | None, past: Past) -> Series | None:
    """The events, unless none fell in the years whose population is known."""
    return events if events and np.isin(events.years, past.years).any() else None


def age_groups(series: Series, ages: int) -> Floats:
    """[group, age]. Groups that lie within the open age all have that age."""
    x = np.arange(ages)
    first = np.minimum(np.nan_to_num(series.ages), ages - 1)[:, None]
    last = np.nan_to_num(series.age_ends, nan=np.inf)[:, None]
    return ((x >= first) & (x <= last)).astype(float)
