"""A random walk with drift that is observed only through Poisson counts.

    events(x, t) ~ Poisson(expected(x, t) exp(loadings(x) . k(t)))
    k(t)         = k(t - 1) + drift + N(0, scale Sigma)
    drift        ~ N(prior drift, prior drift covariance)
    log sqrt(scale) ~ N(0, _LOG_SCALE_SD^2)

Sigma is the prior's covariance, and each series of k has a constant that is N(0, 1). scale is its
posterior mean over a grid. Given that, k and the drift have Laplace's approximation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Ints
from popdb.stats import RandomWalk
from popdb_plugins.common.small.posterior import Score, draw_normal, posterior

_LOG_SCALE_SD = 0.45
"""The prior sd of the log of the innovations' sd, about that of the typical one."""
_LOG_SCALES = np.linspace(-1.5, 1.5, 13)
"""The grid for that log."""


@dataclass(frozen=True)
class LatentWalk:
    values: Floats
    """k [series, year]"""
    walk: RandomWalk
    errors: Floats
    """The covariance of the last values, each less its mean over the years, and of the drifts."""

    @classmethod
    def fit(
        cls, years: Ints, events: Floats, expected: Floats, loadings: Floats, prior: RandomWalk
    ) -> Self:
        """For `events` and `expected` [sex, age, year], and `loadings` [sex, age, series].

        The unknowns are one vector: k, series by series, and then the drifts.
        """
        series = loadings.shape[-1]
        size = series * len(years)
        mean, of_line, of_innovations = _prior_moments(years, prior)
        score = _poisson_score(events, expected, loadings)
        scale = _posterior_scale(mean, of_line, of_innovations, score)
        mode, covariance = posterior(mean, of_line + scale * of_innovations, score)

        k, drift = mode[:size].reshape(series, -1), mode[size:]
        walk = RandomWalk(k[:, -1], drift, scale * prior.covariance, covariance[size:, size:])
        last_less_mean = np.eye(len(years))[-1] - 1 / len(years)
        contrast = np.zeros((2 * series, len(mean)))
        contrast[:series, :size] = np.kron(np.eye(series), last_less_mean)
        contrast[series:, size:] = np.eye(series)
        return cls(k, walk, contrast @ covariance @ contrast.T)

    def draw_errors(self, rng: np.random.Generator, paths: int) -> Floats:
        """[(last value, drift), series, path]"""
        return draw_normal(self.errors, rng, paths).reshape(2, -1, paths)


def _prior_moments(years: Ints, prior: RandomWalk) -> tuple[Floats, Floats, Floats]:
    """The unknowns' mean, and their covariance due to constant and drift, and to innovations."""
    series, time = len(prior.drift), (years - years[0]).astype(float)
    size, identity = series * len(years), np.eye(series)
    per_drift = np.vstack([np.kron(identity, time[:, None] - time.mean()), identity])
    of_line = per_drift @ prior.drift_covariance @ per_drift.T
    of_line[:size, :size] += np.kron(identity, np.ones((len(years), len(years))))
    of_innovations = np.pad(np.kron(prior.covariance, np.minimum.outer(time, time)), (0, series))
    return per_drift @ prior.drift, of_line, of_innovations


def _poisson_score(events: Floats, expected: Floats, loadings: Floats) -> Score:
    series, years = loadings.shape[-1], events.shape[-1]
    size = series * years

    def score(unknowns: Floats) -> tuple[Floats, Floats]:
        fitted = expected * np.exp(loadings @ unknowns[:size].reshape(series, -1))
        gradient = np.einsum("sak,sat->kt", loadings, events - fitted).ravel()
        by_year = np.einsum("sak,sal,sat->klt", loadings, loadings, fitted)
        information = np.einsum("klt,tu->ktlu", by_year, np.eye(years)).reshape(size, size)
        # Given k, the counts say nothing of the drifts.
        return np.pad(gradient, (0, series)), np.pad(information, (0, series))

    return score


def _posterior_scale(mean: Floats, of_line: Floats, of_innovations: Floats, score: Score) -> float:
    """The log likelihood is taken as quadratic about the mode at scale 1, which gives each scale
    on the grid a marginal likelihood in closed form."""
    mode, _ = posterior(mean, of_line + of_innovations, score)
    gradient, information = score(mode)
    gradient_at_mean = gradient + information @ (mode - mean)
    scales = np.exp(2 * _LOG_SCALES)
    deviance = (_LOG_SCALES / _LOG_SCALE_SD) ** 2
    for i, scale in enumerate(scales):
        covariance = of_line + scale * of_innovations
        system = np.eye(len(mean)) + covariance @ information
        deviance[i] += np.linalg.slogdet(system).logabsdet
        deviance[i] -= gradient_at_mean @ np.linalg.solve(system, covariance @ gradient_at_mean)
    return float(np.average(scales, weights=np.exp((deviance.min() - deviance) / 2)))
