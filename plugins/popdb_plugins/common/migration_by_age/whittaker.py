"""Migrants by age, smoothed only as much as their noise calls for.

Students, soldiers and prisoners come and go at a few ages, every year. Such ages are left as they
are, and the others are graduated among themselves, so that a peak does not spill into them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats

_PENALTY = 10
_STANDARD_ERRORS = (2, 4)
"""A mean this far from the curve is wholly noise, and wholly signal."""
_HEAPED_AGES = range(10, 80)
_PASSES = 8


@dataclass(frozen=True)
class Graduation:
    """Whittaker's graduation, in which an age is given up to the curve only by its weight."""

    weights: Floats
    """[series, age]: 1 for an age that is smoothed, and 0 for one that is left alone."""
    penalty: float = _PENALTY

    @classmethod
    def fit(cls, counts: Floats, penalty: float | None = None) -> Self:
        """For migrants [series, age, year]. A given `penalty` applies to all ages alike."""
        weights = np.ones(counts.shape[:2])
        if penalty is not None:
            return cls(weights, penalty)
        least_error = _heaping(counts.mean(axis=-1))
        # A peak at first drags the curve away from its neighbours, until it is left out.
        for _ in range(_PASSES):
            weights = 1 - clarity(counts - cls(weights).curve(counts), least_error)
        return cls(weights)

    def curve(self, counts: Floats) -> Floats:
        """The smooth curve [series, age, year], which passes under the ages left alone."""
        identity = np.eye(counts.shape[1])
        differences = np.diff(identity, 2, axis=0)
        # The floor defines the curve even if no age is smoothed.
        weights = np.maximum(self.weights, 1e-6)[..., None]
        system = weights * identity + self.penalty * differences.T @ differences
        return np.asarray(np.linalg.solve(system, weights * counts), dtype=float)

    def apply(self, counts: Floats) -> Floats:
        """Counts [series, age] or [series, age, year], graduated. Their sums stay as they are."""
        by_year = np.atleast_3d(counts)
        noise = self.weights[..., None] * (by_year - self.curve(by_year))
        return (by_year - noise).reshape(counts.shape)

    def peaks(self, counts: Floats) -> Floats:
        """The part of counts [series, age] by which the ages left alone stand off the curve."""
        return (1 - self.weights) * (counts - self.curve(counts[..., None])[..., 0])


def clarity(values: Floats, least_error: Floats | float = 0.0) -> Floats:
    """How clearly the mean of values [..., year] differs from zero, from 0 to 1."""
    years = values.shape[-1]
    variance, covariance = autocovariances(values)
    # An error that was spread over the years between two censuses counts as about one year.
    correlation = (covariance / np.maximum(variance, 1e-300)).clip(0, 1)
    independent = np.maximum(years * (1 - correlation) / (1 + correlation), 1)
    # Few years can agree by chance: this is near the ratio of Student's quantiles to the normal's.
    error = np.sqrt(variance / independent) * (1 + 4 / years)
    errors = np.abs(values.mean(axis=-1)) / np.maximum(np.maximum(error, least_error), 1e-12)
    return np.interp(errors, _STANDARD_ERRORS, (0, 1))


def autocovariances(values: Floats) -> tuple[Floats, Floats]:
    """The variance of values [..., year], and the covariance of one year with the next."""
    centred = values - values.mean(axis=-1, keepdims=True)
    pairs = max(values.shape[-1] - 1, 1)
    lagged = centred[..., 1:] * centred[..., :-1]
    return (centred**2).sum(axis=-1) / pairs, lagged.sum(axis=-1) / pairs


def _heaping(mean: Floats) -> Floats:
    """[series, 1]: the size of the kinks that recur every ten years of age.

    Ages rounded to 0 or 5 leave them in the residual of every year, so the years cannot tell them
    from migrants. They also measure the noise where there is only one year.
    """
    kinks = np.diff(mean, 2, axis=1)[:, _HEAPED_AGES.start : _HEAPED_AGES.stop]
    decades = kinks[:, : kinks.shape[1] // 10 * 10].reshape(len(mean), -1, 10)
    return np.abs(np.median(decades, axis=1)).max(axis=1, keepdims=True) / 2
