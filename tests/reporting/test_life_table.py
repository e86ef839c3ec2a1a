import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command, forecast, table, tidy

COLUMNS = ["sex", "age", "mx", "qx", "lx", "dx", "Lx", "ex"]


def indexed(*arguments, **options):
    return popdb.life_table(*arguments, **options).set_index(["sex", "age"])


def observed_rates(synthetic):
    """By (sex, age, year), below the open group."""
    rows = tidy(synthetic, "death_rate")
    rows["age"] = pd.to_numeric(rows["age"], errors="coerce")
    return rows.set_index(["sex", "age", "year"])["death_rate"].sort_index()


@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_a_year_has_the_quantiles_that_the_run_stored(stored, sex, caplog):
    found = indexed("one", year=2040, sex=sex, interval=80, db=stored).loc[sex]
    for column, variable, age in [("ex", "life_expectancy", 0), ("ex", "life_expectancy", 65)] + [
        ("mx", "death_rate", age) for age in (0, 70, 100)
    ]:
        expected = forecast(stored, "one", variable, sex, age).loc[2040]
        for limit in ("", "_lower_80", "_upper_80"):
            value = expected[limit[1:] or "median"]
            assert found.loc[age, column + limit] == pytest.approx(value, rel=1e-6)
    assert "not the stored run's numbers" not in caplog.text


@pytest.mark.parametrize("sex", ["male", "total"])
def test_an_observed_table_keeps_the_identities(stored, synthetic, sex):
    found = table(stored, "life-table", "synthetic", "--year", 2010, "--sex", sex)
    assert found.columns.tolist() == COLUMNS
    mx, qx, lx, dx, Lx, ex = found[COLUMNS[2:]].to_numpy().T
    assert (lx[0], qx[-1]) == (100_000, 1)
    np.testing.assert_allclose(dx, -np.diff([*lx, 0]))
    np.testing.assert_allclose([dx / lx, dx / Lx], [qx, mx])
    np.testing.assert_allclose(Lx[1:-1], (lx[1:-1] + lx[2:]) / 2)
    np.testing.assert_allclose(ex, Lx[::-1].cumsum()[::-1] / lx)
    if sex == "male":
        np.testing.assert_allclose(mx[:100], observed_rates(synthetic)["male", :, 2010].iloc[:100])
    pd.testing.assert_frame_equal(popdb.life_table("one", year=2010, sex=sex, db=stored), found)


def test_a_cohort_joins_observed_years_to_each_path(db, synthetic, caplog):
    settings = {"only": "mortality", "end": 2026, "paths": 30, "indicators": "cohort-measures"}
    popdb.run("synthetic", name="x", mortality="lee-carter+kannisto", **settings, db=db)
    found = indexed("x", cohort=1961, interval=95, db=db).loc["female"]
    assert "begin in 1970, so the table begins at 9" in caplog.text
    assert (found.index[0], found["lx"].iloc[0]) == (9, 100_000)
    rates = observed_rates(synthetic)
    np.testing.assert_allclose(
        found.loc[:63, "mx"], [rates["female", age, 1961 + age] for age in range(9, 64)]
    )
    expected = forecast(db, "x", "cohort_life_expectancy", "female", 65).loc[2026]
    np.testing.assert_allclose(
        found.loc[65, ["ex_lower_95", "ex", "ex_upper_95"]],
        expected[["lower_95", "median", "upper_95"]].astype(float),
    )
    newborn = indexed("x", cohort=2026, sex="total", db=db).loc[("total", 0), "ex"]
    expected = forecast(db, "x", "cohort_life_expectancy", "total", 0).loc[2026, "median"]
    assert newborn == pytest.approx(expected)


@pytest.mark.slow
def test_years_without_data_are_interpolated(db, synthetic, caplog):
    rows = tidy(synthetic, "death_rate").query("year in [2016, 2018, 2020]")
    popdb.import_("x", rows, db=db)
    popdb.run("x", only="mortality", mortality="frozen", start=2024, end=2024, paths=2, db=db)
    found = indexed("x", cohort=1950, db=db).loc["male", "mx"]
    assert "rates of 2017, 2019, 2021-2023 are interpolated" in caplog.text
    rates = observed_rates(synthetic)["male"]
    assert found[67] == pytest.approx((rates[67, 2016] + rates[67, 2018]) / 2)
    at_start = forecast(db, "x", "death_rate", "male", 71).loc[2024, "median"]
    assert found[71] == pytest.approx(0.75 * rates[71, 2020] + 0.25 * at_start)
    with pytest.raises(popdb.PopdbError, match=r"for 2030\. Its years are 2016, 2018, 2020"):
        popdb.life_table("x", year=2030, observed=True, db=db)


def test_an_observed_cohort_must_have_died_out(stored, synthetic):
    found = indexed("synthetic", cohort=1920, db=stored).loc["male"]
    assert found.index[0] == 50
    assert found.loc[80, "mx"] == pytest.approx(observed_rates(synthetic)["male", 80, 2000])
    with pytest.raises(popdb.PopdbError, match=r"reach 100\+ in 2060.* name a run"):
        popdb.life_table("synthetic", cohort=1960, db=stored)


@pytest.mark.slow
def test_a_grids_run_a_sets_member_and_a_year_past_the_end(stored, stored_set, caplog):
    for db, run, year in [
        (stored, "g/lee-carter/lee/none/cohort", 2045),
        (stored_set, "w/a town", 2030),
    ]:
        expected = forecast(db, run, "life_expectancy", "male", 0).loc[year, "median"]
        assert indexed(run, year=year, db=db).loc[("male", 0), "ex"] == pytest.approx(expected)
    assert "not the stored run's numbers" not in caplog.text
    shown = command(stored, "life-table", "one", "--year", 2070)
    assert "ends in 2045, so its paths are continued to 2070" in shown.stderr
    assert "its own median over 200 paths" in shown.stderr
    assert shown.stdout.split()[:8] == COLUMNS
    with pytest.raises(popdb.PopdbError, match=r"sum of populations.* such as w/"):
        popdb.life_table("w", year=2030, db=stored_set)


@pytest.mark.slow
def test_a_funds_table_has_its_own_sex_and_ages(db, synthetic, caplog):
    rows = tidy(synthetic, "deaths", "exposure").query("year >= 2005 and sex == 'male'")
    popdb.import_("x", rows[pd.to_numeric(rows["age"], errors="coerce").between(60, 95)], db=db)
    popdb.run("x", only="mortality", mortality="lee-carter", end=2030, paths=20, db=db)
    found = indexed("x", year=2030, db=db)
    assert found.index.tolist() == [("male", age) for age in range(60, 101)]
    expected = forecast(db, "x", "life_expectancy", "male", 60).loc[2030, "median"]
    assert found.iloc[0][["lx", "ex"]].tolist() == pytest.approx([100_000, expected])
    assert "not the stored run's numbers" not in caplog.text
    with pytest.raises(popdb.PopdbError, match="no table for female"):
        popdb.life_table("x", year=2030, sex="female", db=db)


@pytest.mark.slow
def test_it_says_when_the_run_would_now_be_another(stored, caplog):
    db = shutil.copy(stored, "changed.duckdb")
    with duckdb.connect(db) as connection:
        connection.execute("UPDATE run_summaries SET mean = mean * 0.98 WHERE year = 2030")
    popdb.life_table("one", year=2040, db=db)
    assert "differ from those stored by up to 2%" in caplog.text


def test_refusals(stored, hostile):
    for run, options, message in [
        ("one", {}, "either --year"),
        ("one", {"year": 2030, "interval": 99}, "no 99% interval"),
        ("one", {"year": 1900}, "1970-2024 and the forecast's, from 2025 on"),
        ("one", {"year": 20500}, "can be simulated until 2525"),
        ("one", {"cohort": 1800}, "Choose a later cohort"),
        ("g", {"year": 2030}, "is a grid"),
        (hostile, {"year": 2030}, "has no death rates"),
    ]:
        with pytest.raises(popdb.PopdbError, match=message):
            popdb.life_table(run, **options, db=stored)
