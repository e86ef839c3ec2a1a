"""The rules by which series are derived from the given ones. `_RULES`, at the foot, lists them.

A derived value for a year uses nothing later than the population at the end of that year, so
cutting a dataset at a start year leaves no trace of the future in it. The one exception is a
population on 1 January made from mid-year stocks, which looks half a year ahead.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.data.derive.births import births_by_sex, implied_births, women
from popdb.data.derive.coarse_totals import put_back, set_aside, spread_migration
from popdb.data.derive.residual import residual
from popdb.data.derive.underived_years import note_underived
from popdb.data.series import Series, derived_series
from popdb.data.variables import BEFORE_CHANGE, MID_YEAR
from popdb.demography import close_rates, fold_rates
from popdb.notes import Notes, spans

_RESIDUAL_OPEN_AGE = 100
"""Above this, the residual of the cohort balance is error rather than migration."""


@dataclass(frozen=True)
class _Rule:
    variable: str
    method: str
    """In the words of the dataset's origins."""
    series: Callable[[Dataset, Ints, Notes], Series | None]
    after_break: tuple[int, ...] = ()
    """The years, counted from that of a break, in which it would compare populations across it."""


def derive(
    dataset: Dataset, notes: Notes, breaks: Collection[int] = ()
) -> tuple[Dataset, dict[str, str]]:
    """The dataset with its derived values, and how each variable was derived.

    Nothing is derived by comparing the populations on either side of a year in `breaks`.
    """
    original, detailed = dataset.series, set_aside(dataset.series)
    dataset, methods = _apply_rules(replace(dataset, series=detailed), breaks, notes)
    dataset, spread = spread_migration(dataset, "net_migration" not in detailed, notes)
    for variable, method in spread.items():
        methods.setdefault(variable, []).insert(0, method)
    note_underived(dataset, detailed, breaks, notes)
    dataset = put_back(dataset, original, notes)
    if BEFORE_CHANGE in dataset.series:
        changes = spans(dataset.series[BEFORE_CHANGE].years)
        notes.add(f"the territory changed on 1 January {changes}; that is not counted as migration")
    return dataset, {variable: ", else ".join(used) for variable, used in methods.items()}


def _apply_rules(
    dataset: Dataset, breaks: Collection[int], notes: Notes
) -> tuple[Dataset, dict[str, list[str]]]:
    """Each rule in turn fills the years that are still lacking, and is listed if it fills any."""
    methods: dict[str, list[str]] = {}
    if not dataset.series:
        return dataset, methods
    for rule in _RULES:
        given = dataset.series.get(rule.variable)
        years = _years_to_derive(dataset, rule, breaks)
        found = rule.series(dataset, years, notes) if len(years) else None
        merged = _merge(given, found) if found else None
        if merged:
            dataset = dataset.with_series({rule.variable: merged})
            methods.setdefault(rule.variable, []).append(rule.method)
    return dataset, methods


def _years_to_derive(dataset: Dataset, rule: _Rule, breaks: Collection[int]) -> Ints:
    """The dataset's years that lack the rule's variable, and that no break keeps it from."""
    years = np.unique(np.concatenate([series.years for series in dataset.series.values()]))
    if rule.variable in dataset.series:
        years = np.setdiff1d(years, dataset.series[rule.variable].years)
    broken = [year + lag for year in breaks for lag in rule.after_break]
    return years[~np.isin(years, broken)]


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


def _open_age(dataset: Dataset, target: str, *sources: str) -> int | None:
    """The open age at which `target` can be derived, and joined to what is given of it."""
    if target in dataset.series:
        return dataset.open_age(*sources, target)
    return dataset.open_age(*sources)


def _rates(dataset: Dataset, years: Ints, top: int) -> Floats:
    rates = dataset.series["death_rate"].at(years)
    return rates if rates.shape[1] == top + 1 else fold_rates(close_rates(rates), top)


def _population(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "population", MID_YEAR)) is None:
        return None
    gaps = np.diff(dataset.series[MID_YEAR].years)
    if (gaps > 1).all() and "population" not in dataset.series:
        which = "each" if len(gaps) else "a single"
        notes.add(f"{which} mid-year population stands in for that of 1 January of its year")
        return derived_series("population", dataset.counts(MID_YEAR, years, top), years)
    both = dataset.counts(MID_YEAR, years - 1, top) + dataset.counts(MID_YEAR, years, top)
    return derived_series("population", both / 2, years)


def _exposure_from_mid_year(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "exposure", MID_YEAR)) is None:
        return None
    return derived_series("exposure", dataset.counts(MID_YEAR, years, top), years)


def _exposure_from_population(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "exposure", "population")) is None:
        return None
    both = dataset.counts("population", years, top) + dataset.year_end_population(years, top)
    return derived_series("exposure", both / 2, years)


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
    return derived_series("exposure", exposure, years)


def _deaths(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "deaths", "death_rate", "exposure")) is None:
        return None
    exposure, rates = dataset.counts("exposure", years, top), _rates(dataset, years, top)
    # At the oldest ages, a missing rate means that nobody was at risk.
    nobody = np.isnan(rates) & (exposure < 1) & np.isfinite(rates).any(axis=(0, 1))
    return derived_series("deaths", np.where(nobody, 0, rates * exposure), years)


def _death_rate(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    if (top := _open_age(dataset, "death_rate", "deaths", "exposure")) is None:
        return None
    rates = per_person(dataset.counts("deaths", years, top), dataset.counts("exposure", years, top))
    return derived_series("death_rate", rates, years)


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


def _births(dataset: Dataset, years: Ints, notes: Notes) -> Series | None:
    births = implied_births(dataset, years)[None, None]
    no_age = np.array([np.nan])
    return Series("births", births, ("total",), no_age, no_age, years, np.ones(births.shape, bool))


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
    return derived_series("net_migration", np.where(complete, migration, np.nan), years)


_RULES = [
    _Rule("population", "the mean of the mid-year populations on either side", _population, (0, 1)),
    _Rule("exposure", "the mid-year population", _exposure_from_mid_year),
    _Rule("exposure", "the mean of neighbouring populations", _exposure_from_population, (0,)),
    _Rule("exposure", "deaths over death rates", _exposure_from_rates),
    _Rule("deaths", "death rates times exposure", _deaths),
    _Rule("death_rate", "deaths over exposure", _death_rate),
    _Rule("fertility_rate", "births over women's exposure", _fertility_rate),
    _Rule("births", "fertility rates times women's exposure", _births),
    _Rule("net_migration", "the residual of the cohort balance", _net_migration, (0,)),
]
