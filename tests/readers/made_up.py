"""Small populations with known rates, as files."""

import numpy as np
import pandas as pd

from popdb.demography import cohorts, life_table, split_births, survivorship

AGES = np.arange(101)
MOTHERS = np.arange(15, 50)
FERTILITY = np.exp(-(((MOTHERS - 30) / 5.5) ** 2) / 2)
FERTILITY /= FERTILITY.sum()
MIGRANTS = np.tile(np.exp(-(((AGES - 25) / 8) ** 2) / 2), (2, 1))
MIGRANTS /= MIGRANTS.sum()


def death_rates(top=100):
    """[sex, age], logistic at old ages."""
    ages = np.arange(top + 1)
    odds = np.outer([1.0, 1.6], 8e-6 * np.exp(0.11 * ages))
    return 0.0002 + odds / (1 + odds) + 0.004 * (ages == 0)


def rows(years, **arrays):
    """A tidy table of arrays [year, sex, age]."""
    ages = np.arange(np.shape(next(iter(arrays.values())))[-1])
    index = pd.MultiIndex.from_product([years, ["female", "male"], ages])
    columns = {name: np.ravel(values) for name, values in arrays.items()}
    return pd.DataFrame(columns, index).rename_axis(["year", "sex", "age"]).reset_index()


def csv(frame):
    return frame.to_csv(index=False)


def country(net=2000, years=range(2010, 2025)):
    """Tables of the population with its deaths, and of births, given `net` migrants a year."""
    rates, people = death_rates(), [5000 * life_table(death_rates()).Lx]
    for _ in years[1:]:
        born = split_births(1.8 * FERTILITY @ people[-1][0, MOTHERS], 1.05)
        people.append(cohorts(people[-1], born) * survivorship(rates) + net * MIGRANTS)
    people = np.array(people)
    deaths = np.append((people[:-1] + people[1:]) / 2 * rates, people[:1] * np.nan, axis=0)
    births = 1.8 * FERTILITY * people[:-1, 0, MOTHERS]
    return rows(years, population=people, deaths=deaths), by_mother(years[:-1], births=births)


def village(seed, per_age=2, years=range(2004, 2025)):
    """The same tables for a handful of people, none of whom migrates."""
    rng, table = np.random.default_rng(seed), life_table(death_rates())
    people, deaths, births = [rng.poisson(per_age * table.Lx)], [], []
    for _ in years[1:]:
        births.append(rng.poisson(2.1 * FERTILITY * people[-1][0, MOTHERS]))
        dying = rng.binomial(people[-1].astype(int), table.qx)
        before_birthday = rng.binomial(dying, 0.5)
        deaths.append(before_birthday + cohorts(dying - before_birthday))
        people.append(cohorts(people[-1] - dying, rng.multinomial(births[-1].sum(), [0.49, 0.51])))
    deaths.append(deaths[0] * np.nan)
    return rows(years, population=people, deaths=deaths), by_mother(years[:-1], births=births)


def by_mother(years, **arrays):
    """A tidy table of arrays [year, mother's age]."""
    index = pd.MultiIndex.from_product([years, MOTHERS], names=["year", "age"])
    return pd.DataFrame({name: np.ravel(x) for name, x in arrays.items()}, index).reset_index()
