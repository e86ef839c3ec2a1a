"""A yearly rate of each region, such as its growth relative to the nation's: how it fades, and how
it wanders.

    y(r, t) = m(r) + u(r, t) + v(r, t) + e(r, t)

m is a line in the log of the region's size, u a lasting AR(1), v a passing one, and e noise, which
includes the chance in small numbers. Countries differ in how much of a trend lasts and in how often
people move, so the variances are estimated from all the regions together. Each region scales them
by a factor of its own, which makes y a Student-t process (Shah, Wilson and Ghahramani 2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.mobility import USUAL_SIZE

_MOST_FITTED = 200
_JUMP_SDS = 4
_UNKNOWN = 1e4
"""The variance of a value that is missing."""


@dataclass(frozen=True, eq=False)
class LocalTrend:
    state: Floats
    """[region, part]: m + u, and v, in the year before the start."""
    state_root: Floats
    """[region, part, part]: a square root of their covariance."""
    sds: Floats
    """[region, 3]: the stationary ones of u, v and e, without chance."""
    dispersion: float
    """The variance by chance, over the one that was expected."""
    jumps: NDArray[np.bool_]
    """[period, region]: true where a value was set aside as a break in the data."""

    @classmethod
    def fit(
        cls, values: Floats, periods: list[range], start: int, sizes: Floats, chance: Floats
    ) -> Self:
        """`values` [period, region] are means over each period's years, or NaN. `chance` [region]
        is the yearly variance that small numbers alone would give."""
        size = np.log(np.maximum(sizes, 50) / USUAL_SIZE)
        scale = np.exp(-CONSTANTS.variance_by_size * size)
        covariance, with_state = _covariances(periods, start)
        line = _line_in_size(values, size)
        jumps, extra = _breaks(values, periods, scale, chance)
        known = np.isfinite(values.T)
        y = np.where(known, values.T - line[:, None], 0)
        # [region, part, period, period] would be large, so each part keeps its two factors.
        factors = np.column_stack([scale, scale, scale, chance])
        fixed, count = np.where(known, extra.T, _UNKNOWN), known.sum(axis=1)

        variances = _variances(y, covariance, factors, fixed, count)
        total = _total(variances * factors, covariance, fixed)
        cross = scale[:, None, None] * variances[:2, None] * with_state
        solved = np.linalg.solve(total, np.concatenate([y[..., None], cross.mT], axis=-1))
        state = (cross @ solved[..., :1])[..., 0] + np.outer(line, [1, 0])
        left = scale[:, None, None] * np.diag(variances[:2]) - cross @ solved[..., 1:]
        nu = CONSTANTS.degrees_of_freedom
        volatility = (nu + (y * solved[..., 0]).sum(axis=1)) / (nu + count)
        unforeseen = np.diag([CONSTANTS.unforeseen_sd**2, 1e-18])
        root = np.linalg.cholesky(volatility[:, None, None] * left + unforeseen)
        sds = np.sqrt(np.outer(volatility * scale, variances[:3]))
        return cls(state, root, sds, float(variances[3]), jumps)

    def expected(self, horizon: int) -> Floats:
        """[region] in the year that is `horizon` years after the start."""
        return self.state @ _coefficients() ** (horizon + 1)

    def deviations(self, paths: int, rng: np.random.Generator, parents: Ints) -> Iterator[Floats]:
        """[region, path] about `expected`, for each year. Regions with the same number among
        `parents` share a part of their shocks."""
        ar, nu = _coefficients()[:, None], CONSTANTS.degrees_of_freedom
        scale = np.sqrt(nu / rng.chisquare(nu, (len(parents), paths)))
        shared = CONSTANTS.shared_with_parent

        def normals(count: int) -> Floats:
            own = rng.standard_normal((len(parents), count, paths))
            if parents.max() + 1 == len(parents):
                return own
            common = rng.standard_normal((parents.max() + 1, count, paths))[parents]
            return np.sqrt(1 - shared) * own + np.sqrt(shared) * common

        state = self.state_root @ normals(2)
        while True:
            shocks = self.sds[..., None] * normals(3)
            state = ar * state + np.sqrt(1 - ar**2) * shocks[:, :2]
            yield scale * (state[:, 0] + state[:, 1] + shocks[:, 2])


def _coefficients() -> Floats:
    return np.array([CONSTANTS.lasting_ar, CONSTANTS.passing_ar])


def _covariances(periods: list[range], start: int) -> tuple[Floats, Floats]:
    """For unit variances: [part, period, period], and that of the last state [part, period]."""
    years = np.array([year for period in periods for year in period], dtype=int)
    means = np.reshape(
        [np.isin(years, each) / len(each) for each in periods], (len(periods), len(years))
    )
    ar = np.append(_coefficients(), [0, 0])
    covariance = means @ ar[:, None, None] ** np.abs(years[:, None] - years) @ means.T
    return covariance, ar[:2, None] ** (start - 1 - years) @ means.T


def _total(variances: Floats, covariance: Floats, fixed: Floats) -> Floats:
    """[region, period, period] from variances [region, part]."""
    return np.tensordot(variances, covariance, 1) + fixed[..., None] * np.eye(fixed.shape[1])


def _variances(
    y: Floats, covariance: Floats, factors: Floats, fixed: Floats, count: Ints
) -> Floats:
    """Those of u, v, e and chance, in units of their `factors`, at the posterior's mode."""
    prior = np.log([*CONSTANTS.trend_sds, 1])
    if not count.any():
        return np.exp(2 * prior)
    from scipy.optimize import minimize

    some = np.argsort(factors[:, 0], kind="stable")[:: -(-len(y) // _MOST_FITTED)]
    y, factors, fixed, count = y[some], factors[some], fixed[some], count[some]
    nu = CONSTANTS.degrees_of_freedom

    def cost(logs: Floats) -> tuple[float, Floats]:
        variances = np.exp(2 * logs) * factors
        total = _total(variances, covariance, fixed)
        inverse = np.linalg.inv(total)
        solved = np.einsum("rij,rj->ri", inverse, y)
        distance, off = (solved * y).sum(axis=1), (logs - prior) / CONSTANTS.trend_prior_sd
        value = (np.linalg.slogdet(total)[1] + (nu + count) * np.log1p(distance / nu)).sum()
        weighted = ((nu + count) / (nu + distance))[:, None] * solved
        slope = inverse - weighted[:, :, None] * solved[:, None]
        gradient = (variances * np.tensordot(slope, covariance, ([1, 2], [1, 2]))).sum(axis=0)
        return (value + off @ off) / 2, gradient + off / CONSTANTS.trend_prior_sd

    # Populations that an office has smoothed show no chance, though their future has it.
    bounds = [*((each - 5, each + 4) for each in prior[:3]), np.log([0.5, 2])]
    return np.exp(2 * minimize(cost, prior, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _line_in_size(values: Floats, size: Floats) -> Floats:
    """[region]. With few regions it is drawn toward 0, the nation's own rate."""
    known = np.isfinite(values)
    counted = known.any(axis=0)
    means = np.where(known, values, 0).sum(axis=0)[counted] / known.sum(axis=0)[counted]
    design = np.column_stack([np.ones(len(size)), size - size.mean()])
    ridge = design[counted].T @ design[counted] + 10 * np.eye(2)
    return design @ np.linalg.solve(ridge, design[counted].T @ means)


def _breaks(
    values: Floats, periods: list[range], scale: Floats, chance: Floats
) -> tuple[NDArray[np.bool_], Floats]:
    """Where a single region jumps, and the variance [period, region] to add for that and for years
    in which all do, as when a census corrects a register."""
    extra = np.zeros(values.shape)
    if len(periods) < 4 or any(len(period) > 1 for period in periods):
        return extra > 0, extra
    # Each year is compared with the median of the four nearest.
    at = np.arange(len(values))
    nearest = np.argsort(np.abs(at[:, None] - at), axis=1, kind="stable")[:, 1:5]
    off = values - _median(values[nearest], axis=1)
    unit = np.sqrt(chance + scale * CONSTANTS.trend_sds[2] ** 2)
    by_year = _median(np.abs(off) / unit, axis=1) / 0.675
    usual = max(float(np.median(by_year)), 0.1)
    if values.shape[1] >= 10:
        extra += np.outer(np.where(by_year > 2 * usual, by_year**2, 0), unit**2)
    own = np.maximum(_median(np.abs(off), axis=0) / 0.675, usual * unit)
    off = np.nan_to_num(off)
    jumps = off**2 > (_JUMP_SDS * own) ** 2 + _JUMP_SDS**2 * extra
    return jumps, extra + np.where(jumps, off**2, 0)


def _median(values: Floats, axis: int) -> Floats:
    """Of those that are known; 0 if none is."""
    none = np.isnan(values).all(axis=axis, keepdims=True)
    return np.nanmedian(np.where(none, 0, values), axis=axis)
