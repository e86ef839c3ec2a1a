"""The last value, the slopes and the noise of the level and of the gap."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from popdb import Floats, Ints
from popdb_plugins.common.state_space import exponential_weights, slope_weights
from popdb_plugins.mortality.learned.past import NOISE_YEARS, Expectancies, noise_sd, shortfall

_HALF_LIVES = (20, 3, 0.5)
"""Of the weights of the long, the medium and the short slope, in observations."""
_NOISE_HALF_LIVES = (13, 5, 2)
"""Of the weights of the second differences that measure the noise in each."""
_MAX_JUMP, _MAX_JUMP_SDS = 0.5, 4
"""For the slopes, a yearly change is kept within the larger of these of its neighbours' median."""
_NEIGHBOURS = 3
"""On either side."""
_STEP_SD = 0.01
"""Of the true series in the filter that removes chance, as a share of `shortfall`."""
_PACE_YEARS, _PACE_HALF_LIFE = 5, 15
"""Volatility is that of the pace over so many years, with weights of this half-life."""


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
        noise, recent_chance = noise_sd(changes), chance[-NOISE_YEARS:].mean()
        left = 0 * chance if past.graduated else chance
        left_variance = 0 if past.graduated else recent_chance

        # An abrupt change of level says nothing about the slope.
        padded = np.pad(changes, _NEIGHBOURS, mode="reflect")
        usual = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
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
