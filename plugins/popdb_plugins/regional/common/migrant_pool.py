"""Out-migration by rates into a pool, which is shared out by attraction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common.mobility import to_ages

_HIGHEST_RATE = 0.95


@dataclass(frozen=True, eq=False)
class MigrantPool:
    """Arrivals follow the cohort in the whole nation and not the region's own, so a town draws its
    students however few children it had. They also follow the region's size."""

    leaving: Floats
    """[region, sex, age]: the share that goes into the pool."""
    attraction: Floats
    """[region, sex, age]: arrivals, at the size that the region had at the start."""

    @classmethod
    def of(cls, net: Floats, turnover: Floats | float, usual: Floats, ages: int) -> Self:
        """From rates of `net` migration, and of the `turnover` that cancels out, for a population
        with the `usual` ages. It has the run's number of `ages`."""
        leaving = np.minimum(turnover + np.maximum(-net, 0), _HIGHEST_RATE)
        arriving = (turnover + np.maximum(net, 0)) * usual
        # Smoothing leaves the two sides a little apart. Both are taken to their mean.
        out, into = (leaving * usual).sum(axis=0), arriving.sum(axis=0)
        leaving = np.minimum(leaving * divide((out + into) / 2, out), _HIGHEST_RATE)
        leaving = np.where(into > 0, leaving, 0)
        return cls(to_ages(leaving, ages), to_ages(divide(arriving, into), ages))

    def in_single_precision(self) -> Self:
        return type(self)(self.leaving.astype(np.float32), self.attraction.astype(np.float32))

    def move(self, people: Floats, growth: Floats, national: Floats, batches: list[slice]) -> None:
        """Move `people` [region, sex, age, path] in place, and scale them to the `national` ones.

        `growth` [region, path] is each region's share of the nation over that at the start.
        """
        weights = np.stack([self.leaving, 1 - self.leaving], axis=-2).transpose(1, 3, 2, 0)
        pool, staying = np.moveaxis(weights @ by_cohort(people), 2, 0)
        attraction = np.tensordot(self.attraction, growth, (0, 0))
        per_attraction = pool / np.maximum(attraction, 1e-20)
        total = staying + per_attraction * attraction
        scale = (national / np.maximum(total, 1e-20)).astype(people.dtype)
        for batch in batches:
            arriving = self.attraction[batch, ..., None] * growth[batch, None, None]
            arriving *= per_attraction
            own = people[batch]
            own *= 1 - self.leaving[batch, ..., None]
            own += arriving
            own *= scale


def by_cohort(people: Floats) -> Floats:
    """A view [sex, age, region, path]."""
    return people.transpose(1, 2, 0, 3)
