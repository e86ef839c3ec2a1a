"""Out-migration by rates into a pool, which is shared out by attraction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats
from popdb_plugins.regional.common.mobility import to_ages
from popdb_plugins.regional.common.past import per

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
    def of(cls, net: Floats, turnover: Floats | float, usual: Floats) -> Self:
        """From rates of `net` migration, and of the `turnover` that cancels out, for a population
        with the `usual` ages."""
        leaving = np.minimum(turnover + np.maximum(-net, 0), _HIGHEST_RATE)
        arriving = (turnover + np.maximum(net, 0)) * usual
        # Smoothing leaves the two sides a little apart. Both are taken to their mean.
        out, into = (leaving * usual).sum(axis=0), arriving.sum(axis=0)
        leaving = np.minimum(leaving * per((out + into) / 2, out), _HIGHEST_RATE) * (into > 0)
        return cls(leaving, per(arriving, into))

    def at(self, ages: int, dtype: np.dtype) -> Self:
        """For a run's ages and precision."""
        arrays = (self.leaving, self.attraction)
        return type(self)(*(np.ascontiguousarray(to_ages(each, ages), dtype) for each in arrays))

    def move(self, people: Floats, growth: Floats, spare: Floats) -> None:
        """Change `people` [region, sex, age, path] in place; `spare` is an array like it.

        `growth` [region, path] is each region's share of the nation over that at the start.
        """
        pool = np.einsum("rsa,rsap->sap", self.leaving, people)
        people *= (1 - self.leaving)[..., None]
        pool /= np.maximum(np.tensordot(self.attraction, growth, (0, 0)), 1e-20)
        np.multiply(self.attraction[..., None], pool, out=spare)
        spare *= growth[:, None, None]
        people += spare
