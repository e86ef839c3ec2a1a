"""The observations that a model is fitted to, and how a dataset's series become them.

The year is the last axis, and may have holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive import births_by_sex, women
from popdb.data.series import Series, of_usual_mothers
from popdb.demography import SEX_RATIO_AT_BIRTH, close_rates, fold, fold_rates, to_cohorts
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import spans
from popdb.plugin.fit import Parameter

Note: TypeAlias = Callable[[str], None]
ChooseYears: TypeAlias = Callable[[Series, ArrayLike], Ints]
"""From a series, and which of its years are complete, to the years to fit."""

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
    _note: Note
    first_observed_age: int = 0
    """In a run on part of a table, younger ages are stand-ins, which have no chance in them."""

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


def mortality(dataset: Dataset, choose: ChooseYears, open_age: int, note: Note) -> MortalityData:
    """Deaths over exposure where every year has both, and else the given rates."""
    series = dataset.require("death_rate", whole_of_life=True)
    years = choose(series, usable_years(series.values))
    top = dataset.open_age("deaths", "exposure")
    if top is not None:
        deaths = dataset.counts("deaths", years, min(top, open_age))
        exposure = dataset.counts("exposure", years, min(top, open_age))
        if np.isfinite(deaths + exposure).any(axis=1).all():
            return _from_counts(years, deaths, exposure, note)
    given = series.at(years)
    top = min(open_age, given.shape[1] - 1)
    rates = given[:, : top + 1].copy()
    if top < given.shape[1] - 1:
        rates[:, top] = fold_rates(close_rates(given), top)[:, top]
    return MortalityData(years, np.arange(top + 1), rates, None, None, note)


def _from_counts(years: Ints, deaths: Floats, exposure: Floats, note: Note) -> MortalityData:
    while deaths.shape[1] > 2 and not _has_a_rate(deaths[:, -1], exposure[:, -1]):
        lower = deaths.shape[1] - 2
        deaths, exposure = fold(np.nan_to_num(deaths), lower), fold(exposure, lower)
    rates = per_person(deaths, exposure)
    unknown = np.isnan(rates)
    if lost := (unknown & (deaths != 0)).sum():
        note(f"{lost} cells with missing deaths or no exposure are left out")
    deaths, exposure = np.where(unknown, 0, deaths), np.where(unknown, 0, exposure)
    return MortalityData(years, np.arange(rates.shape[1]), rates, deaths, exposure, note)


def _has_a_rate(deaths: Floats, exposure: Floats) -> bool:
    """An open group [sex, year] needs people in most years, and a death."""
    at_risk = exposure > 0
    died = np.nansum(deaths, axis=1, where=at_risk)
    return bool((at_risk.mean(axis=1) > 0.5).all() and (died > 0).all())


def fertility(dataset: Dataset, choose: ChooseYears, note: Note) -> FertilityData:
    series = dataset.require("fertility_rate")
    common = of_usual_mothers(series.ages)
    if common.sum() < 25:
        raise PopdbError(
            f"Dataset {dataset.name} has fertility_rate for ages {series.describe_ages()}. A "
            "forecast needs it by single age, 18-42 at the least. Import it in that detail."
        )
    years = choose(series, np.isfinite(series.values[0, common]).all(axis=0))
    # A tidy table has zeros at the ages without births.
    fertile = (series.ages >= 10) & (series.ages < 65)
    ages, rates = series.ages[fertile], series.at(years)[0, fertile]
    missing = np.isnan(rates).any(axis=1)
    if missing.any():
        note(f"missing fertility rates at ages {spans(ages[missing])} count as 0")
    exposure = women(dataset, ages, years)
    known = exposure if np.isfinite(exposure).all() else None
    return FertilityData(years, ages.astype(np.int64), np.nan_to_num(rates), known)


def net_migration(dataset: Dataset, choose: ChooseYears, source: str, note: Note) -> MigrationData:
    only_recorded = "net_migration" not in dataset.series and "immigrants" in dataset.series
    if source == "residual" and only_recorded:
        note("there is no residual net migration, so the recorded flows are used")
        source = "recorded"
    if source == "recorded":
        gross = gross_migration(dataset, choose)
        return replace(gross, counts=to_cohorts(gross.counts[0] - gross.counts[1]))
    series = dataset.require("net_migration", whole_of_life=True)
    years = choose(series, np.isfinite(series.values).all(axis=(0, 1)))
    without_births = years[np.isnan(births_by_sex(dataset, years)).any(axis=0)]
    if series.derived.all() and without_births.size:
        note(f"{spans(without_births)} have no births, so age 0 is filled from the next ages")
    return MigrationData(years, series.ages.astype(np.int64), series.at(years))


def gross_migration(dataset: Dataset, choose: ChooseYears) -> MigrationData:
    flows = [dataset.require(name, whole_of_life=True) for name in ("immigrants", "emigrants")]
    top = min(int(flow.ages[-1]) for flow in flows)
    counts = np.stack([fold(flow.at(flows[0].years), top) for flow in flows])
    years = choose(flows[0], np.isfinite(counts).all(axis=(0, 1, 2)))
    return MigrationData(years, np.arange(top + 1), counts[..., np.isin(flows[0].years, years)])


def start_population(dataset: Dataset, year: int, open_age: int, uncut: Dataset) -> Floats:
    """[sex, age] on 1 January. `uncut` tells which other years there are."""
    values = dataset.require("population", whole_of_life=True).at(np.array([year]))[..., 0]
    missing = np.isnan(values)
    if missing.all():
        raise MissingDataError(
            f"Dataset {dataset.name} has no population for 1 January {year}. Choose a "
            f"--start from {uncut.series['population'].describe_years()}."
        )
    if missing.any():
        sex, age = np.argwhere(missing)[0]
        raise PopdbError(
            f"Dataset {dataset.name} lacks the population of {year} for {SEXES[sex]}s aged "
            f"{age}. Add it (0 if there is nobody), or choose another --start."
        )
    return np.array(fold(values, open_age))


def sex_ratio_at_birth(dataset: Dataset, note: Note) -> float:
    births = dataset.series.get("births")
    if births and births.sexes == SEXES:
        known = np.isfinite(births.values).any(axis=1).all(axis=0)
        # [sex, number of years], counted back from the last.
        totals = np.nansum(births.values, axis=1)[:, known][:, ::-1].cumsum(axis=1)
        years = max(10, 1 + (totals.sum(axis=0) < 20_000).sum())
        girls, boys = totals[:, :years][:, -1]
        if min(girls, boys) >= 1000:
            return float(boys / girls)
    note(f"births by sex are unknown or few, so the sex ratio is {SEX_RATIO_AT_BIRTH}")
    return SEX_RATIO_AT_BIRTH
