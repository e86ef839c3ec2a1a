"""The forecasts that could have been made in a pool's past, and what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import FertilityData, Floats, History, Ints, PopdbError
from popdb.demography import mean_age_at_birth
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS
from popdb_plugins.common.small.counts import birth_counts
from popdb_plugins.fertility.learned.constants import SETTINGS
from popdb_plugins.fertility.learned.recent import Recent


@dataclass(frozen=True)
class PastForecasts:
    """Outcomes are [horizon, forecast], and NaN where they are not known."""

    population: Ints
    origin: Ints
    """The last year that each forecast saw."""
    recent: Recent
    log_tfr: Floats
    shift: Floats
    """The change in the mean age at birth."""
    widening: Floats
    """The change in the log sd of mothers' ages."""

    @classmethod
    def of(cls, histories: Sequence[History]) -> Self:
        s = SETTINGS
        pool = [history.fertility(s.origins + s.span, at_least=1) for history in histories]
        # With few births, the changes are mostly chance.
        pool = [data for data in pool if birth_counts(data).yearly >= FEW_BIRTHS]
        rows = [(i, *row) for i, data in enumerate(pool) for row in _forecasts(data)]
        if not rows:
            raise PopdbError(
                f"No dataset of the pool has over {s.min_past} years of fertility and "
                f"{FEW_BIRTHS} births a year. Add longer or larger ones, or use the shipped "
                "constants."
            )
        population, origin, recent, outcomes = map(np.array, zip(*rows, strict=True))
        by_horizon = np.ascontiguousarray(outcomes.transpose(1, 2, 0))
        return cls(population, origin, Recent(*np.ascontiguousarray(recent.T)), *by_horizon)

    @property
    def populations(self) -> int:
        return len(np.unique(self.population))


def _forecasts(data: FertilityData) -> list[tuple[int, Recent, Floats]]:
    s = SETTINGS
    any_births = data.rates.sum(axis=0) > 0
    years, rates = data.years[any_births], data.rates[:, any_births]
    log_tfr, mean_age = np.log(rates.sum(axis=0)), mean_age_at_birth(rates, data.ages)
    variance = np.average((data.ages[:, None] + 0.5 - mean_age) ** 2, axis=0, weights=rates)
    series = np.array([log_tfr, mean_age, np.log(variance + 1 / 12) / 2])
    found = []
    for last in range(s.min_past - 1, len(years) - 1):
        ahead = years - years[last]
        later = (ahead > 0) & (ahead <= s.horizon)
        if ahead[-1] < s.origins and later.any():
            past = slice(max(last + 1 - s.span, 0), last + 1)
            outcomes = np.full((len(series), s.horizon), np.nan)
            outcomes[:, ahead[later] - 1] = series[:, later]
            outcomes[1:] -= series[1:, last, None]
            found.append((years[last], Recent.of(years[past], *series[:2, past]), outcomes))
    return found
