import numpy as np
import pandas as pd
import pytest
from scipy.stats import gaussian_kde, norm

import popdb
from helpers import forecast, notes, parameter, paths, tidy
from popdb_plugins.migration.gross_ar.age_density import age_density, silverman


def each(immigrants, emigrants):
    return {
        flow: dict.fromkeys(popdb.SEXES, value)
        for flow, value in (("immigrants", immigrants), ("emigrants", emigrants))
    }


GIVEN = {"model": "gross-ar", "mean": each(5e4, 1e4), "ar": each(0.8, 0.5), "sd": each(1500, 500)}


def with_flows(db, synthetic, years, totals, ages):
    """The synthetic country with totals [flow, sex, year], spread over `ages` by their shares."""
    tidy(synthetic, "population", "deaths").to_csv("base.csv", index=False)
    tidy(synthetic, "fertility_rate").to_csv("births.csv", index=False)
    rows = [
        (year, sex, age, *(totals[:, s, t] * share))
        for t, year in enumerate(years)
        for s, sex in enumerate(popdb.SEXES)
        for age, share in enumerate(ages)
    ]
    columns = ["year", "sex", "age", "immigrants", "emigrants"]
    pd.DataFrame(rows, columns=columns).to_csv("flows.csv", index=False)
    files = ["base.csv", "births.csv"]
    if rows:
        files.append("flows.csv")
    popdb.import_("x", *files, db=db)


def test_the_density_is_that_of_the_individual_ages():
    ages = np.random.default_rng(1).gamma(9, 4, 3000).astype(int).clip(max=99)
    counts = np.bincount(ages, minlength=101).astype(float)
    spread = np.concatenate([age + (np.arange(n) + 0.5) / n for age, n in enumerate(counts)])
    iqr = np.subtract(*np.percentile(spread, [75, 25]))
    bandwidth = silverman(counts)
    assert bandwidth == pytest.approx(0.9 * min(spread.std(), iqr / 1.34) * 3000**-0.2, rel=1e-3)
    kde = gaussian_kde(ages + 0.5, bandwidth / ages.std(ddof=1))
    density = age_density(counts, np.array(bandwidth))
    expected = [kde.integrate_box_1d(age, age + 1) for age in range(15, 80)]
    np.testing.assert_allclose(density[15:80], expected, atol=1e-6)


def test_nobody_is_lost_below_age_zero_or_smoothed_out_of_the_open_group():
    density = age_density(np.array([90.0, *np.zeros(30), 10]), np.array(1.0))
    assert density[0] == pytest.approx(0.9 * (norm.cdf(0.5) - norm.cdf(-1.5)))
    assert (density.sum(), density[-1]) == pytest.approx((1, 0.1))


def test_given_parameters_and_one_year_give_the_closed_form(db, synthetic):
    with_flows(db, synthetic, [2024], np.full((2, 2, 1), 2e4), norm.pdf(np.arange(101), 40, 6))
    popdb.run("x", migration=GIVEN, end=2034, paths=2000, db=db)
    steps = np.arange(1, 11)
    men = forecast(db, "x", "immigrants", "male")
    np.testing.assert_allclose(men["mean"], 5e4 - 3e4 * 0.8**steps, rtol=0.005)
    sd = 1500 * np.sqrt((1 - 0.64**steps) / 0.36)
    np.testing.assert_allclose(men["sd"], sd, rtol=0.06)
    np.testing.assert_allclose(forecast(db, "x", "immigrants")["sd"], sd * 2**0.5, rtol=0.06)

    popdb.run("x", migration=GIVEN | {"correlation": 1, "jump_off": "mean"}, end=2026, db=db)
    women, men = (paths(db, "x", "immigrants", sex) for sex in popdb.SEXES)
    np.testing.assert_allclose(women, men, rtol=1e-6)
    assert women.loc[2025].mean() == pytest.approx(5e4, rel=0.005)


def test_those_who_move_at_one_age_end_the_year_in_two(db, synthetic):
    with_flows(db, synthetic, [2024], np.full((2, 2, 1), 1000.0), np.arange(101) == 30)
    model = GIVEN | {"mean": each(1000, 0), "ar": each(0, 0), "sd": each(0, 0)}
    for name, migration in (("open", model), ("closed", "none")):
        popdb.run("x", name=name, migration=migration, projector="leslie", end=2026, paths=1, db=db)
    gain = [
        forecast(db, "open", "population", "male", age)["mean"][2026]
        - forecast(db, "closed", "population", "male", age)["mean"][2026]
        for age in range(29, 33)
    ]
    assert gain == pytest.approx([0, 500, 500, 0], abs=0.1)


def test_it_recovers_known_processes_and_keeps_what_is_given(db, synthetic):
    rng = np.random.default_rng(2)
    mean, ar = np.array([[3e4, 4e4], [1e4, 2e4]]), np.array([[0.8, 0.6], [0.3, 0.5]])
    totals = 1000 * (0.6 * rng.normal(size=(2, 2, 400)) + 0.8 * rng.normal(size=(2, 1, 400)))
    for t in range(1, 400):
        totals[..., t] += ar * totals[..., t - 1]
    with_flows(db, synthetic, range(1625, 2025), totals + mean[..., None], np.full(66, 1 / 66))
    model = "gross-ar:years=1625-2024,ar={emigrants:{male:0.45}}"
    popdb.run("x", migration=model, end=2026, paths=5, db=db)

    def stored(name):
        return parameter(db, "x", name, component="migration").reshape(2, 2)[::-1]

    np.testing.assert_allclose(stored("mean"), mean, atol=600)
    np.testing.assert_allclose(stored("ar"), ar, atol=0.1)
    np.testing.assert_allclose(stored("innovation_sd"), 1000, rtol=0.1)
    assert stored("ar")[1, 1] == 0.45
    correlations = np.sort(parameter(db, "x", "correlation", component="migration"))
    np.testing.assert_allclose(correlations, [0, 0, 0, 0, 0.64, 0.64], atol=0.12)
    assert "migrants aged 65+ are spread" in notes(db, "x")


def test_flows_are_never_negative(db):
    model = GIVEN | {"mean": each(100, 100), "jump_off": "mean"}
    popdb.run("synthetic", migration=model, end=2030, paths=50, db=db)
    assert paths(db, "synthetic", "immigrants", "male").to_numpy().min() == 0
    assert "below zero were set to zero" in notes(db, "synthetic")


def test_without_gross_flows_it_says_what_to_do_and_that_works(db, synthetic):
    with_flows(db, synthetic, [], None, [])
    with pytest.raises(popdb.PopdbError, match=r"no immigrants or emigrants.*data=NAME.*net-ar"):
        popdb.run("x", migration="gross-ar", db=db)
    borrowed = GIVEN | {"data": "synthetic", "sd": each(0, 0)}
    popdb.run("x", migration=borrowed, end=2026, paths=1, db=db)
    assert forecast(db, "x", "immigrants")["mean"][2025] == pytest.approx(1e5)
    assert "not from the totals of synthetic" in notes(db, "x")
