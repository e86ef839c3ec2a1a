"""Values that are given for some years and needed for all."""

from dataclasses import dataclass

import numpy as np

from popdb import Floats, Ints


@dataclass(frozen=True, eq=False)
class TimeSchedule:
    """Interpolated between the given years, and held before the first and after the last."""

    years: Ints
    values: Floats
    """[year, ...]"""
    logarithmic: bool = False

    def at(self, year: int) -> Floats:
        position = float(np.interp(year, self.years, np.arange(len(self.years))))
        index, weight = int(position), position % 1
        if weight == 0:
            return self.values[index]
        one, other = self.values[index : index + 2]
        return log_mix(one, other, weight) if self.logarithmic else one + weight * (other - one)


def log_mix(one: Floats, other: Floats, weight: float) -> Floats:
    """exp(log one + weight (log other - log one)); linear where a zero has no logarithm."""
    if one.min() > 0 and other.min() > 0:
        mixed = other / one
        mixed **= weight
        mixed *= one
        return mixed
    positive = (one > 0) & (other > 0)
    geometric = log_mix(np.where(positive, one, 1), np.where(positive, other, 1), weight)
    return np.where(positive, geometric, np.maximum(one + weight * (other - one), 0))
