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

    For each sex, the total N(t) is an AR(p) process, and in forecast year h
    M(x, t) = a(x) + b(x) (N(t) - sum(a)) + 0.8^(h - 1) d(x). a is the mean pattern, which can have
    both signs; b is how each age shares in a change of the total, is never negative, and sums to
    1; d is the last years' departure from the pattern. Nothing is divided by a total, so the
    pattern holds when that is near zero or changes sign. The sexes' innovations are correlated.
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
        people = residents_by_age(history, data)
        a, b = age_pattern(data.counts, self.smoothing, people)
        if self.smoothing is not None or self.source == "recorded":
            note_misfit(history, data, a)

        totals = data.counts.sum(axis=1)
        mean_total = totals.mean(axis=1)
        long_run = None
        if self.mean is not None:
            # The sexes share equally in the difference from the past.
            long_run = mean_total + (self.mean - mean_total.sum()) / 2
        process = Arma.fit(data.years, totals, self.p, mean=long_run, ar=self.ar)
        if not process.converged:
            history.note("the autoregression did not converge")

        def by_age(total: Floats, pattern: Floats) -> Floats:
            """pattern(x) + b(x) (N - sum(a)), as [sex, age, n] for totals N [sex, n]."""
            change = total - mean_total[:, None]
            return np.dstack([pattern, b]) @ np.stack([np.ones_like(change), change], axis=1)

        if long_run is not None:
            note_zero_total(history, by_age(long_run[:, None], a)[..., 0])
        fitted = by_age(totals, a)
        d = np.zeros(a.shape)
        if self.jump_off == "observed":
            d = recent_departure(data.counts, fitted, people, self.smoothing)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for h, total in enumerate(paths, 1):
                yield by_age(total, a + PERSISTENCE ** (h - 1) * d)

        residuals = data.counts - fitted
        parameters = [
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("recent_departure", d, by_sex=True, ages=data.ages),
            Parameter("total", totals, by_sex=True, years=data.years),
            Parameter("mean", process.mean, by_sex=True),
            Parameter("ar", process.ar.T, terms=range(1, process.ar.shape[1] + 1), by_sex=True),
            Parameter("innovation_sd", process.sd, by_sex=True),
            Parameter("correlation", process.correlation[0, 1]),
            Parameter("residual", residuals, by_sex=True, ages=data.ages, years=data.years),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)
