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

_NUDGE = 1e-7
_TRIAL_STEPS, _STEPS, _LAST_STEPS = 25, 200, 20


@dataclass(frozen=True)
class Curves:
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


def fit_curves(residuals: Residuals, starts: Floats, limits: ArrayLike) -> Curves:
    """Minimise each curve's loss, from the most promising of `starts` [start, parameter, curve].

    `limits` are [parameter, (lower, upper)]; equal ones fix a parameter. Parameters should be on
    scales, such as logs, on which 1e-7 is a small change.
    """
    lower, upper = np.transpose(limits)[..., None]
    tries, _, count = starts.shape
    curves = np.arange(count)
    best = np.clip(np.hstack(list(starts)), lower, upper)
    if tries > 1:
        trial = _descend(residuals, best, np.tile(curves, tries), lower, upper, _TRIAL_STEPS)
        best = trial.parameters[:, trial.loss.reshape(tries, count).argmin(axis=0) * count + curves]
    return _descend(residuals, best, curves, lower, upper, _STEPS)


def _descend(
    residuals: Residuals, start: Floats, curves: Ints, lower: Floats, upper: Floats, steps: int
) -> Curves:
    theta, identity = start.copy(), np.eye(len(start))
    errors = residuals(theta, curves)
    loss, damping = (errors**2).sum(axis=1), np.full(len(curves), 1e-2)
    jacobian = np.zeros((len(curves), len(theta), errors.shape[1]))
    going = moved = np.arange(len(curves))
    earlier = loss
    for left in range(steps, 0, -1):
        if left == _LAST_STEPS:
            earlier = loss.copy()
        for row in np.flatnonzero(lower < upper):
            nudged = residuals(theta[:, moved] + _NUDGE * identity[:, [row]], curves[moved])
            jacobian[moved, row] = (nudged - errors[moved]) / _NUDGE
        here, slopes = theta[:, going], jacobian[going]
        gradient = np.einsum("npa,na->pn", slopes, errors[going])
        free = ~(((here <= lower) & (gradient > 0)) | ((here >= upper) & (gradient < 0)))
        slopes *= free.T[..., None]
        curvature = slopes @ slopes.transpose(0, 2, 1)
        scale = np.einsum("npp->np", curvature)
        # The floor keeps a parameter that has next to no effect from taking a huge step.
        scale = scale + 1e-5 * scale.max(axis=1, keepdims=True) + 1e-100
        curvature += (damping[going, None] * scale)[..., None] * identity
        step = np.linalg.solve(curvature, (gradient * free).T[..., None])[..., 0]
        tried = np.clip(here - step.T, lower, upper)
        new_errors = residuals(tried, curves[going])
        gain = loss[going] - (new_errors**2).sum(axis=1)
        better = gain > 0
        settled = better & (gain < 1e-9 * loss[going]) & (damping[going] < 1)
        moved = going[better]
        theta[:, moved], errors[moved] = tried[:, better], new_errors[better]
        loss[moved] = (errors[moved] ** 2).sum(axis=1)
        damping[going] = np.maximum(damping[going] * np.where(better, 1 / 3, 4), 1e-12)
        going = going[~settled & (damping[going] < 1e8)]
        if not going.size:
            break
    jacobian *= ((theta > lower) & (theta < upper)).T[..., None]
    # A fit can creep for ever along a flat valley, with no change in the curve that matters.
    falling = np.isin(np.arange(len(curves)), going) & (loss < 0.999 * earlier)
    return Curves(theta, loss, ~falling, jacobian)
