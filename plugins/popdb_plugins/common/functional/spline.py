"""Weighted P-splines, fitted to many curves at once."""

import numpy as np

from popdb import Floats

_PENALTIES = np.geomspace(1e-7, 1e4, 67)
"""The candidates, for weights whose mean is 1."""
_GCV_INFLATION = 1.4
"""Plain cross-validation now and then follows the noise; this much more per parameter stops it."""


def penalised_spline(
    x: Floats,
    values: Floats,
    weights: Floats,
    size: int,
    rising_from: float | None = None,
    around: Floats | float = 0.0,
) -> tuple[Floats, Floats, Floats]:
    """A weighted P-spline through each row of `values` [curve, point], at the ascending `x`.

    It has `size` cubic B-splines on even knots, and a penalty on their second differences that
    each curve chooses by generalised cross-validation. What is penalised is the departure from the
    curve `around`. The result never falls from `rising_from` on.

    A value's variance is taken to be a dispersion over its weight, which is 0 for a missing
    value. Returns the curves, their variances, and each curve's dispersion.
    """
    from scipy.interpolate import BSpline

    knots = x[0] + np.ptp(x) * np.arange(-3, size + 1) / (size - 3)
    basis = BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray()
    differences = np.diff(np.eye(size), 2, axis=0)
    roughness = differences.T @ differences
    unit = np.maximum(weights.mean(axis=1, keepdims=True), 1e-300)
    # The floor defines the curve even if fewer than two points have a weight.
    w, y = np.maximum(weights / unit, 1e-9), np.where(weights > 0, values - around, 0)

    # In the basis of Demmler and Reinsch, fit and penalty are both diagonal.
    inverse = np.linalg.inv(np.linalg.cholesky((basis.T * w[:, None]) @ basis + roughness))
    rough, rotation = np.linalg.eigh(inverse @ roughness @ inverse.mT)
    rough = np.clip(rough, 0, 1)[:, None]
    basis = basis @ inverse.mT @ rotation
    projected = (w * y)[:, None] @ basis
    precision = 1 - rough + _PENALTIES[:, None] * rough
    explained = projected**2 * (2 * precision - (1 - rough)) / precision**2
    misfit = np.maximum((w * y**2).sum(axis=1, keepdims=True) - explained.sum(axis=2), 0)
    points = (weights > 0).sum(axis=1, keepdims=True)
    degrees_of_freedom = ((1 - rough) / precision).sum(axis=2)
    score = misfit / np.maximum(points - _GCV_INFLATION * degrees_of_freedom, 1e-9) ** 2
    best = np.arange(len(y)), score.argmin(axis=1)
    dispersion = (misfit / np.maximum(points - degrees_of_freedom, 1))[best]

    spread = basis / np.sqrt(precision[best])[:, None]
    curves = around + np.einsum("cpk,ck->cp", basis, projected[:, 0] / precision[best])
    if rising_from is not None and (x >= rising_from).sum() > 1:
        held = x >= rising_from
        for row in np.flatnonzero((np.diff(curves[:, held]) < 0).any(axis=1)):
            curves[row] += spread[row] @ _least_move(curves[row, held], spread[row, held])
        curves[:, held] = np.maximum.accumulate(curves[:, held], axis=1)
    variances = dispersion[:, None] * (spread**2).sum(axis=2)
    return curves, variances, dispersion * unit[:, 0]


def _least_move(curve: Floats, spread: Floats) -> Floats:
    """The shortest u for which curve + spread u never falls: Lawson and Hanson's least-distance
    problem. Its squared length is what the move adds to the penalised sum of squares."""
    from scipy.optimize import nnls

    system = np.vstack([np.diff(spread, axis=0).T, -np.diff(curve)])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=100 * len(curve))[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-12 else np.zeros(spread.shape[1])
