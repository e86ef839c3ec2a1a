"""What a forecast takes from a population's past life expectancy.

The level is the mean of the sexes' life expectancies at birth, and the gap is women's less men's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, MortalityData
from popdb.demography import life_expectancy, life_table
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import SmallMortality
from popdb_plugins.common.state_space import exponential_weights, slope_weights

FITTED_YEARS, MIN_YEARS = 40, 10
_HALF_LIVES = (20, 3, 0.5)
"""Of the weights of the long, the medium and the short slope, in observations."""
_NOISE_HALF_LIVES = (13, 5, 2)
"""Of the weights of the second differences that measure the noise in each."""
_NOISE_YEARS = 25
_MAX_JUMP, _MAX_JUMP_SDS = 0.5, 4
"""For the slopes, a yearly change is kept within the larger of these of its neighbours' median."""
_STEP_SD = 0.01
"""Of the true series in the filter that removes chance, as a share of `shortfall`."""
_PACE_YEARS, _PACE_HALF_LIFE = 5, 15
"""Volatility is that of the pace over so many years, with weights of this half-life."""

_MIN_CRISIS, _CRISIS_SDS = 0.025, 4
"""A crisis starts with a fall of this share of `shortfall`, and of so many sds of the noise."""
_MAX_CRISIS_YEARS = 5
_MAX_PACE = 0.3
"""The largest gain whose absence counts toward that fall."""
_END_SHARE = 0.2
"""A crisis is over within this share of its depth, or half the least fall, of its start."""


def shortfall(level: Floats | float) -> Floats:
    """What life expectancy lacks of 100 years, and at least 15. A given change in all the death
    rates moves it about in proportion to this."""
    return np.maximum(100 - np.asarray(level), 15)


def by_sex(level: Floats, gap: Floats) -> Floats:
    """Life expectancy [sex, ...]."""
    return np.array([level + gap / 2, level - gap / 2])


@dataclass(frozen=True)
class Expectancies:
    years: Ints
    level: Floats
    gap: Floats
    chance: Floats
    """[year]: the Poisson variance of the observed level. The gap's is four times as large."""
    graduated: bool = False
    """Whether that chance has been taken out of the series."""

    @classmethod
    def of(cls, data: MortalityData, small: SmallMortality | None) -> Self:
        """From what `graduate_if_few` returns."""
        rates = data.life_table_rates()
        women, men = life_expectancy(rates)
        exposure = (small.counts if small else death_counts(data)).exposure
        return cls(
            data.years, (women + men) / 2, women - men, _chance(rates, exposure), bool(small)
        )

    def select(self, kept: NDArray[np.bool_]) -> Self:
        level, gap, chance = (each[kept] for each in (self.level, self.gap, self.chance))
        return type(self)(self.years[kept], level, gap, chance, self.graduated)

    def crises(self) -> list[slice]:
        """The runs of years in which the level fell abruptly, and then came back or the data ended.

        A fall that lasts more than five years is a change of level.
        """
        years, e = self.years, self.level
        changes = np.diff(e) / np.diff(years)
        least = np.maximum(_MIN_CRISIS * shortfall(e), _CRISIS_SDS * _noise(changes))
        found: list[slice] = []
        # The first years are spared, so that some always remain to give a slope.
        for first in np.flatnonzero(changes < -least[:-1] / 2) + 1:
            if first < 3 or (found and first <= found[-1].stop):
                continue
            pace = min(np.median(changes[max(first - 4, 0) : first - 1]), _MAX_PACE)
            if pace - changes[first - 1] < least[first - 1]:
                continue
            below = e[first - 1] - e[first:]
            over = below <= np.maximum(
                least[first - 1] / 2, _END_SHARE * np.maximum.accumulate(below)
            )
            stop = first + int(over.argmax()) if over.any() else len(e)
            if years[stop - 1] - years[first] < _MAX_CRISIS_YEARS:
                found.append(slice(first, stop))
        return found

    def ordinary(self) -> NDArray[np.bool_]:
        """Whether each year is free of a crisis."""
        ordinary = np.ones(len(self.years), dtype=bool)
        for crisis in self.crises():
            ordinary[crisis] = False
        return ordinary


@dataclass(frozen=True)
class Recent:
    """A series as of its last year. The last axis of each array is the case: one in a forecast,
    and one for each population and start in the estimation."""

    last: Floats
    """Net of chance."""
    last_variance: Floats
    below_peak: Floats
    """How far that is below the highest value, beyond what noise explains."""
    slopes: Floats
    """[3, case]"""
    slope_variances: Floats
    """[3, case]: what the noise adds to each."""
    noise: Floats
    """The sd of the series about a smooth curve."""
    real_noise: Floats
    """The part of it that is not chance."""
    pace_variance: Floats
    """Of the pace over five years, net of chance."""
    pace_chance: Floats
    """What chance adds to that variance."""

    @classmethod
    def of(cls, past: Expectancies, values: Floats, chance: Floats) -> Self:
        """`values` are the level or the gap of `past`, which should hold no crisis."""
        years, elapsed = past.years, np.diff(past.years)
        changes = np.diff(values) / elapsed
        noise, recent_chance = _noise(changes), chance[-_NOISE_YEARS:].mean()
        left = 0 * chance if past.graduated else chance
        left_variance = 0 if past.graduated else recent_chance

        # An abrupt change of level says nothing about the slope.
        padded = np.pad(changes, 3, mode="reflect")
        usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 7), axis=1)
        limit = max(_MAX_JUMP, _MAX_JUMP_SDS * noise)
        changes = changes.clip(usual - limit, usual + limit)
        steady = np.append(0, np.cumsum(changes * elapsed))

        order = np.arange(len(years))
        to_slopes = np.array(
            [slope_weights(years, exponential_weights(order, h)) for h in _HALF_LIVES]
        )
        slopes = to_slopes @ steady
        # The second difference of white noise has six times its variance.
        squares = np.diff(changes) ** 2 / 6
        noises = [exponential_weights(order[2:], h) @ squares for h in _NOISE_HALF_LIVES]
        slope_variances = np.maximum(noises, recent_chance) * (to_slopes**2).sum(axis=1)

        lag = min(_PACE_YEARS, len(years) // 2)
        paces = (steady[lag:] - steady[:-lag]) / (years[lag:] - years[:-lag])
        weights = exponential_weights(years[lag:], _PACE_HALF_LIFE)
        pace_variance = weights @ (paces - weights @ paces) ** 2 - 2 * left_variance / lag**2

        step_sd = _STEP_SD * float(shortfall(past.level[-1]))
        last, variance = _filtered(elapsed, values, left, slopes[0], step_sd)
        found = (
            last,
            variance,
            max(values.max() - last - 2 * np.sqrt(max(noise**2, recent_chance)), 0),
            slopes,
            slope_variances,
            noise,
            np.sqrt(max(noise**2 - left_variance, 0)),
            max(pace_variance, 0),
            2 * recent_chance / lag**2,
        )
        return cls(*(np.asarray(each, dtype=float)[..., None] for each in found))

    @classmethod
    def joined(cls, cases: Sequence[Self]) -> Self:
        columns = ([getattr(case, field.name) for case in cases] for field in fields(cls))
        return cls(*(np.concatenate(column, axis=-1) for column in columns))


def level_and_gap(past: Expectancies) -> tuple[Recent, Recent]:
    return Recent.of(past, past.level, past.chance), Recent.of(past, past.gap, 4 * past.chance)


def _noise(changes: Floats) -> float:
    """From the last second differences, winsorised at about 2.5 sds."""
    sizes = np.abs(np.diff(changes)[-_NOISE_YEARS:])
    return float(np.sqrt(np.mean(np.minimum(sizes, 3.7 * np.median(sizes)) ** 2) / 6))


def _filtered(
    elapsed: Ints, values: Floats, chance: Floats, drift: float, step_sd: float
) -> tuple[float, float]:
    """The Kalman filter's last mean and variance, for a random walk with drift seen with chance."""
    mean, variance = values[0], chance[0]
    for years, value, error in zip(elapsed.tolist(), values[1:], chance[1:], strict=True):
        mean, variance = mean + years * drift, variance + years * step_sd**2
        gain = variance / (variance + error)
        mean, variance = mean + gain * (value - mean), (1 - gain) * variance
    return mean, variance


def _chance(rates: Floats, exposure: Floats) -> Floats:
    """By the delta method, in which a death at age x takes e(x) years from those who reach it."""
    table = life_table(rates)
    # Ages are pooled by tens, since a town has nobody at some of them.
    bands = np.arange(0, rates.shape[1] - 5, 10)
    spread = np.add.reduceat(table.dx * table.ex**2, bands, axis=1)
    lived, observed = (np.add.reduceat(each, bands, axis=1) for each in (table.Lx, exposure))
    return (spread * lived / np.maximum(observed, 1)).sum(axis=(0, 1)) / 4
