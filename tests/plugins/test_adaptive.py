import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import forecast, notes, parameter, store
from popdb.data.synthetic import synthetic_country
from popdb_plugins.mortality.adaptive.relative_risk import shock_years

QUICK = {"end": 2045, "paths": 300, "diagnostics": False}
# An independent backtest of the textbook method: the CRPS in per cent of the outcome.
TEXTBOOK = [3.65, 6.79, 3.09, 1.28, 2.97, 10.05]


def changed(dataset, variables, years, edit):
    series = dict(dataset.series)
    for name in variables:
        values = series[name].values
        series[name] = replace(
            series[name], values=np.where(np.isin(series[name].years, years), edit(values), values)
        )
    return replace(dataset, series=series)


def test_auto_is_spelled_out_in_the_spec(db):
    popdb.run("synthetic", mortality="auto:exclude=2020+kannisto", db=db, **QUICK)
    row = popdb.runs(db=db).iloc[0]
    assert (row["mortality"], row["fertility"]) == ("auto:exclude=[2020]+kannisto", "auto")
    spec = json.loads(row["spec"])
    assert {spec[kind]["model"] for kind in ("mortality", "fertility", "migration")} == {"adaptive"}
    assert (spec["mortality"]["exclude"], spec["fertility"]["years"]) == (["2020"], "1985-2024")
    assert "mortality adaptive" in json.loads(row["software"])
    again = popdb.rerun(row["run_id"], db=db).iloc[0]
    assert (again["matches"], again["software_changes"]) == (True, "")


def test_a_known_pace_is_recovered(db, synthetic):
    series, years = synthetic.series, synthetic.series["deaths"].years
    rates = np.array([[3e-5], [6e-5]]) * np.exp(0.09 * np.arange(101)) + 3e-4
    rates[:, 0] = 5e-3
    rates = rates[..., None] * np.exp(-0.03 * (years - years[-1]))
    known = {"death_rate": rates, "deaths": rates * series["exposure"].values}
    store(
        db,
        replace(
            synthetic, series=series | {k: replace(series[k], values=v) for k, v in known.items()}
        ),
    )
    popdb.run("synthetic", name="x", only="mortality", db=db, **QUICK)
    assert_allclose(parameter(db, "x", "own_pace"), 0.03, atol=5e-4)
    assert_allclose(
        parameter(db, "x", "jump_off").reshape(2, -1)[:, 40:99], rates[:, 40:99, -1], rtol=0.02
    )


def test_a_rise_is_a_shock_only_if_it_passes():
    years = np.arange(1990, 2025)
    course = -0.02 * (years - 1990) + np.random.default_rng(0).normal(0, 0.005, len(years))
    assert list(shock_years(years, course)) == []
    assert list(shock_years(years, course + 0.12 * np.isin(years, [2020, 2021, 2022]))) == [
        2020,
        2021,
        2022,
    ]
    assert list(shock_years(years, course + 0.12 * (years >= 2005))) == []


def test_a_pandemic_at_the_end_hardly_moves_the_long_run(db, synthetic):
    shocked = changed(
        synthetic, ["deaths", "death_rate"], [2023, 2024], lambda values: 1.2 * values
    )
    moved = {}
    for dataset in (synthetic, shocked):
        store(db, dataset)
        for model in ("auto", "lee-carter"):
            popdb.run("synthetic", name=model, only="mortality", mortality=model, db=db, **QUICK)
            last = forecast(db, model, "life_expectancy", "male", 0)["median"][2045]
            moved[model] = moved.get(model, 0) + (last if dataset is synthetic else -last)
    assert 0 < moved["auto"] < 0.8 < 2 < moved["lee-carter"]
    assert "2023-2024 is taken as a passing shock" in notes(db, "auto")


def test_a_census_correction_hardly_moves_migration(db, synthetic):
    levels = []
    for dataset in (
        synthetic,
        changed(synthetic, ["net_migration"], [2021], lambda values: values - 2500),
    ):
        store(db, dataset)
        popdb.run("synthetic", name="x", db=db, **QUICK)
        levels += list(parameter(db, "x", "first_level"))
    # The correction is 90 per 1000, and its year has a weight of 7%.
    assert abs(levels[1] - levels[0]) < 0.6
    assert "2021 is cut back as extreme" in notes(db, "x")


def test_high_fertility_falls_no_faster_than_any_has_for_long(db, synthetic):
    store(
        db, changed(synthetic, ["fertility_rate"], range(1970, 2025), lambda values: 3.5 * values)
    )
    popdb.run("synthetic", name="x", only="fertility", db=db, **QUICK)
    tfr = forecast(db, "x", "tfr")["median"]
    assert 0.5 < tfr[2045] / tfr[2025] < 0.8


def test_a_town_gets_a_smooth_and_believable_forecast(db):
    store(db, synthetic_country("town", size=4000))
    for model in ("lee-carter", "auto"):
        popdb.run("town", name="x", mortality=model, db=db, **QUICK)
        assert 74 < forecast(db, "x", "life_expectancy", "female", 0)["median"][2045] < 96
    assert 0.7 < forecast(db, "x", "population")["median"].pct_change(20).iloc[-1] + 1 < 1.4


@pytest.mark.slow
def test_the_default_intervals_hold(real):
    codes = ["NOR", "SWE", "NLD", "JPN", "ESP", "HUN", "CAN", "AUT", "USA", "FRATNP", "EST", "ISL"]
    db, design = real(*codes), {"start": [1986, 1991, 1996], "horizon": 15, "age_groups": "85+"}
    popdb.backtest(*codes, name="design", paths=500, db=db, **design)
    scores = popdb.backtests("design", part="measures", horizon=15, db=db)
    assert_allclose(scores["frozen_percent"], [4.89, 15.15, 4.73, 3.62, 5.27, 13.15], atol=0.03)
    assert 0.72 <= scores["covered_80"].mean() <= 0.88
    assert scores["covered_80"].min() >= 0.6
    ratios = scores["crps_percent"] / TEXTBOOK
    assert ratios.mean() <= 0.85
    assert ratios.max() <= 1.05
