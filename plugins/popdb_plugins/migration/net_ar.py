"""Autoregressive net migration."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from popdb import Fit, Floats, History, Many, MigrationModel, Parameter, Simulation, option
from popdb.stats import Arma, smooth

_OLDEST_MOVERS = (70, 90)
"""Between these ages the pattern fades out: above them, the residual is mostly counting error."""


class NetAr(MigrationModel):
    """Net migration totals that follow an autoregression, spread over a smooth age pattern.

    M(x, t) = a(x) + b(x) (N(t) - sum(a)), for each sex. a is the mean pattern, which can have both
    signs; b is how each age shares in a change of the total, is never negative, and sums to 1.
    Nothing is divided by a total, so the pattern holds when that is near zero or changes sign.
    The sexes' innovations are correlated.
    """

    name = "net-ar"

    p: int = option(1, "The autoregressive order.", ge=0, le=4)
    mean: float | None = option(None, "The long-run yearly total of both sexes, if it is given.")
    ar: Many[float] | None = option(None, "Given autoregressive coefficients, for both sexes.")
    smoothing: float = option(10, "The penalty on the roughness of the age pattern.", ge=0, le=1e6)
    source: Literal["residual", "recorded"] = option(
        "residual", "The dataset's net migration, or recorded immigrants less emigrants."
    )
    parameter_uncertainty: bool = option(True, "Draw the process's parameters for each path.")

    def fit(self, history: History) -> Fit:
        data = history.net_migration(source=self.source)
        totals = data.counts.sum(axis=1)
        a, b = age_pattern(data.counts, self.smoothing)
        usual = totals.mean(axis=1)
        mean = None if self.mean is None else usual + (self.mean - usual.sum()) / 2
        process = Arma.fit(data.years, totals, self.p, mean=mean, ar=self.ar)
        if not process.converged:
            history.note("the autoregression did not converge")

        def spread(total: Floats) -> Floats:
            migrants = b[..., None] * (total - usual[:, None])[:, None]
            migrants += a[..., None]
            return migrants

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            return map(spread, paths)

        residuals = data.counts - spread(totals)
        parameters = [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("total", totals, by_sex=True, years=data.years),
            Parameter("mean", process.mean, by_sex=True),
            Parameter("ar", process.ar.T, terms=range(1, process.ar.shape[1] + 1), by_sex=True),
            Parameter("innovation_sd", process.sd, by_sex=True),
            Parameter("correlation", process.correlation[0, 1]),
            Parameter("residual", residuals, by_sex=True, ages=data.ages, years=data.years),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)


def age_pattern(counts: Floats, smoothing: float) -> tuple[Floats, Floats]:
    """a and b [sex, age] for net migrants [sex, age, year]; a sums to the mean total."""
    totals = counts.sum(axis=1)
    changes = totals - totals.mean(axis=1, keepdims=True)
    fade = np.interp(np.arange(counts.shape[1]), _OLDEST_MOVERS, (1, 0))
    mean = smooth(counts.mean(axis=-1), smoothing) * fade
    b = np.maximum(smooth(np.einsum("say,sy->sa", counts, changes), smoothing), 0) * fade
    # Totals that never change say nothing of b; the size of the flows is the next best thing.
    for fallback in (np.abs(mean), fade):
        b = np.where(b.sum(axis=1, keepdims=True) > 1e-9, b, fallback)
    b /= b.sum(axis=1, keepdims=True)
    return mean + b * (totals.mean(axis=1) - mean.sum(axis=1))[:, None], b
