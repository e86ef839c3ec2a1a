import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import given, imported, of_ages, open_at
from funds import fund, simulated
from handmade import series
from popdb.demography import life_table
from popdb.testing import trial


def central(dataset, model, years=50):
    """The median log rates [year, sex, age], and the notes."""
    _, rates, notes = simulated(dataset, model, 41, years)
    return np.median(np.log(rates), axis=-1), notes


def at_65(rates):
    return life_table(rates).ex[:, 65]


@pytest.fixture(scope="module")
def counts(synthetic):
    return given(synthetic, "deaths", "exposure", since=2000)


def test_the_fitted_ages_keep_the_models_own_rates(synthetic):
    fit, rates, notes = simulated(synthetic, "lee-carter:ages=55-89,jump_off=fitted", 3, 20)
    found = {each.name: each for each in fit.parameters}
    a, b = (found[name].values[..., None] for name in ("ax", "bx"))
    assert found["ax"].ages.tolist() == list(range(55, 90))
    assert_allclose(b.sum(axis=1), 1)
    k = (np.log(rates[-1, :, 55:90]) - a) / b
    assert np.ptp(k, axis=1).max() < 1e-9
    assert "those under 55 come from lee-carter" in notes and "closed above age 89" in notes


@pytest.mark.parametrize("name", ["synthetic", "town"])
def test_other_ages_do_not_touch_the_fit(name):
    size = trial.LARGE if name == "synthetic" else trial.SMALL
    counts = given(trial.country(name, size), "deaths", "exposure", since=2005)
    whole, old = (
        simulated(imported(each), "lee-carter:ages=60-89,sampling_noise=remove", 2, 1)[1][
            :, :, 60:90
        ]
        for each in (counts, of_ages(counts, 58))
    )
    assert_allclose(whole, old, rtol=1e-6)


def test_the_joins_have_no_kink_after_fifty_years():
    # Rates without chance, so that any roughness is the joins'. Below, they stay as they are.
    ages, years = np.arange(101), np.arange(2000, 2025)
    pace = np.interp(ages, [40, 100], [0.025, 0.005])
    rates = {year: 3e-5 * np.exp(0.095 * ages - pace * (year - 2000)) for year in years}
    smooth = imported({"death_rate": series("death_rate", rates)})
    logs = central(smooth, "lee-carter:ages=55-89,below=(frozen)")[0][-1]
    gap = logs - np.log(rates[2024])
    assert_allclose(gap[:, 55:90], np.tile(-50 * pace[55:90], (2, 1)), atol=1e-6)
    assert_allclose(gap[:, :35], 0, atol=1e-12)
    # An abrupt change of model would make a step of 1 at 55, and of 0.4 at 90.
    assert np.abs(np.diff(logs[:, :99], 2)).max() < 0.025
    assert (np.diff(logs) > 0).all()


@pytest.mark.parametrize(
    "model",
    [
        "lee-carter:ages=55-89",
        "lee-carter:ages=50-74",
        "lee-carter:ages=0-89",
        "lee-carter:ages=60+",
        "lee-carter:ages=55-89,fit=svd,adjust=e0",
        "lee-carter:ages=55-89,fit=svd,adjust=deaths",
        "li-lee:ages=55-89",
        "functional:ages=55-89,components=2",
    ],
)
def test_life_expectancy_at_65_is_that_of_a_fit_to_all_ages(synthetic, model):
    whole, part = (central(synthetic, each, 20)[0] for each in ("lee-carter", model))
    assert_allclose(at_65(np.exp(part[0])), at_65(np.exp(whole[0])), atol=0.15)
    assert_allclose(at_65(np.exp(part[-1])), at_65(np.exp(whole[-1])), atol=0.7)


def test_k_is_matched_to_the_years_lived_within_the_range(synthetic):
    rates_alone = imported(given(synthetic, "death_rate"))
    fit = simulated(rates_alone, "lee-carter:ages=55-89", 1, 1)[0]
    residual = next(each.values for each in fit.parameters if each.name == "residual")
    observed = synthetic.series["death_rate"].values[:, 55:90, -40:]
    lived = [
        np.trapezoid(np.exp(-np.pad(m, [(0, 0), (1, 0), (0, 0)]).cumsum(axis=1)), axis=1)
        for m in (observed, observed / np.exp(residual))
    ]
    assert_allclose(*lived)


def test_a_given_drift_is_in_the_units_of_the_range():
    fit = simulated(fund(0, 30_000)[0], "lee-carter:ages=60-89,drift=-0.5", 1, 1)[0]
    found = {each.name: each.values for each in fit.parameters}
    assert_allclose(found["drift"], -0.5)
    assert_allclose(found["bx"].sum(axis=1), 1)


def test_a_range_is_cut_to_the_data(counts):
    _, notes = central(imported(open_at(counts, 85)), "lee-carter:ages=55-89", 1)
    assert "of the ages 55-89 only 55-84 are fitted" in notes
    _, notes = central(fund(0, 30_000)[0], "lee-carter:ages=55-89", 1)
    assert "only 60-89 are fitted" in notes and "come from" not in notes
    _, notes = central(fund(0, 30_000)[0], "lee-carter:ages=70-105", 1)
    assert "single age at 60-95, so of the ages 70-105 only 70-95 are fitted" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("ages=82-95", "single age at 0-84, which leaves under 5 of the ages 82-95"),
        ("ages=60-62", "a range of 5 or more"),
        ("below=(frozen)", "add ages="),
        ("ages=55-84,years=2000-2020,below=(frozen:years=2024)", "below ends in 2024"),
    ],
)
def test_refusals(counts, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        central(imported(open_at(counts, 85)), f"lee-carter:{options}", 1)


def test_auto_names_a_model_that_takes_a_range():
    with pytest.raises(popdb.PopdbError, match="such as lee-carter:ages=55-89"):
        popdb.MortalityChain.parse("auto:ages=55-89")
