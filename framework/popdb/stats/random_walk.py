"""The multivariate random walk with drift."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import Floats, Ints
from popdb.stats.time_series import Process, correlation, normals, shocks, yearly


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
        yearly(years, values, 3, "A random walk")
        series = np.atleast_2d(np.asarray(values, dtype=float))
        elapsed = np.diff(years)
        estimated = drift is None
        slope = (series[:, -1] - series[:, 0]) / elapsed.sum()
        if drift is not None:
            slope = np.full(len(series), drift, dtype=float)
        errors = (np.diff(series) - np.outer(slope, elapsed)) / np.sqrt(elapsed)
        covariance = errors @ errors.T / (len(elapsed) - estimated)
        if sd is not None:
            covariance = correlation(errors) * np.outer(*[np.full(len(series), sd)] * 2)
        return cls(series[:, -1], slope, covariance, covariance / elapsed.sum() * estimated)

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
