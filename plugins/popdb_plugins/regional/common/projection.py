"""The year's step that the regional models share, for one block of paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from popdb import Floats, Ints, RegionalOutcome, RegionalStep
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.local_trend import LocalTrend
from popdb_plugins.regional.common.migrant_pool import MigrantPool, by_cohort
from popdb_plugins.regional.common.mobility import responsiveness

_LEAST_FACTOR, _GREATEST_FACTOR = 0.2, 3
"""The most by which a year's trend may shrink or swell a cohort."""
_VALUES_AT_ONCE = 200_000
"""Regions are changed a few at a time, so that the intermediate arrays stay in the cache."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """All that a projection needs. Ages are the run's."""

    start: int
    shares: Floats
    """[region] of the nation at the start."""
    parents: Ints
    mortality: Floats
    """[region, sex, age], relative to the nation's."""
    fertility: Floats
    """[region, age], likewise."""
    fertility_error: Floats
    persistence: float
    """The share of a difference in log fertility that is left a year later."""
    flows: Floats | None
    """[sex, age, destination, origin]: the probabilities of moving within a year."""
    pool: MigrantPool
    gross_rates: Floats
    """[region, 1, age]: moves in and out per person, which give the chance in small numbers."""
    change_in_migration: Callable[[int], Floats]
    """By the years since the start: each region's rate of net migration, less the fitted one."""
    share_trend: LocalTrend | None
    """If given, each year's growth is averaged with it."""
    trend: LocalTrend
    """Whose deviations the paths take."""
    uncertainty: float

    @cached_property
    def in_single_precision(self) -> Self:
        """For a large run. It is made once, for all years and blocks."""
        flows: Any = None if self.flows is None else self.flows.astype(np.float32)
        return replace(self, flows=flows, pool=self.pool.in_single_precision())


class Projection:
    def __init__(self, estimates: Estimates, paths: int, rng: np.random.Generator) -> None:
        self._fit, self._rng = estimates, rng
        regions, _, ages = estimates.mortality.shape
        size = max(_VALUES_AT_ONCE // (estimates.mortality[0].size * paths), 1)
        self._batches = [slice(first, first + size) for first in range(0, regions, size)]
        self._deviations = estimates.trend.deviations(paths, rng, estimates.parents)
        self._patterns = _age_patterns(ages)
        self._tilts = rng.standard_normal((regions, len(self._patterns) - 1, paths))
        self._log_fertility = self._normal(estimates.fertility_error[:, None], (regions, paths))

    def __call__(self, step: RegionalStep) -> RegionalOutcome:
        dtype = step.population.dtype
        fit = self._fit.in_single_precision if dtype == np.float32 else self._fit
        sizes = _weighted(np.ones((1, step.population.shape[2]), dtype), step.population)[:, 0]
        shares = sizes / np.maximum(sizes.sum(axis=0), 1e-20)
        people, births, deaths = self._survive_and_bear(step)
        if fit.flows is not None:
            for probabilities, cohorts in zip(fit.flows, by_cohort(people), strict=True):
                cohorts[:] = probabilities @ cohorts
        growth = (shares / np.maximum(fit.shares, 1e-12)[:, None]).astype(dtype)
        fit.pool.move(people, growth, step.national, self._batches)
        self._add_migrants(step, people, self._trend_weights(step, people, shares))
        if fit.uncertainty:
            self._add_chance(step, people)
        return RegionalOutcome(people, births, deaths)

    def _normal(self, sd: Floats | float, shape: tuple[int, ...]) -> Floats:
        return self._fit.uncertainty * sd * self._rng.standard_normal(shape)

    def _by_chance(self, expected: Floats) -> Floats:
        """With a Poisson count's mean and variance. Unlike one, it takes the same random numbers
        whatever is expected, so that two scenarios can be compared path by path."""
        variance = np.log1p(self._fit.uncertainty**2 / np.maximum(expected, 0.1))
        normal = self._rng.standard_normal(expected.shape)
        return expected * np.exp(np.sqrt(variance) * normal - variance / 2)

    def _survive_and_bear(self, step: RegionalStep) -> tuple[Floats, Floats, Floats]:
        """The cohorts at the end of the year, without migration; the births, and the deaths."""
        fit, before, dtype = self._fit, step.population, step.population.dtype
        # The paths differ in the nation's mortality, which scaling to the nation brings in.
        surviving = np.exp(-step.death_rates.mean(axis=-1) * fit.mortality).astype(dtype)
        people = np.empty(before.shape, dtype)
        np.multiply(before[:, :, :-1], surviving[:, :, :-1, None], out=people[:, :, 1:])
        people[:, :, -1] += before[:, :, -1] * surviving[:, :, -1, None]
        deaths = self._by_chance(((1 - surviving)[:, :, None] @ before)[:, :, 0].astype(float))

        ar, horizon = CONSTANTS.fertility_ar, step.year - fit.start + 1
        innovation = CONSTANTS.fertility_sd * np.sqrt(1 - ar**2)
        self._log_fertility *= ar
        self._log_fertility += self._normal(innovation, self._log_fertility.shape)
        relative = fit.fertility[:, None, step.mothers] ** (fit.persistence**horizon)
        women = before[:, 0, step.mothers] + people[:, 0, step.mothers]
        women *= step.fertility_rates.astype(dtype)
        expected = (relative.astype(dtype) @ women)[:, 0] * np.exp(self._log_fertility)
        expected /= np.maximum(expected.sum(axis=0), 1e-20)
        births = self._by_chance(expected[:, None] * step.national_births)
        people[:, :, 0] = births
        return people, births, deaths

    def _trend_weights(self, step: RegionalStep, people: Floats, shares: Floats) -> Floats:
        """[region, pattern, path]: the migrants by which each total follows its local trend."""
        fit, horizon = self._fit, step.year - self._fit.start
        patterns = self._patterns.astype(people.dtype)
        sums = _weighted(np.vstack([np.ones_like(patterns[0]), patterns]), people)
        totals, responsive = np.maximum(sums[:, 0], 1e-20), sums[:, 1:]
        change = fit.change_in_migration(horizon)[:, None]
        if fit.share_trend:
            own = np.log(totals / totals.sum(axis=0) / np.maximum(shares, 1e-20)).clip(-1, 1)
            trend = fit.share_trend.expected(horizon)[:, None]
            change = change + CONSTANTS.trend_weight * (trend - own - change)
        change = change + fit.uncertainty * next(self._deviations)

        ar = CONSTANTS.passing_ar**0.25
        self._tilts = ar * self._tilts + np.sqrt(1 - ar**2) * self._rng.standard_normal(
            self._tilts.shape
        )
        tilt_sd = fit.uncertainty * CONSTANTS.age_tilt * np.hypot(*fit.trend.sds.T[:2])
        tilts = tilt_sd[:, None, None] * self._tilts
        lacking = totals * np.expm1(change.clip(-1, 1)) - (tilts * responsive[:, 1:]).sum(axis=1)
        overall = lacking / np.maximum(responsive[:, 0], 1e-20)
        return np.concatenate([overall[:, None], tilts], axis=1).astype(people.dtype)

    def _add_migrants(self, step: RegionalStep, people: Floats, weights: Floats) -> None:
        patterns, capped = self._patterns.T.astype(people.dtype), 0
        for batch in self._batches:
            factors = patterns @ weights[batch]
            factors += 1
            if factors.min() < _LEAST_FACTOR or factors.max() > _GREATEST_FACTOR:
                capped += ((factors < _LEAST_FACTOR) | (factors > _GREATEST_FACTOR)).sum()
                factors.clip(_LEAST_FACTOR, _GREATEST_FACTOR, out=factors)
            people[batch] *= factors[:, None]
        text = "a local trend's effect on a cohort was capped; cohorts"
        step.tally(text, capped, people[:, 0].size)

    def _add_chance(self, step: RegionalStep, people: Floats) -> None:
        """Each cohort gains or loses by the chance in its moves and deaths.

        The noise is uniform, which is many times faster to draw than binomial, and sums over ages
        and years to the same. It is never more than the cohort, so none is negative or biased.
        """
        dying = -np.expm1(-step.death_rates.mean(axis=-1))
        variance = self._fit.uncertainty**2 * (self._fit.gross_rates + dying * (1 - dying))
        squared_reach = (3 * variance).astype(people.dtype)[..., None]
        bits = self._rng.bit_generator.random_raw(-(-people.size // 8))
        draws = bits.view(np.int8)[: people.size].reshape(people.shape)
        for batch in self._batches:
            own = people[batch]
            noise = own * squared_reach[batch]
            np.sqrt(noise, out=noise)
            np.minimum(noise, own, out=noise)
            # Odd numbers from -127 to 127, whose mean is exactly 0.
            noise *= draws[batch] | 1
            noise *= 1 / 128
            own += noise


def _weighted(weights: Floats, people: Floats) -> Floats:
    """[region, row, path] from weights [row, age]."""
    return (weights @ people).sum(axis=1, dtype=float)


def _age_patterns(ages: int) -> Floats:
    """[pattern, age]: of migrants in general, and then of families, the young and the old."""
    x = np.arange(ages)

    def around(age: float, width: float) -> Floats:
        return np.exp(-(((x - age) / width) ** 2) / 2)

    families, young = around(3, 7) + around(35, 6), 3 * around(22, 3)
    old = 0.5 / (1 + np.exp((62 - x) / 5))
    return np.stack([responsiveness(ages), families, young, old])
