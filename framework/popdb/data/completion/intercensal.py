"""Net migration between censuses, where no two populations are of consecutive years.

It is the residual of the forward survival method: a cohort at the second census, less its survivors
from the first. Each cohort's residual is shared equally among the years in which it lived.
"""

from itertools import pairwise

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.series import derived_series
from popdb.demography import SEX_RATIO_AT_BIRTH, cohorts, split_births, survivorship
from popdb.notes import Notes, spans

_LONGEST = 20
"""Years between two censuses, and from any of those to the nearest rates."""
_OLD = 75
"""From this age, a residual is mostly error in the death rates and in the ages."""


def with_intercensal_migration(dataset: Dataset, notes: Notes) -> Dataset:
    """The dataset as it is, if it has any migration or lacks the rates."""
    top = dataset.open_age("population", "death_rate")
    fertility = dataset.series.get("fertility_rate")
    if top is None or top < _OLD or not (fertility and fertility.by_age):
        return dataset
    if dataset.series.keys() & {"net_migration", "immigrants"}:
        return dataset
    years = dataset.series["population"].years
    censuses = years[np.isfinite(dataset.counts("population", years, top)).all(axis=(0, 1))]
    if (np.diff(censuses) == 1).any():
        return dataset
    found: dict[int, Floats] = {}
    for first, last in pairwise(censuses):
        migrants = _yearly_migrants(dataset, np.arange(first, last), top)
        if last - first <= _LONGEST and np.isfinite(migrants).all():
            found |= dict.fromkeys(range(first, last), migrants)
    if not found:
        return dataset
    values = np.stack(list(found.values()), axis=2)
    series = derived_series("net_migration", values, np.array(list(found)))
    notes.add(
        f"dataset {dataset.name} has no yearly population, so its net migration of {spans(found)} "
        f"is the residual between its censuses, below age {_OLD}: {values[..., -1].sum():,.0f} a "
        "year in the last interval. That includes any difference in their coverage, and hides how "
        "migration varies from year to year. --migration none leaves it out"
    )
    return dataset.with_series({"net_migration": series})


def _yearly_migrants(dataset: Dataset, years: Ints, top: int) -> Floats:
    """[sex, age] in the mean of the `years` between two censuses; NaN without their rates."""
    censuses = np.array([years[0], years[-1] + 1])
    people, last = np.moveaxis(dataset.counts("population", censuses, top), 2, 0)
    known, fertility = dataset.series["death_rate"].years, dataset.series["fertility_rate"]
    rates = _interpolated(dataset.life_table_rates(known, top), known, years)
    asfr = _interpolated(np.nan_to_num(fertility.values[0]), fertility.years, years)
    if np.isnan(rates).any():
        return np.full(people.shape, np.nan)
    mothers = np.minimum(fertility.ages.astype(int), top)
    elapsed = (np.arange(len(years)) + 0.5) / len(years)
    women = people[0, mothers, None] * (1 - elapsed) + last[0, mothers, None] * elapsed
    births = split_births((asfr * women).sum(axis=0), SEX_RATIO_AT_BIRTH)
    survival = survivorship(rates)
    # The newborn have half a year in which to move.
    share = np.where(np.arange(top + 1) == 0, 0.5, 1)
    arrived = np.zeros(people.shape)
    for at in range(len(years)):
        people = cohorts(people, births[:, at]) * survival[..., at]
        arrived = cohorts(arrived) * survival[..., at] + share
    by_cohort = np.pad((last - people) / arrived, ((0, 0), (0, len(years))))
    by_cohort[:, _OLD:] = 0
    return np.mean([by_cohort[:, lag : lag + top + 1] for lag in range(len(years))], axis=0) * share


def _interpolated(values: Floats, known: Ints, years: Ints) -> Floats:
    """Values [..., year] in a straight line between complete years, and constant beyond them."""
    complete = np.isfinite(values).reshape(-1, len(known)).all(axis=0)
    values, known = values[..., complete], known[complete]
    if not len(known) or np.abs(years[:, None] - known).min(axis=1).max() > _LONGEST:
        return np.full((*values.shape[:-1], len(years)), np.nan)
    return values @ np.array([np.interp(years, known, row) for row in np.eye(len(known))])
