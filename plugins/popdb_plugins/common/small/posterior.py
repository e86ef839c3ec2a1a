"""Poisson counts whose log rates have a normal prior, by Laplace's approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from popdb import Floats, Ints
from popdb.stats import RandomWalk
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.state_space import fading

Score: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From parameters to the gradient of the log likelihood, and the information matrix."""

_LOG_SCALES, _LOG_SCALE_SD = np.linspace(-1.5, 1.5, 13), 0.45
"""The candidates for a walk's volatility as a multiple of the typical one, and their prior."""


def posterior(mean: Floats, covariance: Floats, score: Score) -> tuple[Floats, Floats]:
    """The mode and covariance, by Newton's method. The prior's covariance may be singular."""
    mode, identity = mean.copy(), np.eye(len(mean))
    for _ in range(100):
        gradient, information = score(mode)
        system = identity + covariance @ information
        step = np.linalg.solve(system, mean - mode + covariance @ gradient)
        # The problem is concave, so short steps always reach the mode.
        mode += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-5:
            break
    return mode, np.asarray(np.linalg.solve(system, covariance), dtype=float)


def by_age(
    events: Floats, expected: Floats, covariance: Floats, times: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """c [sex, age] and its covariance, if `expected` [sex, age, year] is off by exp(c times)."""

    def score(values: Floats) -> tuple[Floats, Floats]:
        fitted = expected * np.exp(values.reshape(len(events), -1, 1) * times)
        gradient, information = (events - fitted) * times, fitted * times**2
        return gradient.sum(axis=-1).ravel(), np.diag(information.sum(axis=-1).ravel())

    mode, errors = posterior(np.zeros(len(covariance)), covariance, score)
    return mode.reshape(len(events), -1), errors


def recent_departure(
    counts: Counts, rates: Floats, years: Ints, bandwidth: float, sd: float
) -> Floats:
    """Observed over fitted events [sex, age] in the last few years, around each age and net of
    chance. `sd` is how large a true departure typically is."""
    ages, weights = np.arange(rates.shape[1]), fading(years, 2)
    kernel = normal_kernel(ages, ages, bandwidth)
    actual, expected = (
        each @ (weights / weights[-1]) @ kernel for each in (counts.events, counts.exposure * rates)
    )
    return (actual + sd**-2) / (expected + sd**-2)


def square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


@dataclass(frozen=True)
class HiddenWalk:
    """A random walk with drift that is seen only through counts of events."""

    values: Floats
    """[series, year]"""
    walk: RandomWalk
    errors: Floats
    """The covariance of the last values, each less its mean over the years, and of the drifts."""

    @classmethod
    def fit(
        cls, years: Ints, events: Floats, expected: Floats, loadings: Floats, prior: RandomWalk
    ) -> Self:
        """The log of events over `expected` [sex, age, year] is `loadings` [sex, age, series]
        times the walk. The prior's covariance is typical, and is scaled as the counts suggest."""
        count, time = loadings.shape[-1], (years - years[0]).astype(float)
        size = count * len(years)
        # The parameters are the values, series by series, and then the drifts.
        by_drift = np.vstack([np.kron(np.eye(count), time[:, None] - time.mean()), np.eye(count)])
        mean, steady = by_drift @ prior.drift, by_drift @ prior.drift_covariance @ by_drift.T
        steady[:size, :size] += np.kron(np.eye(count), np.ones((len(years), len(years))))
        shocks = np.pad(np.kron(prior.covariance, np.minimum.outer(time, time)), (0, count))

        def score(values: Floats) -> tuple[Floats, Floats]:
            fitted = expected * np.exp(loadings @ values[:size].reshape(count, -1))
            gradient = np.einsum("sak,sat->kt", loadings, events - fitted).ravel()
            yearly = np.einsum("sak,sal,sat->klt", loadings, loadings, fitted)
            information = np.einsum("klt,tu->ktlu", yearly, np.eye(len(years))).reshape(size, size)
            return np.pad(gradient, (0, count)), np.pad(information, (0, count))

        mode, _ = posterior(mean, steady + shocks, score)
        gradient, information = score(mode)
        pull = gradient + information @ (mode - mean)
        deviance = (_LOG_SCALES / _LOG_SCALE_SD) ** 2
        for at, log_scale in enumerate(_LOG_SCALES):
            covariance = steady + np.exp(2 * log_scale) * shocks
            system = np.eye(len(mean)) + covariance @ information
            deviance[at] += np.linalg.slogdet(system)[1]
            deviance[at] -= pull @ np.linalg.solve(system, covariance @ pull)
        scale = np.average(np.exp(2 * _LOG_SCALES), weights=np.exp((deviance.min() - deviance) / 2))
        mode, covariance = posterior(mean, steady + scale * shocks, score)

        contrast = np.zeros((2 * count, len(mean)))
        contrast[:count, :size] = np.kron(np.eye(count), np.eye(len(years))[-1] - 1 / len(years))
        contrast[count:, size:] = np.eye(count)
        values = mode[:size].reshape(count, -1)
        walk = RandomWalk(
            values[:, -1], mode[size:], scale * prior.covariance, covariance[size:, size:]
        )
        return cls(values, walk, contrast @ covariance @ contrast.T)

    def draw_errors(self, rng: np.random.Generator, paths: int) -> Floats:
        """[(last value, drift), series, path]"""
        errors = square_root(self.errors) @ rng.standard_normal((len(self.errors), paths))
        return errors.reshape(2, -1, paths)
