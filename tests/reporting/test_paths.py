"""`popdb.paths`, against the views that SQL users see."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import forecast


def assert_as_in_sql(array, db, condition="true"):
    """Every value is that of the view, and the view has no others that meet the condition."""
    view = "group_paths" if "group" in array.coords else "paths"
    rows = popdb.sql(
        f"FROM {view} WHERE run_id = ? AND variable = ? AND {condition}",
        array.attrs["run_id"],
        array.name,
        db=db,
    ).rename(columns={"group_name": "group"})
    assert len(rows) == array.count() > 0
    places = tuple(array.indexes[axis].get_indexer(rows[axis]) for axis in array.dims)
    assert min(each.min() for each in places) == 0
    np.testing.assert_array_equal(array.values[places], rows["value"])


def test_the_population_has_each_person_once(stored):
    people = popdb.paths("one", "population", db=stored)
    assert list(people.sizes.items()) == [("year", 21), ("sex", 2), ("age", 101), ("path", 200)]
    assert (people.name, people.title, people.unit) == ("population", "Population", "persons")
    assert people.run == "one"
    assert_as_in_sql(people, stored, "sex <> 'total' AND age IS NOT NULL")
    everyone = popdb.paths("one", sex="total", age="total", db=stored)
    assert everyone.dims == ("year", "path")
    assert_as_in_sql(everyone, stored, "sex = 'total' AND age IS NULL")
    np.testing.assert_allclose(people.sum(["sex", "age"]), everyone, rtol=1e-7)


@pytest.mark.parametrize(
    ("variable", "options", "dims", "condition"),
    [
        ("tfr", {}, "year path", "true"),
        ("births", {}, "year sex path", "sex <> 'total'"),
        ("births", {"sex": "male"}, "year path", "sex = 'male'"),
        ("teens", {}, "year sex age path", "true"),
        ("life_expectancy", {}, "year sex age path", "sex <> 'total'"),
        ("life_expectancy", {"sex": "total", "age": 0}, "year path", "sex = 'total' AND age = 0"),
        (
            "population",
            {"sex": "total", "years": np.array([2040, 2030])},
            "year age path",
            "sex = 'total' AND age IS NOT NULL AND year IN (2030, 2040)",
        ),
        ("twin_births", {"group": "*"}, "group year path", "true"),
        ("twin_births", {"group": "town"}, "year path", "group_name = 'town'"),
    ],
)
def test_a_variable_has_the_axes_that_apply(stored, variable, options, dims, condition):
    array = popdb.paths("one", variable, **options, db=stored)
    assert array.dims == tuple(dims.split())
    assert_as_in_sql(array, stored, condition)


def test_regions_add_up_to_their_upper_level_and_the_nation(stored_regions):
    def people(**options):
        return popdb.paths("towns", age="total", **options, db=stored_regions)

    towns = people(group="*")
    assert towns.dims == ("group", "year", "sex", "path")
    counties = "group_name IN (SELECT group_name FROM run_regions WHERE is_sum)"
    assert_as_in_sql(towns, stored_regions, f"sex <> 'total' AND NOT {counties}")
    np.testing.assert_allclose(towns.sum("group"), people(), rtol=1e-5)
    east = towns.groupby("parent").sum().sel(parent="East")
    np.testing.assert_allclose(east, people(group="East"), rtol=1e-5)
    assert list(people(group=["Hå", "0301"])["group"]) == ["1119 Hå", "0301 Oslo-Oslove"]
    assert "600,000 in 2030" in people(group="Hå", sex="total").assumption
    for options, message in [
        ({"age": 5}, "kept no paths of population by age"),
        ({"variable": "population_share"}, "kept no paths of population_share.*group_quantiles"),
    ]:
        with pytest.raises(popdb.PopdbError, match=message):
            popdb.paths("towns", group="*", **options, db=stored_regions)


@pytest.mark.parametrize("sex", [None, "total"])
def test_death_rates_are_those_that_the_run_summarised(db, sex):
    settings = {"only": "mortality", "mortality": "lee-carter", "end": 2028, "max_age": 85}
    popdb.run("synthetic", paths=30, diagnostics=False, **settings, db=db)
    rates = popdb.paths("synthetic", "death_rate", sex=sex, db=db)
    assert (rates.sizes["age"], rates.sizes["path"], rates.unit) == (86, 30, "per person")
    for age in (0, 85):
        own = (rates if sex else rates.sel(sex="male")).sel(age=age)
        stored = forecast(db, "synthetic", "death_rate", sex or "male", age)
        np.testing.assert_allclose(own.mean("path"), stored["mean"], rtol=1e-6)
        np.testing.assert_allclose(own.quantile(0.9, "path"), stored["upper_80"], rtol=1e-6)


def test_death_rates_have_the_path_numbers_of_the_other_variables(db):
    settings = {"only": "mortality", "mortality": "lee-carter", "end": 2028, "diagnostics": False}
    popdb.run("synthetic", paths=30, keep_paths=7, **settings, db=db)
    rates = popdb.paths("synthetic", "death_rate", years=2027, db=db)
    expectancy = popdb.paths("synthetic", "life_expectancy", years=2027, age=0, db=db)
    np.testing.assert_allclose(popdb.demography.life_expectancy(rates.values[0]), expectancy[0])


@pytest.mark.slow
def test_death_rates_of_part_of_a_table_have_only_that_part(db):
    cells = pd.MultiIndex.from_product([range(2000, 2020), range(60, 90)], names=["year", "age"])
    table = cells.to_frame(index=False).assign(sex="male")
    table["death_rate"] = 0.01 * np.exp(0.1 * (table["age"] - 60) - 0.02 * (table["year"] - 2000))
    popdb.import_("fund", table, db=db)
    popdb.run("fund", only="mortality", mortality="frozen", end=2022, paths=5, keep_paths=0, db=db)
    rates = popdb.paths("fund", "death_rate", db=db)
    assert (list(rates["sex"]), list(rates["age"])) == (["male"], list(range(60, 101)))
    last = table.query("year == 2019")["death_rate"]
    np.testing.assert_allclose(rates.sel(year=2022, sex="male", path=5)[:20], last[:20])
    with pytest.raises(popdb.PopdbError, match=r"no sex 'female'. Choose from: male"):
        popdb.paths("fund", "death_rate", sex="female", db=db)


@pytest.mark.slow
def test_a_set_gives_its_total_and_warns_of_its_members_death_rates(stored_set, caplog):
    total = popdb.paths("w", "births", db=stored_set)
    assert total.run == "w/total"
    assert_as_in_sql(total, stored_set, "sex <> 'total'")
    with pytest.raises(popdb.PopdbError, match="is a sum of populations"):
        popdb.paths("w", "death_rate", db=stored_set)
    popdb.paths("w/north", "death_rate", db=stored_set)
    assert "path numbers" in caplog.text


@pytest.mark.parametrize(
    ("run", "options", "message"),
    [
        ("g", {}, "g is a grid of 4 runs. Name one of them"),
        ("one", {"variable": "birth"}, "Did you mean 'births'"),
        ("one", {"variable": "fertility_rate"}, "kept no paths of fertility_rate.*`quantiles`"),
        ("one", {"years": [2030, 2100]}, "no year 2100. Choose from 2025-2045"),
        ("one", {"sex": "women"}, "Choose from: female, male, total"),
        ("one", {"age": 120}, 'Choose from 0-100, or "total"'),
        ("one", {"variable": "life_expectancy", "age": "total"}, r"Choose from 0, 65\."),
        ("one", {"variable": "tfr", "age": 30}, "not given by age"),
        ("one", {"group": "*"}, "no population by group"),
        ("one", {"variable": "twin_births", "group": "twon"}, "Choose from town, country"),
    ],
)
def test_refusals_give_the_next_step(stored, run, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        popdb.paths(run, **options, db=stored)


def test_a_run_that_kept_no_paths_says_how_to_keep_them(db):
    popdb.run("synthetic", only="fertility", fertility="frozen", paths=9, keep_paths=0, db=db)
    for ask in (popdb.paths, popdb.quantile):
        with pytest.raises(popdb.PopdbError, match="Run it again with --keep-paths 9"):
            ask("synthetic", "tfr", db=db)


@pytest.mark.slow
def test_nothing_else_imports_xarray_or_ipython():
    code = (
        "import popdb, sys; popdb.paths, popdb.quantile, popdb.show\n"
        "sys.exit(bool({'xarray', 'IPython'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
