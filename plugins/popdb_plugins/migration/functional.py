"""Hyndman and Booth (2007), for net migration."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popdb import Fit, Floats, History, Ints, MigrationModel, Parameter, Simulation, option
from popdb.demography import fold
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.resampling import add_drawn_years
from popdb_plugins.common.functional.shared_options import (
    PHI,
    SCORES,
    Dynamics,
    Limits,
    TwoSexOptions,
)
from popdb_plugins.common.functional.smoothed_curves import Curves, smooth_counts
from popdb_plugins.common.migration_by_age import SOURCE, Source
from popdb_plugins.common.migration_by_age.recent_pattern import (
    JUMP_OFF,
    PERSISTENCE,
    JumpOff,
    at_totals,
    recent_departure,
)
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.whittaker import Graduation

_TRIAL_PATHS = 2000
"""The paths from which the mean of the first forecast year is taken."""
_OPEN_AGE = 100
"""Above this, net migration is counting error, and would only flatten the curves' ends."""


class FunctionalMigration(TwoSexOptions, MigrationModel):
    """Functional data model: smooth net migrants, as a mean and several principal components.

    G(x, t) = mu(x) + sum of beta(t, k) phi(x, k) + e(x, t), untransformed, after each year is
    smoothed over age. Each score beta follows a time-series model, and both e and the errors that
    the smoothing removed are bootstrapped.
    """

    name = "functional"
    examples = ("functional:components=2", "functional:components=2,coherent=true,scores=damped")

    # As in the paper, whose point forecasts of migration are constant.
    scores: Dynamics = option("level", SCORES)
    phi: Limits = option((0.8, 0.8), PHI)
    source: Source = SOURCE
    jump_off: JumpOff = JUMP_OFF

    def fit(self, history: History) -> Fit:
        data = history.net_migration(source=self.source)
        ages = data.ages[: _OPEN_AGE + 1]
        counts = fold(data.counts, int(ages[-1]))
        curves = _smoothed(ages, data.years, counts)
        model = FunctionalModel.fit(curves, self, history.note, self.coherent, self.correlated)
        noise = counts - curves.smooth
        # Its mean over the years is age heaping, which the smoothing is there to remove.
        noise -= (noise @ model.weights)[..., None]
        people = residents_by_age(history, replace(data, ages=ages))

        def departure(sim: Simulation) -> Floats:
            if self.jump_off == "fitted":
                return np.zeros(counts.shape[:2])
            # With uncertain parameters, the paths are not centred on the point forecast.
            first = next(model.simulate(replace(sim, paths=_TRIAL_PATHS))).mean(axis=-1)
            return recent_departure(counts, at_totals(first, counts), people)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            rng, recent = sim.stream("observation errors"), departure(sim)
            sim.store(Parameter("recent_departure", recent, by_sex=True, ages=ages))
            for ahead, migrants in enumerate(model.simulate(sim)):
                migrants += PERSISTENCE**ahead * recent[..., None]
                add_drawn_years(migrants, noise, model.weights, rng)
                yield migrants

        residuals = counts - model.fitted
        stored = Parameter("residual", residuals, by_sex=True, ages=ages, years=data.years)
        return Fit(data.years[-1], ages, simulate, [*model.parameters(), stored])


def _smoothed(ages: Ints, years: Ints, counts: Floats) -> Curves:
    """A spline cannot follow a peak at one or two ages, so it smooths what is left of each year
    without the pattern that all years share."""
    shared = Graduation.fit(counts).apply(counts.mean(axis=-1, keepdims=True))
    curves = smooth_counts(ages, years, counts - shared)
    return replace(curves, smooth=curves.smooth + shared)
