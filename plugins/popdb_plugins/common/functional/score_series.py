"""Time-series models for the scores, each a series of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from popdb import Floats, Ints
from popdb.stats import Arma, DampedTrend
from popdb_plugins.common.functional.automatic_arima import MOST_TERMS, fit_arima, stack

Method: TypeAlias = Literal["damped", "level", "arima", "stationary"]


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
        each = [fit_arima(years, y, stationary=method == "stationary") for y in values]
        fits, errors, last = zip(*each, strict=True)
        arma = stack(fits)
        estimates = {"differences": np.array([len(ends) for ends in last], dtype=float)}
        estimates["process_mean"] = arma.mean
        for lag in range(MOST_TERMS):
            estimates |= {f"ar{lag + 1}": arma.ar[:, lag], f"ma{lag + 1}": arma.ma[:, lag]}
        return cls(arma, np.array(errors), estimates, list(last))

    def with_correlation(self, sexes: int) -> Self:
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
        without_shocks: DampedTrend | Arma
        if isinstance(self.process, Arma):
            without_shocks = replace(self.process, sd=0 * self.process.sd)
        else:
            without_shocks = replace(self.process, covariance=0 * self.process.covariance)
        scores = replace(self, process=without_shocks)
        years = scores.iterate(steps, 1, np.random.default_rng(0), parameter_uncertainty=False)
        return np.array(list(years))[..., 0]
