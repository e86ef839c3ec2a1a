"""Observed death rates, as a life table of a year or of a cohort needs them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset


@dataclass(frozen=True, eq=False)
class ObservedRates:
    years: Ints
    """Those with a rate at every age."""
    rates: Floats
    """[sex, age, year]"""

    @classmethod
    def of(cls, dataset: Dataset, open_age: int) -> Self:
        """From a completed dataset."""
        series = dataset.series.get("death_rate")
        if series is None or not series.whole_of_life:
            return cls(np.arange(0), np.empty((2, open_age + 1, 0)))
        rates = dataset.life_table_rates(series.years, open_age)
        whole = np.isfinite(rates).all(axis=(0, 1))
        return cls(series.years[whole], rates[..., whole])

    def at(self, year: int, age: int, later: tuple[int, Floats] | None = None) -> Floats:
        """[sex, path]. A year without data lies on the line between its neighbours, of which the
        last can be a `later` year with its rates [sex, age, path]."""
        rates = np.array([[np.interp(year, self.years, row)] for row in self.rates[:, age]])
        if later is None or year <= self.years[-1]:
            return rates
        share = (year - self.years[-1]) / (later[0] - self.years[-1])
        return rates + share * (later[1][:, age] - rates)
