import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import median_abs_deviation, norm
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import handmade
import popdb
from helpers import forecast, notes, parameter, store
from popdb.data.synthetic import synthetic_country
from popdb.demography import mean_age_at_birth
from popdb.notes import Notes
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb_plugins.common.state_space import ar1
from popdb_plugins.fertility.adaptive import AdaptiveFertility, FertilityConstants
from popdb_plugins.migration.adaptive import AdaptiveMigration
from popdb_plugins.mortality.adaptive import AdaptiveMortality
from popdb_plugins.mortality.adaptive.constants import MortalityConstants
from popdb_plugins.mortality.adaptive.shocks import shock_years
from popdb_plugins.mortality.adaptive.trend import kalman_filter

START = 2025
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


def fitted(model, dataset):
    """The fit and its parameters, without a database."""
    inputs = Inputs(dataset.name, {dataset.name: dataset}, START, START + 30, 100)
    fit = model.fit(Fitter().history(inputs, Notes()))
    return fit, {each.name: np.asarray(each.values) for each in fit.parameters}


def simulation(years, paths):
    return popdb.Simulation(range(START, START + years), paths, START, START + 30, (1,), Notes())


def ar_covariance(phi, sd, years, start=1):
    """Of an AR(1) process in the years 1, 2, ..., in closed form."""
    h = np.arange(1, years + 1)
    stationary = phi ** np.abs(np.subtract.outer(h, h))
    return sd**2 * (stationary - (1 - start**2) * phi ** np.add.outer(h, h))


def mean_square_of_scale(log_sd):
    return norm.expect(lambda z: np.exp(2 * log_sd * np.clip(z, -2.5, 2.5)))


def assert_moments(drawn, mean, variance):
    """Within four standard errors, which the paths themselves give."""
    root_n, squares = np.sqrt(len(drawn)), (drawn - mean) ** 2
    assert abs(drawn.mean() - mean) < 4 * drawn.std() / root_n
    assert abs(squares.mean() - variance) < 4 * squares.std() / root_n


@pytest.mark.parametrize(("phi", "start"), [(0, 1), (0.6, 0), (0.96, 0.7)])
def test_the_ar_process_has_the_covariance_of_the_textbook(phi, start):
    process = ar1(simulation(6, 100_000), "x", phi, 2, start=start)
    drawn = np.vstack([next(process) for _ in range(6)])
    assert_allclose(np.cov(drawn), ar_covariance(phi, 2, 6, start), atol=0.06)


def test_the_kalman_filter_is_that_of_statsmodels():
    rng, years = np.random.default_rng(0), np.arange(2000, 2020)
    y, v = rng.normal(0, 0.1, 20), rng.uniform(0.001, 0.02, 20)
    given, ordinary = ~np.isin(years, [2014, 2015]), ~np.isin(years, [2017, 2019])
    found = kalman_filter(
        years[given], ordinary[given], y[given], v[given], 0.03, MortalityConstants()
    )

    model = KalmanFilter(1, 1, design=[1], transition=[1], selection=[1], state_cov=[0.02**2])
    model.bind(np.where(given & ordinary, y, np.nan)[1:].copy())
    model["state_intercept"] = [-0.03]
    model["obs_cov"] = (v[1:] + 0.012**2).reshape(1, 1, -1)
    model.initialize_known([y[0] - 0.03], [[v[0] + 0.02**2]])
    assert_allclose(found, model.filter().filtered_state[0, -1], rtol=1e-10)


def test_mortality_has_the_mean_and_variance_of_its_equations(synthetic):
    fit, p = fitted(AdaptiveMortality(), synthetic)
    deviation = (p["first_pace"] - p["typical_pace"]) / (0.6 * 0.93)
    for h, rates in enumerate(fit.simulate(simulation(25, 10_000)), 1):
        if h not in (1, 25):
            continue
        fall = h * p["typical_pace"] + 0.6 * deviation * 0.93 * (1 - 0.93**h) / (1 - 0.93)
        mean = np.log(p["jump_off"]) - fall
        of_k = ar_covariance(0.95, p["wander"], h).sum() + (h + 1) * p["step_sd"] ** 2
        of_factor = mean_square_of_scale(0.25) * (of_k + p["yearly_sd"] ** 2)
        # The loadings on the common factor, the sex's own, and the tilt.
        for sex, age, loadings in [(0, 0, [1.3, 0.715, -0.65]), (1, 85, [0.96, 0.528, 0.36])]:
            variance = of_factor * np.square(loadings).sum()
            assert_moments(np.log(rates[sex, age]), mean[sex, age], variance)


def test_fertility_without_its_limits_is_a_linear_state_space_model(synthetic):
    class Linear(AdaptiveFertility):
        constants = FertilityConstants(max_reversion=np.inf, transition_pull=0, min_tfr=0.01)

    fallen = changed(synthetic, ["fertility_rate"], [2023, 2024], lambda values: 0.9 * values)
    fit, p = fitted(Linear(), fallen)
    for h, rates in enumerate(fit.simulate(simulation(25, 20_000)), 1):
        # What is added in the years 1 to h has decayed to these shares by year h.
        shares, to_mu = 0.97 ** np.arange(h)[::-1], 1 - 0.97**h
        mean = (1 - to_mu) * p["log_tfr"][-1] + to_mu * np.log(p["long_run_tfr"])
        mean += p["momentum"] * shares @ 0.8 ** np.arange(1, h + 1)
        noise = ar_covariance(0.8, p["wander"], h) + 0.014**2 * np.eye(h)
        variance = mean_square_of_scale(0.3) * shares @ noise @ shares + (0.25 * to_mu) ** 2
        assert_moments(np.log(rates.sum(axis=0)), mean, variance)


def test_the_mean_age_at_birth_moves_by_about_the_shift(synthetic):
    fit, p = fitted(AdaptiveFertility(), synthetic)
    *_, rates = fit.simulate(simulation(10, 5000))
    shift = mean_age_at_birth(rates, fit.ages) - mean_age_at_birth(p["jump_off"], fit.ages)
    assert_allclose(shift.mean(), p["delay"] * (0.96 ** np.arange(1, 11)).sum(), atol=0.05)
    assert_allclose(shift.std(), np.sqrt(ar_covariance(0.96, 0.08, 10).sum()), rtol=0.1)


def test_fertility_is_estimated_as_its_equations_say(synthetic):
    tripled = changed(synthetic, ["fertility_rate"], [2023], lambda values: 3 * values)
    fit, p = fitted(AdaptiveFertility(), tripled)
    y = p["log_tfr"]
    years = np.arange(1 - len(y), 1)
    women = synthetic.series["exposure"].at(np.arange(2015, 2025))[0, fit.ages]
    births = (tripled.series["fertility_rate"].values[0, :, -10:] * women).sum() / 10
    reliability = 0.03**2 / (0.03**2 + 1 / births)
    limit = max(3 * median_abs_deviation(np.diff(y), scale="normal"), 0.06)
    winsorised = np.cumsum([0, *np.diff(y).clip(-limit, limit)])
    slope, _ = np.polyfit(years, winsorised, 1, w=np.sqrt(2 ** (years / 2)))
    assert_allclose(p["momentum"], 0.7 * reliability * slope, rtol=1e-4)
    change_sd = median_abs_deviation(np.diff(y)[-20:], scale="normal")
    assert_allclose(p["wander"], np.hypot(0.015, 0.3 * reliability * change_sd), rtol=1e-4)
    own = np.exp(np.average(y, weights=2 ** (years / 10)))
    assert_allclose(p["long_run_tfr"], 1.7 * min(own / 1.7, np.exp(0.15)) ** 0.3)


def test_migration_has_the_estimates_and_moments_of_its_equations(synthetic):
    corrected = changed(synthetic, ["net_migration"], [2024], lambda values: values - 2500)
    fit, p = fitted(AdaptiveMigration(level=2), corrected)
    y = p["rate"]
    limit = 3 * max(median_abs_deviation(y, scale="normal"), 1.5)
    w = np.clip(y, np.median(y) - limit, np.median(y) + limit)
    assert w[-1] > y[-1]
    deviation = 0.7 * (np.average(w, weights=2 ** (np.arange(len(y)) / 8)) - 2)
    persistent_sd = np.hypot(2, 0.4 * w.std())
    transitory_sd = np.sqrt(0.8**2 + 0.7**2 * w.std() * y.std())
    stored = [p["first_level"], p["wander"], p["yearly_sd"]]
    assert_allclose(stored, [2 + deviation, persistent_sd, transitory_sd], rtol=1e-4)

    thousands = synthetic.series["population"].at(np.array([START])).sum() / 1000
    noise = ar_covariance(0.96, persistent_sd, 15, 0.7) + ar_covariance(0.6, transitory_sd, 15, 0)
    variances = mean_square_of_scale(0.45) * np.diag(noise)
    for h, migrants in enumerate(fit.simulate(simulation(15, 20_000)), 1):
        women, men = migrants.sum(axis=1) / thousands
        mean = 2 + 0.98**h * deviation
        assert_moments(women + men, mean + 0.6**h * (w[-1] - mean), variances[h - 1])
        assert_moments(men - women, p["ax"][1].sum() - p["ax"][0].sum(), variances[h - 1] / 16)


def test_auto_is_spelled_out_in_the_spec(db):
    popdb.run("synthetic", mortality="auto:exclude=2020+kannisto", db=db, **QUICK)
    row = popdb.runs(db=db).iloc[0]
    assert (row["mortality"], row["fertility"]) == ("auto:exclude=[2020]+kannisto", "auto")
    spec = json.loads(row["spec"])
    assert {spec[kind]["model"] for kind in ("mortality", "fertility", "migration")} == {"learned"}
    assert (spec["mortality"]["exclude"], spec["fertility"]["years"]) == (["2020"], "1985-2024")
    assert "mortality learned" in json.loads(row["software"])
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
    popdb.run("synthetic", name="x", only="mortality", mortality="adaptive", db=db, **QUICK)
    assert_allclose(parameter(db, "x", "own_pace"), 0.03, atol=5e-4)
    assert_allclose(
        parameter(db, "x", "jump_off").reshape(2, -1)[:, 40:99], rates[:, 40:99, -1], rtol=0.02
    )


@pytest.mark.parametrize(
    ("raised", "shocks"),
    [
        ([], []),
        ([2020, 2021, 2022], [2020, 2021, 2022]),
        ([2023, 2024], [2023, 2024]),
        ([2010, 2011, 2012, 2013], []),
        (range(2005, 2025), []),
    ],
)
def test_a_rise_is_a_shock_only_if_it_passes(raised, shocks):
    years = np.arange(1990, 2025)
    y = -0.02 * (years - 1990) + np.random.default_rng(0).normal(0, 0.005, len(years))
    y[np.isin(years, raised)] += 0.12
    found = shock_years(years, y, sds=3, min_size=0.045, end_share=0.5, max_years=3, gain=0.5)
    assert list(found) == shocks


def test_a_pandemic_at_the_end_hardly_moves_the_long_run(db, synthetic):
    shocked = changed(
        synthetic, ["deaths", "death_rate"], [2023, 2024], lambda values: 1.2 * values
    )
    moved = {}
    for dataset in (synthetic, shocked):
        store(db, dataset)
        for model in ("adaptive", "auto", "lee-carter"):
            popdb.run("synthetic", name=model, only="mortality", mortality=model, db=db, **QUICK)
            last = forecast(db, model, "life_expectancy", "male", 0)["median"][2045]
            moved[model] = moved.get(model, 0) + (last if dataset is synthetic else -last)
    assert 0 < moved["auto"] < 0.8 and 0 < moved["adaptive"] < 0.8 < 2 < moved["lee-carter"]
    assert "2023-2024 is taken as a passing shock" in notes(db, "adaptive")
    assert "2023-2024 is taken as a passing crisis" in notes(db, "auto")


def test_a_census_correction_hardly_moves_migration(db, synthetic):
    levels = []
    for dataset in (
        synthetic,
        changed(synthetic, ["net_migration"], [2021], lambda values: values - 2500),
    ):
        store(db, dataset)
        popdb.run("synthetic", name="x", migration="adaptive", db=db, **QUICK)
        levels += list(parameter(db, "x", "first_level"))
    # The correction is 90 per 1000, and its year has a weight of 7%.
    assert abs(levels[1] - levels[0]) < 0.6
    assert "2021 is cut back as extreme" in notes(db, "x")


def test_high_fertility_falls_no_faster_than_any_has_for_long(db, synthetic):
    store(
        db, changed(synthetic, ["fertility_rate"], range(1970, 2025), lambda values: 3.5 * values)
    )
    popdb.run("synthetic", name="x", only="fertility", fertility="adaptive", db=db, **QUICK)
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


def test_excluded_years_do_not_flatten_a_steady_fall_in_fertility(db):
    falling = {year: 0.1 * np.exp(-0.03 * (year - 2000)) for year in range(2000, 2025)}
    store(db, handmade.dataset("falling", handmade.fertility(falling)))
    for name, model in (("all", "adaptive"), ("gap", "adaptive:exclude=2018-2022")):
        popdb.run("falling", name=name, only="fertility", fertility=model, end=2025, paths=1, db=db)
    assert parameter(db, "all", "momentum") == pytest.approx(0.7 * -0.03, rel=1e-3)
    assert parameter(db, "gap", "momentum") == pytest.approx(parameter(db, "all", "momentum"))
