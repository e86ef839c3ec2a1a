"""The two sexes' life expectancy as one time series: section 4.2 of Keilman, Pham and Hetland."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import SEXES, Floats, Ints, Parameter, Simulation
from popdb.demography import life_expectancy
from popdb.stats import Var

_LARGEST_ROOT = 1.01
"""Without a constant, the trend is a root just above 1. Drawn roots far above it would explode."""
_WIDTH_PATHS = 1000
"""The paths from which the width of the 95% interval is measured."""


@dataclass(frozen=True)
class LifeExpectancySeries:
    """log e(t) = K + phi1 log e(t - 1) + phi2 log e(t - 2) + error, correlated between the sexes.

    The phi are estimated with K = 0, and K is then set to meet targets (appendix 4.1).
    """

    process: Var

    @classmethod
    def fit(cls, years: Ints, values: Floats, targets: Sequence[Mapping[int, float]]) -> Self:
        """`targets` are each sex's life expectancy by the number of years ahead."""
        own_lags = [[0, np.nan, 0, np.nan, 0], [0, 0, np.nan, 0, np.nan]]
        process = Var.fit(years, np.log(values), 2, given=own_lags).damped(_LARGEST_ROOT)
        logs = [{steps: np.log(value) for steps, value in each.items()} for each in targets]
        return cls(replace(process.aimed(logs), largest_root=_LARGEST_ROOT))

    def simulate(
        self,
        sim: Simulation,
        parameter_uncertainty: bool,
        max_width: float | None,
        added: Callable[[Simulation], Floats] | None = None,
    ) -> Floats:
        """[year, sex, path], drawn towards the centre where the 95% interval passes `max_width`.

        `added` gives further errors in the logs, for the paths of a simulation.
        """

        def draw(paths: int, rng: np.random.Generator) -> Floats:
            steps = len(sim.years)
            logs = self.process.simulate(steps, paths, rng, parameter_uncertainty)
            return logs + added(replace(sim, paths=paths)) if added else logs

        logs = draw(sim.paths, sim.rng)
        if max_width is not None:
            # From a sample of its own, so that a run of few paths is treated as one of many.
            low, high = np.quantile(
                draw(_WIDTH_PATHS, sim.stream("width")), [0.025, 0.975], axis=-1
            )
            centre = self.process.expected(len(sim.years))
            allowed = 2 * np.arcsinh(max_width / 2 / np.exp(centre))
            shrink = allowed / np.maximum(high - low, allowed)
            logs += (logs - centre[..., None]) * (shrink - 1)[..., None]
            for sex, held in zip(SEXES, shrink.T < 1, strict=True):
                if held.any():
                    sim.note(
                        f"the 95% interval of {sex} life expectancy is held at {max_width:g} "
                        f"years from {sim.years[held.argmax()]} (max_width)"
                    )
        return np.exp(logs, out=logs)

    def parameters(self, last_year: int) -> list[Parameter]:
        def own_lags(matrix: Floats) -> Floats:
            return np.einsum("sls->ls", matrix[:, 1:].reshape(2, 2, 2))

        process = self.process
        sd = np.sqrt(np.diag(process.covariance))
        constants = np.array(process.shifts or [np.zeros(2)])
        changes = np.flatnonzero(np.diff(constants, axis=0, prepend=np.nan).any(axis=1))
        return [
            Parameter("e0_ar", own_lags(process.coefficients), terms=(1, 2), by_sex=True),
            Parameter("e0_ar_se", own_lags(process.standard_errors), terms=(1, 2), by_sex=True),
            Parameter(
                "e0_constant", constants[changes].T, by_sex=True, years=last_year + 1 + changes
            ),
            Parameter("e0_innovation_sd", sd, by_sex=True),
            Parameter("e0_correlation", process.covariance[0, 1] / (sd.prod() or np.nan)),
        ]


def extrapolated(years: Ints, rates: Floats, ahead: Ints) -> Floats:
    """Life expectancy [sex, ahead] if the last rates go on falling as each age's have.

    The trend is the least-squares slope of the log rate, in the years that had deaths. A rate that
    rose stays where it is.
    """
    known = rates > 0
    count = known.sum(axis=-1, keepdims=True)
    mean_year = np.where(known, years, 0).sum(axis=-1, keepdims=True) / count.clip(1)
    time = np.where(known, years - mean_year, 0)
    logs = np.log(np.where(known, rates, 1))
    slope = (time * logs).sum(axis=-1) / (time**2).sum(axis=-1).clip(1)
    # The slope of an age with deaths in few years is noise.
    slope = np.where(known.mean(axis=-1) >= 0.5, np.minimum(slope, 0), 0)
    return life_expectancy(rates[..., -1:] * np.exp(slope[..., None] * ahead))
