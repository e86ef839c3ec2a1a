"""Time-series models for the scores, each a series of its own."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Self, TypeAlias

import numpy as np

from popdb import Floats, Ints
from popdb.stats import Arma, DampedTrend

Method: TypeAlias = Literal["damped", "level", "arima", "stationary"]

_ORDER = 2
"""The most autoregressive and moving-average terms together."""
_MEMORY = 500
"""Years after which a shock to a stationary process is taken to be forgotten."""


@dataclass(frozen=True)
class Scores:
    """A process for scores [series, year], or for their first or second differences."""

    process: DampedTrend | Arma
    residuals: Floats
    """One-step errors [series, year] in the years fitted; NaN where there was no forecast."""
    estimates: dict[str, Floats]
    """To store, each [series]."""
    last: list[list[float]]
    """For each series, the last values from which its differences are summed, in that order."""

    @classmethod
    def fit(
        cls, years: Ints, values: Floats, method: Method, horizon: int, damping: tuple[float, float]
    ) -> Self:
        if method in ("damped", "level"):
            phi = 0 if method == "level" else damping
            trend = DampedTrend.fit(years, values, horizon=horizon, phi=phi)
            estimates = dict(zip(("alpha", "beta", "phi"), trend.smoothing.T, strict=True))
            residuals = trend.residuals[:, years - years[0]]
            return cls(trend, residuals, estimates, [[] for _ in values])
        fits, errors, last = zip(*(_arima(years, y, method) for y in values), strict=True)
        arma = _stack(fits)
        estimates = {"differences": np.array([len(each) for each in last], dtype=float)}
        estimates["process_mean"] = arma.mean
        for lag in range(_ORDER):
            estimates |= {f"ar{lag + 1}": arma.ar[:, lag], f"ma{lag + 1}": arma.ma[:, lag]}
        return cls(arma, np.array(errors), estimates, list(last))

    def linked(self, sexes: int) -> Self:
        """With independent scores, as in the paper; or for two `sexes`, with the first half of
        the series correlated with the second, which leaves each sex's own forecast as it was."""
        count = len(self.last)
        correlation = np.eye(count)
        if sexes == 2:
            errors = np.nan_to_num(self.residuals).reshape(2, count // 2, -1)
            # The nearest orthonormal rows: each sex's errors, less their mutual correlation.
            left, _, right = np.linalg.svd(errors, full_matrices=False)
            white = (left @ right).reshape(count, -1)
            correlation = white @ white.T
        if isinstance(self.process, Arma):
            return replace(self, process=replace(self.process, correlation=correlation))
        covariance = correlation * np.outer(self.process.sd, self.process.sd)
        return replace(self, process=replace(self.process, covariance=covariance))

    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool
    ) -> Iterator[Floats]:
        """Each year's [series, path]."""
        sums = [[np.full(paths, start) for start in starts] for starts in self.last]
        for values in self.process.iterate(steps, paths, rng, parameter_uncertainty):
            for series, totals in zip(values, sums, strict=True):
                for total in totals:
                    total += series
                    series[:] = total
            yield values

    def expected(self, steps: int) -> Floats:
        """The point forecasts [step, series]: the path without shocks."""
        calm: DampedTrend | Arma
        if isinstance(self.process, Arma):
            calm = replace(self.process, sd=0 * self.process.sd)
        else:
            calm = replace(self.process, covariance=0 * self.process.covariance)
        years = replace(self, process=calm).iterate(steps, 1, np.random.default_rng(0), False)
        return np.array(list(years))[..., 0]


def _has_unit_root(y: Floats) -> bool:
    """The KPSS test at 5%, with the short lag that is usual in automatic ARIMA."""
    from statsmodels.tsa.stattools import kpss

    if np.ptp(y) < 1e-9:
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        statistic, _, _, critical = kpss(y, nlags=int(3 * np.sqrt(len(y)) / 13))
    return bool(statistic > critical["5%"])


def _arima(years: Ints, y: Floats, method: Method) -> tuple[Arma, Floats, list[float]]:
    """The process of y, differenced up to twice; its one-step errors in `years`; and the last
    values that undo the differencing."""
    when, last = years, list[float]()
    while method == "arima" and len(last) < 2 and _has_unit_root(y):
        last.insert(0, y[-1])
        # Across a hole, the change is shared out over the years that passed.
        when, y = when[1:], np.diff(y) / np.diff(when)
    p, q, constant = _order(y, len(last))
    fit = Arma.fit(when, y, p, q, mean=None if constant else 0)
    errors = np.full(len(years), np.nan)
    errors[len(last) :] = fit.residuals[0, when - when[0]]
    return fit, errors, last


def _order(y: Floats, differences: int) -> tuple[int, int, bool]:
    """p, q and whether there is a mean (a drift, for changes), by the corrected AIC.

    The exact likelihood is written out, since a hundred fits by statsmodels take many seconds.
    """
    from scipy.linalg import cholesky, solve_triangular, toeplitz
    from scipy.optimize import least_squares
    from scipy.signal import lfilter

    n, impulse = len(y), np.eye(1, len(y) + _MEMORY)[0]

    def polynomial(free: Floats) -> Floats:
        """From partial autocorrelations, which keeps it stationary or invertible."""
        first, second = np.append(0.99 * np.tanh(free), [0, 0])[:2]
        return np.array([1, -first * (1 - second), -second])

    def errors(free: Floats, centred: Floats, p: int) -> Floats:
        """Scaled so that the least sum of squares is the greatest likelihood."""
        effects = lfilter(polynomial(free[p:]), polynomial(free[:p]), impulse)
        covariances = np.correlate(np.append(effects, np.zeros(n - 1)), effects)
        root = cholesky(toeplitz(covariances), lower=True)
        return solve_triangular(root, centred, lower=True) * np.exp(np.log(root.diagonal()).mean())

    def criterion(order: tuple[int, int, bool]) -> float:
        p, q, constant = order
        centred, free = (y - constant * y.mean()) / (y.std() or 1), np.zeros(p + q)
        if p + q:
            free = least_squares(errors, free, args=(centred, p), method="lm", ftol=1e-4).x
        k = p + q + constant + 1
        return n * np.log(np.mean(errors(free, centred, p) ** 2) + 1e-300) + 2 * k * n / (n - k - 1)

    constants = [(True,), (True, False), (False,)][differences]
    orders = product(range(_ORDER + 1), range(_ORDER + 1), constants)
    return min((order for order in orders if sum(order[:2]) <= _ORDER), key=criterion)


def _stack(fits: Sequence[Arma]) -> Arma:
    """Processes of different orders as one, with zeros for the terms that each lacks."""
    terms = np.zeros((len(fits), 1 + 2 * _ORDER))
    covariance = np.zeros((*terms.shape, terms.shape[1]))
    for row, fit in enumerate(fits):
        at = np.r_[: 1 + fit.ar.size, 1 + _ORDER : 1 + _ORDER + fit.ma.size]
        terms[row, at] = np.concatenate([fit.mean, fit.ar[0], fit.ma[0]])
        covariance[row][np.ix_(at, at)] = fit.parameter_covariance[0]
    return Arma(
        mean=terms[:, 0],
        ar=terms[:, 1 : 1 + _ORDER],
        ma=terms[:, 1 + _ORDER :],
        sd=np.concatenate([fit.sd for fit in fits]),
        correlation=np.eye(len(fits)),
        parameter_covariance=covariance,
        values=np.vstack([fit.values[:, -_ORDER:] for fit in fits]),
        residuals=np.vstack([fit.residuals[:, -_ORDER:] for fit in fits]),
        converged=all(fit.converged for fit in fits),
    )
