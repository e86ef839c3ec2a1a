"""Poisson counts whose log rates have a normal prior, by Laplace's approximation."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.state_space import exponential_weights

Score: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From parameters to the gradient of the log likelihood, and the information matrix."""

_MAX_ITERATIONS, _TOLERANCE = 100, 1e-5


def posterior(mean: Floats, covariance: Floats, score: Score) -> tuple[Floats, Floats]:
    """The mode and covariance, by Newton's method. The prior's covariance may be singular."""
    mode, identity = mean.copy(), np.eye(len(mean))
    for _ in range(_MAX_ITERATIONS):
        gradient, information = score(mode)
        system = identity + covariance @ information
        step = np.linalg.solve(system, mean - mode + covariance @ gradient)
        # The problem is concave, so short steps always reach the mode.
        mode += step / max(1, np.abs(step).max())
        if np.abs(step).max() < _TOLERANCE:
            break
    return mode, np.asarray(np.linalg.solve(system, covariance), dtype=float)


def age_coefficients(
    events: Floats, expected: Floats, covariance: Floats, covariate: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """The posterior mode of beta [sex, age], and its covariance, for arrays [sex, age, year] with

    events ~ Poisson(expected exp(beta covariate)),  beta ~ N(0, covariance)
    """

    def score(beta: Floats) -> tuple[Floats, Floats]:
        fitted = expected * np.exp(beta.reshape(len(events), -1, 1) * covariate)
        gradient = ((events - fitted) * covariate).sum(axis=-1)
        information = (fitted * covariate**2).sum(axis=-1)
        return gradient.ravel(), np.diag(information.ravel())

    mode, errors = posterior(np.zeros(len(covariance)), covariance, score)
    return mode.reshape(len(events), -1), errors


def recent_ratio(
    counts: Counts, rates: Floats, years: Ints, *, half_life: float, bandwidth: float, sd: float
) -> Floats:
    """Observed over fitted events [sex, age] in the last few years, around each age.

    It is the posterior mean under a gamma prior with mean 1 and the standard deviation `sd`. The
    last year counts in full, and a year `half_life` before it counts half.
    """
    weights = exponential_weights(years, half_life)
    weights /= weights[-1]
    ages = np.arange(rates.shape[1])
    kernel = normal_kernel(ages, ages, bandwidth)
    observed = counts.events @ weights @ kernel
    fitted = (counts.exposure * rates) @ weights @ kernel
    return (observed + sd**-2) / (fitted + sd**-2)


def draw_normal(covariance: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """N(0, covariance) [variable, path]."""
    return symmetric_root(covariance) @ rng.standard_normal((len(covariance), paths))


def symmetric_root(covariance: Floats) -> Floats:
    """Of a covariance matrix that may be singular, or by rounding not quite symmetric."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
