"""The forecast of each sex's life expectancy at birth: medians, errors and crises together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Simulation
from popdb_plugins.common.learning.shared_shocks import SharedNormal
from popdb_plugins.mortality.learned.constants import LEVELS, Constants
from popdb_plugins.mortality.learned.errors import Errors, level_reversion, relative_volatility
from popdb_plugins.mortality.learned.jump_off import JumpOff
from popdb_plugins.mortality.learned.medians import combined, median_gap, median_level, typical_gain
from popdb_plugins.mortality.learned.past import (
    Expectancies,
    Recent,
    by_sex,
    level_and_gap,
    shortfall,
)

_LEVEL_LIMITS, _GAP_LIMITS = (25, 101), (-1, 16)
"""Paths bend toward these and do not reach them, unless the median itself is near or beyond."""
_MAX_LEAD = 0.6
"""Nor does a path get ahead of the median by more than this share of its `shortfall`."""
_LEAST_DISTANCE = 1.5
_SIZE_LIMIT = 2.5
"""The log of a crisis's depth is winsorised at this many sds."""


def cumulative_typical_gain(c: Constants, levels: Floats) -> Floats:
    """[year, case]: what a relative change in the typical gain would do to the level."""
    kept, total = 1 - level_reversion(c.gains), typical_gain(c.gains, levels)
    for h in range(1, len(total)):
        total[h] += kept * total[h - 1]
    return total


@dataclass(frozen=True)
class ExpectancyForecast:
    c: Constants
    level: Recent
    gap: Recent
    jump_off: JumpOff
    last_ordinary: int
    """The last fitted year without a crisis, from which the medians and errors run."""
    deficit: Floats
    """[sex, 1]: what a crisis took in the last fitted year."""

    @classmethod
    def fit(cls, c: Constants, past: Expectancies, jump_off: JumpOff) -> Self:
        calm = past.select(past.ordinary())
        level, gap = level_and_gap(calm)
        deficit = np.zeros((2, 1))
        if lag := int(past.years[-1] - calm.years[-1]):
            levels = median_level(c.gains, level, lag)
            expected = by_sex(levels[-1], median_gap(c.gap, gap, levels)[-1])
            deficit = np.maximum(expected - by_sex(past.level[-1:], past.gap[-1:]), 0)
        return cls(c, level, gap, jump_off, int(calm.years[-1]), deficit)

    def first(self) -> Floats:
        """Life expectancy [sex, 1] in `last_ordinary`, net of chance."""
        return by_sex(self.level.last, self.gap.last)

    def medians(self, until: int) -> tuple[Floats, Floats]:
        """The level and the gap [year, 1] but for crises, from the year after `last_ordinary`."""
        levels = median_level(self.c.gains, self.level, until - self.last_ordinary)
        medians = levels, median_gap(self.c.gap, self.gap, levels)
        other = self.jump_off.extrapolated_gains(len(levels))
        return combined(self.c.combination, self.level, self.gap, medians, other)

    def simulate(self, sim: Simulation) -> Iterator[Floats]:
        """Life expectancy [sex, path] in each of the simulation's years."""
        c, after = self.c, self.last_ordinary
        levels, gaps = self.medians(sim.years.stop)
        volatility = relative_volatility(c, self.level)
        of_level = Errors.of(
            c.level_spread, self.level, level_reversion(c.gains), levels, volatility
        )
        of_gap = Errors.of(c.gap_spread, self.gap, c.gap.reversion, levels, volatility)
        shares = np.interp(levels[:, 0], LEVELS, c.shared)
        level_errors = of_level.simulate(sim, "level", after, shares)
        gap_errors = of_gap.simulate(sim, "gap", after)
        pace = c.pace_sd * SharedNormal(sim, "pace").draw(1)
        gained, loading = (
            cumulative_typical_gain(c, levels),
            np.interp(levels, LEVELS, c.gap_loading),
        )
        crises = self._crises(sim, levels[sim.years.start - after - 1 :, 0])
        lasting = c.crises.ongoing_persistence ** sim.stream("recovery").lognormal(size=sim.paths)
        deficit = self.deficit

        for h, year in enumerate(range(after + 1, sim.years.stop)):
            error = next(level_errors) + pace * gained[h]
            gap_error = next(gap_errors) + loading[h] * error
            if year < sim.years.start:
                continue
            deficit = deficit * lasting
            lost = deficit.mean(axis=0) + next(crises)
            highest = min(_LEVEL_LIMITS[1], levels[h, 0] + _MAX_LEAD * shortfall(levels[h])[0])
            level = _within(levels[h], error - lost, (_LEVEL_LIMITS[0], highest))
            gap = _within(gaps[h], gap_error, _GAP_LIMITS) + deficit[1] - deficit[0]
            yield by_sex(level, gap)

    def _crises(self, sim: Simulation, levels: Floats) -> Iterator[Floats]:
        """The years [path] that new crises take from the level."""
        c, rng = self.c.crises, sim.stream("crises")
        chances = np.interp(levels, LEVELS, c.frequency)
        lost = np.zeros(sim.paths)
        for level, chance in zip(levels, chances, strict=True):
            begins = rng.random(sim.paths) < chance
            z = rng.standard_normal(sim.paths).clip(-_SIZE_LIMIT, _SIZE_LIMIT)
            depth = shortfall(level) * np.exp(c.log_size + c.log_size_sd * z)
            lost = c.persistence * lost + np.where(begins, depth, 0)
            yield lost


def _within(median: Floats, error: Floats, limits: tuple[float, float]) -> Floats:
    """median + error, where the error is small beside the distance to the limit on its side."""
    distance = np.maximum(
        np.where(error < 0, median - limits[0], limits[1] - median), _LEAST_DISTANCE
    )
    return median + distance * np.tanh(error / distance)
