"""The indicator `publication`, and the formulas of popdb.demography that it uses."""

from functools import cache

import numpy as np
import pytest

import popdb
from degraded import given, imported, open_at
from helpers import forecast, notes, store
from popdb.data.synthetic import synthetic_country
from popdb.demography import (
    chance_of_peak,
    cohorts,
    dependency_ratios,
    five_year_groups,
    peak_year,
    yearly_change,
)

FROZEN = dict.fromkeys(("mortality", "fertility", "migration"), "frozen")
MODELS = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
PATHS, YEARS = 8, 4
SHORT = {"end": 2024 + YEARS, "paths": PATHS, "diagnostics": False}


@cache
def town():
    """Some 3,000 people, counted to 85+."""
    whole = synthetic_country(size=3000)
    counts = open_at(given(whole, "population", "deaths"), 85)
    return imported(counts | given(whole, "fertility_rate"), "town")


def kept(db, run):
    """kept(variable, by_age) is [sex, age, year, path] of females, males and both, or of both."""
    rows = popdb.sql("FROM paths WHERE run = ? ORDER BY sex, age, year, path", run, db=db)
    variables = dict(list(rows.groupby("variable")))

    def values(variable, by_age=False):
        own = variables[variable]
        own = own[own["age"].notna() == by_age]
        sexes, years, paths = own[["sex", "year", "path"]].nunique()
        return own["value"].to_numpy().reshape(sexes, -1, years, paths)

    return values


def close(actual, expected, atol=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=atol)


@pytest.mark.parametrize("projector", ["cohort", "poisson", "leslie"])
@pytest.mark.parametrize("dataset", ["town", pytest.param("synthetic", marks=pytest.mark.slow)])
def test_the_identities_hold_on_every_path(db, dataset, projector):
    settings = MODELS | SHORT | {"projector": projector, "indicators": "publication:by_age=paths"}
    if dataset == "town":
        store(db, town())
        settings |= {"fertility": "frozen", "max_age": 85}
    popdb.run(dataset, name="r", db=db, **settings)
    of = kept(db, "r")
    people, births, deaths, migrants = map(of, ("population", "births", "deaths", "net_migration"))
    for name, total in {
        "deaths_by_age": deaths,
        "deaths_by_age_reached": deaths,
        "net_migration_by_age_reached": migrants,
        "population_mid_year": of("population_mid_year"),
        "births_by_age": births[2:],
    }.items():
        close(of(name, True).sum(axis=1, keepdims=True), total)
    assert of("deaths_by_age", True).min() >= 0
    close(of("natural_change"), births - deaths)
    close(of("total_change")[:, :, :-1], np.diff(people, axis=2))
    close(of("population_mid_year")[:, :, :-1], (people[:, :, :-1] + people[:, :, 1:]) / 2)
    close(of("crude_birth_rate") * of("population_mid_year")[2], 1000 * births[2:])
    natural = of("crude_birth_rate") - of("crude_death_rate")
    close(of("growth_rate"), natural + of("net_migration_rate"))
    close(of("total_dependency_ratio"), of("young_age_ratio") + of("old_age_ratio"))

    by_age = of("population", True)
    assert by_age.shape[1] == (86 if dataset == "town" else 101)
    flows = of("net_migration_by_age_reached", True) - of("deaths_by_age_reached", True)
    close((cohorts(by_age, births[:, 0]) + flows)[:, :, :-1], by_age[:, :, 1:], atol=0.01)
    last_group = forecast(db, "r", "population_five_year", "male", by_age.shape[1] - 1)
    close(last_group["mean"], by_age[1, -1].mean(axis=-1))
    teens = forecast(db, "r", "population_five_year", age=15)
    close(teens["upper_80"], np.quantile(by_age[2, 15:20].sum(axis=0), 0.9, axis=-1))
    if projector == "poisson":
        assert not (of("births_by_age", True) % 1).any()


def test_events_by_age_give_back_the_rates(db):
    """Deaths by age at the end of the year would be some 5% too few at old ages."""
    settings = MODELS | SHORT | {"migration": "none", "max_age": 85, "paths": 1}
    popdb.run("synthetic", name="r", indicators="publication:by_age=paths", db=db, **settings)
    of = kept(db, "r")
    exposed = of("population_mid_year", True)[0, :, 0, 0]
    query = "FROM forecasts WHERE variable = ? AND sex = ? AND year = 2025 ORDER BY age"
    rates = popdb.sql(query, "death_rate", "female", db=db)["mean"].to_numpy()
    at_death, at_end = (
        of(name, True)[0, :, 0, 0] / exposed / rates
        for name in ("deaths_by_age", "deaths_by_age_reached")
    )
    assert np.abs(at_death[60:85] - 1).max() < 0.015
    assert at_death[0] == pytest.approx(1, abs=0.03)
    assert at_end[60:85].mean() < 0.97
    fertility = popdb.sql(query, "fertility_rate", "total", db=db)
    ages = fertility["age"].to_numpy(int)
    close(of("births_by_age", True)[0, ages - 10, 0, 0], fertility["mean"] * exposed[ages])


@pytest.mark.slow
def test_the_peak_is_that_of_each_path_and_nothing_else_changes(db):
    settings = MODELS | SHORT | {"end": 2036, "migration": "none", "db": db}
    popdb.run("synthetic", name="plain", **settings)
    popdb.run("synthetic", name="r", indicators="publication", **settings)
    query = "SELECT * EXCLUDE (run, run_id) FROM forecasts WHERE run = '{}'"
    assert popdb.sql(f"{query.format('plain')} EXCEPT {query.format('r')}", db=db).empty
    added = popdb.sql(f"{query.format('r')} EXCEPT {query.format('plain')}", db=db)["variable"]
    assert set(added).isdisjoint(popdb.sql(query.format("plain"), db=db)["variable"])

    of = kept(db, "r")
    people = of("population")[2, 0]
    highest = 2025 + np.vstack([people, people[-1] + of("total_change")[2, 0, -1]]).argmax(axis=0)
    assert len(set(highest)) > 1
    assert of("peak_year").ravel().tolist() == highest.tolist()
    chance = forecast(db, "r", "chance_of_peak")["mean"]
    close(chance, [(highest <= year).mean() for year in range(2025, 2037)])


def test_a_population_that_is_still_growing_has_not_peaked(db):
    settings = FROZEN | SHORT | {"migration": "rate:per_1000={2025:20}"}
    popdb.run("synthetic", name="r", indicators="publication", db=db, **settings)
    assert not forecast(db, "r", "chance_of_peak")["mean"].any()
    assert "peak_year is 2029 where the population is still growing at the end; paths: 8 of 8" in (
        notes(db, "r")
    )


@pytest.mark.slow
def test_a_sets_counts_and_the_regions_groups_add_up(db):
    store(db, town())
    settings = FROZEN | SHORT | {"indicators": "publication:by_age=quantiles", "db": db}
    popdb.run("synthetic", "town", name="s", max_age=85, closed=True, **settings)
    for cell in (("deaths_by_age", "male", 85), ("births_by_age", "total", 30), ("total_change",)):
        total, *parts = (
            forecast(db, f"s/{name}", *cell)["mean"] for name in ("total", "synthetic", "town")
        )
        assert len(total) == YEARS
        close(total, sum(parts))
    assert "only counts of persons add up" in notes(db, "s/total")

    popdb.run("synthetic", name="r", regions="cohort-change", **settings)
    rows = popdb.sql("FROM group_forecasts WHERE run = 'r' AND year = 2028", db=db)
    means = rows.set_index(["variable", "sex", "age"])["mean"].sort_index()
    nation = forecast(db, "r", "population_five_year", "female", 20)["mean"][2028]
    assert means["population_five_year", "female", 20].sum() == pytest.approx(nation)
    young, old, total = (
        rows[rows["variable"] == name].sort_values("group_name")["mean"].to_numpy()
        for name in ("young_age_ratio", "old_age_ratio", "total_dependency_ratio")
    )
    assert len(total) == 3
    close(total, young + old)


def test_the_formulas_on_worked_examples():
    people = np.ones((2, 88))
    assert five_year_groups(people)[0].tolist() == [5] * 17 + [3]
    ratios = dependency_ratios(people, 15, 64)
    assert ratios == {"young_age_ratio": 15 / 50, "total_dependency_ratio": 38 / 50}
    change = yearly_change(*np.array([[990, 0], [30, 0], [15, 0], [5, 0]], float))
    assert change["population_mid_year"].tolist() == [1000, 0]
    assert change["growth_rate"].tolist() == [20, 0]
    # Falling, a hump, growing, and growing again to below an earlier height.
    totals = np.array([[4, 3, 2, 1], [1, 3, 2, 1], [1, 2, 3, 4], [1, 5, 2, 3]]).T
    assert peak_year(totals, 2030).tolist() == [2030, 2031, 2033, 2031]
    assert chance_of_peak(totals).tolist() == [0.25, 0.75, 0.75]
