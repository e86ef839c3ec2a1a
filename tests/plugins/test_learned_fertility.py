from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import handmade
import popdb
from helpers import forecast, notes, parameter, store
from popdb.demography import mean_age_at_birth
from popdb.notes import Notes
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb_plugins.fertility.learned import LearnedFertility
from towns import forecast_of, made_up

START, AGES = 2025, np.arange(15, 50)
SHIPPED = LearnedFertility.shipped()
LEVELS = np.log([1.2, 1.6, 2.1, 3, 4.5, 7])


def country(tfr, mean_age=28.0, sd=6.0, name="here"):
    """With these TFRs in the years up to the start."""
    ages = np.broadcast_to(mean_age, len(tfr))
    shapes = norm.pdf(AGES + 0.5, ages[:, None], sd)
    rates = np.asarray(tfr)[:, None] * shapes / shapes.sum(axis=1, keepdims=True)
    return handmade.dataset(name, handmade.fertility(dict(enumerate(rates, START - len(tfr)))))


def falling(last, pace, years=30):
    return last * np.exp(pace * np.arange(years)[::-1])


def history_of(*datasets):
    inputs = Inputs(datasets[0].name, {each.name: each for each in datasets}, START, 2100, 100)
    return Fitter().history(inputs, Notes())


def simulate(dataset, years, paths=500, constants=None, record=None):
    """Rates [age, year, path]."""
    fit = LearnedFertility(constants=constants).fit(history_of(dataset))
    labels = (1, dataset.name)
    sim = popdb.Simulation(
        range(START, START + years), paths, START, 2100, labels, record or Notes()
    )
    return np.stack(list(fit.simulate(sim)), axis=1)


def median_tfr(dataset, years):
    return np.median(simulate(dataset, years)[:, -1].sum(axis=0))


def changed(**tables):
    update = {name: getattr(SHIPPED, name).model_copy(update=new) for name, new in tables.items()}
    return SHIPPED.model_copy(update=update)


def test_with_a_flat_drift_the_log_tfr_has_the_moments_of_its_equations():
    constants = changed(
        trend={"drift": (-0.01,) * 6, "pace_weight": (0.5, 0.5), "pace_ar": 0.9},
        spread={
            **{"step_sd": 0.01, "drift_sd": (0.005, 0.005), "drift_ar": (0.8, 0.8)},
            **{"step_elasticity": 0, "drift_elasticity": 0, "first_drift": 1, "scale_log_sd": 0},
        },
    )
    f = np.log(simulate(country(falling(3, 0.03)), 12, 10_000, constants)[:, -1].sum(axis=0))
    h, trend = np.arange(1, 13), constants.trend
    own = -0.02 * (0.5 * 0.9**h + trend.momentum_weight * trend.momentum_ar**h)
    variance = 12 * 0.01**2 + 0.005**2 * (0.8 ** np.abs(h[:, None] - h)).sum()
    assert f.mean() == pytest.approx(np.log(3) - 0.12 + own.sum(), abs=4 * np.sqrt(variance) / 100)
    assert f.var() == pytest.approx(variance, rel=0.06)


def test_a_noisy_series_has_less_of_its_own_pace_and_wider_intervals():
    fast, slow = falling(5, 0.04), falling(5, 0.005)
    noise = np.exp(0.02 * (-1) ** np.arange(30))
    noise[-4:] = 1
    smooth_gap = np.log(median_tfr(country(slow), 15) / median_tfr(country(fast), 15))
    noisy_gap = np.log(
        median_tfr(country(slow * noise), 15) / median_tfr(country(fast * noise), 15)
    )
    assert 0 < noisy_gap < smooth_gap / 3
    smooth, noisy = (simulate(country(tfr), 5)[:, -1].sum(axis=0) for tfr in (fast, fast * noise))
    assert np.log(noisy).std() > 1.5 * np.log(smooth).std()


def test_low_fertility_recovers_more_where_births_have_been_postponed():
    level, years = np.full(30, 1.3), np.arange(-29, 1)
    postponed, early = (median_tfr(country(level, 29 + pace * years), 10) for pace in (0.2, 0.01))
    assert postponed > 1.03 * early


def test_one_odd_last_year_sets_no_lasting_trend():
    tfr = falling(4, 0.02)
    tfr[-1] *= 0.6
    assert median_tfr(country(tfr), 15) > 0.9 * median_tfr(country(0.6 * falling(4, 0.02)), 15)


@pytest.mark.parametrize(
    ("tfr", "mean_age", "sd"),
    [(falling(0.72, 0.06), 33.5, 4), (falling(7.5, -0.005), 29, 7.5), (falling(3.5, -0.05), 26, 5)],
    ids=["lowest", "highest", "rising"],
)
def test_every_path_is_believable_to_2100(tfr, mean_age, sd):
    rates = simulate(country(tfr, mean_age, sd), 76)
    paths, age = rates.sum(axis=0), mean_age_at_birth(rates, AGES)
    assert 0.499 < paths.min() < paths.max() < max(tfr[-1], 2.1) + 1.201
    assert 1.3 < np.median(paths[-1]) < 3.5
    assert 22 < age.min() < age.max() < 38
    assert (rates[AGES >= 45].sum(axis=0) / paths).max() < 0.1


def test_a_path_that_is_held_is_recorded():
    record, constants = Notes(), changed(trend={"drift": (-0.1,) * 6})
    assert_allclose(simulate(country([1.0] * 10), 40, 5, constants, record).sum(0).min(), 0.5)
    assert "TFRs held within 0.5-8.5" in "".join(record.messages())


def test_a_tfr_beyond_the_limits_does_not_jump_to_them():
    for tfr in (0.4, 10):
        assert median_tfr(country([tfr] * 10), 1) == pytest.approx(tfr, rel=0.03)


def test_the_schedule_narrows_as_high_fertility_falls_and_moves_later_when_it_is_low():
    def moments(dataset):
        rates = simulate(dataset, 40, 200)[:, [0, -1]].mean(axis=-1)
        mean = mean_age_at_birth(rates, AGES)
        return mean, np.average((AGES[:, None] + 0.5 - mean) ** 2, axis=0, weights=rates) ** 0.5

    mean, sd = moments(country(falling(6, 0.02), 29, 7))
    assert sd[1] < 0.95 * sd[0]
    assert 26 < mean[1] < mean[0]
    mean, _ = moments(country([1.5] * 20, 27, 5))
    assert 2 < mean[1] - mean[0] < 6


@pytest.mark.parametrize("share", [0, 0.5])
def test_two_countries_correlate_by_the_shared_part(share):
    constants = changed(spread={"scale_log_sd": 0}).model_copy(update={"shared": (share, share)})
    one, other = (
        np.log(simulate(country([1.6] * 20, name=name), 8, 4000, constants)[:, -1].sum(axis=0))
        for name in "ab"
    )
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(share, abs=0.05)


def test_gaps_and_short_series_keep_a_steady_pace(db):
    store(db, country(falling(4, 0.05)))
    for name, option in enumerate(["", ":exclude=2018-2022", ":years=2020-2024"]):
        run = {"only": "fertility", "fertility": f"learned{option}", "end": 2026, "paths": 1}
        popdb.run("here", name=f"run{name}", db=db, **run)
        assert parameter(db, f"run{name}", "pace") == pytest.approx(parameter(db, "run0", "pace"))
    assert parameter(db, "run0", "pace") < -0.005
    assert "the age pattern never changes" in notes(db, "run0")
    assert parameter(db, "run0", "recuperation") == 0
    assert 3.5 < forecast(db, "run0", "tfr")["median"][2025] < 4


@pytest.mark.parametrize("counts", [True, False])
def test_a_town_is_graduated_and_is_less_certain_than_its_country(counts):
    truth = made_up(False)
    town = forecast_of(truth.town(4000, 20, counts=counts), "fertility", "learned")
    nation = forecast_of(truth.town(10**8, 20), "fertility", "learned")
    assert "graduated" in town.notes
    assert town.lower_95[0] < truth.truth("fertility")[0] < town.upper_95[0]
    assert (town.upper_80 - town.lower_80)[0] > 2 * (nation.upper_80 - nation.lower_80)[0]


def made_up_pool(size, drift, shared=0.0):
    """Random walks about a drift that depends on the level, with mothers 0.05 older each year."""
    rng = np.random.default_rng(3)
    common, pool = rng.standard_normal(45), []
    for at, first in enumerate(np.linspace(np.log(1.5), np.log(7), size)):
        f = [first]
        for shock in np.sqrt(shared) * common + np.sqrt(1 - shared) * rng.standard_normal(45):
            f.append(f[-1] + np.interp(f[-1], LEVELS, drift) + 0.01 * shock)
        pool.append(country(np.exp(f), 29 + 0.05 * np.arange(46), 4, f"c{at}"))
    return history_of(*pool).pool(each.name for each in pool)


@pytest.mark.slow
def test_learning_recovers_the_constants_of_a_made_up_world():
    drift = (0.01, 0, -0.01, -0.02, -0.02, -0.01)
    found = LearnedFertility.learn(made_up_pool(60, drift), None)
    assert_allclose(found.trend.drift[1:5], drift[1:5], atol=0.003)
    assert found.timing.typical(np.log(3), 30) == pytest.approx(0.05, abs=0.01)
    assert max(found.shared) < 0.1
    as_rough = country(np.tile([3.6, 3.62], 10))
    f = np.log(simulate(as_rough, 10, 2000, found).sum(axis=0))
    assert f[-1].std() == pytest.approx(0.01 * np.sqrt(10), rel=0.3)
    assert min(LearnedFertility.learn(made_up_pool(30, drift, 0.8), None).shared) > 0.2


def test_a_small_pool_moves_the_constants_part_of_the_way():
    found = LearnedFertility.learn(made_up_pool(5, (-0.005,) * 6), SHIPPED)
    # Five populations count for a fifth, beside the shipped constants' twenty.
    expected = 0.8 * SHIPPED.trend.drift[4] + 0.2 * -0.005
    assert found.trend.drift[4] == pytest.approx(expected, abs=0.001)


def test_a_pool_of_short_series_or_towns_is_refused():
    town = replace(made_up(False).town(4000, 30), name="town")
    pool = history_of(country([2.0] * 8), town).pool(["here", "town"])
    with pytest.raises(popdb.PopdbError, match="Add longer or larger ones"):
        LearnedFertility.learn(pool, SHIPPED)


@pytest.mark.slow
def test_it_is_no_worse_than_adaptive_on_registered_births(real):
    codes = ["NOR", "SWE", "NLD", "JPN", "ESP", "HUN", "CAN", "AUT", "USA", "FRATNP", "EST", "ISL"]
    db, design = real(*codes), {"start": [1986, 1991, 1996], "horizon": 15, "paths": 500}
    found = {}
    for model in ("learned", "adaptive"):
        name = f"{model}-fertility"
        popdb.backtest(*codes, name=name, only="fertility", fertility=model, db=db, **design)
        found[model] = popdb.sql(
            "SELECT avg(crps / observed) AS crps, avg(covered_80::INT) AS covered FROM scores "
            "WHERE backtest = ? AND variable = 'tfr' AND horizon = 15",
            name,
            db=db,
        ).iloc[0]
    assert found["learned"].crps < found["adaptive"].crps
    assert 0.7 < found["learned"].covered < 0.95
