"""What the model reads of one population."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, History, Ints, MigrationData
from popdb.demography import fold, life_expectancy
from popdb_plugins.common.migration_by_age.residents import residents
from popdb_plugins.migration.learned.cohorts import start_cohorts

_LAST_CLOSED_AGE, _OPEN_RATE = 84, 0.17
"""Above this age all get this death rate, since a town's rates there may be zero or missing."""
_GUEST_AGES, _USUAL_SEX_RATIO = slice(26, 56), 1.25
"""Up to that ratio, a surplus of men can come of births, deaths or a few industries."""
_LOWEST_RATE = -900
"""Keeps the log finite for a year in which nearly everyone left."""


@dataclass(frozen=True)
class Observations:
    years: Ints
    migrants: Floats
    """[sex, age, year] at the run's ages, and zero above the data's."""
    cohorts: Floats
    """[sex, age, year]: the people on 1 January, by their age at the end of the year."""
    open_age: int
    """The lower of the migrants' and the population's."""
    size: Floats
    """[year]"""
    life_expectancy: Floats
    """[year], for the mean of the sexes; NaN where it is not known."""

    @classmethod
    def read(cls, history: History, data: MigrationData) -> Self | None:
        """None if the dataset has no year with a population at every age."""
        if not history.has("population") or not history.series("population").whole_of_life:
            return None
        series = history.series("population")
        series = series.select(np.isfinite(series.values).all(axis=(0, 1)))
        if not series.years.size:
            return None
        nearest = np.abs(series.years[:, None] - data.years).argmin(axis=0)
        people = fold(series.values[..., nearest], history.max_age)
        return cls(
            data.years,
            fold(data.counts, history.max_age),
            start_cohorts(people),
            min(int(data.ages[-1]), int(series.ages[-1]), history.max_age),
            np.maximum(residents(history, data.years), 1),
            _life_expectancy(history, data.years),
        )

    def select(self, years: slice) -> Self:
        by_year = ("years", "migrants", "cohorts", "size", "life_expectancy")
        return replace(self, **{name: getattr(self, name)[..., years] for name in by_year})

    @property
    def rates(self) -> Floats:
        """[year]: per 1000, on the log scale, so that they add up over the years."""
        per_1000 = 1000 * self.migrants.sum(axis=(0, 1)) / self.size
        return 1000 * np.log1p(np.maximum(per_1000, _LOWEST_RATE) / 1000)

    @property
    def male_surplus(self) -> Floats:
        """[year]: the share of those aged 25-54 who are men beyond the usual sex ratio."""
        women, men = self.cohorts[:, _GUEST_AGES].sum(axis=1)
        return np.maximum(men - _USUAL_SEX_RATIO * women, 0) / np.maximum(men + women, 1)


def _life_expectancy(history: History, years: Ints) -> Floats:
    if not history.has("death_rate") or not history.series("death_rate").whole_of_life:
        return np.full(len(years), np.nan)
    rates = history.series("death_rate").at(years)
    closed = rates[:, np.minimum(np.arange(_LAST_CLOSED_AGE + 1), rates.shape[1] - 1)]
    known = np.isfinite(closed).all(axis=(0, 1))
    whole = np.concatenate([np.nan_to_num(closed), np.full_like(closed[:, :1], _OPEN_RATE)], axis=1)
    return np.where(known, life_expectancy(whole).mean(axis=0), np.nan)
