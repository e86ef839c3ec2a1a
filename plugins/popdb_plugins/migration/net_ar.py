"""Autoregressive net migration."""

from collections.abc import Iterator

import numpy as np

from popdb import Fit, Floats, History, Many, MigrationModel, Parameter, Simulation, option
from popdb.stats import Arma
from popdb_plugins.common.migration_by_age import SMOOTHING, SOURCE, Source
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.common.migration_by_age.misfit import note_misfit
from popdb_plugins.common.migration_by_age.recent_pattern import (
    JUMP_OFF,
    PERSISTENCE,
    JumpOff,
    recent_departure,
)
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.zero_total import note_zero_total


class NetAr(MigrationModel):
    """Net migration totals that follow an autoregression, spread over an age pattern.

    M(x, t) = a(x) + b(x) (N(t) - sum(a)), for each sex. a is the mean pattern, which can have both
    signs; b is how each age shares in a change of the total, is never negative, and sums to 1.
    Nothing is divided by a total, so the pattern holds when that is near zero or changes sign.
    The sexes' innovations are correlated. The last years' departure from the pattern fades out.
    """

    name = "net-ar"

    p: int = option(1, "The autoregressive order.", ge=0, le=4)
    mean: float | None = option(None, "The long-run yearly total of both sexes, if it is given.")
    ar: Many[float] | None = option(None, "Given autoregressive coefficients, for both sexes.")
    smoothing: float | None = SMOOTHING
    source: Source = SOURCE
    parameter_uncertainty: bool = option(True, "Draw the process's parameters for each path.")
    jump_off: JumpOff = JUMP_OFF

    def fit(self, history: History) -> Fit:
        data = history.net_migration(source=self.source)
        totals = data.counts.sum(axis=1)
        people = residents_by_age(history, data)
        a, b = age_pattern(data.counts, self.smoothing, people)
        if self.smoothing is not None or self.source == "recorded":
            note_misfit(history, data, a)
        usual = totals.mean(axis=1)
        mean = None if self.mean is None else usual + (self.mean - usual.sum()) / 2
        process = Arma.fit(data.years, totals, self.p, mean=mean, ar=self.ar)
        if not process.converged:
            history.note("the autoregression did not converge")

        def spread(total: Floats, pattern: Floats) -> Floats:
            change = total - usual[:, None]
            return np.dstack([pattern, b]) @ np.stack([np.ones_like(change), change], axis=1)

        if mean is not None:
            note_zero_total(history, spread(mean[:, None], a)[..., 0])
        fitted, recent = spread(totals, a), np.zeros(a.shape)
        if self.jump_off == "observed":
            recent = recent_departure(data.counts, fitted, people, self.smoothing)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for ahead, total in enumerate(paths):
                yield spread(total, a + PERSISTENCE**ahead * recent)

        residuals = data.counts - fitted
        parameters = [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("recent_departure", recent, by_sex=True, ages=data.ages),
            Parameter("total", totals, by_sex=True, years=data.years),
            Parameter("mean", process.mean, by_sex=True),
            Parameter("ar", process.ar.T, terms=range(1, process.ar.shape[1] + 1), by_sex=True),
            Parameter("innovation_sd", process.sd, by_sex=True),
            Parameter("correlation", process.correlation[0, 1]),
            Parameter("residual", residuals, by_sex=True, ages=data.ages, years=data.years),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)
