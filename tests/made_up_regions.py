"""Regions whose true rates are known, for tests and benchmarks."""

import numpy as np
import pandas as pd

import popdb

AGES = np.arange(91)
DEATH_RATES = np.tile(2e-4 + 2e-5 * np.exp(0.1 * AGES), (2, 1))
DEATH_RATES[:, -1] = 0.25
FERTILITY = np.exp(-(((AGES - 30) / 5) ** 2) / 2) * (AGES >= 15) * (AGES < 50)
FERTILITY *= 2 / FERTILITY.sum()
MOBILITY = 0.01 + 0.1 * np.exp(-(((AGES - 24) / 6) ** 2) / 2)
LAST_YEAR = 2020


def aged(people):
    """The survivors and the newborn, by the formulas of the projector."""
    from popdb.demography import cohorts, survivorship

    surviving = survivorship(DEATH_RATES[..., None])[..., 0]
    later = np.stack([cohorts(each) for each in people]) * surviving
    births = (people[:, 0] + later[:, 0]) / 2 @ FERTILITY
    later[:, :, 0] = np.outer(births, [1, 1.05]) / 2.05 * surviving[:, 0]
    return later


def stationary(sizes):
    """[region, sex, age]"""
    alive = np.exp(-np.cumsum(DEATH_RATES, axis=1))
    alive[:, -1] *= 4
    return np.multiply.outer(np.asarray(sizes, float), alive / alive.sum())


def history(people, year_on, years):
    """[year, region, sex, age], ending in LAST_YEAR."""
    found = [people]
    for _ in range(years):
        found.append(year_on(found[-1]))
    return np.array(found)


def wandering(count, years, seed=0, sd=0.004):
    """Areas from villages to towns, with whole people and trends that fade and wander."""
    rng = np.random.default_rng(seed)
    trend = rng.normal(0, sd, count)

    def year_on(people):
        trend[:] = 0.9 * trend + rng.normal(0, sd * np.sqrt(1 - 0.9**2), count)
        later = aged(people)
        whole = np.floor(later + rng.random(later.shape)).astype(int)
        leaving = rng.binomial(whole, MOBILITY)
        pull = people.sum(axis=(1, 2)) * np.exp(trend / MOBILITY.mean())
        return (
            whole - leaving + np.moveaxis(rng.multinomial(leaving.sum(0), pull / pull.sum()), -1, 0)
        )

    sizes = np.exp(rng.uniform(np.log(300), np.log(60_000), count))
    return history(rng.poisson(stationary(sizes)), year_on, years)


def table(values, variable, names, years, ages=None):
    """From [year, region, sex, age]."""
    ages = ages or [*map(str, AGES[:-1]), "90+"]
    axes = {"year": years, "group": names, "sex": popdb.SEXES, "age": ages}
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({variable: np.ravel(values)}, index).reset_index()


def national_rates(years):
    ages = [*map(str, AGES[:-1]), "90+"]
    dying = pd.MultiIndex.from_product([years, popdb.SEXES, ages], names=["year", "sex", "age"])
    bearing = pd.MultiIndex.from_product([years, AGES[15:50]], names=["year", "age"])
    return [
        pd.DataFrame({"death_rate": np.tile(DEATH_RATES.ravel(), len(years))}, dying).reset_index(),
        pd.DataFrame(
            {"fertility_rate": np.tile(FERTILITY[15:50], len(years))}, bearing
        ).reset_index(),
    ]


def store_regions(db, name, people, names=None, every=1, more=()):
    """Import `people` [year, region, sex, age] of every so many years, with the nation's rates."""
    years = np.arange(LAST_YEAR - len(people) + 1, LAST_YEAR + 1)
    names = names or [f"area {number:04}" for number in range(people.shape[1])]
    counted = table(people[::-every][::-1], "population", names, years[::-every][::-1])
    rates = national_rates(np.arange(LAST_YEAR - 15, LAST_YEAR))
    popdb.import_(name, counted, *rates, *more, db=db)
    return names
