"""Data that end at 80+, 85+ or 90+ give the forecast of data that go on to 100+."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import Run, given, imported, of_ages, open_at, with_values
from helpers import COUNTRIES, forecast, notes, shared, store, tidy
from popdb.data.completion import completed
from popdb.data.synthetic import synthetic_country
from popdb.demography import fold, fold_rates, life_expectancy
from popdb.store.database import Database
from popdb.store.datasets import load_dataset

COUNTS = ("population", "population_before_change", "deaths", "births", "fertility_rate")


def assert_agrees(dataset, tops, **settings):
    series = given(dataset, *COUNTS, since=dataset.series["population"].years[-1] - 60)
    whole, *cut = (
        Run(imported(open_at(series, top)), age_groups="80+", **settings) for top in (100, *tops)
    )
    for top, run in zip(tops, cut, strict=True):
        for sex in popdb.SEXES:
            cell = ("life_expectancy", sex, 0)
            assert run.last(*cell) == pytest.approx(whole.last(*cell), abs=1), (top, sex)
        old = "population_80_plus"
        assert run.last(old) == pytest.approx(whole.last(old), rel=0.07), top
        assert f"open group {top}+, which is extended to 100+" in run.notes
    assert "extended" not in whole.notes


def test_a_forecast_does_not_depend_on_the_open_age(synthetic):
    assert_agrees(synthetic, (70, 80, 90), paths=40)


def test_japan_lives_as_long_from_any_open_age(real):
    assert_agrees(load_dataset(Database(real("JPN")), "JPN"), (80, 85), paths=40)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "lee-carter"])
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country_lives_as_long_from_any_open_age(real, country, model):
    assert_agrees(load_dataset(Database(real(country)), country), (80, 85, 90), mortality=model)


def test_early_years_with_a_lower_open_age_leave_no_false_trend(synthetic):
    whole = given(synthetic, "population", "deaths")
    for name in whole:
        full, cut = (tidy(imported(each), name) for each in (whole, open_at(whole, 80)))
        pd.concat([cut[cut["year"] <= 2005], full[full["year"] > 2005]]).to_csv(
            f"{name}.csv", index=False
        )
    popdb.import_("synthetic", "population.csv", "deaths.csv")
    mixed = load_dataset(Database(), "synthetic")
    run, true = (Run(each, only="mortality", mortality="lee-carter") for each in (mixed, synthetic))
    cell = ("life_expectancy", "female", 0)
    assert run.last(*cell) == pytest.approx(true.last(*cell), abs=0.3)
    assert "population of 1970-2005 up to 80+ only" in run.notes


def test_the_two_published_tables_agree():
    for name in ("to85", "to100"):
        popdb.import_("x", shared(f"data/awkward/open-age-85/{name}.csv"), replace=True)
        popdb.run("x", name=name, only="mortality", paths=200)
    low, high = (forecast(None, run, "life_expectancy", "female", 0) for run in ("to85", "to100"))
    assert low["median"][2074] == pytest.approx(high["median"][2074], abs=0.3)


@pytest.mark.parametrize("size", [300, 5_000_000])
def test_the_extension_keeps_every_total(size):
    country = synthetic_country(size=size, first_year=2005)
    cut = imported(open_at(given(country, *COUNTS, "immigrants"), 85))
    whole = completed(cut).dataset
    for name in ("population", "deaths", "exposure", "immigrants"):
        values = whole.series[name].values
        assert values.shape[1] == 101 and (values >= 0).all()
        assert_allclose(fold(values, 85), cut.series[name].values, atol=1e-9)


def test_the_single_ages_come_close_to_the_true_ones(synthetic):
    whole = completed(imported(open_at(given(synthetic, *COUNTS), 80))).dataset
    true, estimate = (each.series["population"].values[..., -1] for each in (synthetic, whole))
    assert_allclose(estimate[:, 80:92], true[:, 80:92], rtol=0.08)
    migrants = [each.series["net_migration"].values[:, 80:].sum() for each in (synthetic, whole)]
    assert (
        abs(migrants[1] - migrants[0]) < 0.001 * synthetic.series["exposure"].values[:, 80:].sum()
    )


def test_a_life_table_keeps_its_life_expectancy(synthetic):
    series = given(synthetic, "death_rate", since=2010)["death_rate"]
    ages = np.arange(86.0)
    rates = fold_rates(series.values, 85)
    cut = with_values(series, rates, ages=ages, age_ends=np.append(ages[:-1], np.inf))
    whole = completed(imported({"death_rate": cut}), "mortality").dataset.series["death_rate"]
    assert_allclose(life_expectancy(whole.values), life_expectancy(rates), atol=0.002)
    assert_allclose(whole.values[:, 92].mean(-1), series.values[:, 92].mean(-1), rtol=0.05)


@pytest.mark.parametrize("variables", [("deaths", "exposure"), ("death_rate",)])
def test_a_last_age_that_is_one_year_wide_is_not_taken_for_a_group(synthetic, variables):
    series = of_ages(given(synthetic, *variables, since=2010), 0, 89)
    ends = np.append(np.arange(89.0), np.inf)
    series = {name: with_values(each, each.values, age_ends=ends) for name, each in series.items()}
    settings = {"only": "mortality", "mortality": "frozen", "paths": 1, "end": 2025}
    run, whole = Run(imported(series), **settings), Run(synthetic, **settings)
    cell = ("life_expectancy", "female", 65)
    assert run.last(*cell) == pytest.approx(whole.last(*cell), abs=0.15)
    assert "stops at age 89" in run.notes


def test_nothing_from_the_start_on_reaches_the_extension(synthetic):
    series = open_at(given(synthetic, *COUNTS, since=1998), 80)
    deaths = series["deaths"]
    changed = with_values(deaths, deaths.values * np.where(deaths.years >= 2009, 2, 1))
    runs = [
        Run(imported(each), start=2009, end=2012, paths=5)
        for each in (series, series | {"deaths": changed})
    ]
    pd.testing.assert_frame_equal(runs[0].rows, runs[1].rows, check_exact=True)


def test_a_backtest_scores_no_age_that_was_estimated(db, synthetic):
    store(db, imported(open_at(given(synthetic, *COUNTS), 85), "cut"))
    settings = {"age_groups": ["85+", "90+"], "paths": 20, "by_age": True, "db": db}
    popdb.backtest("cut", name="test", start=2020, horizon=2, **settings)
    scored = popdb.sql("SELECT variable, max(age) FROM scores GROUP BY 1", db=db)
    oldest = dict(scored.to_numpy())
    assert oldest["population"] == oldest["death_rate"] == 84
    assert "population_85_plus" in oldest and "population_90_plus" not in oldest


def test_a_low_open_age_by_request_is_noted(db):
    popdb.run("synthetic", name="low", max_age=85, end=2026, paths=2, db=db)
    assert "everyone aged 85 and over shares one death rate" in notes(db, "low")
