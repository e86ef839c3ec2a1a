"""Learning the constants: those that would have made the best forecasts in the pool's past.

Timing and trend minimise the absolute errors at all horizons, each divided by the root of its
horizon. The spread maximises the likelihood of the trend's errors, taken one by one. A model fitted
to one-year changes would instead learn how the UN smooths its estimates.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import minimize

from popdb import Floats, History, PopdbError
from popdb_plugins.common.learning.tables import Table
from popdb_plugins.fertility.learned.age_pattern import above_replacement
from popdb_plugins.fertility.learned.constants import (
    LEVELS,
    SETTINGS,
    Constants,
    Spread,
    Timing,
    Trend,
    at_level,
)
from popdb_plugins.fertility.learned.level import error_sds, own_drifts
from popdb_plugins.fertility.learned.past_forecasts import PastForecasts

T = TypeVar("T", bound=Table)
Search = dict[str, tuple[Any, float, float, float]]
"""For each field: where the search starts, the size of a notable change, and the bounds."""

_FLAT = (0.0,) * len(LEVELS)
_TIMING: Search = {
    "postponement": (_FLAT, 0.1, -0.3, 0.3),
    "pull": (0.01, 0.02, 0, 0.1),
    "ar": (0.9, 0.1, 0, 0.97),
}
_TREND: Search = {
    "drift": (_FLAT, 0.02, -0.1, 0.1),
    "pace_weight": ((0.5, 0.5), 0.5, 0, 1),
    "pace_roughness": (0.02, 0.02, 0.002, 0.1),
    "pace_ar": (0.9, 0.05, 0.8, 0.97),
    "momentum_weight": (0.5, 0.5, 0, 1),
    "momentum_roughness": (0.03, 0.03, 0.002, 0.1),
    "momentum_ar": (0.6, 0.3, 0, 0.8),
    "recuperation": (0.05, 0.1, 0, 0.3),
}
_SPREAD: Search = {
    "step_sd": (0.01, 0.01, 0.001, 0.1),
    "step_elasticity": (0.5, 0.5, 0, 1.5),
    "drift_sd": ((0.015, 0.015), 0.005, 0.001, 0.1),
    "drift_elasticity": (0.2, 0.3, 0, 1.5),
    "drift_ar": ((0.85, 0.85), 0.1, 0, 0.97),
    "first_drift": (0.7, 0.5, 0, 1.5),
    "scale_log_sd": (0.3, 0.2, 0, 0.6),
}
_HORIZONS = np.arange(1, SETTINGS.horizon + 1)[:, None]
_ROUNDING = 0.2
"""Absolute errors are rounded off within this share of a typical one, to make the loss smooth."""
_TYPICAL_LOG_TFR_ERROR, _TYPICAL_AGE_ERROR = 0.03, 0.15
"""Per root of the horizon."""
_SECANT = 0.15
"""The drift's slope is taken over this distance either way in the log TFR."""
_RIDGE = 0.05
"""The penalty on a notable change from the start, against a loss of about 1 for each population."""
_SHARED_HORIZON = 10


def estimate(histories: Sequence[History], prior: Constants | None) -> Constants:
    past = PastForecasts.of(histories)
    timing = _timing(past, prior.timing if prior else None)
    trend = _trend(past, timing, prior.trend if prior else None)
    median = medians(past, trend, timing)
    spread = _spread(past, median, trend, prior.spread if prior else None)
    scores = (past.log_tfr - median) / _sds(past, median, trend, spread)
    shared = _shared(past, scores, prior.shared if prior else (0, 0))
    found = Constants(shared=shared, trend=trend, spread=spread, timing=timing)
    if prior is None:
        return found
    weight = past.populations / (past.populations + SETTINGS.prior_populations)
    return prior.toward(found, weight)


def medians(past: PastForecasts, trend: Trend, timing: Timing) -> Floats:
    """The log TFR [horizon, forecast] without errors."""
    f, own, found = past.recent.level, own_drifts(past.recent, trend, timing), []
    for _ in _HORIZONS:
        f = f + at_level(f, trend.drift) + next(own)
        found.append(f)
    return np.array(found)


def _timing(past: PastForecasts, prior: Timing | None) -> Timing:
    known = np.isfinite(past.shift)
    levels = past.log_tfr.copy()
    for h, row in enumerate(levels):
        np.copyto(row, levels[h - 1] if h else past.recent.level, where=~known[h])

    def errors(timing: Timing) -> Floats:
        recent, shifts = past.recent, [np.zeros(len(past.origin))]
        unusual = recent.postponement - timing.typical(recent.level, recent.mean_age)
        for h, f in enumerate(levels, 1):
            typical = timing.typical(f, recent.mean_age + shifts[-1])
            shifts.append(shifts[-1] + typical + timing.ar**h * unusual)
        return past.shift - np.array(shifts[1:])

    def loss(timing: Timing) -> float:
        return _absolute(errors(timing) / _TYPICAL_AGE_ERROR, known)

    timing = _best(Timing, _TIMING, loss, past, prior, sd=0, narrowing=0)
    # The variance of the shift at an sd of 1: the pull wears down each year's AR(1) error.
    lag = _HORIZONS - _HORIZONS.T
    left = np.tril((1 - timing.pull) ** np.abs(lag))
    variance = np.einsum("hi,ij,hj->h", left, timing.ar ** np.abs(lag), left)[:, None] * known
    sd = np.sqrt(np.nansum(errors(timing) ** 2) / variance.sum())
    rise = (above_replacement(past.log_tfr) - above_replacement(past.recent.level))[known]
    # One made-up fall at the prior's value settles it for a pool that has no high fertility.
    narrowing = (rise * past.widening[known]).sum() + (prior.narrowing if prior else 0)
    narrowing /= (rise**2).sum() + 1
    update = {"sd": min(float(sd), 1.0), "narrowing": float(np.clip(narrowing, 0, 0.5))}
    return timing.model_copy(update=update)


def _trend(past: PastForecasts, timing: Timing, prior: Trend | None) -> Trend:
    known = np.isfinite(past.log_tfr)

    def loss(trend: Trend) -> float:
        errors = past.log_tfr - medians(past, trend, timing)
        return _absolute(errors / _TYPICAL_LOG_TFR_ERROR, known)

    return _best(Trend, _TREND, loss, past, prior)


def _absolute(errors: Floats, known: Any) -> float:
    return float(np.sqrt((errors**2 / _HORIZONS)[known] + _ROUNDING**2).mean())


def _spread(past: PastForecasts, median: Floats, trend: Trend, prior: Spread | None) -> Spread:
    known = np.isfinite(past.log_tfr)
    errors = (past.log_tfr - median)[known]
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    nodes = nodes.clip(-SETTINGS.scale_limit, SETTINGS.scale_limit)[:, None]

    def loss(spread: Spread) -> float:
        sds = _sds(past, median, trend, spread)[known]
        log_scales = spread.scale_log_sd * nodes
        terms = np.log(weights)[:, None] - log_scales
        terms = terms - (errors / sds) ** 2 / (2 * np.exp(2 * log_scales))
        return float((np.log(sds) - np.logaddexp.reduce(terms)).mean())

    roughness = past.recent.roughness.clip(*SETTINGS.roughness_limits)
    typical = prior.typical_roughness if prior else float(np.exp(np.log(roughness).mean()))
    return _best(Spread, _SPREAD, loss, past, prior, typical_roughness=typical)


def _sds(past: PastForecasts, median: Floats, trend: Trend, spread: Spread) -> Floats:
    """The sd of f [horizon, forecast] at a scale of 1, with the model linearised at its median."""
    var_f = cov = np.zeros(len(past.origin))
    var_z, found = np.full(len(past.origin), spread.first_drift**2), []
    for h, f in enumerate([past.recent.level, *median[:-1]], 1):
        slope = at_level(f + _SECANT, trend.drift) - at_level(f - _SECANT, trend.drift)
        rho, phi = 1 + slope / (2 * _SECANT), at_level(f, spread.drift_ar)
        step_sd, drift_sd = error_sds(f, h, past.recent.roughness, spread)
        var_z, cov = phi**2 * var_z + 1 - phi**2, rho * phi * cov
        var_f = rho**2 * var_f + 2 * drift_sd * cov + drift_sd**2 * var_z + step_sd**2
        cov = cov + drift_sd * var_z
        found.append(var_f)
    return np.sqrt(found)


def _shared(past: PastForecasts, scores: Floats, prior: tuple[float, float]) -> tuple[float, float]:
    """The correlation of the errors of populations with like fertility, from the same origin."""
    z = scores[_SHARED_HORIZON - 1].clip(-3, 3)
    known = np.isfinite(z)
    origin, z = past.origin[known] - past.origin.min(), z[known]

    def over_pairs(values: Floats) -> float:
        return float((np.bincount(origin, values) ** 2).sum() - (values**2).sum())

    def correlation(end: tuple[float, float], otherwise: float) -> float:
        weights = at_level(past.recent.level[known], end)
        if (pairs := over_pairs(weights)) < 1 or not z.any():
            return otherwise
        variance = np.average(z**2, weights=weights)
        return float(np.clip(over_pairs(weights * z) / pairs / variance, 0, 1))

    return correlation((1, 0), prior[0]), correlation((0, 1), prior[1])


def _best(
    table: type[T],
    search: Search,
    loss: Callable[[T], float],
    past: PastForecasts,
    prior: T | None,
    **fixed: float,
) -> T:
    """The least loss. A slight ridge keeps at its start whatever the pool says nothing about."""
    starts = {name: getattr(prior, name) if prior else each[0] for name, each in search.items()}
    sizes = [np.size(value) for value in starts.values()]
    start = np.hstack(list(starts.values()))
    unit, lowest, highest = np.repeat([each[1:] for each in search.values()], sizes, axis=0).T

    def table_at(x: Floats) -> T:
        parts = np.split((start + unit * x).clip(lowest, highest), np.cumsum(sizes)[:-1])
        values = [tuple(part.tolist()) if len(part) > 1 else part.item() for part in parts]
        return table(**dict(zip(search, values, strict=True)), **fixed)

    result = minimize(
        lambda x: past.populations * loss(table_at(x)) + _RIDGE * (x**2).sum(),
        np.zeros(len(start)),
        method="SLSQP",
        bounds=list(zip((lowest - start) / unit, (highest - start) / unit, strict=True)),
        options={"ftol": 1e-10, "maxiter": 300},
    )
    if not result.success:
        raise PopdbError(
            f"The {table.__name__.lower()} of fertility could not be learned from this pool "
            f"({result.message}). Add datasets, or use the shipped constants."
        )
    return table_at(result.x)
