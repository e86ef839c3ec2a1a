"""A year's deaths and births by the age at which they took place.

A projector gives deaths by cohort and births in all, and these are shared out by the year's rates.
Where it counts whole births, as `poisson` does, the sharing is random too: fixed shares would
leave most of the chance out of a single age.
"""

import numpy as np

from popdb import Floats, Ints, Year
from popdb.demography import life_table

_MOTHERS = (10, 59)
"""Always given, so that the members of a set have the same ages, and can be added up."""


def deaths_by_age(year: Year, rng: np.random.Generator) -> Floats:
    """[sex, age, path]. Those who would have ended the year aged x died aged x - 1 or x, in the
    proportion L(x - 1) - l(x) to l(x) - L(x) of the year's life table."""
    deaths, table = year.outcome.deaths, life_table(year.death_rates)
    before = table.Lx[:, :-1] - table.lx[:, 1:]
    in_all = table.Lx[:, :-1] - table.Lx[:, 1:]
    # The last cohort also holds those who began the year in the open group. A life table has
    # L(x - 1) of that cohort's deaths among its T(x - 1) people.
    entering, within = year.population[:, -2], year.population[:, -1]
    before[:, -1] *= entering * table.Tx[:, -2]
    in_all[:, -1] = (entering + within) * table.Lx[:, -2] ** 2
    share = np.divide(before, in_all, out=np.full(before.shape, 0.5), where=in_all > 0).clip(0, 1)
    if _counts_people(year):
        fraction, whole = np.modf(deaths[:, 1:])
        earlier = rng.binomial(whole.astype(np.int64), share) + fraction * share
    else:
        earlier = deaths[:, 1:] * share
    by_age = np.array(deaths)
    by_age[:, 1:] -= earlier
    by_age[:, :-1] += earlier
    return by_age


def births_by_age(year: Year, mothers: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The ages, and births [age, path] in proportion to the rates times the women at mid-year."""
    outcome = year.outcome
    expected = year.fertility_rates * (year.population[0, mothers] + outcome.population[0, mothers])
    # An outside projector could give births where none are expected.
    expected = np.where(expected.any(axis=0), expected, 1)
    shares, births = expected / expected.sum(axis=0), outcome.births.sum(axis=0)
    ages = np.arange(min(mothers[0], _MOTHERS[0]), max(mothers[-1], _MOTHERS[1]) + 1)
    by_age = np.zeros((len(ages), len(births)))
    if _counts_people(year):
        by_age[mothers - ages[0]] = rng.multinomial(births.astype(np.int64), shares.T).T
    else:
        by_age[mothers - ages[0]] = births * shares
    return ages, by_age


def _counts_people(year: Year) -> bool:
    births = year.outcome.births
    return bool(births.any() and (births % 1 == 0).all())
