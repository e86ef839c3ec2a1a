"""Fitting one parametric curve to many years at once, by bounded least squares.

SciPy's solver takes one problem a call, and several starts for each of eighty curves then take
many seconds. Here Levenberg-Marquardt steps are taken for all of them together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdb import Floats, Ints

Residuals: TypeAlias = Callable[[Floats, Ints], Floats]
"""From parameters [parameter, n], and which curve each of the n is for, to residuals [n, age]."""

_DIFFERENCE = 1e-7
"""The step of the forward differences that give the Jacobian."""
_TRIAL_STEPS = 25
"""Taken from every start, to find the most promising."""
_STEPS = 200
"""The most that are taken from that one."""
_LAST_STEPS = 20
"""A fit has not converged if its loss still fell noticeably in so many last steps."""


@dataclass(frozen=True)
class CurveFits:
    parameters: Floats
    """[parameter, curve]"""
    loss: Floats
    """Each curve's sum of squared residuals."""
    converged: NDArray[np.bool_]
    jacobian: Floats
    """[curve, parameter, age], and zero for a parameter that is at one of its limits."""

    def covariance(self) -> Floats:
        """Of the parameters [curve, parameter, parameter], if residuals have a variance of 1."""
        information = self.jacobian @ self.jacobian.transpose(0, 2, 1)
        return np.asarray(np.linalg.pinv(information, hermitian=True), dtype=float)


def fit_curves(residuals: Residuals, starts: Floats, limits: ArrayLike) -> CurveFits:
    """Minimise each curve's loss, from the most promising of `starts` [start, parameter, curve].

    `limits` are [parameter, (lower, upper)]; equal ones fix a parameter. Parameters should be on
    scales, such as logs, on which 1e-7 is a small change.
    """
    lower, upper = np.transpose(limits)[..., None]
    tries, _, count = starts.shape
    curves = np.arange(count)
    best = np.clip(np.hstack(list(starts)), lower, upper)
    if tries > 1:
        repeated = np.tile(curves, tries)
        trial = _levenberg_marquardt(residuals, best, repeated, lower, upper, _TRIAL_STEPS)
        best_start = trial.loss.reshape(tries, count).argmin(axis=0)
        best = trial.parameters[:, best_start * count + curves]
    return _levenberg_marquardt(residuals, best, curves, lower, upper, _STEPS)


def _levenberg_marquardt(
    residuals: Residuals, start: Floats, curves: Ints, lower: Floats, upper: Floats, steps: int
) -> CurveFits:
    theta, identity = start.copy(), np.eye(len(start))
    errors = residuals(theta, curves)
    loss, damping = (errors**2).sum(axis=1), np.full(len(curves), 1e-2)
    jacobian = np.zeros((len(curves), len(theta), errors.shape[1]))
    active = moved = np.arange(len(curves))
    earlier = loss
    for left in range(steps, 0, -1):
        if left == _LAST_STEPS:
            earlier = loss.copy()
        for row in np.flatnonzero(lower < upper):
            shifted = residuals(theta[:, moved] + _DIFFERENCE * identity[:, [row]], curves[moved])
            jacobian[moved, row] = (shifted - errors[moved]) / _DIFFERENCE
        tried = _step(
            theta[:, active], jacobian[active], errors[active], damping[active], lower, upper
        )
        new_errors = residuals(tried, curves[active])
        gain = loss[active] - (new_errors**2).sum(axis=1)
        better = gain > 0
        settled = better & (gain < 1e-9 * loss[active]) & (damping[active] < 1)
        moved = active[better]
        theta[:, moved], errors[moved] = tried[:, better], new_errors[better]
        loss[moved] = (errors[moved] ** 2).sum(axis=1)
        damping[active] = np.maximum(damping[active] * np.where(better, 1 / 3, 4), 1e-12)
        active = active[~settled & (damping[active] < 1e8)]
        if not active.size:
            break
    jacobian[((theta <= lower) | (theta >= upper)).T] = 0
    # A fit can creep for ever along a flat valley, with no change in the curve that matters.
    falling = np.isin(np.arange(len(curves)), active) & (loss < 0.999 * earlier)
    return CurveFits(theta, loss, ~falling, jacobian)


def _step(
    theta: Floats, jacobian: Floats, errors: Floats, damping: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The parameters after one damped Gauss-Newton step. It overwrites `jacobian`."""
    gradient = np.einsum("npa,na->pn", jacobian, errors)
    # A parameter that presses against its limit stays there.
    fixed = ((theta <= lower) & (gradient > 0)) | ((theta >= upper) & (gradient < 0))
    jacobian[fixed.T] = 0
    gradient[fixed] = 0
    curvature = jacobian @ jacobian.transpose(0, 2, 1)
    scale = np.einsum("npp->np", curvature)
    # The floor keeps a parameter that has next to no effect from taking a huge step.
    scale = scale + 1e-5 * scale.max(axis=1, keepdims=True) + 1e-100
    curvature += (damping[:, None] * scale)[..., None] * np.eye(len(theta))
    step = np.linalg.solve(curvature, gradient.T[..., None])[..., 0]
    return np.clip(theta - step.T, lower, upper)
