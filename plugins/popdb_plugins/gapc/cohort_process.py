"""The autoregressions that carry the cohort effects on to later birth years.

`popdb.stats.Arma` gives the same estimates, but takes far longer than the fit to the deaths.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Self, TypeAlias

import numpy as np

from popdb import Floats

ProcessName: TypeAlias = Literal["ar2", "ar2-mean", "arima110"]
"""AR(2) about zero, AR(2) about a mean, and ARIMA(1,1,0) with drift."""

_SMOOTHED = 0.7
"""A coefficient of ARIMA(1,1,0) that only smoothed data give. Counts by single age give about 0 or
less."""
_GRID = np.linspace(-1, 1, 13)
_REFINEMENTS = 7
_WIDEST = 3.0
"""The first grid's reach, in the inverse tanh of a partial autocorrelation."""


@dataclass(frozen=True, eq=False)
class CohortProcess:
    """gamma(c) = constant + ar[0] gamma(c - 1) + ar[1] gamma(c - 2) + e(c), for each sex.

    ARIMA(1,1,0) has this form too, with coefficients that sum to 1. The sexes' e are correlated.
    """

    gamma: Floats
    """[sex, cohort], as fitted."""
    constant: Floats
    constant_se: Floats
    ar: Floats
    """[sex, lag]"""
    sd: Floats

    @classmethod
    def fit(cls, name: ProcessName, gamma: Floats) -> Self:
        """By exact maximum likelihood."""
        differenced = name == "arima110"
        series = np.diff(gamma) if differenced else gamma
        fits = [_autoregression(y, 1 if differenced else 2, name != "ar2") for y in series]
        ar, mean, mean_se, sd = map(np.array, zip(*fits, strict=True))
        reversion = 1 - ar.sum(axis=1)
        if differenced:
            ar = np.column_stack([1 + ar, -ar])
        return cls(gamma, mean * reversion, mean_se * reversion, ar, sd)

    @classmethod
    def fit_unless_smoothed(
        cls, name: ProcessName, gamma: Floats, note: Callable[[str], None]
    ) -> Self:
        """Smoothing over age makes each change in gamma like the last, and these processes would
        carry the latest on for decades. A random walk then takes their place."""
        process, bends = cls.fit(name, gamma), np.diff(gamma, 2)
        # In counts by single age, the second differences have a negative autocorrelation.
        smooth = (bends[:, 1:] * bends[:, :-1]).sum() > 0
        if not smooth and (name != "arima110" or -process.ar[:, 1].mean() < _SMOOTHED):
            return process
        note(
            "the cohort effects change as smoothly as if the data had been split from age groups, "
            "so they are forecast as a random walk"
        )
        count, with_drift = gamma.shape[1], name == "arima110"
        drift = np.diff(gamma).mean(axis=1) if with_drift else np.zeros(len(gamma))
        # Changes over several birth years keep the variance that smoothing takes from single ones.
        lag = count // 4
        changes = gamma[:, lag:] - gamma[:, :-lag] - lag * drift[:, None]
        sd = np.sqrt(np.mean(changes**2, axis=1) / lag)
        drift_se = sd / np.sqrt(count - 1) if with_drift else np.zeros(len(gamma))
        return cls(gamma, drift, drift_se, np.tile([1.0, 0.0], (2, 1)), sd)

    def refitted(self, gamma: Floats) -> Self:
        """For a bootstrap's gamma, whose second chance error would bias `ar` and `sd`."""
        shift = (self._innovations(gamma) - self._innovations(self.gamma)).mean(axis=1)
        constant = np.where(self.constant_se > 0, self.constant + shift, self.constant)
        return replace(self, gamma=gamma, constant=constant)

    @property
    def correlation(self) -> float:
        female, male = self._innovations(self.gamma)
        size = np.sqrt((female @ female) * (male @ male))
        return float(np.clip(female @ male / size, -1, 1)) if size else 0.0

    def extended(self, steps: int) -> Floats:
        """gamma [sex, cohort], followed by the expected values of so many more cohorts."""
        values = list(self.gamma.T)
        for _ in range(steps):
            values.append(self.constant + self.ar[:, 0] * values[-1] + self.ar[:, 1] * values[-2])
        return np.array(values).T

    def iterate(
        self,
        gamma: Floats,
        constant: Floats,
        paths: int,
        rng: np.random.Generator,
        parameter_uncertainty: bool,
    ) -> Iterator[Floats]:
        """[sex, path] for each cohort after those of `gamma` [sex, cohort, path], without end.

        Each path can have its own past and `constant` [sex, path].
        """
        for_constant, for_shocks = rng.spawn(2)
        root = np.array([[1, 0], [self.correlation, np.sqrt(1 - self.correlation**2)]])
        if parameter_uncertainty:
            errors = root @ for_constant.standard_normal((2, paths))
            constant = constant + self.constant_se[:, None] * errors
        last, before = gamma[:, -1], gamma[:, -2]
        while True:
            shock = self.sd[:, None] * (root @ for_shocks.standard_normal((2, paths)))
            last, before = constant + self.ar[:, :1] * last + self.ar[:, 1:] * before + shock, last
            yield last

    def _innovations(self, gamma: Floats) -> Floats:
        predicted = self.ar[:, :1] * gamma[:, 1:-1] + self.ar[:, 1:] * gamma[:, :-2]
        return gamma[:, 2:] - predicted - self.constant[:, None]


def _autoregression(y: Floats, order: int, with_mean: bool) -> tuple[Floats, float, float, float]:
    """The coefficients, mean, its standard error and the innovations' sd of an AR(1) or AR(2).

    The search is over ever finer grids of the partial autocorrelations, which are all stationary.
    """
    n, lags = len(y), range(order + 1)
    # The exact sum of squares is a quadratic form in (1, -ar), with these lagged products.
    columns = np.array([y, np.ones(n)])
    products = np.array(
        [columns[:, i : n - j] @ columns[:, j : n - i].T for i, j in product(lags, lags)]
    ).reshape(-1, 4)
    offsets = np.stack(np.meshgrid(*[_GRID] * order)).reshape(order, -1)
    centre, reach = np.zeros((order, 1)), _WIDEST
    for _ in range(_REFINEMENTS):
        candidates = centre + reach * offsets
        partial = np.tanh(candidates)
        polynomial = np.vstack([np.ones(partial.shape[1]), -partial])
        if order == 2:
            polynomial[1] *= 1 - partial[1]
        yy, y1, _, ones = products.T @ (polynomial[:, None] * polynomial).reshape(len(products), -1)
        mean = y1 / ones if with_mean else np.zeros(len(ones))
        squares = np.maximum(yy - mean * y1, 1e-300)
        best = np.argmin(n * np.log(squares) - np.arange(1, order + 1) @ np.log1p(-(partial**2)))
        centre, reach = candidates[:, best, None], reach / 4
    sd = np.sqrt(squares[best] / (n - order - int(with_mean)))
    mean_se = sd / np.sqrt(ones[best]) if with_mean else 0.0
    return -polynomial[1:, best], mean[best], mean_se, sd
