"""The series that follow from the given ones.

A derived value for a year uses nothing later than the population at the end of that year, so
cutting a dataset at a start year leaves no trace of the future in it. The one exception is a
population on 1 January made from mid-year stocks, which looks half a year ahead.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.coarse import put_back, set_aside, spread_migration
from popdb.data.dataset import Dataset, per_person
from popdb.data.losses import note_underived
from popdb.data.residual import residual
from popdb.data.series import Series
from popdb.data.variables import BEFORE_CHANGE, MID_YEAR
from popdb.demography import SEX_RATIO_AT_BIRTH, close_rates, fold_rates, split_births
from popdb.notes import Notes, spans

_RESIDUAL_OPEN_AGE = 100
"""Above this, the residual of the cohort balance is error rather than migration."""


def derive(
    dataset: Dataset, notes: Notes, breaks: Collection[int] = ()
) -> tuple[Dataset, dict[str, str]]:
    """The dataset with its derived values, and how each variable was derived.

    Nothing is derived by comparing the populations on either side of a year in `breaks`.
    """
    methods: dict[str, list[str]] = {}
    original, detailed = dataset.series, set_aside(dataset.series)
    dataset = replace(dataset, series=detailed)
    for variable, method, rule in _RULES if dataset.series else ():
        years = np.unique(np.concatenate([series.years for series in dataset.series.values()]))
        if given := dataset.series.get(variable):
            years = np.setdiff1d(years, given.years)
        if rule in (_population, _exposure_from_population, _net_migration):
            years = np.setdiff1d(years, list(breaks)).astype(np.int64)
        if rule is _population:
            years = np.setdiff1d(years, [year + 1 for year in breaks]).astype(np.int64)
        found = rule(dataset, years, notes) if len(years) else None
        if found is not None and (merged := _merge(given, found)) is not None:
            dataset = replace(dataset, series={**dataset.series, variable: merged})
            methods.setdefault(variable, []).append(method)
    dataset, spread = spread_migration(dataset, "net_migration" not in detailed, notes)
    for variable, method in spread.items():
        methods.setdefault(variable, []).insert(0, method)
    note_underived(dataset, detailed, breaks, notes)
    dataset = put_back(dataset, original, notes)
    if BEFORE_CHANGE in dataset.series:
        changes = spans(dataset.series[BEFORE_CHANGE].years)
        notes.add(f"the territory changed on 1 January {changes}; that is not counted as migration")
    return dataset, {variable: ", else ".join(used) for variable, used in methods.items()}


def _merge(given: Series | None, found: Series) -> Series | None:
    found = found.select(np.isfinite(found.values).any(axis=(0, 1)))
    if not len(found.years):
        return None
    if given is None:
        return found
    if given.sexes != found.sexes or not np.array_equal(given.ages, found.ages, equal_nan=True):
        return None
    years = np.concatenate([given.years, found.years])
    order = years.argsort()
    return replace(
        given,
        years=years[order],
        values=np.concatenate([given.values, found.values], axis=2)[..., order],
        derived=np.concatenate([given.derived, found.derived], axis=2)[..., order],
    )


def _whole_of_life(variable: str, values: Floats, years: Ints) -> Series:
    ages = np.arange(values.shape[1], dtype=float)
    ends = np.append(ages[:-1], np.inf)
    return Series(variable, values, SEXES, ages, ends, years, np.ones(values.shape, dtype=bool))


def _open_age(dataset: Dataset, target: str, *sources: str) -> int | None:
    """The open age at which `target` can be derived, and joined to what is given of it."""
    return dataset.open_age(*sources, *[target] * (target in dataset.series))


def _rates(dataset: Dataset, years: Ints, top: int) -> Floats:
    rates = dataset.series["death_rate"].at(years)
    return rates if rates.shape[1] == top + 1 else fold_rates(close_rates(rates), top)


def _population(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "population", MID_YEAR)) is None:
        return None
    if len(dataset.series[MID_YEAR].years) == 1 and "population" not in dataset.series:
        notes.add("a single mid-year population stands in for that of 1 January of its year")
        return _whole_of_life("population", dataset.counts(MID_YEAR, years, top), years)
    both = dataset.counts(MID_YEAR, years - 1, top) + dataset.counts(MID_YEAR, years, top)
    return _whole_of_life("population", both / 2, years)


def _exposure_from_mid_year(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "exposure", MID_YEAR)) is None:
        return None
    return _whole_of_life("exposure", dataset.counts(MID_YEAR, years, top), years)


def _exposure_from_population(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "exposure", "population")) is None:
        return None
    both = dataset.counts("population", years, top) + dataset.year_end_population(years, top)
    return _whole_of_life("exposure", both / 2, years)


def _exposure_from_rates(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "exposure", "deaths", "death_rate")) is None:
        return None
    exposure = per_person(dataset.counts("deaths", years, top), _rates(dataset, years, top))
    # A rate of zero does not tell its exposure. The ages around it nearly do, and above the
    # oldest death there is taken to be nobody.
    ages = np.arange(top + 1)
    for sex, year in np.argwhere(np.isfinite(exposure).any(axis=1)):
        column = exposure[sex, :, year]
        known = np.isfinite(column)
        column[:] = np.interp(ages, ages[known], column[known], right=0)
    return _whole_of_life("exposure", exposure, years)


def _deaths(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "deaths", "death_rate", "exposure")) is None:
        return None
    exposure, rates = dataset.counts("exposure", years, top), _rates(dataset, years, top)
    # At the oldest ages, a missing rate means that nobody was at risk.
    nobody = np.isnan(rates) & (exposure < 1) & np.isfinite(rates).any(axis=(0, 1))
    return _whole_of_life("deaths", np.where(nobody, 0, rates * exposure), years)


def _death_rate(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "death_rate", "deaths", "exposure")) is None:
        return None
    rates = per_person(dataset.counts("deaths", years, top), dataset.counts("exposure", years, top))
    return _whole_of_life("death_rate", rates, years)


def women(dataset: Dataset, ages: Floats, years: Ints) -> Floats:
    """Women's exposure [age, year]: that published with the fertility data, else the general."""
    result = np.full((len(ages), len(years)), np.nan)
    for variable in ("exposure", "fertility_exposure"):
        series = dataset.series.get(variable)
        if series and (series.whole_of_life or variable == "fertility_exposure"):
            present = np.isin(ages, series.ages[np.isfinite(series.age_ends)])
            values = series.at(years)[0, np.searchsorted(series.ages, ages[present])]
            result[present] = np.where(np.isfinite(values), values, result[present])
    return result


def _fertility_rate(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    births = dataset.series.get("births_by_age") or dataset.series.get("births")
    if not births or not births.by_age or births.sexes not in (SEXES, ("total",)):
        return None
    counts, exposure = births.at(years).sum(axis=0), women(dataset, births.ages, years)
    rates = per_person(counts, exposure)
    nobody = (exposure == 0) & np.isfinite(counts) & np.isfinite(rates).any(axis=0)
    for age, year in np.argwhere(nobody):
        # Without a rate the whole year would be lost to fits, and a 0 would lower its TFR.
        known = np.isfinite(counts[:, year]) & (exposure[:, year] > 0)
        distance = np.abs(births.ages - births.ages[age])
        near = known & (distance <= max(distance[known].min(), 2))
        rates[age, year] = counts[near, year].sum() / exposure[near, year].sum()
    if nobody.any():
        notes.add(
            f"fertility_rate: {nobody.sum()} cells of {spans(years[nobody.any(axis=0)])} have no "
            "women, and take the rate of the ages around them"
        )
    values, derived = rates[None], np.ones((1, *rates.shape), dtype=bool)
    return Series(
        "fertility_rate", values, ("total",), births.ages, births.age_ends, years, derived
    )


def implied_births(dataset: Dataset, years: Ints) -> Floats:
    rates = dataset.series.get("fertility_rate")
    if not rates or not rates.by_age:
        return np.full(len(years), np.nan)
    exposure = women(dataset, rates.ages, years)
    births = rates.at(years)[0] * exposure
    # An age without women has no rate, and no births.
    births[(exposure == 0) & np.isin(years, rates.years)] = 0
    # Publishers leave out the rare ages in some years; the common ones must be there.
    rare = (rates.ages < 16) | (rates.ages > 44)
    births[rare] = np.nan_to_num(births[rare])
    return births.sum(axis=0) if not rare.all() else np.full(len(years), np.nan)


def _births(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    births = implied_births(dataset, years)[None, None]
    no_age = np.array([np.nan])
    return Series("births", births, ("total",), no_age, no_age, years, np.ones(births.shape, bool))


def births_by_sex(dataset: Dataset, years: Ints) -> Floats:
    """[sex, year]: registered births, else those that the fertility rates imply, else NaN."""
    births = split_births(implied_births(dataset, years), SEX_RATIO_AT_BIRTH)
    for variable in ("births_by_age", "births"):
        series = dataset.series.get(variable)
        if series and series.sexes in (SEXES, ("total",)):
            values = series.at(years)
            given = np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)
            given = given if series.sexes == SEXES else split_births(given[0], SEX_RATIO_AT_BIRTH)
            births = np.where(np.isfinite(given).all(axis=0), given, births)
    return births


def _net_migration(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    top = dataset.open_age("population", "death_rate")
    # Given figures and the residual measure different things, so they are never spliced.
    if top is None or top < 4 or "net_migration" in dataset.series:
        return None
    top = min(top, _RESIDUAL_OPEN_AGE)
    migration = residual(dataset, births_by_sex(dataset, years), years, top, notes)
    complete = np.isfinite(migration[:, 1:]).all(axis=(0, 1))
    unborn = complete & np.isnan(migration[:, 0]).any(axis=0)
    if unborn.any():
        # The newborn have, on average, half a year in which to move.
        migration[:, 0, unborn] = migration[:, 1:4, unborn].mean(axis=1) / 2
        notes.add(
            f"net_migration at age 0 is filled from ages 1-3 in {spans(years[unborn])}, "
            "which have no births"
        )
    return _whole_of_life("net_migration", np.where(complete, migration, np.nan), years)


_RULES: list[tuple[str, str, Callable[[Dataset, Ints, Notes], Series | None]]] = [
    ("population", "the mean of the mid-year populations on either side", _population),
    ("exposure", "the mid-year population", _exposure_from_mid_year),
    ("exposure", "the mean of neighbouring populations", _exposure_from_population),
    ("exposure", "deaths over death rates", _exposure_from_rates),
    ("deaths", "death rates times exposure", _deaths),
    ("death_rate", "deaths over exposure", _death_rate),
    ("fertility_rate", "births over women's exposure", _fertility_rate),
    ("births", "fertility rates times women's exposure", _births),
    ("net_migration", "the residual of the cohort balance", _net_migration),
]
