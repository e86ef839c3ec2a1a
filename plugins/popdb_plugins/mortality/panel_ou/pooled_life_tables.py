"""Life tables that pool several years, as the panel model uses them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from popdb import SEXES, Floats, Ints, MortalityData, PopdbError, spans
from popdb.demography import fit_kannisto, kannisto
from popdb_plugins.common.estimation.link_functions import to_probabilities

OPEN_AGE = 115

_KANNISTO_AGES = (80, 98)
_KANNISTO_SLOPES = (0.05, 0.2)
"""National populations have about 0.08 to 0.15; beyond these limits the fit has met noise."""
_FEWEST_PAIRS = 5
"""Of successive yearly changes, from which the reversion of u is estimated."""


@dataclass(frozen=True, eq=False)
class PooledTables:
    """Arrays are [sex, age, table]. A table is named by its middle year."""

    pool: int
    years: Ints
    log_q: Floats
    """Log probabilities of death, all finite, up to the oldest age with an effect of its own."""
    deaths: Floats | None
    """The deaths behind each of those, if they are known."""
    last_rates: Floats
    """The last table's death rates [sex, age] as observed, at every closed age."""

    @classmethod
    def pooled(
        cls, data: MortalityData, pool: int, oldest: int, note: Callable[[str], None]
    ) -> Self:
        """One table for each `pool` consecutive years: deaths over exposure, or the mean rate."""
        windows = sliding_window_view(data.years, pool)
        whole = windows[:, -1] - windows[:, 0] == pool - 1
        years = windows[whole, pool // 2]
        with_change = years[np.isin(years - 1, years)]
        if np.isin(years + 2, with_change).sum() < _FEWEST_PAIRS:
            raise PopdbError(
                f"The years {spans(data.years)} hold too few consecutive tables of {pool} years. "
                "Widen years=, exclude fewer years, or lower pool."
            )
        unused = np.setdiff1d(data.years, windows[whole])
        if unused.size:
            note(f"no table of {pool} consecutive years holds {spans(unused)}, so it is left out")

        def total(values: Floats) -> Floats:
            return sliding_window_view(values[:, :-1], pool, axis=-1).sum(axis=-1)[..., whole]

        if data.deaths is None or data.exposure is None:
            deaths = None
            events = total(np.nan_to_num(data.rates))
            exposure = total(np.isfinite(data.rates).astype(float))
        else:
            deaths = events = total(data.deaths)
            exposure = total(data.exposure)
        rates = events / np.where(exposure > 0, exposure, np.nan)
        own = np.s_[:, : oldest + 1]
        young = replace(data, years=years, ages=data.ages[: oldest + 1], rates=rates[own])
        log_q = np.log(to_probabilities(np.exp(young.log_rates())))
        return cls(pool, years, log_q, None if deaths is None else deaths[own], rates[..., -1])

    def steps(self) -> tuple[Ints, Floats, Floats]:
        """The tables that follow another by a year: their years, and log q before and in them."""
        later = np.flatnonzero(np.diff(self.years) == 1) + 1
        return self.years[later], self.log_q[..., later - 1], self.log_q[..., later]

    def last_extended(self, note: Callable[[str], None]) -> Floats:
        """The last table's q [sex, age] to age 115, by Kannisto's curve through ages 80-98.

        The curve also stands in for the oldest observed rates that are 0, missing or above 1.
        """
        own = self.log_q.shape[1]
        rates = np.full((len(SEXES), OPEN_AGE + 1), np.nan)
        last = min(_KANNISTO_AGES[1], self.last_rates.shape[1] - 1)
        rates[:, : last + 1] = self.last_rates[:, : last + 1]
        first = min(_KANNISTO_AGES[0], last - 9)
        if last < 89:
            note(f"death rates above age {last} are Kannisto's curve through ages {first}-{last}")
        ages = np.arange(OPEN_AGE + 1)
        for sex, m in zip(SEXES, rates, strict=True):
            usable = (m > 0) & (m < 1)
            fitted = ages[usable & (ages >= first)]
            if len(fitted) < 2:
                raise PopdbError(
                    f"The last life table has {sex} deaths at under two of ages {first}-{last}, "
                    "too few to extend it. Raise pool, or fit a larger population with data=NAME."
                )
            level, slope = fit_kannisto(m[None, fitted], fitted)
            limited = np.clip(slope, *_KANNISTO_SLOPES)
            if limited != slope:
                note(f"Kannisto's slope for {sex}s was {slope[0]:.3f}, and is set to {limited[0]}")
                level, slope = level + (slope - limited) * fitted.mean(), limited
            m[~usable] = kannisto(level, slope, ages[~usable])[0]
        return np.hstack([np.exp(self.log_q[..., -1]), to_probabilities(rates[:, own:])])
