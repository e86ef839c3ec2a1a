"""One sex, some ages or suppressed cells: a run forecasts what there is, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from degraded import Run, blanked, given, imported, of_ages, of_sex, with_values
from helpers import command, forecast, shared, store
from popdb import PopdbError
from popdb.data.completion import completed
from popdb.data.synthetic import synthetic_country

ALONE = {"only": "mortality", "end": 2045}


@pytest.fixture(scope="module")
def counts(synthetic):
    return given(synthetic, "deaths", "exposure", since=1995)


@pytest.fixture(scope="module")
def whole(counts):
    return Run(imported(counts), **ALONE)


@pytest.fixture(scope="module")
def town():
    return synthetic_country(size=150_000, first_year=1995)


def cells(run, variable):
    rows = run.rows[run.rows["variable"] == variable]
    return sorted(set(rows["sex"])), sorted(set(rows["age"].dropna().astype(int)))


def test_both_sexes_together_are_as_uncertain_as_the_same_table_for_one(counts):
    """Its two copies must not be averaged."""
    both = of_sex(counts, "total")
    same = {name: replace(each, sexes=("female",)) for name, each in both.items()}
    spreads = []
    for dataset in (both, same):
        rows = Run(imported(dataset), mortality="lee-carter", **ALONE).rows
        spreads.append(rows.query("variable == 'life_expectancy' and age == 65")["sd"].to_numpy())
    assert_allclose(*spreads, rtol=1e-6)


@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_one_sex(counts, whole, sex):
    run = Run(imported(of_sex(counts, sex)), **ALONE)
    assert set(run.rows["variable"]) == {"death_rate", "life_expectancy"}
    assert cells(run, "life_expectancy") == ([sex], [0, 65])
    cell = ("life_expectancy", sex, 0)
    assert run.last(*cell) == pytest.approx(whole.last(*cell), abs=0.4)


@pytest.mark.parametrize("last", [None, 89])
def test_the_old_alone(counts, whole, last):
    run = Run(imported(of_ages(counts, 55, last)), **ALONE)
    assert set(run.rows["variable"]) == {"death_rate", "life_expectancy"}
    assert cells(run, "death_rate")[1] == list(range(55, 101))
    assert cells(run, "life_expectancy") == (["female", "male", "total"], [55, 65])
    cell = ("life_expectancy", "male", 65)
    assert run.last(*cell) == pytest.approx(whole.last(*cell), abs=0.3)
    assert "ages 55+ only" in run.notes and ("stops at age 89" in run.notes) == bool(last)


def test_the_working_ages_have_rates_and_no_life_expectancy(counts, whole):
    run = Run(imported(of_ages(counts, 20, 64)), **ALONE)
    assert set(run.rows["variable"]) == {"death_rate"}
    assert cells(run, "death_rate")[1] == list(range(20, 65))
    assert run.last("death_rate", "male", 55) == pytest.approx(
        whole.last("death_rate", "male", 55), rel=0.05
    )


def test_deaths_of_the_old_beside_a_population_of_all_ages(synthetic):
    series = given(synthetic, "population") | of_sex(
        of_ages(given(synthetic, "deaths"), 60), "male"
    )
    run = Run(imported(series), **ALONE)
    assert cells(run, "life_expectancy") == (["male"], [60, 65])
    with pytest.raises(PopdbError, match="death"):
        Run(imported(series | given(synthetic, "fertility_rate")))


@pytest.mark.parametrize("zeros_shown", [False, True])
def test_suppressed_deaths_are_neither_lost_nor_overstated(town, zeros_shown):
    series = given(town, "population", "deaths", "fertility_rate")
    hidden = blanked(series, "deaths", lambda deaths: (deaths < 5) & (deaths >= zeros_shown))
    blank = np.isnan(hidden["deaths"].values)
    estimate = completed(imported(hidden)).dataset.series["deaths"].values
    assert estimate[blank].sum() == pytest.approx(series["deaths"].values[blank].sum(), rel=0.1)
    assert_allclose(estimate[~blank], series["deaths"].values[~blank], atol=1e-9)

    run, true = (Run(imported(each), end=2045) for each in (hidden, series))
    cell = ("life_expectancy", "male", 0)
    assert run.last(*cell) == pytest.approx(true.last(*cell), abs=0.6)
    assert run.last("population") == pytest.approx(true.last("population"), rel=0.01)
    assert "leaves deaths blank" in run.notes


def test_suppressed_births_with_women_alone(town):
    women = of_sex(of_ages(given(town, "exposure"), 15, 49), "female")
    rates = town.series["fertility_rate"]
    births = (rates.values * women["exposure"].values).round()
    series = women | {"births": with_values(rates, births, variable="births")}
    settings = {"only": "fertility", "end": 2030}
    true, plain = (Run(each, **settings).last("tfr") for each in (town, imported(series)))
    assert plain == pytest.approx(true, rel=0.005)
    run = Run(imported(blanked(series, "births", lambda counts: counts < 15)), **settings)
    assert run.last("tfr") == pytest.approx(true, rel=0.03)
    assert "leaves fertility blank" in run.notes


def test_fertility_at_some_ages_has_no_tfr(synthetic):
    settings = {"only": "fertility", "end": 2035}
    run = Run(imported(of_ages(given(synthetic, "fertility_rate"), 20, 39)), **settings)
    assert set(run.rows["variable"]) == {"fertility_rate"}
    assert cells(run, "fertility_rate")[1] == list(range(20, 40))
    cell = ("fertility_rate", "total", 30)
    assert run.last(*cell) == pytest.approx(Run(synthetic, **settings).last(*cell), rel=0.05)


def test_a_target_cannot_rest_on_stand_ins(counts):
    with pytest.raises(PopdbError, match=r"needs all ages, and the data have ages 55\+ only"):
        Run(imported(of_ages(counts, 55)), mortality="auto+target:male={2040:86}", **ALONE)


def test_too_few_ages_are_refused(counts):
    with pytest.raises(PopdbError, match=r"ages 60-64 only\. Import at least 10 ages"):
        Run(imported(of_ages(counts, 60, 64)), **ALONE)


def test_no_stand_in_is_stored_and_every_command_works(db, counts):
    store(db, imported(of_sex(of_ages(counts, 55), "male"), "men"))
    models = ["--mortality", "lee-carter", "--indicator", "cohort-measures"]
    command(db, "run", "men", "--only", "mortality", "--end", 2030, "--paths", 30, *models)
    for table in ("forecasts", "paths", "parameters"):
        found = popdb.sql(
            f"SELECT list(DISTINCT sex), min(age) FROM {table} WHERE sex NOTNULL", db=db
        )
        assert (list(found.iloc[0, 0]), found.iloc[0, 1]) == (["male"], 55), table
    assert len(forecast(db, "men", "cohort_life_expectancy", "male", 65)) == 6
    assert popdb.rerun("men", db=db)["matches"].all()
    for words in (["show"], ["compare"], ["plot"], ["report"]):
        command(db, *words, "men")
    popdb.backtest("men", name="test", only="mortality", start=2015, horizon=5, paths=20, db=db)
    scored = popdb.sql("SELECT DISTINCT sex, age FROM scores ORDER BY age", db=db)
    assert scored.to_numpy().tolist() == [["male", 55], ["male", 65]]


@pytest.mark.parametrize("name", ["ages55", "men", "suppressed"])
def test_the_published_tables(name):
    popdb.import_(name, shared(f"data/awkward/part-of-a-table/{name}.csv"))
    popdb.run(name, only="mortality", paths=100)
    # Men aged 65 have 16.5 to 18 years left in the last years of these files.
    assert 16.5 < forecast(None, name, "life_expectancy", "male", 65)["median"][2024] < 18


@pytest.mark.parametrize(("model", "enough"), [("cbd:ages=70-89", 60e3), ("lee-carter", 400e3)])
def test_stand_ins_do_not_make_a_small_fund_large(counts, model, enough):
    fund = of_sex(of_ages(counts, 70), "male")
    scale = 0.95 * enough / 2 / fund["deaths"].values.sum()
    fund = {name: with_values(each, scale * each.values) for name, each in fund.items()}
    drawn = np.random.default_rng(1).poisson(fund["deaths"].values)
    fund["deaths"] = with_values(fund["deaths"], drawn.astype(float))
    yearly = fund["deaths"].values[..., -10:].sum() / 10
    notes = Run(imported(fund), mortality=model, only="mortality", end=2026, paths=2).notes
    assert f"{model.split(':')[0]}: with about {yearly:,.0f} deaths a year" in notes


@pytest.mark.parametrize("sex", ["male", "total"])
def test_a_shock_to_a_sex_that_the_table_lacks_is_refused(counts, sex):
    model = "frozen+shock:factor={2030:1.3},sex=female"
    with pytest.raises(PopdbError, match="no female death rates"):
        Run(imported(of_sex(counts, sex)), mortality=model, **ALONE)
