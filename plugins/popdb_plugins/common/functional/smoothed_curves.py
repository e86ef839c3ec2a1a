"""Each year's observations as a smooth curve: y(x) = s(x) + sigma(x) e (section 3.1)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, Ints
from popdb.stats import smooth
from popdb_plugins.common.functional.box_cox import box_cox, to_rates
from popdb_plugins.common.functional.spline import penalised_spline

_ADDED_EVENTS = 0.25
"""Given to each cell; without it, a run of ages that had no events would fall without limit."""
_PASSES = 6
"""Of reweighting; by then the curves move by far less than their standard errors."""


@dataclass(frozen=True)
class Curves:
    """Arrays [sex, age, year] on the transformed scale. Fertility has a single sex."""

    ages: Ints
    years: Ints
    smooth: Floats
    smooth_variance: Floats
    observation_variance: Floats


@dataclass(frozen=True)
class Rates:
    """Observed rates [sex, age, year], and the spline that suits them."""

    ages: Ints
    years: Ints
    rates: Floats
    exposure: Floats
    """0 where a rate is missing."""
    counted: bool
    """False if the exposure is a stand-in, known only up to a factor."""
    x: Floats
    """The scale of age on which the curves are about equally smooth everywhere."""
    size: int
    """The number of B-splines."""
    rising_from: float | None = None

    def until(self, count: int) -> Self:
        """The first `count` years."""
        return replace(
            self,
            years=self.years[:count],
            rates=self.rates[..., :count],
            exposure=self.exposure[..., :count],
        )

    @property
    def sparse(self) -> bool:
        """Whether a tenth of the ages have under one event a year."""
        return bool(np.quantile((self.rates * self.exposure).mean(axis=-1), 0.1) < 1)

    def smoothed(self, power: float) -> Curves:
        """Weighted by 1 / sigma² = E m^(1 - 2 lambda), with the smooth rate for m.

        The observed m would give a cell without events no weight, and so raise the curve.
        """
        usual = self._usual()
        exposure = self.exposure + _ADDED_EVENTS / usual
        rates = (self.rates * self.exposure + _ADDED_EVENTS) / exposure
        # One year of a small population cannot show the shape, only a departure from the usual.
        around = box_cox(usual, power) if self.sparse else np.zeros(usual.shape)
        m, curves, variance, dispersion = self._regress(rates, exposure, usual, power, around)
        observational = m ** (2 * power - 1) / np.where(self.exposure > 0, self.exposure, np.nan)
        if not self.counted:
            observational *= dispersion.reshape(len(m), 1, -1)
        return Curves(self.ages, self.years, curves, variance, observational)

    def _usual(self) -> Floats:
        """The smooth age pattern of all the years together, at each year's level."""
        events = self.rates * self.exposure
        exposure = self.exposure.sum(axis=-1, keepdims=True) + 1
        pooled = (events.sum(axis=-1, keepdims=True) + _ADDED_EVENTS) / exposure
        pattern = self._regress(pooled, exposure, pooled, 0, np.zeros(pooled.shape))[0]
        expected = (pattern * self.exposure).sum(axis=1, keepdims=True)
        return pattern * (events.sum(axis=1, keepdims=True) + 1) / (expected + 1)

    def _regress(
        self, rates: Floats, exposure: Floats, guess: Floats, power: float, around: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Penalised Poisson regression by reweighting: the smooth rates, their transform, its
        variance, and each curve's dispersion."""
        sexes = len(rates)
        rates, exposure, guess, around = map(_as_rows, (rates, exposure, guess, around))
        m = (rates + guess) / 2
        for _ in range(_PASSES):
            working = box_cox(m, power) + (rates - m) * m ** (power - 1)
            weights = exposure * m ** (1 - 2 * power)
            curves, variance, dispersion = penalised_spline(
                self.x, working, weights, self.size, self.rising_from, around
            )
            # No pass changes a rate more than threefold, which keeps it positive.
            m = np.clip(to_rates(curves.copy(), power), m / 3, m * 3)
        return _by_sex(m, sexes), _by_sex(curves, sexes), _by_sex(variance, sexes), dispersion


def smooth_counts(ages: Ints, years: Ints, counts: Floats) -> Curves:
    """Net migrants [sex, age, year], with sigma² from a regression of the squared errors on age.

    Each curve keeps its year's total.
    """
    values = _as_rows(counts)
    size, variance = max(len(ages) // 5, 6), np.ones(values.shape)
    for _ in range(2):
        curves, uncertainty, _ = penalised_spline(ages.astype(float), values, 1 / variance, size)
        squares = (values - curves) ** 2
        # First differences keep it positive. The floor stops the ages where nobody moves from
        # taking all the weight.
        variance = smooth(squares, 50, order=1) + 0.05 * squares.mean(axis=1, keepdims=True) + 1e-9
    share = variance / variance.sum(axis=1, keepdims=True)
    curves += share * (values - curves).sum(axis=1, keepdims=True)
    parts = (_by_sex(part, len(counts)) for part in (curves, uncertainty, variance))
    return Curves(ages, years, *parts)


def _as_rows(values: Floats) -> Floats:
    """[sex, age, year] as [curve, age]."""
    return values.swapaxes(1, 2).reshape(-1, values.shape[1])


def _by_sex(rows: Floats, sexes: int) -> Floats:
    return rows.reshape(sexes, -1, rows.shape[1]).swapaxes(1, 2)
