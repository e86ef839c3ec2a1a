"""apc, renshaw-haberman, m6, m7 and plat, against StMoMo and against known parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import Run, given, imported, of_ages, open_at
from handmade import series
from helpers import COUNTRIES, forecast, notes, parameter, reference, store
from popdb import PopdbError
from popdb.data.synthetic import synthetic_country
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.gapc import GapcModel, Predictor, maximum_likelihood

MODELS = ["apc", "renshaw-haberman", "m6", "m7", "plat"]
LINEAR = ["apc", "m6", "m7", "plat"]
AMERICAN = "ages=55-89,years=1968-2017,clip=3"


def run(db, dataset, model, **settings):
    settings = {"paths": 1, "diagnostics": False, "keep_paths": 0, **settings}
    popdb.run(dataset, name=model, only="mortality", mortality=model, db=db, **settings)
    return model


def american(table, model):
    return reference(f"stmomo_cohort_usa_{table}").query("model == @model").sort_values("sex")


@pytest.mark.parametrize("model", LINEAR)
def test_fit_and_forecast_match_stmomo_for_the_united_states(real, model):
    db = real("USA")
    name = run(db, "USA", f"{model}:{AMERICAN}", start=2018, end=2048, paths=3000)
    theirs = american("summary", model)
    columns = {"log_likelihood": "loglik", "free_parameters": "npar", "cells": "nobs"}
    for ours, column in (columns | {each: each for each in ("deviance", "aic", "bic")}).items():
        assert_allclose(parameter(db, name, ours), theirs[column], atol=1e-3, rtol=0)
    medians = popdb.sql("FROM forecasts WHERE run = ? AND variable = 'death_rate'", name, db=db)
    both = american("forecast", model).merge(medians, on=["sex", "year", "age"])
    assert len(both) == 24
    if model == "m7":
        # R's search for men's AR(2) ended on the unit root, where it drops the first cohort from
        # the likelihood. At the maximum, which statsmodels finds too, it still reverts to zero.
        assert parameter(db, name, "cohort_ar", "male").sum() == pytest.approx(0.9915, abs=1e-3)
        both = both.query("sex == 'female' or year - age <= 1963")
    assert_allclose(both["median"], both["rate"], rtol=0.02)


@pytest.mark.parametrize(
    ("option", "theirs"), [("", "rh"), (",hunt_villegas=true", "rh_constrained")]
)
def test_renshaw_haberman_converges_to_at_least_stmomos_likelihood(real, option, theirs):
    db, expected = real("USA"), american("summary", theirs)
    name = run(db, "USA", f"renshaw-haberman:{AMERICAN}{option}", start=2018, end=2019)
    gain = parameter(db, name, "log_likelihood") - expected["loglik"].to_numpy()
    assert (gain > -1e-3).all()
    assert parameter(db, name, "free_parameters").tolist() == expected["npar"].tolist()
    assert parameter(db, name, "converged").all()


@pytest.mark.parametrize(
    ("model", "link"), [("APC", "log"), ("M7", "log"), ("M7", "logit"), ("Plat", "log")]
)
def test_parameters_match_stmomo_for_australia(real, model, link):
    db, chosen = real("AUS"), "model == @model and link == @link"
    options = f"years=1950-2003,clip=0,link={link}"
    name = run(db, "AUS", f"{model.lower()}:{options}", start=2004, end=2004)
    summary = reference("stmomo_summary").query(chosen)
    assert_allclose(parameter(db, name, "deviance"), summary["deviance"], atol=1e-3, rtol=0)
    for term, rows in reference("stmomo_parameters").query(chosen).groupby("term"):
        ours = {"gc": "gamma", "kt1": "kt" if model == "APC" else "kt1"}.get(term, term)
        expected = rows.sort_values(["index", "sex"] if term == "gc" else ["sex", "index"])
        assert_allclose(parameter(db, name, ours), expected["value"], atol=1e-5, rtol=0)

    rates = popdb.sql(
        """SELECT p.sex, p.age, p.year, d.value / e.value / exp(p.value) AS m
           FROM parameters p JOIN observations d USING (sex, age, year)
           JOIN observations e USING (sex, age, year)
           WHERE run = ? AND parameter = 'residual' AND d.dataset = 'AUS' AND e.dataset = 'AUS'
             AND d.variable = 'deaths' AND e.variable = 'exposure'""",
        name,
        db=db,
    )
    both = reference("stmomo_fitted").query(chosen).merge(rates)
    assert len(both) == 2 * 3 * 35
    fitted = both["m"] if link == "log" else both["m"] / (1 + both["m"] / 2)
    assert_allclose(fitted, both["fitted"], rtol=1e-6)


YEARS, FITTED, BORN = np.arange(1980, 2020), np.arange(55, 90), np.arange(1891, 1965)
U = FITTED - 72.0


def without_trends(values, count):
    time = np.linspace(-1, 1, len(values))
    return values - np.polyval(np.polyfit(time, values, count - 1), time)


def truth(model, cohort_trend=0.0):
    """Parameters that meet the model's constraints, and their log rates [age, year]."""
    rng, a = np.random.default_rng(1), -3.7 + 0.1 * U + 0.05 * np.sin(U / 5)
    k1, k2, k3 = (
        without_trends(rng.normal(drift, sd, len(YEARS)).cumsum(), 1)
        for drift, sd in [(-0.015, 0.02), (2e-4, 6e-4), (0, 3e-5)]
    )
    b = (1 - U / 30 + 0.2 * np.cos(U / 4)) / (1 + 0.2 * np.cos(U / 4)).sum()
    terms, constraints = {
        "apc": ({"kt": (1, k1)}, 2),
        "renshaw-haberman": ({"kt": (b, 35 * k1)}, 2),
        "m6": ({"kt1": (1, k1 - 3.7), "kt2": (U, k2 + 0.1)}, 2),
        "m7": ({"kt1": (1, k1 - 3.7), "kt2": (U, k2 + 0.1), "kt3": (U**2 - 102, k3)}, 3),
        "plat": ({"kt1": (1, k1), "kt2": (-U, k2)}, 3),
    }[model]
    gamma = without_trends(0.05 * np.sin(BORN / 4) + rng.normal(0, 0.01, len(BORN)), constraints)
    gamma += cohort_trend * (BORN - BORN.mean())
    values = {name: k for name, (_, k) in terms.items()} | {"gamma": gamma}
    logs = gamma[YEARS - FITTED[:, None] - BORN[0]]
    logs += sum(np.reshape(b, (-1, 1)) * k for b, k in terms.values())
    if model not in ("m6", "m7"):
        values["ax"], logs = a, logs + a[:, None]
    if model == "renshaw-haberman":
        values["bx"] = b
    return values, logs


def simulated(logs, people, name="simulated"):
    """Poisson deaths at ages 55-89, with so many people at each."""
    deaths = np.random.default_rng(2).poisson(people * np.exp(logs), (2, *logs.shape))
    counts = {"deaths": deaths, "exposure": np.full(deaths.shape, people)}
    return imported(
        {
            variable: series(variable, dict(zip(YEARS, np.moveaxis(values, -1, 0))), FITTED, FITTED)  # noqa: B905
            for variable, values in counts.items()
        },
        name,
    )


@pytest.mark.parametrize("model", MODELS)
def test_parameters_are_recovered_from_simulated_deaths(db, model):
    values, logs = truth(model, cohort_trend=-0.005 * (model == "renshaw-haberman"))
    store(db, simulated(logs, 1e10))
    name = run(db, "simulated", f"{model}:clip=0", end=2021)
    for term, expected in values.items():
        found = parameter(db, name, term, "male")
        assert_allclose(found, expected, atol=0.02 * expected.std(), rtol=0, err_msg=term)
    # The deviance is chi-squared.
    freedom = parameter(db, name, "cells") - parameter(db, name, "free_parameters")
    assert_allclose(parameter(db, name, "deviance"), freedom, atol=3.5 * np.sqrt(2 * freedom[0]))


def test_trends_that_cancel_are_reported_but_not_forecast(db):
    store(db, simulated(truth("renshaw-haberman", cohort_trend=-0.04)[1], 1e7))
    free, constrained = (
        run(db, "simulated", f"renshaw-haberman:max_cohort_trend=0.03,hunt_villegas={x}", end=2021)
        for x in ("false", "true")
    )
    assert "forecast from a fit in which gamma has no linear" in notes(db, free)
    assert (parameter(db, free, "deviance") < parameter(db, constrained, "deviance")).all()
    assert_allclose(parameter(db, free, "gamma_for_forecast"), parameter(db, constrained, "gamma"))
    assert_allclose(parameter(db, free, "drift"), parameter(db, constrained, "drift"))


def test_smoothed_cohort_effects_are_forecast_as_a_random_walk(db):
    logs = -3.7 + 0.1 * U[:, None] + 0.05 * np.sin((YEARS - FITTED[:, None]) / 4)
    store(db, simulated(logs, 1e8))
    usual, chosen = (
        run(db, "simulated", x, end=2021) for x in ("apc", "apc:cohort_process=arima110")
    )
    assert "forecast as a random walk" in notes(db, usual)
    assert parameter(db, usual, "cohort_ar", "male").tolist() == [1, 0]
    assert parameter(db, chosen, "cohort_ar", "male")[0] > 1.9


def test_a_fit_that_does_not_converge_says_so(db, monkeypatch):
    monkeypatch.setattr(maximum_likelihood, "_ITERATIONS", 1)
    name = run(db, "synthetic", "renshaw-haberman", end=2026)
    assert "the fit for females did not converge" in notes(db, name)
    assert not parameter(db, name, "converged").any()


def log_width(result, age, year):
    low, high = (
        result.by_year("death_rate", "male", age, x)[year] for x in ("lower_80", "upper_80")
    )
    return np.log(high / low) / (2 * 1.2816)


def test_cohorts_not_yet_fitted_add_their_uncertainty(db):
    store(db, simulated(truth("apc")[1], 1e8))
    model = "apc:parameter_uncertainty=false"
    name = run(db, "simulated", model, end=2021)
    period, cohort = (
        parameter(db, name, x, "male")[0] for x in ("innovation_sd", "cohort_innovation_sd")
    )
    result = Run(
        simulated(truth("apc")[1], 1e8), only="mortality", mortality=model, paths=4000, end=2030
    )
    # In 2029 those aged 55 were born 13 years after the last cohort that clip=3 leaves.
    ar = parameter(db, name, "cohort_ar", "male")[0] - 1
    lasting = np.cumsum(ar ** np.arange(13))
    assert log_width(result, 80, 2029) == pytest.approx(period * np.sqrt(10), rel=0.05)
    both = np.sqrt(10 * period**2 + cohort**2 * (lasting**2).sum())
    assert log_width(result, 55, 2029) == pytest.approx(both, rel=0.05)


def test_the_bootstrap_adds_the_error_of_a_thin_cohort():
    data = simulated(truth("m7")[1], 5000)
    plain, refitted = (
        Run(data, only="mortality", mortality=f"m7:bootstrap={n}", paths=1000, end=2022)
        for n in (0, 50)
    )
    # The youngest cohort fitted, 59 in 2020, rests on about 80 deaths.
    assert log_width(refitted, 59, 2020) > 0.08 > 2 * log_width(plain, 59, 2020)
    medians = [each.by_year("life_expectancy", "male", 65)[2020] for each in (plain, refitted)]
    assert medians[0] == pytest.approx(medians[1], abs=0.1)
    assert "shared among 50 refits" in refitted.notes


@pytest.mark.parametrize("model", ["m7", "renshaw-haberman"])
def test_excluded_years_leave_the_cohort_effects_as_they_were(db, model):
    values, logs = truth(model)
    logs[:, 20:23] += np.linspace(0, 1, 35)[:, None] ** 3
    store(db, simulated(logs, 1e10))
    name = run(db, "simulated", f"{model}:clip=0,exclude=[2000-2002]", end=2021)
    assert_allclose(parameter(db, name, "gamma", "female"), values["gamma"], atol=1e-3)


def test_an_observed_jump_off_keeps_the_last_years_residual(db):
    logs = truth("m6")[1]
    logs[15, -1] += 0.2
    store(db, simulated(logs, 1e8))
    names = [run(db, "simulated", f"m6:jump_off={x}", end=2021) for x in ("fitted", "observed")]
    residual = parameter(db, names[0], "residual", "male")
    # The shocks are the same in both runs.
    fitted, observed = (forecast(db, x, "death_rate", "male", 70)["median"][2020] for x in names)
    assert np.log(observed / fitted) == pytest.approx(residual.max(), abs=1e-5)


def test_a_fall_that_is_forecast_to_turn_into_a_rise_is_noted(real):
    db = real("USA")
    m6, plat = (run(db, "USA", name, end=2019) for name in ("m6", "plat"))
    assert "female death rates fell at ages" in notes(db, m6)
    assert "death rates fell" not in notes(db, plat)


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_renshaw_haberman_forecasts_much_as_lee_carter_does(real, country):
    data = load_dataset(Database(real(country)), country)
    found, expected = (expectancy(data, x)[0] for x in ("renshaw-haberman", "lee-carter"))
    assert found == pytest.approx(expected, abs=2)


def expectancy(data, model):
    result = Run(data, only="mortality", mortality=model, end=2045)
    return result.by_year("life_expectancy", "male", 65)[2044], result.notes


POORER = {
    "rates alone": lambda data: given(data, "death_rate"),
    "a pension fund's ages": lambda data: of_ages(given(data, "deaths", "exposure"), 60, 95),
    "85+": lambda data: open_at(given(data, "deaths", "exposure"), 85),
}


@pytest.mark.parametrize(
    ("poorer", "ages"), list(zip(POORER, ["55-89", "60-89", "55-84"], strict=True))
)
@pytest.mark.parametrize("model", ["plat", "renshaw-haberman"])
def test_a_poorer_table_forecasts_as_the_whole_does_at_its_ages(synthetic, model, poorer, ages):
    found, _ = expectancy(imported(POORER[poorer](synthetic)), model)
    assert found == pytest.approx(expectancy(synthetic, f"{model}:ages={ages}")[0], abs=0.3)


@pytest.mark.parametrize("model", MODELS)
def test_a_town_is_graduated(synthetic, model):
    found, said = expectancy(synthetic_country(size=10_000), model)
    assert found == pytest.approx(expectancy(synthetic, "lee-carter")[0], abs=0.5)
    assert "are drawn toward zero" in said
    assert "converge" not in said


def test_graduation_keeps_a_cohort_effect_that_the_deaths_show(db):
    logs = -3.7 + 0.1 * U[:, None] + 0.15 * (np.abs(YEARS - FITTED[:, None] - 1925) < 3)
    store(db, simulated(logs, 200))
    name = run(db, "simulated", "apc:clip=0", end=2021)
    gamma = parameter(db, name, "gamma").reshape(-1, 2).mean(axis=1)
    assert "drawn toward zero" in notes(db, name)
    assert BORN[gamma.argmax()] == pytest.approx(1925, abs=2)
    assert 0.05 < gamma.max() - np.median(gamma) < 0.15


def test_a_cohort_without_deaths_is_given_half_a_one():
    found, said = expectancy(synthetic_country(size=20_000), "apc:clip=0,sampling_noise=keep")
    assert "lack female deaths, and each gets half a one" in said
    assert "converge" not in said
    assert 15 < found < 30


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("apc:clip=40", "0 cohorts are left"),
        ("m7:clip=33", "8 cohorts are left"),
        ("m7:ages=60-64", "under 4 ages are left to fit in 1985-1986, 2023-2024"),
        ("apc:years=2013-2024,clip=11", "under 2 years are left to fit at ages 55, 89"),
        ("apc:ages=60-69,exclude=[2000-2012]", "cohorts born in 1940-1943 are never observed"),
        ("apc:ages=60-62", "a range of 5 or more"),
    ],
)
def test_too_little_to_fit_is_refused_with_the_cause(synthetic, model, cause):
    with pytest.raises(PopdbError, match=cause):
        Run(synthetic, only="mortality", mortality=model)


def test_a_model_with_too_few_constraints_is_refused(synthetic):
    class Loose(GapcModel):
        """The linear trend in gamma is left free."""

        name = "loose"

        def predictor(self, ages):
            return Predictor(static_age=True, period=[1], cohort_constraints=1)

    with pytest.raises(PopdbError, match="raise cohort_constraints"):
        Run(synthetic, only="mortality", mortality=Loose())
