"""A made-up country, for the demo and for tests. No figure in it is an observation."""

from dataclasses import replace

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.derive import derive
from popdb.data.moves import Moves
from popdb.data.series import Series
from popdb.demography import SEX_RATIO_AT_BIRTH, cohorts, life_table, survivorship, to_cohorts
from popdb.notes import Notes

_AGES = np.arange(101.0)
_MOTHERS = slice(15, 50)
_BURN_IN = 60
_REGIONS = ("capital", "coast", "inland")
_REGIONAL_YEARS, _REGIONAL_COUNTS = 5, 16
"""The regions have events for so many years, and their population for so many."""


def synthetic_country(
    name: str = "synthetic",
    seed: int = 1,
    size: int = 5_000_000,
    first_year: int = 1970,
    last_year: int = 2024,
) -> Dataset:
    """A country of about `size` people, with events up to `last_year` and the population after it.

    Mortality falls, a baby boom gives way to late and low fertility, and net migration turns
    positive. Every count is a random whole number, so a small `size` gives many zeros. The country
    has economic age profiles, and for its last years, three regions that add up to it.
    """
    rng = np.random.default_rng(seed)
    years = np.arange(first_year - _BURN_IN, last_year + 1)
    mortality, fertility = _mortality(years, rng), _fertility(years, rng)
    inflow = np.interp(years, [1950, 1985, 2015], [0.003, 0.005, 0.0085])
    inflow = inflow * np.exp(_ar1(rng, len(years), 0.7, 0.13))
    movers = _bump(26, 8) + 0.35 * np.exp(-_AGES / 8) + 0.15 * _bump(42, 14)

    stock = life_table(mortality[..., :1]).Lx[..., 0] * np.exp(-0.006 * _AGES)
    stocks, events = [rng.poisson(stock / stock.sum() * size * 0.6)], []
    for t in range(len(years)):
        stock = stocks[-1]
        births = rng.poisson(fertility[:, t] * stock[0, _MOTHERS])
        boys = rng.binomial(births.sum(), SEX_RATIO_AT_BIRTH / (1 + SEX_RATIO_AT_BIRTH))
        born = np.array([births.sum() - boys, boys])
        start = cohorts(stock, born).astype(np.int64)
        alive = rng.binomial(start, survivorship(mortality[..., t : t + 1])[..., 0])
        arriving = rng.poisson(
            np.outer([0.48, 0.52], movers / movers.sum()) * inflow[t] * stock.sum()
        )
        leaving = rng.binomial(alive, np.minimum(0.012 * movers, 1))
        stocks.append(alive - leaving + rng.poisson(to_cohorts(arriving.astype(float))))
        exposure = (stock + stocks[-1]) / 2
        deaths = rng.poisson(mortality[..., t] * exposure)
        rates = births / np.maximum(exposure[0, _MOTHERS], 1)
        events.append((deaths, born[:, None], rates[None], arriving, leaving))

    years = years[_BURN_IN:]
    deaths, born, rates, arriving, leaving = (
        np.stack(column, axis=-1) for column in zip(*events[_BURN_IN:], strict=True)
    )
    given = [
        _series("population", np.dstack(stocks[_BURN_IN:]), np.append(years, last_year + 1)),
        _series("deaths", deaths, years),
        _series("immigrants", arriving, years),
        _series("emigrants", leaving, years),
        _series("births", born, years, np.array([np.nan])),
        _series("fertility_rate", rates, years, _AGES[_MOTHERS]),
    ]
    dataset = Dataset(name, {series.variable: series for series in given}, synthetic=True)
    dataset = derive(dataset, Notes())[0]
    profiles = {series.variable: series for series in _profiles(years)}
    regions = _regions(dataset, years, np.random.default_rng([seed, 1]))
    moves = {"moves": _moves(regions, years[-_REGIONAL_YEARS:], np.random.default_rng([seed, 2]))}
    return replace(dataset, series={**dataset.series, **profiles}, groups=regions, moves=moves)


def _profiles(years: Ints) -> list[Series]:
    """Money per person (net worth: per household, by the age of its head) in the last year."""
    working = _rise(23, 3) * (1 - _rise(63, 2.5)) * (_AGES >= 15)
    income = 52_000 * working * (0.6 + 0.4 * _bump(49, 16))
    consumption = 13_000 + 13_000 * _rise(11, 4) + 9_000 * _rise(80, 6)
    profiles = {
        "labour_income": income,
        "consumption": consumption,
        "taxes": 0.3 * income + 0.15 * consumption,
        "benefits": 4_000 + 8_000 * _bump(13, 6) + 20_000 * _rise(65, 2) + 9_000 * _rise(85, 4),
        "net_worth": 330_000 * _rise(46, 7) * (1 - 0.35 * _rise(82, 6)),
        "headship": (0.52 * _rise(24, 2.5) + 0.16 * _rise(72, 6)) * (_AGES >= 15),
    }
    given = [
        _series(name, values.round(3 if name == "headship" else 0)[None, :, None], years[-1:])
        for name, values in profiles.items()
    ]
    return [*given, _participation(years)]


def _participation(years: Ints, logit_shift: float = 0) -> Series:
    """By sex and five-year group, every fifth year. It rises among women and at older ages."""
    years = years[::-5][:5][::-1]
    starts = np.append(0, np.arange(15.0, 80, 5))
    level = np.array(
        [[0.4, 0.72, 0.83, 0.84, 0.85, 0.86, 0.86, 0.83, 0.76, 0.53, 0.17, 0.06, 0.015]]
    )
    pace = np.array([[0.012], [0]]) + np.interp(starts[1:], [15, 30, 45, 60], [-0.015, 0, 0, 0.03])
    logits = np.log(level / (1 - level)) + np.array([[0], [0.4]]) + logit_shift
    rates = np.zeros((len(SEXES), len(starts), len(years)))
    rates[:, 1:] = 1 / (1 + np.exp(-logits[..., None] - pace[..., None] * (years - years[-1])))
    series = _series("participation", rates.round(3), years, starts)
    return replace(series, age_ends=np.append(starts[1:] - 1, np.inf))


def _regions(country: Dataset, years: Ints, rng: np.random.Generator) -> dict[str, Dataset]:
    """A young capital where immigrants arrive, a coast to retire to, and a fertile inland that is
    losing its share."""
    sizes = np.stack([0.24 + 0.16 * _bump(31, 12), 0.28 + 0.1 * _rise(62, 5), 0.42 + 0 * _AGES], -1)
    risks = {
        "population": [1, 1, 1],
        "deaths": [0.88, 0.97, 1.12],
        "births": [0.88, 1, 1.14],
        "immigrants": [1.9, 0.8, 0.5],
        "emigrants": [1.4, 0.9, 0.8],
    }
    regions = {
        name: {"participation": _participation(years, logit_shift)}
        for name, logit_shift in zip(_REGIONS, (0.25, -0.05, -0.15), strict=True)
    }
    for variable, risk in risks.items():
        whole = country.series[variable]
        first = (
            years[-_REGIONAL_COUNTS:] + 1 if variable == "population" else years[-_REGIONAL_YEARS:]
        )
        whole = whole.select(whole.years >= first[0])
        shares = (sizes if whole.by_age else sizes[30:31])[:, None] * np.array(risk)
        shares = shares * np.exp(np.outer(whole.years - years[-1] - 1, [0.004, 0.001, -0.003]))
        shares = shares / shares.sum(axis=-1, keepdims=True)
        if variable == "population":
            # Drawn afresh each year, the stocks would make the residual migration all noise.
            parts = np.diff((whole.values[..., None] * shares.cumsum(axis=-1)).round(), prepend=0)
        else:
            parts = rng.multinomial(whole.values.astype(np.int64), shares).astype(float)
        for at, series in enumerate(regions.values()):
            series[variable] = replace(whole, values=parts[..., at].copy())
    return {
        name: derive(Dataset(f"{country.name} ({name})", series, synthetic=True), Notes())[0]
        for name, series in regions.items()
    }


def _moves(regions: dict[str, Dataset], years: Ints, rng: np.random.Generator) -> Moves:
    """In five-year groups. The young go to the capital, and the old to the coast."""
    firsts = np.arange(0, 85, 5)
    people = np.stack([each.series["population"].at(years) for each in regions.values()])
    pull = np.stack([1 + _bump(22, 4), 1 + _bump(65, 5), np.ones(len(_AGES))])
    rates = (0.003 + 0.02 * _bump(25, 6) + 0.006 * np.exp(-_AGES / 8)) * pull
    expected = np.add.reduceat(np.einsum("osay,da->odsay", people, rates), firsts, axis=3)
    expected[np.diag_indices(len(regions))] = 0
    counts = rng.poisson(expected)
    origin, destination, sex, group, year = cells = np.nonzero(counts)
    ages, ends = firsts[group].astype(float), np.append(firsts[1:] - 1, np.inf)[group]
    return Moves(
        "moves",
        tuple(regions),
        origin,
        destination,
        years[year],
        np.ones_like(year),
        sex,
        ages,
        ends,
        counts[cells].astype(float),
    )


def _series(
    variable: str, values: Floats | Ints, years: Ints, ages: Floats | None = None
) -> Series:
    ends = np.append(_AGES[:-1], np.inf) if ages is None else ages
    sexes = SEXES if len(values) == 2 else ("total",)
    derived = np.zeros(values.shape, dtype=bool)
    ages = _AGES if ages is None else ages
    return Series(variable, values.astype(float), sexes, ages.copy(), ends.copy(), years, derived)


def _bump(centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((_AGES - centre) / width) ** 2)


def _rise(centre: float, width: float) -> Floats:
    return 1 / (1 + np.exp((centre - _AGES) / width))


def _ar1(rng: np.random.Generator, count: int, coefficient: float, sd: float) -> Floats:
    values = rng.normal(0, sd, count)
    for t in range(1, count):
        values[t] += coefficient * values[t - 1]
    return values


def _mortality(years: Ints, rng: np.random.Generator) -> Floats:
    """Childhood, accident and old-age terms, improving faster among the young."""
    old_age = np.array([[1.1e-5], [2.9e-5]]) * np.exp(np.array([[0.106], [0.099]]) * _AGES)
    accidents = np.outer([1.8e-4, 7e-4], _bump(24, 7) + 0.4 * (_AGES > 24))
    childhood = np.outer([0.0045, 0.0055], (1 + 3 * _AGES) ** -1.5) + 6e-5
    level = childhood + accidents + old_age / (1 + 0.4 * old_age)
    pace = np.interp(_AGES, [0, 20, 45, 72, 100], [0.034, 0.019, 0.016, 0.019, 0.003])
    common = _ar1(rng, len(years), 1, 0.9)
    index = np.stack([common + _ar1(rng, len(years), 0.9, 0.35) for _ in SEXES])
    index += years - index.mean(axis=1, keepdims=True) - 2000
    index = np.maximum(index, -55)
    return level[..., None] * np.exp(-pace[:, None] * index[:, None])


def _fertility(years: Ints, rng: np.random.Generator) -> Floats:
    tfr = np.interp(years, [1910, 1935, 1960, 1980, 2020], [3.4, 2.2, 2.9, 1.8, 1.6])
    tfr = tfr * np.exp(_ar1(rng, len(years), 0.85, 0.022))
    peak = np.interp(years, [1930, 1972, 2020], [28.5, 26, 31])
    shape = np.exp(-0.5 * ((_AGES[_MOTHERS, None] - peak) / 5.4) ** 2)
    return tfr * shape / shape.sum(axis=0)
