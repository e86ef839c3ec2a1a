"""The forecast of each sex's life expectancy at birth: medians, errors and crises together."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from popdb import Floats, Simulation
from popdb_plugins.common.learning.shared_shocks import SharedNormal
from popdb_plugins.common.state_space import lognormal
from popdb_plugins.mortality.learned.constants import LEVELS, Constants
from popdb_plugins.mortality.learned.errors import Errors, level_reversion, relative_volatility
from popdb_plugins.mortality.learned.jump_off import JumpOff
from popdb_plugins.mortality.learned.medians import combined, median_gap, median_level, typical_gain
from popdb_plugins.mortality.learned.past import Expectancies, by_sex, shortfall
from popdb_plugins.mortality.learned.recent import Recent, level_and_gap

_LEVEL_LIMITS, _GAP_LIMITS = (25, 101), (-1, 16)
"""Paths bend toward these and do not reach them, unless the median itself is near or beyond."""
_MAX_ADVANCE = 0.6
"""Nor does a path get ahead of the median by more than this share of its `shortfall`."""
_LEAST_DISTANCE = 1.5
"""The years by which a path may always differ from the median, however near a limit that is."""
_SIZE_LIMIT = 2.5
"""The log of a crisis's depth is winsorised at this many sds."""


def cumulative_typical_gain(c: Constants, levels: Floats) -> Floats:
    """[year, case]: what a relative change in the typical gain would do to the level."""
    rho, total = 1 - level_reversion(c.gains), typical_gain(c.gains, levels)
    for h in range(1, len(total)):
        total[h] += rho * total[h - 1]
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
        ordinary = past.select(past.ordinary())
        level, gap = level_and_gap(ordinary)
        deficit = np.zeros((2, 1))
        if lag := int(past.years[-1] - ordinary.years[-1]):
            levels = median_level(c.gains, level, lag)
            expected = by_sex(levels[-1], median_gap(c.gap, gap, levels)[-1])
            deficit = np.maximum(expected - by_sex(past.level[-1:], past.gap[-1:]), 0)
        return cls(c, level, gap, jump_off, int(ordinary.years[-1]), deficit)

    def first(self) -> Floats:
        """Life expectancy [sex, 1] in `last_ordinary`, net of chance."""
        return by_sex(self.level.last, self.gap.last)

    def medians(self, until: int) -> tuple[Floats, Floats]:
        """The level and the gap [year, 1] but for crises, from the year after `last_ordinary`."""
        levels = median_level(self.c.gains, self.level, until - self.last_ordinary)
        medians = levels, median_gap(self.c.gap, self.gap, levels)
        other = self.jump_off.extrapolated_gains(len(levels))
        return combined(self.c.combination, self.level, self.gap, medians, other)

    def simulate(self, sim: Simulation, levels: Floats, gaps: Floats) -> Iterator[Floats]:
        """Life expectancy [sex, path] in each of the simulation's years, about the `medians`."""
        c, skipped = self.c.crises, sim.years.start - self.last_ordinary - 1
        errors = islice(self._errors(sim, levels), skipped, None)
        levels, gaps = levels[skipped:, 0], gaps[skipped:, 0]
        highest = np.minimum(_LEVEL_LIMITS[1], levels + _MAX_ADVANCE * shortfall(levels))
        crises = self._crises(sim, levels)
        persistence = c.ongoing_persistence ** sim.stream("recovery").lognormal(size=sim.paths)
        women, men = self.deficit[:, 0]
        share_of_deficit = np.ones(sim.paths)

        for h in range(len(sim.years)):
            error, gap_error = next(errors)
            share_of_deficit *= persistence
            lost = (women + men) / 2 * share_of_deficit + next(crises)
            level = _within(levels[h], error - lost, _LEVEL_LIMITS[0], highest[h])
            gap = _within(gaps[h], gap_error, *_GAP_LIMITS) + (men - women) * share_of_deficit
            yield by_sex(level, gap)

    def _errors(self, sim: Simulation, levels: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Those of the level and the gap [path], from the year after `last_ordinary`."""
        c, after = self.c, self.last_ordinary
        volatility = relative_volatility(c, self.level)
        of_level = Errors.of(
            c.level_spread, self.level, level_reversion(c.gains), levels, volatility
        )
        of_gap = Errors.of(c.gap_spread, self.gap, c.gap.reversion, levels, volatility)
        shares = np.interp(levels[:, 0], LEVELS, c.shared)
        level_errors = of_level.simulate(sim, "level", after, shares)
        gap_errors = of_gap.simulate(sim, "gap", after)
        pace = c.pace_sd * SharedNormal(sim, "pace").draw(1)
        gains = cumulative_typical_gain(c, levels)[:, 0]
        loadings = np.interp(levels[:, 0], LEVELS, c.gap_loading)
        for gain, loading in zip(gains, loadings, strict=True):
            error = next(level_errors) + gain * pace
            yield error, next(gap_errors) + loading * error

    def _crises(self, sim: Simulation, levels: Floats) -> Iterator[Floats]:
        """The years [path] that new crises take from the level."""
        c, rng = self.c.crises, sim.stream("crises")
        chances = np.interp(levels, LEVELS, c.frequency)
        median_depths = shortfall(levels) * np.exp(c.log_size)
        lost = np.zeros(sim.paths)
        for chance, depth in zip(chances, median_depths, strict=True):
            begins = (rng.random(sim.paths) < chance).nonzero()
            z = rng.standard_normal(sim.paths)[begins]
            lost = c.persistence * lost
            lost[begins] += depth * lognormal(z, c.log_size_sd, _SIZE_LIMIT)
            yield lost


def _within(median: float, error: Floats, lowest: float, highest: float) -> Floats:
    """median + error, where the error is small beside the distance to the limit on its side."""
    below, above = max(median - lowest, _LEAST_DISTANCE), max(highest - median, _LEAST_DISTANCE)
    distance = np.where(error < 0, below, above)
    return median + distance * np.tanh(error / distance)
