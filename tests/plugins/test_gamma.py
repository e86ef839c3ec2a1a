import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import popdb
from helpers import COUNTRIES, forecast, notes, parameter, paths
from popdb_plugins.fertility.gamma.gamma_curve import fit_gamma

AGES = np.arange(15, 50)


def curve(tfr, mean, variance, lowest, ages=AGES):
    scale = variance / (mean - lowest)
    return tfr * stats.gamma.pdf(ages + 0.5, (mean - lowest) / scale, lowest, scale)


def run(db, model="gamma", dataset="synthetic", name="x", **settings):
    settings = {"paths": 200, **settings}
    popdb.run(dataset, name=name, only="fertility", fertility=model, db=db, **settings)


def sampled(years, women=30_000):
    births = np.random.default_rng(1).poisson(women * curve(1.8, 28, 27, 10), (years, len(AGES))).T
    return popdb.FertilityData(np.arange(years), AGES, births / women, np.full(births.shape, women))


@pytest.mark.parametrize("weighted", [True, False])
def test_the_fit_and_its_covariance_are_those_of_scipy(weighted):
    data = sampled(1)
    ours = fit_gamma(data, popdb.Span(16, 44), weighted, None, pytest.fail)
    rates = data.rates[1:30, 0]
    best, covariance = optimize.curve_fit(
        lambda ages, *p: curve(*p, ages),
        AGES[1:30],
        rates,
        [2, 27, 25, 11],
        sigma=np.sqrt(rates / 30_000) if weighted else None,
    )
    assert [*np.exp(ours.logs[:, 0]), ours.min_age[0]] == pytest.approx(best, rel=1e-4)
    of_logs = covariance[:3, :3] / np.outer(best[:3], best[:3])
    assert ours.covariance[..., 0] == pytest.approx(of_logs, rel=0.01, abs=1e-10)


def test_known_curves_are_recovered_from_rates_alone(db):
    rng = np.random.default_rng(1)
    true = np.array([1.8, 29, 28]) * np.exp(rng.normal(0, 0.01, (15, 3)).cumsum(axis=0))
    rows = [
        (2000 + t, age, rate)
        for t, moments in enumerate(true)
        for age, rate in zip(AGES, curve(*moments, 12), strict=True)
    ]
    pd.DataFrame(rows, columns=["year", "age", "fertility_rate"]).to_csv("f.csv", index=False)
    popdb.import_("made", "f.csv", db=db)
    run(db, dataset="made", end=2020)
    for name, values in zip(("tfr", "mean_age", "variance"), true.T, strict=True):
        assert parameter(db, "x", name) == pytest.approx(values, rel=1e-5)
    assert parameter(db, "x", "min_age") == pytest.approx(12, abs=1e-3)
    assert "without exposures" in notes(db, "x")


def test_the_spread_is_that_of_the_arima_process(db):
    run(db, "gamma:significance=0,parameter_uncertainty=false", end=2034, paths=6000)
    phi, variance = (
        popdb.sql("FROM parameters WHERE term = 'tfr,tfr' AND parameter = ?", name, db=db).value[0]
        for name in ("ar", "innovation_covariance")
    )
    expected = variance * (np.cumsum(phi ** np.arange(10)) ** 2).sum()
    assert np.log(paths(db, "x", "tfr").loc[2034]).var() == pytest.approx(expected, rel=0.08)


def test_paths_outside_the_limits_are_drawn_again_and_counted(db):
    run(db, "gamma:tfr_limits=[0.01,50]", name="free", paths=1000, end=2045)
    free = paths(db, "free", "tfr")
    lower, upper = free.loc[2025].median() * np.array([0.85, 1.15])
    run(db, f"gamma:tfr_limits=[{lower},{upper}]", paths=100, end=2045)
    inside = np.flatnonzero(((free > lower) & (free < upper)).all())[:100]
    assert paths(db, "x", "tfr").to_numpy() == pytest.approx(free.to_numpy()[:, inside], rel=1e-6)
    assert f"drawn again: {inside[-1] - 99} of {inside[-1] + 1}" in notes(db, "x")
    assert parameter(db, "x", "share_rejected") == pytest.approx([1 - 100 / (inside[-1] + 1)])
    assert inside[-1] > 120


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("tfr_limits=[3,4]", r"Most leave tfr_limits=\[3,4\]"),
        ("mean_age_limits=[20,21]", "Most leave mean_age_limits"),
        ("variance_limits=[9,3]", "lower < upper"),
        ("ages=20-24", "too few for a curve"),
    ],
)
def test_impossible_options_end_in_an_error(db, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, f"gamma:{options}")


def test_each_switch_has_its_effect(db):
    run(db, end=2030)
    for switch, changed in (("weight_ages", "tfr"), ("weight_years", "ar")):
        run(db, f"gamma:{switch}=false", name=switch, end=2030)
        assert parameter(db, switch, changed) != pytest.approx(parameter(db, "x", changed))
    assert parameter(db, "weight_years", "tfr") == pytest.approx(parameter(db, "x", "tfr"))


def test_years_excluded_just_before_the_last(db):
    run(db, "gamma:exclude=2021-2023", end=2026)
    last = parameter(db, "x", "tfr")[-1]
    assert forecast(db, "x", "tfr")["median"][2025] == pytest.approx(last, rel=0.03)


def test_norway_in_1995(real):
    db = real("NOR")
    run(db, dataset="NOR", name="gamma-1995", start=1996, end=2000)
    assert parameter(db, "gamma-1995", "tfr")[-1] == pytest.approx(1.86, abs=0.005)
    assert parameter(db, "gamma-1995", "mean_age")[-1] == pytest.approx(28.8, abs=0.1)
    assert parameter(db, "gamma-1995", "min_age")[-1] == 0
    phi = "FROM parameters WHERE run = 'gamma-1995' AND parameter = 'ar' AND term = 'tfr,tfr'"
    assert popdb.sql(phi, db=db).value[0] == pytest.approx(0.669, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country_is_believable(real, country):
    db, name = real(country), f"gamma-{country}"
    run(db, dataset=country, name=name)
    assert 1 < forecast(db, name, "tfr")["median"].iloc[-1] < 2.3
    assert 28 < forecast(db, name, "mean_age_at_birth")["median"].iloc[-1] < 35
