"""The forecasts to learn from: one from every second year of each population's past."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints, MortalityData, PopdbError
from popdb_plugins.mortality.learned.constants import Gains
from popdb_plugins.mortality.learned.errors import past_volatility
from popdb_plugins.mortality.learned.jump_off import JumpOff
from popdb_plugins.mortality.learned.past import FITTED_YEARS, MIN_YEARS, Expectancies, shortfall
from popdb_plugins.mortality.learned.recent import Recent, level_and_gap

Pool: TypeAlias = Sequence[tuple[MortalityData, Expectancies]]

HORIZONS = np.array([1, 3, 6, 10, 15, 20])
YEARS = int(HORIZONS[-1])
_HALF_LIFE = 10
"""A case's weight halves with every so many years that its start lies further back."""


@dataclass(frozen=True)
class Cases:
    level: Recent
    gap: Recent
    extrapolated_gains: Floats
    """[sex, year, case]"""
    start: Ints
    """The last fitted year."""
    outcomes: Floats
    """[level or gap, horizon, case], and NaN in a crisis or where the data end."""

    @classmethod
    def of(cls, pool: Pool) -> Self:
        found = []
        for data, whole in pool:
            calm = whole.select(whole.ordinary())
            for start in whole.years[MIN_YEARS - 1 :][::-1][1::2]:
                kept = fitted_years(whole.years, start)
                past = whole.select(kept)
                ordinary = past.ordinary()
                known = np.isin(start + HORIZONS, calm.years)
                if ordinary[-1] and known.any():
                    at = np.searchsorted(calm.years, start + HORIZONS[known])
                    outcomes = np.full((2, len(HORIZONS)), np.nan)
                    outcomes[:, known] = calm.level[at], calm.gap[at]
                    gains = JumpOff.fit(_select(data, kept), ordinary).extrapolated_gains(YEARS)
                    found.append((*level_and_gap(past.select(ordinary)), gains, start, outcomes))
        if not found:
            raise PopdbError(
                f"No dataset of the pool has more than {MIN_YEARS} years of death rates to learn "
                "from. Name longer ones, or use the shipped constants."
            )
        levels, gaps, all_gains, starts, outcomes = zip(*found, strict=True)
        return cls(
            Recent.joined(levels),
            Recent.joined(gaps),
            np.dstack(all_gains),
            np.array(starts),
            np.dstack(outcomes),
        )

    @property
    def known(self) -> NDArray[np.bool_]:
        return np.isfinite(self.outcomes[0])

    @property
    def weights(self) -> Floats:
        """[horizon, case]"""
        return self.known * 0.5 ** ((self.start.max() - self.start) / _HALF_LIFE)

    @property
    def usual_error(self) -> Floats:
        """[horizon, case]: a rough size, so that no kind of case outweighs the others."""
        volatility = past_volatility(Gains(), self.level)
        return 0.012 * np.outer(HORIZONS**0.8, shortfall(self.level.last) * np.sqrt(volatility))

    def errors(self, which: int, medians: Floats) -> Floats:
        """[horizon, case], and 0 where the outcome is unknown."""
        return np.nan_to_num(self.outcomes[which] - medians[HORIZONS - 1])


def fitted_years(years: Ints, last: int) -> NDArray[np.bool_]:
    """Those that a forecast from the year after `last` would be fitted to."""
    first = min(last - FITTED_YEARS + 1, years[years <= last][-MIN_YEARS])
    return (years >= first) & (years <= last)


def _select(data: MortalityData, kept: NDArray[np.bool_]) -> MortalityData:
    deaths, exposure = (None if x is None else x[..., kept] for x in (data.deaths, data.exposure))
    rates = data.rates[..., kept]
    return replace(data, years=data.years[kept], rates=rates, deaths=deaths, exposure=exposure)
