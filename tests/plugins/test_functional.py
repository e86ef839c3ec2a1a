"""The functional model, on data whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import popdb
from helpers import forecast, notes, parameter, store, tidy
from popdb.data.synthetic import synthetic_country
from popdb.notes import Notes
from popdb.plugin.fit import Simulation
from popdb_plugins.common.functional.box_cox import box_cox, to_rates
from popdb_plugins.common.functional.decomposition import FunctionalModel
from popdb_plugins.common.functional.lambda_choice import transformed
from popdb_plugins.common.functional.resampling import add_drawn_years
from popdb_plugins.common.functional.score_series import Scores
from popdb_plugins.common.functional.smoothed_curves import (
    Curves,
    Rates,
    smooth_counts,
)
from popdb_plugins.mortality.functional import FunctionalMortality

AGES, YEARS = np.arange(40), np.arange(1970, 2020)
BASIS = np.linalg.qr(np.vander(AGES / 40, 2, increasing=True))[0]


def fitted(surfaces, coherent=False, correlated=False, **options):
    curves = Curves(AGES, YEARS, surfaces, np.full(surfaces.shape, 1e-4), np.ones(surfaces.shape))
    options = FunctionalMortality(**{"components": 2, "parameter_uncertainty": False} | options)
    return FunctionalModel.fit(curves, options, print, coherent, correlated)


def surfaces(seed=1):
    """Two sexes, whose first scores share their shocks and drift apart."""
    rng = np.random.default_rng(seed)
    first = rng.normal(-1, 1, 50).cumsum() + np.outer([0, 0.2], np.arange(50))
    scores = np.stack([first, rng.normal(0, 0.3, (2, 50))], axis=1)
    return BASIS @ scores + rng.normal(0, 0.01, (2, 40, 50))


def simulated(model, steps, paths=5000):
    sim = Simulation(range(2020, 2020 + steps), paths, 2020, 2020 + steps, ("test",), Notes())
    *_, last = model.simulate(sim)
    return last


@pytest.mark.parametrize("power", [0, 0.2, 1])
def test_box_cox_matches_scipy_and_is_undone(power):
    from scipy.special import boxcox

    rates = np.array([1e-5, 0.1, 1.5])
    assert box_cox(rates, power) == pytest.approx(boxcox(rates, power))
    assert to_rates(box_cox(rates, power), power) == pytest.approx(rates)


@pytest.mark.parametrize("power", [0, 0.2])
def test_smoothing_is_unbiased_where_most_cells_are_empty(power):
    truth = np.broadcast_to(1e-4 * np.exp(0.15 * AGES)[:, None], (2, 40, 50))
    exposure = np.full(truth.shape, 1000.0)
    deaths = np.random.default_rng(1).poisson(truth * exposure)
    assert (deaths[:, :12] == 0).mean() > 0.7
    curves = Rates(AGES, YEARS, deaths / exposure, exposure, True, AGES * 1.0, 12).smoothed(power)
    rates = to_rates(curves.smooth.copy(), power)
    assert rates[:, :12].mean() == pytest.approx(deaths[:, :12].mean() / 1000, rel=0.08)
    expected = rates ** (2 * power - 1) / exposure
    assert curves.observation_variance == pytest.approx(expected, rel=0.02)


def test_smooth_migrants_keep_their_totals_and_find_the_noise():
    sd = np.where(AGES < 20, 100, 30)[:, None]
    counts = 500 * np.sin(AGES / 8)[:, None] + sd * np.random.default_rng(1).normal(
        size=(2, 40, 50)
    )
    curves = smooth_counts(AGES, YEARS, counts)
    assert curves.smooth.sum(axis=1) == pytest.approx(counts.sum(axis=1))
    found = np.sqrt(curves.observation_variance.mean(axis=(0, 2)))
    assert found[5] == pytest.approx(100, rel=0.15)
    assert found[37] < 50


def test_recovers_the_components():
    (part,) = fitted(surfaces()).parts
    assert np.abs(np.einsum("sak,ak->sk", part.basis, BASIS)) == pytest.approx(1, abs=0.001)
    assert part.shares.sum(axis=1) == pytest.approx(1, abs=1e-4)


def test_decay_weighs_recent_years():
    data = surfaces()
    weights = 0.9 ** np.arange(49, -1, -1)
    assert fitted(data, decay=0.1).mean == pytest.approx(np.average(data, -1, weights))


@pytest.mark.parametrize("scores", ["damped", "level", "arima"])
def test_the_first_year_has_the_variance_of_the_past_errors(scores):
    """Equation 3; without it, equation 2."""
    model = fitted(surfaces(), scores=scores)
    by_model, actual = model.variances()
    first = simulated(model, 1)
    assert first.var(axis=-1) == pytest.approx(actual, rel=0.07)
    assert first.mean(axis=-1) == pytest.approx(model.expected(1)[0], abs=0.015)
    plain = replace(model, options=model.options.model_copy(update={"adjust_variance": False}))
    assert simulated(plain, 1).var(axis=-1) == pytest.approx(by_model, rel=0.07)


def test_past_errors_are_those_of_one_step_forecasts():
    """A smooth series is best forecast by its last value, so its errors are its changes."""
    data = (np.ones(40)[:, None] * np.sin(YEARS / 9))[None]
    _, actual = fitted(data, components=1, scores="level", horizon=1).variances()
    assert actual == pytest.approx(np.mean(np.diff(data) ** 2, axis=-1), rel=1e-3)


def test_correlating_the_sexes_leaves_each_as_it_was():
    apart, linked = (simulated(fitted(surfaces(), correlated=c), 10) for c in (False, True))
    assert linked.std(axis=-1) == pytest.approx(apart.std(axis=-1), rel=0.05)
    assert abs(np.corrcoef(apart[:, 20])[0, 1]) < 0.05 < 0.8 < np.corrcoef(linked[:, 20])[0, 1]


@pytest.mark.slow
def test_coherent_sexes_keep_together():
    model = fitted(surfaces(), coherent=True)
    soon, late = (np.diff(simulated(model, steps, 500), axis=0)[0] for steps in (200, 600))
    past = np.diff(surfaces(), axis=0)
    assert past.min() < late.mean() < past.max()
    assert late.std() < 1.3 * soon.std()
    assert np.diff(simulated(fitted(surfaces()), 600, 500), axis=0).std() > 20 * late.std()


def test_arima_finds_how_often_to_difference():
    noise = np.random.default_rng(3).normal(size=(3, 200))
    values = np.array([noise[0], (noise[1] + 2).cumsum(), (noise[2] + 0.3).cumsum().cumsum()])
    scores = Scores.fit(np.arange(200), values, "arima", 1, (0, 0))
    assert scores.estimates["differences"].tolist() == [0, 1, 2]
    ahead = [0, values[1, -1] + 10, values[2, -1] + 5 * np.diff(values[2])[-1] + 15 * 0.3]
    assert (np.abs(scores.expected(5)[-1] - ahead) < [0.3, 1, 5]).all()


@pytest.mark.parametrize("truth", [0, 1])
def test_lambda_is_chosen_where_the_trend_is_straight(truth):
    level = np.geomspace(0.2, 0.04, 25) if truth == 0 else np.linspace(0.2, 0.04, 25)
    rates = (np.exp(-(((AGES - 20) / 15) ** 2))[:, None] * level)[None]
    observed = Rates(AGES, YEARS[:25], rates, np.full(rates.shape, 1e7), True, AGES * 1.0, 15)
    assert transformed(observed, "auto", FunctionalMortality(components=1), print)[0] == truth


def run(db, kind, model, dataset="synthetic", name="x", **settings):
    only = None if kind == "migration" else kind
    settings = {kind: model, "only": only, "paths": 100, "end": 2030} | settings
    popdb.run(dataset, name=name, db=db, **settings)


def test_a_small_country_has_rising_old_age_rates_and_stores_the_model(db):
    store(db, synthetic_country("small", size=100_000))
    run(db, "mortality", "functional", "small", max_age=65)
    assert (np.diff(parameter(db, "x", "smoothed").reshape(2, -1, 40)[:, 65:], axis=1) >= 0).all()
    assert (len(parameter(db, "x", "score")), len(parameter(db, "x", "variance_share"))) == (
        480,
        12,
    )
    ages = len(parameter(db, "x", "mean", "male"))
    basis = parameter(db, "x", "basis", "male").reshape(6, ages)
    assert basis @ basis.T == pytest.approx(np.eye(6), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "rates", "variable", "age"),
    [
        ("mortality", "death_rate", "life_expectancy", 0),
        ("fertility", "fertility_rate", "tfr", None),
    ],
)
def test_rates_alone_give_a_like_forecast(db, synthetic, kind, rates, variable, age):
    tidy(synthetic, rates).to_csv("rates.csv", index=False)
    popdb.import_("rates", "rates.csv", db=db)
    for name in ("synthetic", "rates"):
        run(db, kind, "functional:components=3", name, name)
    one, other = (forecast(db, n, variable, age=age)["median"] for n in ("synthetic", "rates"))
    assert one[2025] == pytest.approx(other[2025], rel=0.005)
    assert "without" in notes(db, "rates")


def test_migration_has_a_constant_centre_and_widens(db):
    run(db, "migration", "functional", mortality="frozen", fertility="frozen", paths=500, end=2060)
    total = forecast(db, "x", "net_migration")
    assert total["mean"][2060] == pytest.approx(total["mean"][2025], abs=total["sd"][2060] / 5)
    assert total["sd"][2060] > total["sd"][2025]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("functional:lambda=2", "less than or equal to 1"),
        ("functional:phi=[0.9,0.8]", "lower <= upper"),
        ("functional:lambda=auto,years=2013-2024", "lambda=auto needs 15 years"),
    ],
)
def test_mistakes(db, model, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, "fertility", model)


@pytest.mark.parametrize("paths", [1, 3001, 50_000])
def test_each_path_takes_one_past_year_at_all_ages(paths):
    past = np.random.default_rng(0).normal(size=(2, 17, 3))
    curves = np.ones((2, 17, paths))
    add_drawn_years(curves, past, np.array([0.25, 0, 0.75]), np.random.default_rng(1))
    first, last = ((curves == 1 + past[..., [year]]).all(axis=(0, 1)) for year in (0, 2))
    assert (first ^ last).all()
    assert last.mean() == pytest.approx(0.75, abs=2 / paths**0.5)
