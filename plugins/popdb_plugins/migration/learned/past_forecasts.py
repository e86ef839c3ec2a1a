"""The forecasts that could have been made in a pool's past, and what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popdb import Floats
from popdb_plugins.migration.learned import age_contrasts
from popdb_plugins.migration.learned.age_contrasts import CONTRASTS, Schedules
from popdb_plugins.migration.learned.constants import Frontier
from popdb_plugins.migration.learned.observations import Observations
from popdb_plugins.migration.learned.past import FITTED_YEARS, Past

LEAST_YEARS, _EVERY = 12, 3
"""A forecast starts after at least so many years, and one does in every so many."""
HORIZONS = np.array([1, 4, 10, 15, 22, 30])
H = np.arange(1, HORIZONS[-1] + 1)
SUMS = (H[:, None] <= HORIZONS).astype(float)
"""[h, horizon]: its product with yearly values is their sums."""


@dataclass(frozen=True)
class PastForecasts:
    """The first axis is the forecast. The last is the horizon, with NaN for one not observed."""

    past: Past
    size: Floats
    rate_sums: Floats
    own_contrasts: Floats
    log_own_sizes: Floats
    contrast_sums: Floats


def stacked(pasts: Sequence[Past]) -> Past:
    return Past(*map(np.vstack, zip(*pasts, strict=True)))


def past_forecasts(
    pool: Sequence[Observations], frontier: Frontier, spread: Schedules
) -> PastForecasts:
    pasts, rows = [], []
    for observed in pool:
        rates = observed.rates
        contrasts = age_contrasts.measure(spread.residual(observed), observed)
        for start in range(len(rates) - 1, LEAST_YEARS - 1, -_EVERY):
            fitted = slice(max(start - FITTED_YEARS, 0), start)
            years = observed.years[fitted]
            coming = np.full((1 + len(CONTRASTS), len(H)), np.nan)
            h = observed.years - years[-1]
            within = (h >= 1) & (h <= len(H))
            coming[:, h[within] - 1] = np.vstack([rates, contrasts])[:, within]
            sums = coming.cumsum(axis=1)[:, HORIZONS - 1]
            own = contrasts[:, fitted] @ age_contrasts.year_weights(years, rates[fitted])
            log_own = age_contrasts.log_own_size(years, contrasts[:, fitted])
            pasts.append(Past.of(observed.select(fitted), observed.size[start], frontier))
            rows.append((observed.size[start], sums[0], own, log_own, sums[1:]))
    return PastForecasts(stacked(pasts), *map(np.array, zip(*rows, strict=True)))
