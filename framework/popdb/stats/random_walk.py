"""The multivariate random walk with drift."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import Floats, Ints
from popdb.stats.time_series import Process, correlation, normals, on_every_year, shocks


@dataclass(frozen=True)
class RandomWalk(Process):
    """k(t) = k(t - 1) + drift + e(t), with e normal and correlated between the series."""

    last: Floats
    drift: Floats
    covariance: Floats
    drift_covariance: Floats

    @classmethod
    def fit(
        cls,
        years: Ints,
        values: ArrayLike,
        *,
        drift: ArrayLike | None = None,
        sd: ArrayLike | None = None,
    ) -> Self:
        """Estimate what is not given. A change over n years has n times the variance."""
        on_every_year(years, values, 3, "A random walk")
        series = np.atleast_2d(np.asarray(values, dtype=float))
        elapsed = np.diff(years)
        if drift is None:
            slope = (series[:, -1] - series[:, 0]) / elapsed.sum()
            degrees_of_freedom = len(elapsed) - 1
        else:
            slope = np.full(len(series), drift, dtype=float)
            degrees_of_freedom = len(elapsed)
        errors = (np.diff(series) - np.outer(slope, elapsed)) / np.sqrt(elapsed)
        if sd is None:
            covariance = errors @ errors.T / degrees_of_freedom
        else:
            given_sd = np.full(len(series), sd)
            covariance = correlation(errors) * np.outer(given_sd, given_sd)
        drift_covariance = np.zeros_like(covariance)
        if drift is None:
            drift_covariance = covariance / elapsed.sum()
        return cls(series[:, -1], slope, covariance, drift_covariance)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def drift_se(self) -> Floats:
        return np.sqrt(np.diag(self.drift_covariance))

    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Iterator[Floats]:
        for_drift, for_shocks = rng.spawn(2)
        level, drift = self.last[:, None], self.drift[:, None]
        if parameter_uncertainty:
            drift = drift + normals(for_drift, self.drift_covariance, 1, paths)[0]
        for shock in shocks(for_shocks, self.covariance, steps, paths):
            level = level + drift + shock
            yield level.copy()
