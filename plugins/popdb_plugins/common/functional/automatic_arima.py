"""A score's ARIMA process: differences by the KPSS test, then terms by the corrected AIC."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from popdb import Floats, Ints
from popdb.stats import Arma, kpss

MOST_TERMS = 2
"""The most autoregressive and moving-average terms together."""
_MEMORY = 500
"""Years after which a shock to a stationary process is taken to be forgotten."""


def fit_arima(years: Ints, y: Floats, stationary: bool) -> tuple[Arma, Floats, list[float]]:
    """The process of y, differenced up to twice unless it is `stationary`; its one-step errors in
    `years`; and the last values that undo the differencing."""
    when, last = years, list[float]()
    while not stationary and len(last) < 2 and _has_unit_root(y):
        last.insert(0, y[-1])
        # Across a hole, the change is shared out over the years that passed.
        when, y = when[1:], np.diff(y) / np.diff(when)
    p, q, constant = _order(y, len(last))
    fit = Arma.fit(when, y, p, q, mean=None if constant else 0)
    errors = np.full(len(years), np.nan)
    errors[len(last) :] = fit.residuals[0, when - when[0]]
    return fit, errors, last


def _has_unit_root(y: Floats) -> bool:
    """The KPSS test at 5%, with the short lag that is usual in automatic ARIMA."""
    if np.ptp(y) < 1e-9:
        return False
    _, p_value = kpss(y, lags=int(3 * np.sqrt(len(y)) / 13))
    return p_value < 0.05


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
        mean = y.mean() if constant else 0
        centred = (y - mean) / (y.std() or 1)
        free = np.zeros(p + q)
        if p + q > 0:
            free = least_squares(errors, free, args=(centred, p), method="lm", ftol=1e-4).x
        # The variance is a parameter too.
        k = p + q + (2 if constant else 1)
        return n * np.log(np.mean(errors(free, centred, p) ** 2) + 1e-300) + 2 * k * n / (n - k - 1)

    # A level has a mean, its changes may have a drift, and their changes have neither.
    constants = {0: [True], 1: [True, False], 2: [False]}[differences]
    orders = product(range(MOST_TERMS + 1), range(MOST_TERMS + 1), constants)
    return min((order for order in orders if sum(order[:2]) <= MOST_TERMS), key=criterion)


def stack(fits: Sequence[Arma]) -> Arma:
    """Processes of different orders as one, with zeros for the terms that each lacks."""
    terms = np.zeros((len(fits), 1 + 2 * MOST_TERMS))
    covariance = np.zeros((*terms.shape, terms.shape[1]))
    for row, fit in enumerate(fits):
        at = np.r_[: 1 + fit.ar.size, 1 + MOST_TERMS : 1 + MOST_TERMS + fit.ma.size]
        terms[row, at] = np.concatenate([fit.mean, fit.ar[0], fit.ma[0]])
        covariance[row][np.ix_(at, at)] = fit.parameter_covariance[0]
    return Arma(
        mean=terms[:, 0],
        ar=terms[:, 1 : 1 + MOST_TERMS],
        ma=terms[:, 1 + MOST_TERMS :],
        sd=np.concatenate([fit.sd for fit in fits]),
        correlation=np.eye(len(fits)),
        parameter_covariance=covariance,
        values=np.vstack([fit.values[:, -MOST_TERMS:] for fit in fits]),
        residuals=np.vstack([fit.residuals[:, -MOST_TERMS:] for fit in fits]),
        converged=all(fit.converged for fit in fits),
    )
