import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import popdb
from degraded import given, imported, open_at
from funds import fund, simulated
from helpers import parameter, reference
from popdb import MortalityData
from popdb_plugins.mortality.common.likelihood import fit_statistics

THEIRS = {
    "log_likelihood": "loglik",
    "deviance": "deviance",
    "aic": "aic",
    "bic": "bic",
    "free_parameters": "npar",
    "cells": "nobs",
}


def run(db, dataset, model):
    settings = {"only": "mortality", "paths": 1, "diagnostics": False, "end": 2025}
    popdb.run(dataset, name=model, mortality=model, db=db, **settings)
    return model


def stored(dataset, model):
    return {each.name: each for each in simulated(dataset, model, 1, 1)[0].parameters}


@pytest.mark.parametrize(
    ("model", "theirs"),
    [
        ("lee-carter:years=1950-2003", "model == 'LC'"),
        ("cbd:years=1950-2003,link=log", "model == 'CBD' and link == 'log'"),
    ],
)
def test_they_match_stmomo(real, model, theirs):
    db = real("AUS")
    name, expected = run(db, "AUS", model), reference("stmomo_summary").query(theirs)
    for ours, column in THEIRS.items():
        assert_allclose(parameter(db, name, ours), expected[column], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("model", "theirs"), [("lee-carter:ages=55-89", "lc"), ("cbd:link=log", "cbd")]
)
def test_they_match_stmomo_with_clipped_cohorts(real, model, theirs):
    db = real("USA")
    name = run(db, "USA", f"{model},years=1968-2017,clip=3")
    expected = reference("stmomo_cohort_usa_summary").query("model == @theirs").sort_values("sex")
    for ours, column in THEIRS.items():
        assert_allclose(parameter(db, name, ours), expected[column], atol=0.05, rtol=0)


def test_cells_without_deaths_count_in_full(real):
    db = real("NOR")
    name = run(db, "NOR", "lee-carter:years=1967-2022,jump_off=fitted")
    expected = reference("stmomo_lc_norway_summary")
    assert_allclose(parameter(db, name, "deviance"), expected["deviance_full"], atol=1e-3, rtol=0)
    assert_allclose(parameter(db, name, "log_likelihood"), expected["loglik"], atol=1e-3, rtol=0)


@pytest.mark.parametrize("distribution", ["poisson", "binomial"])
def test_they_are_those_of_the_distribution(distribution):
    rng = np.random.default_rng(1)
    deaths, m = rng.poisson(2, (2, 6, 5)), rng.uniform(0.01, 0.03, (2, 6, 5))
    exposure, weights = 100 - deaths / 2, rng.random((6, 5)) < 0.7
    data = MortalityData(np.arange(5), np.arange(6), deaths / exposure, deaths, exposure, print)
    found = fit_statistics(data, m, 4, weights=weights, distribution=distribution)
    found = {each.name: each.values for each in found}
    fitted, saturated = stats.poisson(m * exposure), stats.poisson(deaths)
    if distribution == "binomial":
        fitted, saturated = stats.binom(100, m / (1 + m / 2)), stats.binom(100, deaths / 100)
    ours, best = (each.logpmf(deaths)[:, weights].sum(axis=1) for each in (fitted, saturated))
    assert_allclose(found["log_likelihood"], ours)
    assert_allclose(found["deviance"], 2 * (best - ours))
    assert_allclose(found["bic"], 4 * np.log(weights.sum()) - 2 * ours)


def test_stand_ins_and_estimated_ages_do_not_count(synthetic):
    to_85 = imported(open_at(given(synthetic, "deaths", "exposure", since=2005), 85))
    found = stored(to_85, "lee-carter")
    assert found["cells"].terms == ["poisson deaths at ages 0-84 in 2005-2024"]
    assert found["free_parameters"].values.tolist() == [2 * 85 + 20 - 2] * 2
    found = stored(fund(0, 30_000)[0], "cbd")
    assert found["cells"].terms == ["binomial deaths at ages 60-89 in 1995-2024"]


def test_the_same_cells_have_the_same_checksum_in_every_model(synthetic):
    models = ("lee-carter:ages=55-89", "cbd", "li-lee:ages=55-89", "lee-carter:ages=55-89,clip=1")
    sums = [tuple(stored(synthetic, model)["cells_checksum"].values) for model in models]
    assert sums[0] == sums[1] == sums[2] != sums[3]


def test_the_poisson_fit_has_the_highest_likelihood(synthetic):
    models = ("lee-carter:years=2005-2024", "lee-carter:years=2005-2024,fit=svd")
    poisson, svd, frozen = (
        stored(synthetic, model)["log_likelihood"].values
        for model in (*models, "frozen:years=2005-2024")
    )
    assert (poisson > svd).all() and (svd > frozen).all()


def test_priors_leave_no_aic_and_rates_alone_no_likelihood(synthetic):
    with_priors = stored(fund(0, 30_000)[0], "lee-carter:ages=60-95")
    assert "deviance" in with_priors and "aic" not in with_priors
    assert "deviance" not in stored(imported(given(synthetic, "death_rate")), "lee-carter")


@pytest.mark.parametrize(
    ("model", "message"),
    [("lee-carter:fit=svd,clip=1", "cannot leave cells out"), ("cbd:clip=33", "under 3 cells")],
)
def test_a_clip_that_cannot_be_fitted_is_refused(synthetic, model, message):
    with pytest.raises(popdb.PopdbError, match=message):
        stored(synthetic, model)
