"""Migrants by age, smoothed only as much as their noise calls for.

Students, soldiers and prisoners come and go at a few ages, every year. Such ages are left as they
are, and the others are graduated among themselves, so that a peak does not spill into them. For
counts y, Whittaker's curve z minimises

    sum of w(x) (y(x) - z(x))^2 + penalty (sum of the squared second differences of z)

and the graduated counts are w z + (1 - w) y. The weight w(x) is 1 less the significance, over the
years, of y(x) - z(x). w and z are estimated in turn.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats
from popdb_plugins.common.migration_by_age.significance import significance

_PENALTY = 10
"""The default, which averages over about five ages."""
_PASSES = 8
"""Of estimating w and z. A peak at first drags the curve away from its neighbours."""
_MIN_WEIGHT = 1e-6
"""Defines the curve even if no age is smoothed."""
_HEAPED_AGES = slice(10, 80)
"""Where age heaping is measured."""


@dataclass(frozen=True)
class Graduation:
    weights: Floats
    """w [series, age]: 1 for an age that is smoothed, and 0 for one that is left alone."""
    penalty: float = _PENALTY

    @classmethod
    def fit(cls, counts: Floats, penalty: float | None = None) -> Self:
        """For migrants [series, age, year]. A given `penalty` applies to all ages alike."""
        weights = np.ones(counts.shape[:2])
        if penalty is not None:
            return cls(weights, penalty)
        min_error = _heaping(counts.mean(axis=-1))
        for _ in range(_PASSES):
            weights = 1 - significance(counts - cls(weights).curve(counts), min_error)
        return cls(weights)

    def curve(self, counts: Floats) -> Floats:
        """z [series, age, year], which passes under the ages left alone."""
        identity = np.eye(counts.shape[1])
        differences = np.diff(identity, 2, axis=0)
        weights = np.maximum(self.weights, _MIN_WEIGHT)[..., None]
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


def _heaping(mean: Floats) -> Floats:
    """[series, 1]: the size of the spikes that recur every ten years of age.

    Ages rounded to 0 or 5 leave them in the residual of every year, so the years cannot tell them
    from migrants. They also measure the noise where there is only one year.
    """
    # A spike's second difference is twice its height.
    spikes = np.diff(mean, 2, axis=1)[:, _HEAPED_AGES] / 2
    decades = spikes.shape[1] // 10
    by_last_digit = spikes[:, : 10 * decades].reshape(len(mean), -1, 10)
    return np.abs(np.median(by_last_digit, axis=1)).max(axis=1, keepdims=True)
