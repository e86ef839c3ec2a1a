import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import COUNTRIES, forecast, notes, parameter, store
from popdb.data.synthetic import synthetic_country

AGES = np.arange(101)
YEARS = np.arange(1980, 2020)
B = np.linspace(2, 0.5, 101) / np.linspace(2, 0.5, 101).sum()
K = np.cumsum(np.random.default_rng(1).normal(-2, 1, len(YEARS)))
K -= K.mean()
LEVEL = -9.5 + 0.085 * AGES


def add(db, name, log_rates, years=YEARS, exposure=None):
    """A dataset from log rates [sex, age, year]: with counts if an exposure is given."""
    labels = [popdb.SEXES, [*map(str, AGES[:-1]), "100+"], years]
    index = pd.MultiIndex.from_product(labels, names=["sex", "age", "year"])
    rates = np.exp(log_rates[..., : len(years)]).ravel()
    columns = {"death_rate": rates}
    if exposure:
        columns = {"deaths": rates * exposure, "exposure": exposure}
    pd.DataFrame(columns, index).to_csv(f"{name}.csv")
    popdb.import_(name, f"{name}.csv", db=db)


def surface(shift=0.0):
    return LEVEL[:, None] + np.outer(B, K) + np.array([shift, shift + 0.4])[:, None, None]


def run(db, dataset, model, name="x", **settings):
    settings = {"only": "mortality", "paths": 200, "end": 2030} | settings
    popdb.run(dataset, name=name, mortality=model, db=db, **settings)


@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_recovers_common_and_specific_factors(db, method):
    b = np.sin(AGES / 12) / np.linalg.norm(np.sin(AGES / 12))
    k = 0.1 * np.cos(YEARS / 2) - 0.1 * np.cos(YEARS / 2).mean()
    # Equal levels and opposite departures, so that the pooled rates have the common factor alone.
    departures = np.array([1, -1])[:, None, None] * np.outer(b, k)
    add(db, "a", LEVEL[:, None] + np.outer(B, K) + departures, exposure=1e8)
    run(db, "a", f"li-lee:fit={method}")
    assert parameter(db, "x", "common_bx") == pytest.approx(B, abs=1e-6)
    assert parameter(db, "x", "common_kt") == pytest.approx(K, abs=0.01)
    for sex, departure in zip(popdb.SEXES, departures, strict=True):
        found = np.outer(parameter(db, "x", "bx", sex), parameter(db, "x", "kt", sex))
        assert found == pytest.approx(departure, abs=3e-4)
    assert parameter(db, "x", "explanation_ratio")[:2] == pytest.approx(1, abs=1e-6)


def test_the_jump_off_does_not_overstate_a_small_populations_mortality(db):
    store(db, synthetic_country("town", size=10_000))
    first = {}
    for name in ("observed", "fitted"):
        run(db, "town", f"li-lee:jump_off={name}", name, end=2025)
        first[name] = forecast(db, name, "life_expectancy", age=0)["median"][2025]
    assert first["observed"] == pytest.approx(first["fitted"], abs=1)


@pytest.mark.parametrize("exposure", [1e7, None])
def test_a_member_that_ends_early_does_not_shift_the_index(db, exposure):
    add(db, "long", surface(), exposure=exposure)
    add(db, "short", surface(0.7), YEARS[:-7], exposure)
    run(db, "long", "li-lee:group=short")
    index = parameter(db, "x", "common_kt")
    assert index - index[0] == pytest.approx(K - K[0], abs=0.01)
    assert parameter(db, "x", "drift") == pytest.approx((K[-8] - K[0]) / 32)
    first = forecast(db, "x", "death_rate", "female", 0).loc[2020, "median"]
    assert np.log(first) == pytest.approx(surface()[0, 0, -1] - 2 * B[0], abs=0.01)
    assert "estimated on 1980-2012" in notes(db, "x")
    assert ("without deaths and exposures" in notes(db, "x")) == (exposure is None)


def test_a_small_member_takes_the_trend_of_a_large_one(db):
    add(db, "large", surface(), exposure=1e7)
    add(db, "small", surface() - 0.5 * np.outer(B, K), exposure=1e4)
    run(db, "small", "li-lee:group=[large],common=each-sex")
    assert parameter(db, "x", "drift") == pytest.approx((K[-1] - K[0]) / 39, rel=0.005)


def test_listing_the_runs_own_dataset_or_reordering_changes_nothing(db):
    store(db, synthetic_country("north", 2, last_year=2018))
    store(db, synthetic_country("south", 3, size=300_000, first_year=1992))
    run(db, "synthetic", "li-lee:group=[north,south]", "without")
    run(db, "synthetic", "li-lee:group=[south,synthetic,north,south]", "with")
    one, other = (forecast(db, name, "life_expectancy", age=0) for name in ("without", "with"))
    assert one["mean"].tolist() == other["mean"].tolist()


def test_the_sex_gap_stays_bounded_where_lee_carter_lets_it_run(db):
    faster = surface()
    faster[1] += 0.4 * np.outer(B, K + np.random.default_rng(2).normal(0, 2, len(K)))
    add(db, "a", faster, exposure=1e6)
    gaps = {}
    for model in ("li-lee", "lee-carter"):
        run(db, "a", model, model, end=2100)
        gaps[model] = forecast(db, model, "sex_gap")["median"]
    assert gaps["lee-carter"][2100] < 0 < 1 < gaps["li-lee"].min()


def test_a_town_is_told_to_join_a_group(db):
    store(db, synthetic_country("town", size=10_000))
    run(db, "town", "li-lee", "alone")
    run(db, "town", "li-lee:group=synthetic", "joined")
    assert "add group=" in notes(db, "alone")
    assert "add group=" not in notes(db, "joined")


def test_too_few_shared_years_are_named(db):
    add(db, "early", surface(), YEARS[:13] - 4)
    add(db, "late", surface())
    with pytest.raises(popdb.PopdbError, match="in common and has 9: late has 1980-2019; early"):
        run(db, "late", "li-lee:group=early")


def test_one_factor_for_each_sex_needs_a_group(db):
    with pytest.raises(popdb.PopdbError, match="add group="):
        run(db, "synthetic", "li-lee:common=each-sex")


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
@pytest.mark.parametrize("model", ["li-lee", "li-lee:group=[NOR,SWE,NLD]"])
def test_every_country(real, country, model):
    db = real(country, "NOR", "SWE", "NLD")
    popdb.run(country, name="li-lee", mortality=model, paths=100, db=db)
    e0 = forecast(db, "li-lee", "life_expectancy", age=0)["median"]
    assert 74 < e0.iloc[0] < e0.iloc[-1] < 96
    assert forecast(db, "li-lee", "sex_gap")["median"].min() > 0
