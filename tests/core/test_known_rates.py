"""Rates that are observed after the last population, and the notes on a run's start."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import Run, given, imported, with_values
from helpers import forecast, notes, store
from popdb.demography import life_expectancy


def until(series, year):
    return {name: each.select(each.years <= year) for name, each in series.items()}


@pytest.fixture(scope="module")
def late(synthetic):
    """The population to 2017, mortality to 2019, migrants to 2020 and fertility to 2024."""
    return (
        until(given(synthetic, "population"), 2017)
        | until(given(synthetic, "death_rate"), 2019)
        | until(given(synthetic, "immigrants", "emigrants"), 2020)
        | given(synthetic, "fertility_rate")
    )


def test_observed_rates_are_used_and_the_models_go_on_from_them(late):
    run = Run(imported(late), end=2030)
    tfr = late["fertility_rate"].values.sum(axis=(0, 1))
    e0 = life_expectancy(late["death_rate"].values)[1]
    net = (late["immigrants"].values - late["emigrants"].values).sum(axis=(0, 1))
    for cell, known in [
        (("tfr", "total", None), tfr[-8:]),
        (("life_expectancy", "male", 0), e0[-3:]),
        (("net_migration", "total", None), net[-4:]),
    ]:
        low, high = (run.by_year(*cell, column) for column in ("lower_95", "upper_95"))
        assert_allclose(low.iloc[: len(known)], known, rtol=1e-4)
        assert_allclose(high.iloc[: len(known)], known, rtol=1e-4)
        assert (high > low + 1e-3 * abs(low)).iloc[len(known) :].all()
    assert "fertility rates of 2017-2024 are used, and the model goes on from 2025" in run.notes
    assert "immigrants" not in set(run.rows["variable"])

    alone = Run(imported(late), only="fertility", end=2030)
    pd.testing.assert_series_equal(run.by_year("tfr").loc[2025:], alone.by_year("tfr"))


def test_a_short_run_and_a_model_of_gross_flows(late):
    run = Run(imported(late), end=2022, migration="gross-ar", fertility="lee+hold:after=3")
    arrived = late["immigrants"].values.sum(axis=(0, 1))[-4:]
    assert_allclose(run.by_year("immigrants").loc[:2020], arrived)
    assert list(run.by_year("immigrants").index) == list(range(2017, 2023))


def test_a_missing_year_is_interpolated(late):
    rates = late["fertility_rate"]
    run = Run(imported(late | {"fertility_rate": rates.select(rates.years != 2020)}), end=2022)
    tfr = run.by_year("tfr")
    assert tfr[2020] == pytest.approx((tfr[2019] + tfr[2021]) / 2)
    assert "with 2020 interpolated" in run.notes


def test_a_given_start_sees_none_of_them(late):
    runs = [
        Run(imported(each), start=2017, end=2022)
        for each in (late, until(late, 2016) | until({"population": late["population"]}, 2017))
    ]
    pd.testing.assert_frame_equal(runs[0].rows, runs[1].rows, check_exact=True)
    assert "observed" not in runs[0].notes


def test_rates_that_reach_the_future_are_not_observations(late):
    rates = late["fertility_rate"]
    projection = replace(rates, years=rates.years + date.today().year - 2024)
    run = Run(imported(late | {"fertility_rate": projection}), end=2020)
    assert "observed fertility" not in run.notes and "observed death rates" in run.notes
    assert run.by_year("tfr", "total", None, "sd").min() > 0


def test_the_run_is_stored_so_that_it_can_be_made_again(db, late):
    store(db, imported(late, "late"))
    popdb.run("late", end=2026, paths=20, db=db)
    assert popdb.rerun("late", db=db)["matches"].all()
    with open("spec.toml", "w") as file:  # noqa: PTH123
        file.write('dataset = "late"\nstart = 2017\nobserved_until = 2024\nend = 2020\npaths = 20')
    popdb.run(spec="spec.toml", name="given", start=2017, db=db)
    assert "observed" not in notes(db, "given")
    popdb.backtest("late", spec="spec.toml", name="test", start=2015, horizon=5, db=db)
    assert popdb.sql("SELECT min(crps) FROM scores WHERE variable = 'tfr'", db=db).iloc[0, 0] > 0


def test_japan_has_its_own_fertility_of_2024(real):
    db = real("JPN")
    popdb.run("JPN", name="known", end=2025, paths=50, db=db)
    tfr = forecast(db, "known", "tfr")["median"]
    assert tfr[2024] == pytest.approx(1.143, abs=0.001)
    assert tfr[2025] == pytest.approx(1.143, abs=0.03)


def test_a_start_long_ago_is_noted(synthetic, late):
    quick = {"paths": 1, "end": 2026}
    assert (
        "starts in 2010, 15 years behind the newest data"
        in Run(synthetic, start=2010, **quick).notes
    )
    ago = date.today().year - 2017
    assert f"starts in 2017, {ago} years before it was made" in Run(imported(late), **quick).notes
    assert "starts in" not in Run(synthetic, **quick).notes


@pytest.mark.parametrize(
    ("factors", "word"),
    [((1, 1), None), ((1, 0.94), "good"), ((1, 1.15), "bad"), ((1.2, 1), None)],
)
def test_an_unusual_last_year_is_noted(synthetic, factors, word):
    series = given(synthetic, "deaths", "exposure")
    deaths = series["deaths"]
    scale = np.append(np.ones(len(deaths.years) - 2), factors)
    dataset = imported(series | {"deaths": with_values(deaths, deaths.values * scale)})
    settings = {"only": "mortality", "paths": 1, "end": 2025}
    noted = Run(dataset, mortality="lee-carter", **settings).notes
    assert ("unusually" in noted) == bool(word)
    if word:
        assert f"2024, was unusually {word}" in noted and "exclude=2024" in noted
        assert (
            "unusually" not in Run(dataset, mortality="lee-carter:exclude=2024", **settings).notes
        )


def test_heaping_is_noted_with_the_run(synthetic):
    series = given(synthetic, "deaths", "exposure")
    heaps = np.where(np.arange(101) % 5 == 0, 1.4, 0.9)[:, None]
    heaped = series | {"deaths": with_values(series["deaths"], series["deaths"].values * heaps)}
    settings = {"only": "mortality", "paths": 1, "end": 2025}
    assert "deaths shows heaping" in Run(imported(heaped), **settings).notes
    assert "heaping" not in Run(imported(series), **settings).notes


def test_australia_ends_in_an_unusually_good_year(real):
    db = real("AUS")
    popdb.run("AUS", name="good", only="mortality", end=2021, paths=2, db=db)
    assert "2020, was unusually good" in notes(db, "good")
