"""apc, renshaw-haberman, m6, m7 and plat, against StMoMo and against known parameters."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import Run, given, imported, of_ages, open_at
from handmade import series
from helpers import COUNTRIES, parameter, reference
from popdb import PopdbError
from popdb.data.synthetic import synthetic_country
from popdb.engine.plan import plan
from popdb.engine.spec import Spec
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb.testing import trial
from popdb_plugins.gapc import GapcModel, Predictor, maximum_likelihood

MODELS = ["apc", "renshaw-haberman", "m6", "m7", "plat"]
AMERICAN = "ages=55-89,years=1968-2017,clip=3"
MALE = 1


def fit(data, model):
    """The parameters by name and the notes, without a forecast."""
    spec = Spec.create({"dataset": data.name, "only": "mortality", "mortality": model})
    fitted = trial.fit(*plan(spec, {data.name: data}))["mortality"]
    return {p.name: np.asarray(p.values) for p in fitted.fit.parameters}, "\n".join(fitted.notes)


def run(data, model, **settings):
    return Run(data, only="mortality", mortality=model, **settings)


@pytest.fixture(scope="module")
def country(real):
    return cache(lambda code: load_dataset(Database(real(code)), code))


def american(table, model):
    return reference(f"stmomo_cohort_usa_{table}").query("model == @model").sort_values("sex")


@pytest.mark.parametrize("model", ["apc", "m6", "m7", "plat"])
def test_the_fit_matches_stmomo_for_the_united_states(country, model):
    (ours, _), theirs = fit(country("USA"), f"{model}:{AMERICAN}"), american("summary", model)
    columns = {"log_likelihood": "loglik", "free_parameters": "npar", "cells": "nobs"}
    for name, column in (columns | {each: each for each in ("deviance", "aic", "bic")}).items():
        assert_allclose(ours[name].ravel(), theirs[column], atol=1e-3, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["apc", "m6", "m7", "plat"])
def test_the_forecast_matches_stmomo_for_the_united_states(country, model):
    rows = run(country("USA"), f"{model}:{AMERICAN}", end=2048, paths=2000).rows
    medians = rows.query("variable == 'death_rate'")
    both = american("forecast", model).merge(medians, on=["sex", "year", "age"])
    assert len(both) == 24
    if model == "m7":
        # StMoMo's AR(2) for men lies on the unit root. At the maximum of the likelihood, which
        # statsmodels finds too, the cohorts born later still revert toward zero.
        both = both.query("sex == 'female' or year - age <= 1963")
    assert_allclose(both["median"], both["rate"], rtol=0.02)


@pytest.mark.parametrize(("constrained", "theirs"), [("false", "rh"), ("true", "rh_constrained")])
def test_renshaw_haberman_converges_to_at_least_stmomos_likelihood(country, constrained, theirs):
    ours, _ = fit(country("USA"), f"renshaw-haberman:{AMERICAN},hunt_villegas={constrained}")
    expected = american("summary", theirs)
    assert (ours["log_likelihood"] > expected["loglik"] - 1e-3).all()
    assert ours["free_parameters"].tolist() == expected["npar"].tolist()
    assert ours["converged"].all()


@pytest.mark.parametrize(
    ("model", "link"), [("APC", "log"), ("M7", "log"), ("M7", "logit"), ("Plat", "log")]
)
def test_parameters_match_stmomo_for_australia(country, model, link):
    data, chosen = country("AUS"), "model == @model and link == @link"
    ours, _ = fit(data, f"{model.lower()}:years=1950-2003,clip=0,link={link}")
    summary = reference("stmomo_summary").query(chosen)
    assert_allclose(ours["deviance"], summary["deviance"], atol=1e-3, rtol=0)
    ours |= {"gc": ours["gamma"].T, "kt1": ours.get("kt1", ours.get("kt"))}
    for term, rows in reference("stmomo_parameters").query(chosen).groupby("term"):
        expected = rows.sort_values(["sex", "index"])["value"]
        assert_allclose(ours[term].ravel(), expected, atol=1e-5, rtol=0)

    years = np.array([1950, 1975, 2003])
    deaths, exposure = (data.counts(x, years, 100)[:, 55:90] for x in ("deaths", "exposure"))
    m = (deaths / exposure / np.exp(ours["residual"][..., years - 1950])).ravel()
    expected = reference("stmomo_fitted").query(chosen).sort_values(["sex", "age", "year"])
    assert_allclose(m if link == "log" else m / (1 + m / 2), expected["fitted"], rtol=1e-6)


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
def test_parameters_are_recovered_from_simulated_deaths(model):
    values, logs = truth(model, cohort_trend=-0.005 * (model == "renshaw-haberman"))
    ours, _ = fit(simulated(logs, 1e10), f"{model}:clip=0")
    ours["gamma"] = ours["gamma"].T
    for term, expected in values.items():
        assert_allclose(ours[term][MALE], expected, atol=0.02 * expected.std(), rtol=0)
    # The deviance is chi-squared.
    freedom = ours["cells"][0] - ours["free_parameters"]
    assert_allclose(ours["deviance"], freedom, atol=3.5 * np.sqrt(2 * freedom[0]))


@pytest.mark.parametrize("model", ["m7", "renshaw-haberman"])
def test_excluded_years_leave_the_cohort_effects_as_they_were(model):
    values, logs = truth(model)
    logs[:, 20:23] += np.linspace(0, 1, 35)[:, None] ** 3
    ours, _ = fit(simulated(logs, 1e12), f"{model}:clip=0,exclude=[2000-2002]")
    assert_allclose(ours["gamma"][:, MALE], values["gamma"], atol=1e-3)


def test_trends_that_cancel_are_reported_but_not_forecast():
    data = simulated(truth("renshaw-haberman", cohort_trend=-0.04)[1], 1e7)
    ours, said = fit(data, "renshaw-haberman")
    slopes = [
        np.polyfit(BORN[3:-3], ours[x][:, MALE], 1)[0] for x in ("gamma", "gamma_for_forecast")
    ]
    assert_allclose(slopes, [-0.04, 0], atol=1e-3)
    assert "forecast from a fit in which gamma has no linear" in said
    assert_allclose(ours["drift"][0], np.diff(ours["kt_for_forecast"]).mean(axis=1))
    textbook, said = fit(data, "renshaw-haberman:max_cohort_trend=100")
    assert_allclose(textbook["drift"][0], np.diff(ours["kt"]).mean(axis=1))
    assert "forecast from" not in said


def test_smoothed_cohort_effects_are_forecast_as_a_random_walk():
    data = simulated(-3.7 + 0.1 * U[:, None] + 0.05 * np.sin((YEARS - FITTED[:, None]) / 4), 1e10)
    usual, said = fit(data, "apc")
    assert "forecast as a random walk" in said
    assert usual["cohort_ar"][:, MALE].tolist() == [1, 0]
    assert fit(data, "apc:cohort_process=arima110")[0]["cohort_ar"][0, MALE] > 1.9


def test_a_fit_that_does_not_converge_says_so(synthetic, monkeypatch):
    monkeypatch.setattr(maximum_likelihood, "_ITERATIONS", 1)
    ours, said = fit(synthetic, "renshaw-haberman")
    assert "the fit for females did not converge" in said
    assert not ours["converged"].any()


def test_a_fall_that_is_forecast_to_turn_into_a_rise_is_noted(country):
    assert "female death rates fell at ages" in fit(country("USA"), "m6")[1]
    assert "death rates fell" not in fit(country("USA"), "plat")[1]


def log_sd(result, age, year):
    low, high = (
        result.by_year("death_rate", "male", age, x)[year] for x in ("lower_80", "upper_80")
    )
    return np.log(high / low) / (2 * 1.2816)


def test_cohorts_not_yet_fitted_add_their_uncertainty():
    data, model = simulated(truth("apc")[1], 1e8), "apc:parameter_uncertainty=false"
    (ours, _), result = fit(data, model), run(data, model, paths=4000, end=2030)
    period, cohort = ours["innovation_sd"][0, MALE], ours["cohort_innovation_sd"][MALE]
    # In 2029 those aged 55 were born 13 years after the last cohort that clip=3 leaves.
    lasting = np.cumsum((ours["cohort_ar"][0, MALE] - 1) ** np.arange(13))
    assert log_sd(result, 80, 2029) == pytest.approx(period * np.sqrt(10), rel=0.05)
    both = np.sqrt(10 * period**2 + cohort**2 * (lasting**2).sum())
    assert log_sd(result, 55, 2029) == pytest.approx(both, rel=0.05)


def test_the_bootstrap_adds_the_error_of_a_thin_cohort():
    data = simulated(truth("m7")[1], 5000)
    plain, refitted = (run(data, f"m7:bootstrap={n}", paths=1000, end=2022) for n in (0, 50))
    # The youngest cohort fitted, 59 in 2020, rests on about 80 deaths.
    assert log_sd(refitted, 59, 2020) > 0.08 > 2 * log_sd(plain, 59, 2020)
    medians = [each.by_year("life_expectancy", "male", 65)[2020] for each in (plain, refitted)]
    assert medians[0] == pytest.approx(medians[1], abs=0.1)
    assert "shared among 50 refits" in refitted.notes


def test_an_observed_jump_off_keeps_the_last_years_residual():
    logs = truth("m6")[1]
    logs[15, -1] += 0.2
    data = simulated(logs, 1e8)
    # The shocks are the same in both runs.
    fitted, observed = (
        run(data, f"m6:jump_off={x}", end=2021, paths=1).by_year("death_rate", "male", 70)[2020]
        for x in ("fitted", "observed")
    )
    residual = fit(data, "m6")[0]["residual"][MALE, 15, -1]
    assert np.log(observed / fitted) == pytest.approx(residual, abs=1e-5)


def test_a_mixture_stores_each_models_cohort_effects_in_a_whole_run(db):
    model = "mix:of=[(apc),(renshaw-haberman:bootstrap=2)]"
    popdb.run("synthetic", name="mixed", mortality=model, paths=10, end=2027, db=db)
    born = popdb.sql("SELECT min(term), max(term) FROM parameters WHERE parameter = 'gamma'", db=db)
    assert born.iloc[0].tolist() == ["1899", "1966"]
    assert parameter(db, "mixed", "gamma", "male").size == 2 * 68


@pytest.mark.slow
@pytest.mark.parametrize("code", COUNTRIES)
def test_renshaw_haberman_forecasts_much_as_lee_carter_does(country, code):
    found, expected = (expectancy(country(code), x)[0] for x in ("renshaw-haberman", "lee-carter"))
    assert found == pytest.approx(expected, abs=2)


def expectancy(data, model):
    result = run(data, model, end=2045)
    return result.by_year("life_expectancy", "male", 65)[2044], result.notes


POORER = {
    "rates alone": lambda data: given(data, "death_rate"),
    "a pension fund's ages": lambda data: of_ages(given(data, "deaths", "exposure"), 60, 95),
    "85+": lambda data: open_at(given(data, "deaths", "exposure"), 85),
}


@pytest.mark.parametrize(
    ("poorer", "ages"), list(zip(POORER, ["55-89", "60-89", "55-84"], strict=True))
)
@pytest.mark.parametrize(
    "model", ["plat", pytest.param("renshaw-haberman", marks=pytest.mark.slow)]
)
def test_a_poorer_table_forecasts_as_the_whole_does_at_its_ages(synthetic, model, poorer, ages):
    found, _ = expectancy(imported(POORER[poorer](synthetic)), model)
    assert found == pytest.approx(expectancy(synthetic, f"{model}:ages={ages}")[0], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_town_is_graduated(synthetic, model):
    found, said = expectancy(synthetic_country(size=10_000), model)
    assert found == pytest.approx(expectancy(synthetic, "lee-carter")[0], abs=0.5)
    assert "are drawn toward zero" in said
    assert "converge" not in said


@pytest.mark.parametrize("bootstrap", [0, 2])
def test_a_small_fund_keeps_part_of_a_cohort_effect_that_its_deaths_show(bootstrap):
    logs = -3.7 + 0.1 * U[:, None] + 0.15 * (np.abs(YEARS - FITTED[:, None] - 1925) < 3)
    ours, said = fit(simulated(logs, 200), f"apc:clip=0,bootstrap={bootstrap}")
    gamma = ours["gamma"].mean(axis=1)
    assert "drawn toward zero" in said
    assert BORN[gamma.argmax()] == pytest.approx(1925, abs=2)
    assert 0.15 / 4 < gamma.max() - np.median(gamma) < 0.15
    assert "aic" not in ours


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
        fit(synthetic, model)


def test_a_model_with_too_few_constraints_is_refused(synthetic):
    class Loose(GapcModel):
        """The linear trend in gamma is left free."""

        name = "loose"

        def predictor(self, ages):
            return Predictor(static_age=True, period=[1], cohort_constraints=1)

    with pytest.raises(PopdbError, match="raise cohort_constraints"):
        fit(synthetic, Loose())
