"""Net migration as what is left of each cohort's change after its deaths."""

import numpy as np

from popdb.arrays import Bools, Floats, Ints
from popdb.data.dataset import Dataset, per_person
from popdb.demography import close_rates, cohorts, fold_rates, survivorship
from popdb.demography.arithmetic import residual_migration
from popdb.notes import Notes, spans

_OLD = 80
"""A life table may pool the rates from this age on. Pooled from a lower one, it would make
migrants of the old who died, and of the young who did not."""
_NEWBORN_WEIGHT = 9
"""Nine in ten infants who die were born in the same year."""


def residual(dataset: Dataset, births: Floats, years: Ints, top: int, notes: Notes) -> Floats:
    """[sex, age, year] up to the open age `top`; NaN where something is not known."""
    start, end = dataset.counts("population", years, top), dataset.year_end_population(years, top)
    rates = dataset.life_table_rates(years, top)
    sparse = _too_sparse(dataset, rates, years)
    given = dataset.series["death_rate"]
    if sparse.any():
        # Rates that were given, such as a nation's for a village, have no empty ages.
        whole = np.isfinite(given.at(years)[:, :_OLD]).all(axis=(0, 1))
        whole &= np.isin(years, _given_years(dataset))
        closed = fold_rates(close_rates(given.at(years)), top)
        whole &= sparse & np.isfinite(closed).all(axis=(0, 1))
        rates, sparse = np.where(whole, closed, rates), sparse & ~whole
    migration = residual_migration(start, end, births, survivorship(rates))

    deaths = dataset.counts("deaths", years, top)
    counted = sparse & np.isfinite(deaths + start + end).all(axis=(0, 1))
    if counted.any():
        sizes = cohorts(start, births)
        balance = end - sizes + _by_cohort(deaths, np.where(np.isnan(sizes), end, sizes))
        migration[..., counted] = balance[..., counted]
        notes.add(
            f"net_migration of {spans(years[counted])} is derived from the deaths themselves, as "
            "there are too few people or deaths for a life table"
        )
    return migration


def _given_years(dataset: Dataset) -> Ints:
    """The years whose deaths, if there are any, follow from the rates and not the other way."""
    rates, deaths = dataset.series["death_rate"], dataset.series.get("deaths")
    if deaths is None:
        return rates.years
    counted = deaths.years[~deaths.derived.all(axis=(0, 1))]
    return np.setdiff1d(rates.years, counted)


def _too_sparse(dataset: Dataset, rates: Floats, years: Ints) -> Bools:
    """The years in which the life table's `rates` are missing, or pooled below old age."""
    sparse = np.asarray(np.isnan(rates).any(axis=(0, 1)))
    if (top := dataset.open_age("deaths", "exposure")) is None:
        return sparse
    counts = [dataset.counts(name, years, top) for name in ("deaths", "exposure")]
    young = min(top, rates.shape[1] - 1, _OLD)
    pooled = ~np.isclose(per_person(*counts)[:, :young], rates[:, :young]).all(axis=(0, 1))
    return sparse | (pooled & np.isfinite(counts[0] + counts[1]).all(axis=(0, 1)))


def _by_cohort(deaths: Floats, sizes: Floats) -> Floats:
    """Deaths by completed age, shared by size between the two cohorts that pass through it."""
    younger, older = sizes[:, :-1].copy(), sizes[:, 1:]
    younger[:, 0] *= _NEWBORN_WEIGHT
    # The open group's cohort is of all its ages, and only its youngest pass through the age below.
    older = np.concatenate([older[:, :-1], np.minimum(older[:, -1:], younger[:, -1:] + 1)], axis=1)
    share = np.nan_to_num(per_person(older, younger + older), nan=0.5)
    result = deaths.copy()
    result[:, :-1] -= deaths[:, :-1] * share
    result[:, 1:] += deaths[:, :-1] * share
    return result
