"""Keilman, Pham and Hetland (2001), chapter 3."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    FertilityData,
    FertilityModel,
    Fit,
    Floats,
    History,
    Parameter,
    PopdbError,
    Simulation,
    Span,
    option,
)
from popdb.stats import Var
from popdb_plugins.common.estimation.var_parameters import var_parameters
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS, require_births
from popdb_plugins.common.small.counts import birth_counts
from popdb_plugins.fertility.gamma.gamma_curve import (
    HIGHEST_MIN_AGE,
    fit_gamma,
    gamma_rates,
    moments_of,
)

_NAMES = ("tfr", "mean_age", "variance")
_AGES = np.arange(15, 65)
_LARGEST_ROOT = 0.98
"""Of the VAR: from 1 on, a change would never die out."""
_BATCH = 2000
"""The paths drawn at a time, whatever the run's number."""
_FEWEST_KEPT = 0.02
"""The share of the paths that must stay within the limits."""
_FEWEST_BIRTHS = 100
"""A year, for each year's curve to be more than chance."""


class Gamma(FertilityModel):
    """A Gamma curve for each year, whose TFR, mean age and variance follow a VAR.

    f(x, t) is the TFR times a Gamma density. With Z(t) the yearly change in the logs of its three
    parameters, Z(t) = phi Z(t - 1) + e(t), without a constant. Each path draws its own phi, and
    one that leaves the limits before the run's end is drawn again.
    """

    name = "gamma"

    ages: Span = option(Span(16, 44), "The ages to which the curve is fitted.")
    min_age: float | None = option(
        None, "The curve's lowest age, if it is not to be estimated.", ge=0, le=HIGHEST_MIN_AGE
    )
    weight_ages: bool = option(True, "Weight each rate by its precision in fitting the curve.")
    weight_years: bool = option(True, "Weight each year by its curve's precision in the VAR.")
    significance: float = option(
        0.05, "The level at which cross terms of the VAR are kept; 1 keeps all.", ge=0, le=1
    )
    tfr_limits: tuple[float, float] = option((0.5, 4), "Paths must keep the TFR within these.")
    mean_age_limits: tuple[float, float] = option((20, 40), "Likewise the mean age at birth.")
    variance_limits: tuple[float, float] = option((0, 250), "Likewise the variance of that age.")
    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Start from the last observed TFR, mean age and variance, or the curve's."
    )
    parameter_uncertainty: bool = option(True, "Draw the VAR's coefficients for each path.")

    @property
    def _limits(self) -> Floats:
        return np.array([self.tfr_limits, self.mean_age_limits, self.variance_limits])

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        for name, (lower, upper) in zip(_NAMES, self._limits, strict=True):
            if not 0 <= lower < upper:
                raise ValueError(f"{name}_limits should be [lower,upper], with 0 <= lower < upper")
        if not 16 <= self.mean_age_limits[0] < self.mean_age_limits[1] <= 60:
            raise ValueError("mean_age_limits should lie between 16 and 60")
        return self

    def fit(self, history: History) -> Fit:
        data = history.fertility()
        _check_births(data, history)
        curves = fit_gamma(data, self.ages, self.weight_ages, self.min_age, history.note)
        process = Var.fit(
            data.years,
            curves.logs,
            differences=True,
            given=[0, np.nan, np.nan, np.nan],
            value_covariance=curves.covariance if self.weight_years else None,
            significance=self.significance,
        )
        if process.radius > _LARGEST_ROOT:
            history.note(f"the VAR's largest root, {process.radius:.3f}, is cut to {_LARGEST_ROOT}")
            process = process.damped(_LARGEST_ROOT)
        moments = np.exp(curves.logs)
        jump_off = moments_of(data.rates, data.ages) if self.jump_off == "observed" else moments
        process = replace(process, origin=np.log(jump_off[:, -1]))

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for values in self._admissible(process, sim):
                rates = gamma_rates(values, curves.min_age[-1], _AGES)
                # The curve's tails reach past the ages of mothers, and the TFR must not lose them.
                rates += 1e-300
                rates *= values[0] / rates.sum(axis=0)
                yield rates

        cells = [f"{row},{column}" for row in _NAMES for column in _NAMES]
        covariance = (curves.covariance * moments * moments[:, None]).reshape(len(cells), -1)
        parameters = [
            *(Parameter(name, moments[i], years=data.years) for i, name in enumerate(_NAMES)),
            Parameter("min_age", curves.min_age, years=data.years),
            Parameter("curve_covariance", covariance, terms=cells, years=data.years),
            *var_parameters([process], _NAMES),
            data.residuals(curves.rates(data.ages)),
        ]
        return Fit(data.years[-1], _AGES, simulate, parameters)

    def _admissible(self, process: Var, sim: Simulation) -> Floats:
        """The TFR, mean age and variance [year, 3, path] of the first paths within the limits."""
        lower, upper = np.log(np.maximum(self._limits, 1e-9)).T[..., None]
        judged = sim.end + 1 - sim.years.start
        kept, missing, times_outside = [], sim.paths, np.zeros(len(_NAMES))
        for drawn in count(0, _BATCH):
            logs = process.simulate(len(sim.years), _BATCH, sim.rng, self.parameter_uncertainty)
            outside = ((logs[:judged] < lower) | (logs[:judged] > upper)).any(axis=0)
            good = np.flatnonzero(~outside.any(axis=0))[:missing]
            kept.append(logs[..., good])
            missing -= len(good)
            if not missing:
                break
            times_outside += outside.sum(axis=1)
            if sim.paths - missing < _FEWEST_KEPT * (drawn + _BATCH):
                raise self._too_narrow(process, int(times_outside.argmax()), sim.end)
        drawn += int(good[-1]) + 1
        sim.tally("paths that left the limits, and were drawn again", drawn - sim.paths, drawn)
        sim.store(Parameter("share_rejected", 1 - sim.paths / drawn))
        # Past the end no path is rejected, so there it stops at the limits.
        return np.exp(np.clip(np.concatenate(kept, axis=-1), lower, upper))

    def _too_narrow(self, process: Var, row: int, end: int) -> PopdbError:
        lower, upper = self._limits[row]
        return PopdbError(
            f"Under {_FEWEST_KEPT:.0%} of the paths stay within the limits up to {end}. Most leave "
            f"{_NAMES[row]}_limits=[{lower:g},{upper:g}]; the forecast starts at "
            f"{np.exp(process.expected(1)[0, row]):.2f}. Widen those limits, end the run sooner, "
            "or use --fertility auto."
        )


def _check_births(data: FertilityData, history: History) -> None:
    counts = birth_counts(data)
    require_births(counts, _FEWEST_BIRTHS, history)
    if counts.yearly < FEW_BIRTHS:
        history.note(
            f"births are few (about {counts.yearly:,.0f} a year), and their chance widens the "
            "intervals; auto takes it out"
        )
