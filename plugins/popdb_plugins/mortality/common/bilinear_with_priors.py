"""Lee-Carter for a small population: the graduation of its rates, read as the model itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, MortalityData, Simulation
from popdb.stats import RandomWalk
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.small.death_rates import (
    CHANCE_IS_KEPT,
    FEW_FOR_AGE_TRENDS,
    SmallMortality,
)
from popdb_plugins.mortality.common.bilinear import JumpOff


@dataclass(frozen=True)
class FitWithPriors:
    """a, b, k and the walk of k in Lee and Carter's units, in which b sums to 1."""

    a: Floats
    b: Floats
    k: Floats
    walk: RandomWalk
    small: SmallMortality

    @classmethod
    def of(
        cls,
        data: MortalityData,
        counts: Counts,
        drift: float | None,
        method: str,
        note: Callable[[str], None],
    ) -> Self:
        small = SmallMortality.fit(data, counts, drift)
        note(small.describe())
        if method == "svd":
            note(
                "an SVD of so few deaths would fit their chance, so fit=svd and adjust give way to "
                "the Poisson likelihood; sampling_noise=keep insists on them"
            )
        total, walk = small.b[0].sum(), small.index.walk
        k = total * small.index.values
        walk = RandomWalk(
            last=k[:, -1],
            drift=total * walk.drift,
            covariance=total**2 * walk.covariance,
            drift_covariance=total**2 * walk.drift_covariance,
        )
        return cls(small.a, small.b / total, k, walk, small)

    def simulate(
        self, sim: Simulation, jump_off: JumpOff, parameter_uncertainty: bool
    ) -> Iterator[Floats]:
        """The central forecast, times factors for the errors of a, b and k and for the shocks."""
        small = self.small
        start = small.rates[..., -1]
        if jump_off == "observed":
            start = start * small.departure
        trend = small.b * small.index.walk.drift[:, None]
        factors = small.factors(sim, np.arange(start.shape[1]), errors=parameter_uncertainty)
        for ahead, factor in enumerate(factors, 1):
            yield factor * (start * np.exp(ahead * trend))[..., None]


def for_fit_without_priors(
    data: MortalityData, counts: Counts, note: Callable[[str], None]
) -> MortalityData:
    """The data for the papers' own fits, with a note if they are mostly chance."""
    if counts.total < FEW_FOR_AGE_TRENDS:
        note(CHANCE_IS_KEPT)
    elif data.deaths is not None and data.deaths.sum() < FEW_FOR_AGE_TRENDS:
        # Few deaths, but derived from a larger population's rates: no age is sparse.
        return replace(data, deaths=counts.events, exposure=counts.exposure)
    return data
