"""The age schedules of the forecast: the recent one, its parameters' trends, and its misfit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, MigrationData, Parameter, PopdbError, Span, spans
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.migration_by_age.model_schedule import schedule
from popdb_plugins.migration.rogers_castro.schedule_fit import (
    carried_forward,
    clear_trend,
    fit_schedules,
)

RECENT = 5
"""The years pooled for the schedule from which the forecast starts."""
_TREND_LIMITS = {"clear": (-np.inf, np.inf), "falling": (-np.inf, 0), "none": (0, 0)}
_POOR_FIT = 0.15
"""The share of a flow that its schedule may put at the wrong age without a note."""
_EMPHASIS = 100
"""The weight of an emphasised age; the others have 1."""
_MISFIT_BANDWIDTH = 1.5
"""The years of age over which the misfit is smoothed."""


@dataclass(frozen=True)
class ScheduleOptions:
    """The model's options of the same names; `terms` are the optional ones that it adds."""

    ages: Span
    emphasis: Span | None
    terms: list[str]
    trend: str | None
    damping: float
    jump_off: str


@dataclass(frozen=True)
class FutureSchedules:
    """Arrays are [flow, sex, ...]. Net migration has a single flow."""

    jump_off: dict[str, Floats]
    trends: dict[str, Floats]
    """The yearly change in the log of each parameter."""
    damping: float
    nearest: Ints
    """For each age, the nearest of those that were fitted."""
    correction: Floats
    """By age, a factor on the schedule."""
    parameters: list[Parameter]

    def shares(self, years_ahead: int) -> Floats:
        """[flow, sex, age], summing to 1."""
        elapsed = (self.damping ** np.arange(1, years_ahead + 1)).sum()
        parameters = carried_forward(self.jump_off, self.trends, elapsed)
        curve = schedule(parameters, self.nearest) * self.correction
        return curve / curve.sum(axis=-1, keepdims=True)

    @classmethod
    def fit(
        cls,
        data: MigrationData,
        names: Sequence[str],
        options: ScheduleOptions,
        note: Callable[[str], None],
    ) -> Self:
        """To counts [flow, sex, age, year] of the flows `names`."""
        flows, gross = data.counts, len(names) > 1
        fitted = _fitted_ages(data.ages, options.ages)
        ages = data.ages[fitted]
        # Taking off the outflow magnifies any change in the schedule. So net migration, whose
        # total returns to the mean of all the years, by default keeps their pattern too.
        trend = options.trend or ("clear" if gross else "none")
        pooled = flows[..., -RECENT:] if gross or trend != "none" else flows

        # The pooled years are fitted as one more year, after the last.
        counts = np.concatenate([flows, pooled.sum(axis=-1, keepdims=True)], axis=-1)
        shares = (counts / counts.sum(axis=2, keepdims=True)).swapaxes(2, 3)
        weights = np.ones(len(ages))
        if options.emphasis:
            weights[options.emphasis.covers(ages)] = _EMPHASIS
        estimates, converged = fit_schedules(shares[..., fitted], ages, weights, options.terms)
        curves = schedule(estimates, data.ages)
        yearly = {name: values[..., :-1] for name, values in estimates.items()}
        jump_off = {name: values[..., -1] for name, values in estimates.items()}
        trends = {
            name: clear_trend(data.years, values).clip(*_TREND_LIMITS[trend])
            for name, values in yearly.items()
        }

        misfit = (shares - curves)[..., :-1, :]
        error = np.abs(misfit[..., fitted]).sum(axis=-1) / 2
        poor = (error > _POOR_FIT).any(axis=(0, 1))
        if poor.any():
            note(f"a schedule fits poorly in {spans(data.years[poor])} (see fit_error)")
        if not converged.all():
            note(f"{(~converged).sum()} of {converged.size} fits of the schedule did not converge")

        # Ages outside the fit keep their ratio to the nearest age within it.
        nearest = data.ages.clip(ages[0], ages[-1])
        observed, curve = shares[..., -1, :], curves[..., -1, :]
        correction = np.maximum(observed, 0) / curve[..., nearest]
        if not gross:
            # At old ages, net migration is mostly counting error.
            correction[..., data.ages > ages[-1]] = 0
        correction[..., fitted] = 1
        if options.jump_off == "observed":
            kernel = normal_kernel(ages, ages, _MISFIT_BANDWIDTH)
            actual, expected = observed[..., fitted] @ kernel, curve[..., fitted] @ kernel
            correction[..., fitted] = np.maximum(actual, 0) / expected

        residuals = np.where(fitted, misfit, np.nan).swapaxes(2, 3)
        residuals *= flows.sum(axis=2, keepdims=True)
        by_flow = partial(Parameter, terms=names, by_sex=True)
        parameters = [
            *(by_flow(name, values, years=data.years) for name, values in yearly.items()),
            *(by_flow(f"{name}_jump_off", values) for name, values in jump_off.items()),
            *(by_flow(f"{name}_trend", values) for name, values in trends.items()),
            by_flow("correction", correction, ages=data.ages),
            by_flow("fit_error", error, years=data.years),
            by_flow("residual", residuals, ages=data.ages, years=data.years),
        ]
        return cls(jump_off, trends, options.damping, nearest, correction, parameters)


def _fitted_ages(ages: Ints, wanted: Span) -> NDArray[np.bool_]:
    """Which of the ages are wanted, and are not the open group."""
    fitted = wanted.covers(ages) & (ages < ages[-1])
    if not np.isin([10, 50], ages[fitted]).all():
        raise PopdbError(
            "The schedule needs single ages 10-50 at the least, and has "
            f"{spans(ages[fitted]) or 'none'}. Widen ages=, or import finer data."
        )
    return fitted
