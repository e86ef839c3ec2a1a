"""What must hold for any run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import forecast, notes, parameter, paths, store, tidy
from popdb import PopdbError
from popdb.data.synthetic import synthetic_country
from popdb.demography import life_expectancy, life_table

CLASSIC = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
QUICK = {"end": 2035, "paths": 60, "diagnostics": False}


def numbers(db, run, where="true"):
    query = f"SELECT * EXCLUDE (run_id, run) FROM forecasts WHERE run = ? AND {where} ORDER BY ALL"
    return popdb.sql(query, run, db=db)


def test_every_path_balances_and_the_parts_add_up(db, exact_paths):
    popdb.run("synthetic", name="x", age_groups=["6-12", "85+"], db=db, **QUICK | {"paths": 600})
    for sex in ("female", "male", "total"):
        people, births, deaths, net = (
            paths(db, "x", name, sex).to_numpy()
            for name in ("population", "births", "deaths", "net_migration")
        )
        assert_allclose(people[1:], (people + births - deaths + net)[:-1], rtol=1e-12)
    for variable, ages in (
        ("population", (0, 100)),
        ("population_6_12", (6, 12)),
        ("population_85_plus", (85, 100)),
    ):
        for sex in ("sex = 'total'", "sex <> 'total'"):
            summed = popdb.sql(
                f"SELECT sum(value) FROM paths WHERE variable = 'population' AND {sex} "
                "AND age BETWEEN ? AND ? GROUP BY year, path ORDER BY year, path",
                *ages,
                db=db,
            )
            assert_allclose(
                summed.iloc[:, 0], paths(db, "x", variable).to_numpy().ravel(), rtol=1e-7
            )
    table = numbers(db, "x")
    assert np.isfinite(table.loc[:, "mean":]).all(axis=None)
    assert (table.query("variable != 'net_migration'").loc[:, "mean":] >= 0).all(axis=None)
    assert set(table.groupby(["variable", "sex", "age"], dropna=False).size()) == {11}


@pytest.mark.parametrize(
    "models", [CLASSIC, dict.fromkeys(["mortality", "fertility", "migration"], "frozen")]
)
def test_a_stationary_population_stays_stationary(models):
    rates = np.array([[3e-5], [6e-5]]) * np.exp(0.09 * np.arange(101)) + 1e-3
    people = life_table(rates).Lx * [[10_000], [10_500]]
    fertile = (np.arange(101) >= 15) & (np.arange(101) < 50)
    rows = [
        (year, sex, age, people[i, age], rates[i, age] * people[i, age], fertility)
        for year in range(2000, 2016)
        for i, sex in enumerate(popdb.SEXES)
        for age in range(101)
        for fertility in [20_500 / people[0, fertile].sum() if fertile[age] and i == 0 else None]
    ]
    columns = ["year", "sex", "age", "population", "deaths", "fertility_rate"]
    pd.DataFrame(rows, columns=columns).to_csv("still.csv", index=False)
    popdb.import_("still", "still.csv")
    popdb.run("still", end=2115, paths=5, **models)
    last = popdb.sql(
        "SELECT lower_95, upper_95 FROM forecasts WHERE variable = 'population' AND year = 2115 "
        "AND age IS NOT NULL AND sex <> 'total' ORDER BY sex, age"
    )
    assert_allclose(last, np.column_stack([people.ravel()] * 2), rtol=1e-6)
    assert_allclose(forecast(None, "still", "births")["median"], 20_500, rtol=1e-6)
    assert_allclose(
        forecast(None, "still", "life_expectancy", "male", 0)["mean"], life_expectancy(rates)[1]
    )


def test_no_observation_from_the_start_year_on_reaches_a_forecast(synthetic):
    for db, factor in (("true.duckdb", 1), ("changed.duckdb", 1.3)):
        for variable in ("population", "deaths", "births", "fertility_rate"):
            table = tidy(synthetic, variable)
            table[variable] *= np.where(
                table["year"] >= 2010 + (variable == "population"), factor, 1
            )
            table.to_csv(f"{variable}.csv", index=False)
        popdb.import_(
            "x", *(f"{v}.csv" for v in ("population", "deaths", "births", "fertility_rate")), db=db
        )
        popdb.run("x", start=2010, mortality="lee-carter:years=1980-2020", db=db, **QUICK)
    pd.testing.assert_frame_equal(
        numbers("true.duckdb", "x"), numbers("changed.duckdb", "x"), check_exact=True
    )
    assert "no usable death_rate for 2010-2020" in notes("true.duckdb", "x")


def test_swapping_one_model_or_the_threads_changes_nothing_else(db, monkeypatch):
    settings = QUICK | {"paths": 600, "db": db}
    popdb.run("synthetic", name="a", **settings)
    popdb.run("synthetic", name="fertility", fertility="frozen", **settings)
    popdb.run("synthetic", name="seed", seed=2, **settings)
    popdb.run("synthetic", name="alone", only="mortality", **settings)
    monkeypatch.setenv("POPDB_THREADS", "5")
    popdb.run("synthetic", name="threads", **settings | {"end": 2040})
    mortality = "variable IN ('life_expectancy', 'death_rate', 'sex_gap')"
    assert numbers(db, "a", mortality).equals(numbers(db, "fertility", mortality))
    assert numbers(db, "a", mortality).equals(numbers(db, "alone"))
    assert numbers(db, "a").equals(numbers(db, "threads", "year <= 2035"))
    assert not numbers(db, "a", mortality).equals(numbers(db, "seed", mortality))


def test_two_countries_do_not_share_shocks(db, synthetic):
    store(db, replace(synthetic, name="twin"))
    for name in ("synthetic", "twin"):
        popdb.run(name, only="mortality", db=db, **QUICK | {"paths": 400})
    one, other = (
        paths(db, run, "life_expectancy", "male", 0).iloc[-1] for run in ("synthetic", "twin")
    )
    assert abs(one.corr(other)) < 0.15


def test_a_model_forecasts_across_a_gap_and_says_so(db):
    model = "lee-carter:years=1980-2014,parameter_uncertainty=false"
    popdb.run("synthetic", name="late", only="mortality", mortality=model, db=db, **QUICK)
    popdb.run(
        "synthetic", name="early", only="mortality", mortality=model, start=2015, db=db, **QUICK
    )
    assert numbers(db, "late").equals(numbers(db, "early", "year >= 2025"))
    assert "forecasts across 2015-2024" in notes(db, "late")
    assert parameter(db, "late", "last_year") == 2014


@pytest.mark.parametrize(
    ("only", "variable"), [("mortality", "death_rate"), ("fertility", "fertility_rate")]
)
def test_one_component_runs_on_its_rates_alone(synthetic, only, variable):
    tidy(synthetic, variable).to_csv("rates.csv", index=False)
    popdb.import_("rates", "rates.csv")
    with pytest.raises(PopdbError, match=f"no population.*--only {only}"):
        popdb.run("rates")
    popdb.run("rates", only=only, **QUICK)
    assert forecast(None, "rates", variable, age=30).index[0] == 2025
    assert ("without deaths and exposures" in notes(None, "rates")) == (only == "mortality")


def test_emigration_is_capped_at_the_people_present(db):
    store(db, synthetic_country("town", size=3000))
    model = "net-ar:mean=-900,ar=0"
    popdb.run("town", migration=model, mortality="frozen:data=synthetic", db=db, **QUICK)
    assert (
        popdb.sql("SELECT min(value) FROM paths WHERE variable = 'population'", db=db).iloc[0, 0]
        == 0
    )
    people, births, deaths, net = (
        paths(db, "town", name).to_numpy()
        for name in ("population", "births", "deaths", "net_migration")
    )
    assert_allclose(people[1:], (people + births - deaths + net)[:-1], atol=1e-8)
    # Ten years of 900 emigrants would be three times the town.
    assert net[:-1].sum(axis=0).mean() > -4000
    assert "emigration was capped" in notes(db, "town")
    assert len(popdb.sql("FROM run_inputs", db=db)) == 2


def test_a_model_with_more_ages_is_folded_into_the_open_group(db):
    class Long(popdb.MortalityModel):
        name = "long"

        def fit(self, history):
            rates = np.full((2, 121, 1), 0.001)
            rates[:, 90:, 0] = np.linspace(0.1, 3, 31)
            return popdb.Fit(2024, np.arange(121), lambda sim: (rates for _ in sim.years))

    for name, top in (("low", 90), ("high", 100)):
        popdb.run("synthetic", name=name, mortality=Long, max_age=top, db=db, **QUICK)
    low, high = (
        forecast(db, run, "life_expectancy", "male", 0)["median"] for run in ("low", "high")
    )
    assert_allclose(low, high)
    survivors = np.cumprod([1, *((2 - m) / (2 + m) for m in np.linspace(0.1, 3, 31)[:20])])
    lived = survivors.sum() - 0.5
    assert_allclose(forecast(db, "low", "death_rate", "male", 90)["median"], 1 / lived)
    assert "death rates capped at 2" in notes(db, "low")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dataset": "synthetc"}, "no dataset 'synthetc'. Did you mean 'synthetic'"),
        ({"start": 2030}, "no population for 1 January 2030. Choose a --start from 1970-2025"),
        ({"end": 2000}, "cannot end in 2000"),
        (
            {"start": 1975, "end": 1980},
            "mortality learned: It needs at least 10 years.*has 5.*Import a longer",
        ),
        (
            {"fertility": "lee:years=2020-2024"},
            "fertility lee: It needs at least 10 years.*Widen years=",
        ),
        ({"mortality": "frozen:data=other"}, "no dataset 'other'"),
        ({"age_groups": "90-100"}, "cuts into the open group 100"),
        ({"working_ages": "20+"}, "leave nobody older"),
        ({"only": "mortality", "fertility": "lee"}, "cannot use fertility"),
        ({"paths": 0}, "paths=0"),
        ({"name": "a@b"}, "cannot name a run"),
    ],
)
def test_a_mistake_says_what_to_do_and_stores_nothing(db, settings, message):
    with pytest.raises(PopdbError, match=message):
        popdb.run(**{"dataset": "synthetic", **QUICK, **settings}, db=db)
    assert popdb.runs(db=db).empty


def test_a_missing_series_is_named_with_where_to_get_it(synthetic):
    tidy(synthetic, "population", "deaths").to_csv("some.csv", index=False)
    popdb.import_("some", "some.csv")
    with pytest.raises(
        PopdbError, match=r"fertility learned: Dataset some has no fertility_rate.*asfrRR"
    ):
        popdb.run("some", **QUICK)
