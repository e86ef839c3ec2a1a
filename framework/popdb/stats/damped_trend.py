"""Exponential smoothing with an additive damped trend."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import Bools, Floats, Ints
from popdb.errors import PopdbError
from popdb.stats.time_series import Process, correlation, normals, on_every_year, shocks

# The grid over alpha and beta / alpha, whose ends bound them. Nearer to 0, a series would be
# fitted by a fixed curve, whose forecast claims a certainty that backtests do not bear out.
_GRID = (np.linspace(0.1, 1, 13), np.geomspace(0.1, 1, 8))
_FIRST_YEARS = 10
_RIDGE = 1e-14 * np.eye(2)
"""Sets to 0 a first trend that has no effect, as with phi = 0."""


@dataclass(frozen=True)
class DampedTrend(Process):
    """y(t) = level + phi trend + e(t), after which the state is updated:

    level <- level + phi trend + alpha e(t),   trend <- phi trend + beta e(t).

    With phi = 0 there is no trend, which is simple exponential smoothing.
    """

    smoothing: Floats
    """[series, (alpha, beta, phi)]"""
    state: Floats
    """[series, (level, trend)] after the last year."""
    residuals: Floats
    """One-step errors [series, year], NaN in the holes."""
    covariance: Floats
    _candidates: Floats
    """[series, candidate, (alpha, beta, phi, level, trend)]: a grid of other parameters."""
    _state_errors: Floats
    """[series, candidate, 2, 2]: a root of the covariance of that level and trend, per unit of
    the innovations' standard deviation. It is what remains of the error in the first state."""
    _likelihood: Floats
    """[series, candidate]: the weight of each of those, summing to 1."""

    @classmethod
    def fit(
        cls,
        years: Ints,
        values: ArrayLike,
        *,
        horizon: int = 1,
        alpha: float | None = None,
        beta: float | None = None,
        phi: float | tuple[float, float] = (0.8, 1.0),
    ) -> Self:
        """Minimise the mean squared error of the forecasts 1 to `horizon` years ahead.

        `phi` is a number, or the limits within which it is estimated.

        With a horizon of 1 this is maximum likelihood, and the first state is estimated too.
        With a longer one, a first state chosen in hindsight would stand in for forecasting, so
        it is the line through the first ten years. statsmodels fits on one-step errors only.
        """
        series = on_every_year(years, values, 8, "A damped trend")
        low, high = phi if isinstance(phi, tuple) else (phi, phi)
        has_trend = high != 0
        given = np.array([alpha, beta if has_trend else 0, low if low == high else None], float)
        if ((given < 0) | (given > 1)).any() or not 0 <= low <= high <= 1:
            raise PopdbError("alpha, beta and phi of a damped trend must lie between 0 and 1.")
        searched = (*_GRID, np.linspace(low, high, 7))
        axes = [axis if np.isnan(x) else [x] for axis, x in zip(searched, given, strict=True)]
        bounds = [(axis[0], axis[-1]) for axis in axes]
        grid = np.array(list(product(*axes)))
        candidates = _smoothing(grid, given)
        horizon = min(horizon, len(years) // 2)

        best, fits, on_grid = [], [], []
        for y in series:
            on_grid.append(_filter(y, candidates, horizon))
            point = _local_minimum(y, grid[on_grid[-1].loss.argmin()], given, bounds, horizon)
            best.append(_smoothing(point[None], given))
            fits.append(_filter(y, best[-1], horizon))
        residuals = np.vstack([fit.errors for fit in fits])
        estimated = np.isnan(given).sum() + (2 if has_trend else 1)
        sd = np.sqrt(np.nansum(residuals**2, axis=1) / (len(years) - estimated))
        losses = np.array([each.loss for each in on_grid]) + 1e-300
        # Errors of several steps overlap as far as they build up: not at all for noise, while
        # for a random walk (horizon + 1) / 2 years hold one independent observation.
        growth = np.array([fit.loss[0] for fit in fits]) / (np.nanmean(residuals**2, 1) + 1e-300)
        independent = len(years) / np.clip(growth, 1, (horizon + 1) / 2)
        weights = (losses.min(axis=1, keepdims=True) / losses) ** (independent[:, None] / 2)
        return cls(
            smoothing=np.vstack(best),
            state=np.vstack([fit.state for fit in fits]),
            residuals=residuals,
            covariance=correlation(residuals) * np.outer(sd, sd),
            _candidates=np.array([np.hstack([candidates, each.state]) for each in on_grid]),
            _state_errors=np.array([each.state_error for each in on_grid]),
            _likelihood=weights / weights.sum(axis=1, keepdims=True),
        )

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Iterator[Floats]:
        """With parameter uncertainty, each path takes a candidate by its likelihood, and an error
        in that candidate's state."""
        for_parameters, for_shocks = rng.spawn(2)
        drawn = np.column_stack([self.smoothing, self.state])[:, None]
        if parameter_uncertainty:
            picks = np.stack([for_parameters.choice(len(p), paths, p=p) for p in self._likelihood])
            chosen = np.arange(len(picks))[:, None], picks
            drawn = self._candidates[chosen]
            errors = normals(for_parameters, self.covariance, 2, paths)
            drawn[..., 3:] += np.einsum("spij,jsp->spi", self._state_errors[chosen], errors)
        alpha, beta, phi, level, trend = np.ascontiguousarray(drawn.transpose(2, 0, 1))
        for shock in shocks(for_shocks, self.covariance, steps, paths):
            damped = phi * trend
            expected = level + damped
            level, trend = expected + alpha * shock, damped + beta * shock
            yield expected + shock


def _smoothing(points: Floats, given: Floats) -> Floats:
    """Rows of (alpha, beta, phi). The search is over beta / alpha, which keeps beta below alpha."""
    result = points.copy()
    if np.isnan(given[1]):
        result[:, 1] *= result[:, 0]
    return result


def _local_minimum(
    y: Floats, start: Floats, given: Floats, bounds: list[tuple[float, float]], horizon: int
) -> Floats:
    """The minimum near the best point of the grid."""
    from scipy.optimize import minimize

    free, step = np.isnan(given), 1e-6
    unit = _filter(y, _smoothing(start[None], given), horizon).loss[0]
    if not free.any() or unit <= 1e-12 * np.nanvar(y):
        return start

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        # One pass of the filter costs the same for seven points as for one.
        steps = np.diag(np.where(free, step, 0))
        points = point + np.vstack([np.zeros(3), steps, -steps])
        loss = _filter(y, _smoothing(points, given), horizon).loss / unit
        return loss[0], (loss[1:4] - loss[4:]) / (2 * step)

    return minimize(loss_and_gradient, start, jac=True, bounds=bounds, options={"ftol": 1e-8}).x


class _Filtered(NamedTuple):
    """Arrays [row, ...], with a row for each (alpha, beta, phi)."""

    loss: Floats
    """The mean squared error of the forecasts."""
    state: Floats
    state_error: Floats
    errors: Floats
    """One year ahead."""


def _filter(y: Floats, smoothing: Floats, horizon: int) -> _Filtered:
    """Run through the series with each row of (alpha, beta, phi).

    The states are linear in the first level and trend, so those can be estimated afterwards.
    Arrays are [year, part, row], with the parts due to the data and to those two.
    """
    phi = smoothing[:, 2]
    known, centre = np.isfinite(y), np.nanmean(y)
    data = np.nan_to_num(y - centre)[:, None, None] * [[1], [0], [0]]
    levels, trends = _states(data, known, smoothing)
    damping = np.cumsum(phi ** np.arange(1, horizon + 1)[:, None], axis=0)

    def errors_ahead(h: int) -> Floats:
        return (data[h - 1 :] - levels[:-h] - damping[h - 1] * trends[:-h])[known[h - 1 :]]

    one_step = errors_ahead(1)
    one_step_moments = _second_moments(one_step)
    further = [_second_moments(errors_ahead(h)) for h in range(horizon, 1, -1)]
    moments = np.mean([*further, one_step_moments], axis=0)
    weights = np.ones((len(smoothing), 3))
    if horizon == 1:
        weights[:, 1:] = -np.linalg.solve(moments[:, 1:, 1:] + _RIDGE, moments[:, 1:, :1])[..., 0]
    else:
        weights[:, 1:] = _first_line(y, float(centre), phi)

    last = np.stack([levels[-1].T, trends[-1].T], axis=1)
    information_root = np.linalg.cholesky(one_step_moments[:, 1:, 1:] * len(one_step) + _RIDGE)
    errors = np.full((len(smoothing), len(y)), np.nan)
    errors[:, known] = np.einsum("tic,ci->ct", one_step, weights)
    return _Filtered(
        loss=np.maximum(np.einsum("ci,cij,cj->c", weights, moments, weights), 0),
        state=np.einsum("cij,cj->ci", last, weights) + np.array([centre, 0]),
        state_error=last[..., 1:] @ np.linalg.inv(information_root).mT,
        errors=errors,
    )


def _states(data: Floats, known: Bools, smoothing: Floats) -> tuple[Floats, Floats]:
    """The levels and trends before each year, and after the last."""
    alpha, beta, phi = np.ascontiguousarray(smoothing.T)
    levels, trends = np.zeros((2, len(data) + 1, 3, len(smoothing)))
    levels[0, 1] = trends[0, 2] = 1
    for t in range(len(data)):
        trend = phi * trends[t]
        expected = levels[t] + trend
        error = data[t] - expected if known[t] else 0
        levels[t + 1], trends[t + 1] = expected + alpha * error, trend + beta * error
    return levels, trends


def _second_moments(errors: Floats) -> Floats:
    """[row, part, part]"""
    return np.einsum("tic,tjc->cij", errors, errors) / len(errors)


def _first_line(y: Floats, centre: float, phi: Floats) -> Floats:
    """[row, (level, trend)] of the line through the first years, which is flat where phi is 0."""
    first = np.flatnonzero(np.isfinite(y))[:_FIRST_YEARS]
    slope, level = np.polyfit(first + 1, y[first] - centre, 1)
    return np.where(phi[:, None] > 0, [level, slope], [y[first].mean() - centre, 0])
