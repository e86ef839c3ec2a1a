import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import forecast, notes, parameter, paths, reference, store
from popdb.data.synthetic import synthetic_country
from popdb_plugins.mortality.common.bilinear import fit_poisson

ADJUSTMENTS = {"none": "none", "deaths": "dt", "e0": "e0", "poisson": "dxt"}


def run(db, dataset, options, **settings):
    name = f"lee-carter:{options}"
    settings = {"paths": 1, "diagnostics": False, **settings}
    popdb.run(dataset, name=name, only="mortality", mortality=name, db=db, **settings)
    return name


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_svd_matches_the_r_package_demography(real, adjust):
    db, theirs = real("AUS"), ADJUSTMENTS[adjust]
    name = run(db, "AUS", f"fit=svd,adjust={adjust},years=1950-2003", start=2004, end=2004)
    for column in ("ax", "bx"):
        assert_allclose(
            parameter(db, name, column), reference("lca_age")[column], atol=1e-7, rtol=0
        )
    # The peer's root finder stops early.
    for_index, for_drift = (2e-4, 1e-5) if theirs in ("dt", "e0") else (1e-7, 1e-7)
    kt, summary = reference("lca_kt"), reference("lca_summary")
    kt, summary = kt[kt["adjust"] == theirs], summary[summary["adjust"] == theirs]
    assert_allclose(parameter(db, name, "kt"), kt["kt"], atol=for_index, rtol=0)
    for column in ("drift", "drift_se", "innovation_sd"):
        assert_allclose(parameter(db, name, column), summary[column], atol=for_drift, rtol=0)


@pytest.mark.parametrize(("jump_off", "theirs"), [("fitted", "fit"), ("observed", "actual")])
def test_the_forecast_has_the_limits_of_the_closed_form(real, jump_off, theirs):
    db, options = real("AUS"), f"fit=svd,years=1950-2003,jump_off={jump_off}"
    name = run(db, "AUS", options, start=2004, end=2023, paths=8000)
    expected = reference("lca_forecast").query("adjust == 'none' and jumpoff == @theirs")
    for sex, rows in expected.groupby("sex"):
        ours = forecast(db, name, "life_expectancy", sex, 0)[["lower_80", "median", "upper_80"]]
        # Three standard errors of a simulated decile.
        assert_allclose(ours, rows[["e0_lo80", "e0", "e0_hi80"]], atol=0.07)


def test_poisson_matches_stmomo(real):
    db = real("AUS")
    name = run(db, "AUS", "years=1950-2003", start=2004, end=2004)
    for column in ("ax", "bx"):
        assert_allclose(
            parameter(db, name, column), reference("stmomo_lc_age")[column], atol=1e-6, rtol=0
        )
    assert_allclose(parameter(db, name, "kt"), reference("stmomo_lc_kt")["kt"], atol=1e-4, rtol=0)


def test_poisson_matches_stmomo_where_cells_have_no_deaths(real):
    db = real("NOR")
    name = run(db, "NOR", "years=1967-2022", end=2024)
    theirs = reference("stmomo_lc_norway_parameters").sort_values(["sex", "index"])
    for term, tolerance in (("ax", 1e-6), ("bx", 1e-6), ("kt", 1e-4)):
        expected = theirs[theirs["term"] == term]["value"]
        assert_allclose(parameter(db, name, term), expected, atol=tolerance, rtol=0)


def test_poisson_recovers_known_parameters():
    a, b, k = np.linspace(-7, -1, 30), np.linspace(2, 1, 30) / 45, np.linspace(15, -15, 25)
    exposure, said = np.full((30, 25), 1e5), []
    fitted = fit_poisson(
        exposure * np.exp(a[:, None] + np.outer(b, k)), exposure, "male", said.append
    )
    assert_allclose(np.concatenate(fitted), np.concatenate([a, b, k]), atol=1e-7)
    assert said == []


@pytest.mark.parametrize("fit", ["poisson", "svd"])
def test_an_observed_zero_does_not_stay_zero(db, fit):
    store(db, synthetic_country("small", size=100_000))
    name = run(db, "small", f"fit={fit},sampling_noise=keep", end=2030, paths=20)
    lowest = popdb.sql("SELECT min(lower_95) FROM forecasts WHERE variable = 'death_rate'", db=db)
    assert lowest.iloc[0, 0] > 1e-7
    assert "those start from the fitted rate" in notes(db, name)
    assert "converge" not in notes(db, name)


def test_the_jump_off_does_not_overstate_a_small_populations_mortality(db):
    store(db, synthetic_country("town", size=10_000))
    observed, fitted = (
        forecast(
            db, run(db, "town", f"jump_off={x}", end=2025, paths=200), "life_expectancy", age=0
        )
        for x in ("observed", "fitted")
    )
    assert observed["median"][2025] == pytest.approx(fitted["median"][2025], abs=1)
    assert "the rates are graduated" in notes(db, "lee-carter:jump_off=fitted")


def test_the_sexes_move_together_as_they_did(db):
    name = run(db, "synthetic", "fit=poisson", end=2045, paths=3000)
    female, male = (paths(db, name, "life_expectancy", sex, 0).iloc[-1] for sex in popdb.SEXES)
    past = np.corrcoef(np.diff(parameter(db, name, "kt").reshape(2, -1)))[0, 1]
    assert female.corr(male) == pytest.approx(past, abs=0.04)
