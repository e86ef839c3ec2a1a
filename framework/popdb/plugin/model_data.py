"""The observations that a model is fitted to. The year is the last axis, and may have holes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popdb.arrays import Bools, Floats, Ints
from popdb.demography import close_rates
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import spans
from popdb.plugin.fit import Parameter

_VILLAGE_DEATHS = 10
"""If a sex usually has deaths at fewer ages than this, a year can have none by chance."""


@dataclass(frozen=True, eq=False)
class MortalityData:
    """Arrays [sex, age, year], from age 0 to an open group."""

    years: Ints
    ages: Ints
    rates: Floats
    """As observed: 0 where nobody died, NaN where nobody was at risk or a value is missing."""
    deaths: Floats | None
    """None, as is the exposure, for a dataset of rates alone. Both are 0 where a rate is NaN."""
    exposure: Floats | None
    _note: Callable[[str], None]

    def log_rates(self) -> Floats:
        """Log rates, all finite, with a record of what was filled.

        A rate that is zero or missing takes the mean of that age over the nearest years that had
        deaths; an age that never had any takes its place between the neighbouring ages.
        """
        rates = np.array(self.rates)
        empty = ~(rates > 0)
        if not empty.any():
            return np.log(rates)
        distance = np.abs(self.years[:, None] - self.years)
        for sex, age, year in np.argwhere(empty):
            row = self.rates[sex, age]
            reach = max(distance[year, row > 0].min(), 2) if (row > 0).any() else None
            rates[sex, age, year] = np.nanmean(row[distance[year] <= reach]) if reach else np.nan
        logs = np.log(rates)
        for sex, year in np.argwhere(np.isnan(logs).any(axis=1)):
            column = logs[sex, :, year]
            known = np.isfinite(column)
            column[:] = np.interp(self.ages, self.ages[known], column[known])
        self._note(
            f"{empty.sum()} of {empty.size} death rates are zero or missing (ages "
            f"{spans(self.ages[empty.any(axis=(0, 2))])}), and were filled from the nearest years"
        )
        return logs

    def life_table_rates(self) -> Floats:
        """Rates fit for life tables: zeros kept, the oldest ages pooled if sparse."""
        rates = close_rates(self.rates, self.exposure)
        if np.isnan(rates).any():
            rates = np.where(np.isnan(rates), np.exp(self.log_rates()), rates)
        return rates

    def residuals(self, fitted: Floats) -> Parameter:
        """Log observed less log `fitted` rates, to store; none where the observed rate is 0."""
        observed = np.where(self.rates > 0, self.rates, np.nan)
        values = np.log(observed / fitted)
        return Parameter("residual", values, by_sex=True, ages=self.ages, years=self.years)


@dataclass(frozen=True, eq=False)
class FertilityData:
    """Arrays [age, year], over the mothers' single ages."""

    years: Ints
    ages: Ints
    rates: Floats
    """Births per woman; never NaN."""
    exposure: Floats | None
    """Woman-years, or None unless they are known for every year."""

    def residuals(self, fitted: Floats) -> Parameter:
        """Observed less `fitted` rates, to store."""
        return Parameter("residual", self.rates - fitted, ages=self.ages, years=self.years)


@dataclass(frozen=True, eq=False)
class MigrationData:
    """Migrants from age 0 to an open group; never NaN."""

    years: Ints
    ages: Ints
    counts: Floats
    """Net migrants [sex, age, year] by age at the end of the year, or gross flows
    [flow, sex, age, year] by age at the move, immigrants first."""


def usable_years(rates: Floats) -> Bools:
    """The years of death rates [sex, age, year] that are observations, and not holes or blanks.

    In a village most ages can be empty, and a year without deaths is as true as any other. To leave
    it out would overstate mortality.
    """
    known, dying = np.isfinite(rates[:, :90]).mean(axis=1), (rates > 0).sum(axis=1)
    reported = (dying > 0).any(axis=0)
    if reported.any() and np.median(dying[:, reported], axis=1).min() < _VILLAGE_DEATHS:
        return (known > np.median(known[:, reported]) / 2).all(axis=0)
    return ((known > 0.5) & (dying > 0)).all(axis=0)


def too_few(dataset: str, variable: str, available: Ints, used: int, needed: int) -> PopdbError:
    advice = "Widen years= or exclude fewer years"
    if len(available) < needed:
        advice = (
            "Import a longer series, start later, fit to another dataset with data=NAME, or "
            "choose a model that needs less, such as frozen"
        )
    return MissingDataError(
        f"It needs at least {needed} {'years' if needed > 1 else 'year'} of {variable} and has "
        f"{used}; dataset {dataset} has {spans(available) or 'no complete year'} before the "
        f"start. {advice}."
    )
