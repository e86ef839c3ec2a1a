"""Lee-Carter for a small population: the graduation of its rates, read as the model itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, History, Ints, MortalityData, Simulation
from popdb.stats import RandomWalk
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.small.death_rates import FEW_FOR_AGE_TRENDS, SmallMortality
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE
from popdb_plugins.mortality.common.age_range import AgeRange
from popdb_plugins.mortality.common.bilinear import JumpOff


@dataclass(frozen=True)
class FitWithPriors:
    """a, b, k and the walk of k in Lee and Carter's units, in which b sums to 1."""

    ages: Ints
    """The fitted ones. The graduation is of all ages, from the deaths at these."""
    a: Floats
    b: Floats
    k: Floats
    walk: RandomWalk
    small: SmallMortality

    @classmethod
    def of(
        cls,
        ages: AgeRange,
        kept: NDArray[np.bool_],
        drift: float | None,
        method: str,
        history: History,
    ) -> Self:
        """`kept` [fitted age, year] are the cells that have weight."""
        fitted = ages.data.ages
        # The graduation's b sums to 1 over all ages, and here it is to do so over the fitted ones.
        typical = np.interp(ages.all_ages.ages, *PACE_BY_AGE)
        of_all_ages = None if drift is None else drift * (typical.sum() / typical[fitted].sum())
        counts = ages.counts()
        for each in counts:
            each[:, fitted] *= kept
        small = SmallMortality.fit(ages.all_ages, counts, of_all_ages)
        history.note(small.describe(history))
        if method == "svd":
            history.note(
                "an SVD of so few deaths would fit their chance, so fit=svd and adjust give way to "
                "the Poisson likelihood; sampling_noise=keep insists on them"
            )
        total, walk = small.b[:, fitted].sum(axis=1), small.index.walk
        if drift is not None:
            walk = replace(walk, drift=drift / total)
            small = replace(small, index=replace(small.index, walk=walk))
        k = total[:, None] * small.index.values
        walk = RandomWalk(
            last=k[:, -1],
            drift=total * walk.drift,
            covariance=np.outer(total, total) * walk.covariance,
            drift_covariance=np.outer(total, total) * walk.drift_covariance,
        )
        return cls(fitted, small.a[:, fitted], small.b[:, fitted] / total[:, None], k, walk, small)

    def simulate(
        self, sim: Simulation, jump_off: JumpOff, parameter_uncertainty: bool
    ) -> Iterator[Floats]:
        """The central forecast, times factors for the errors of a, b and k and for the shocks."""
        small = self.small
        start = small.rates[..., -1]
        if jump_off == "observed":
            start = start * small.departure
        start, trend = start[:, self.ages], small.b[:, self.ages] * small.index.walk.drift[:, None]
        factors = small.factors(sim, self.ages, errors=parameter_uncertainty)
        for ahead, factor in enumerate(factors, 1):
            yield factor * (start * np.exp(ahead * trend))[..., None]


def for_fit_without_priors(ages: AgeRange, counts: Counts) -> MortalityData:
    """The data for the papers' own fits. The `counts` are of all ages."""
    data, deaths = ages.data, ages.all_ages.deaths
    if deaths is not None and deaths.sum() < FEW_FOR_AGE_TRENDS <= counts.total:
        # Few deaths, but derived from a larger population's rates: no age is sparse.
        events, exposure = (each[:, data.ages] for each in counts)
        return replace(data, deaths=events, exposure=exposure)
    return data
