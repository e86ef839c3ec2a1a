"""A population's past life expectancy, and the crises in it.

The level is the mean of the sexes' life expectancies at birth, and the gap is women's less men's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, MortalityData
from popdb.demography import life_expectancy, life_table
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import SmallMortality

FITTED_YEARS, MIN_YEARS = 40, 10
NOISE_YEARS = 25
"""The last years, which measure a series' noise."""
_MAX_NOISE_MEDIANS = 3.7
"""So many times the median absolute value of a normal variable is 2.5 sds."""
_BAND_AGES = 10
"""So many ages are pooled for the Poisson variance, since a town has nobody at some."""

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
        least = np.maximum(_MIN_CRISIS * shortfall(e), _CRISIS_SDS * noise_sd(changes))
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


def noise_sd(changes: Floats) -> float:
    """From the last second differences, winsorised."""
    sizes = np.abs(np.diff(changes)[-NOISE_YEARS:])
    sizes = np.minimum(sizes, _MAX_NOISE_MEDIANS * np.median(sizes))
    # The second difference of white noise has six times its variance.
    return float(np.sqrt(np.mean(sizes**2) / 6))


def _chance(rates: Floats, exposure: Floats) -> Floats:
    """By the delta method, in which a death at age x takes e(x) years from those who reach it."""
    table = life_table(rates)
    bands = np.arange(0, rates.shape[1] - _BAND_AGES // 2, _BAND_AGES)
    spread = np.add.reduceat(table.dx * table.ex**2, bands, axis=1)
    lived, observed = (np.add.reduceat(each, bands, axis=1) for each in (table.Lx, exposure))
    return (spread * lived / np.maximum(observed, 1)).sum(axis=(0, 1)) / 4
