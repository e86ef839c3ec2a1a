"""Regions in `show`, `compare`, `plot`, `probability`, `export` and `runs`."""

import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import command, table

OSLO = "0301 Oslo-Oslove"


def observed(db, condition, *values):
    return popdb.sql(
        f"SELECT sum(value) AS people FROM group_observations WHERE {condition} "
        "GROUP BY year ORDER BY year",
        *values,
        db=db,
    )["people"].to_numpy()


def past(db, run, group, variable):
    (axes,) = popdb.plot(run, group=group, variables=variable, db=db).axes
    lines = [line for line in axes.lines if line.get_label() == " Observed"]
    return pd.Series(lines[0].get_ydata()).dropna().to_numpy() if lines else []


def test_every_region_has_a_row_with_its_stored_figures(stored_regions, regional):
    rows = table(stored_regions, "show", "towns", "--part", "regions").set_index("group_name")
    assert rows.index[rows["is_sum"]].tolist() == ["East", "North", "West"]
    assert len(rows) == 3 + 27 + 1
    oslo = rows.loc[OSLO]
    assert oslo["parent"] == "East"
    for column, stored in {
        "population_start": regional("towns", OSLO, year=2025),
        "population_change_lower_80": regional("towns", OSLO, "population_change", "lower_80"),
        "population_6_12": regional("towns", OSLO, "population_6_12"),
        "median_age_upper_80": regional("towns", OSLO, "median_age", "upper_80"),
    }.items():
        assert oslo[column] == pytest.approx(stored)
    assert rows["assumption"].dropna().to_dict() == {"1119 Hå": "a population of 600,000 in 2030"}

    west = popdb.show("towns", "regions", years=[2030, 2027], group="west", db=stored_regions)
    assert west["year"].tolist() == [2027] * 10 + [2030] * 10
    held = west.set_index(["group_name", "year"])["population"]["1119 Hå", 2030]
    assert held == pytest.approx(600_000)


@pytest.mark.slow
def test_show_names_the_largest_and_the_fastest_and_its_suggestions_work(stored_regions):
    printed = command(stored_regions, "show", "towns").stdout
    rows = popdb.show("towns", "regions", db=stored_regions).query("not is_sum")
    rows = rows.set_index("group_name")
    for heading, name in {
        "The largest": rows["population_start"].idxmax(),
        "Growing fastest": rows["population_change"].idxmax(),
        "Shrinking fastest": rows["population_change"].idxmin(),
    }.items():
        assert f"{heading}:\n  {name}" in printed
    assert "* 1119 Hå was given a population of 600,000 in 2030." in printed
    assert "West" not in printed
    every = command(stored_regions, "show", "towns", "--part", "regions").stdout
    assert every.index("Upper level") < every.index("West") < every.index("Regions:")
    suggested = printed.split("Try next:\n")[1].splitlines()
    assert len(suggested) == 4
    for line in suggested[:2]:
        output = command(stored_regions, *shlex.split(line)[3:]).stdout
        assert rows["population_start"].idxmax() in output


def test_the_nations_figures_take_nothing_from_the_regions(stored_regions):
    shown = popdb.show("towns", db=stored_regions)
    assert "group_name" not in shown
    usual = set(popdb.show("plain", db=stored_regions)["variable"])
    assert set(shown["variable"]) == usual | {"population_6_12", "population_90_plus"}
    with pytest.raises(popdb.PopdbError, match="given only by region"):
        popdb.compare("towns", variables="chance_of_decline", db=stored_regions)


def test_runs_without_regions_have_no_column_of_them(stored, stored_regions):
    assert "regions" not in popdb.runs(db=stored)
    assert "regions" not in command(stored, "runs").stdout
    assert "regions" not in popdb.compare("g", part="spread", db=stored)
    popdb.export("one", table="runs", output="runs.csv", db=stored)
    assert "regions" not in pd.read_csv("runs.csv")
    assert "cohort-change" in command(stored_regions, "runs").stdout
    with pytest.raises(popdb.PopdbError, match="plain has no regions"):
        popdb.show("plain", "regions", db=stored_regions)


@pytest.mark.parametrize("written", ["0301", "301", "oslo", OSLO])
def test_a_region_goes_by_its_code_or_its_name(stored_regions, regional, written):
    shown = popdb.show("towns", group=written, years=2033, db=stored_regions)
    assert set(shown["group_name"]) == {OSLO}
    assert shown["median"].iloc[0] == regional("towns", OSLO)


def test_another_group_is_shown_without_the_nations_figures(stored):
    assert set(popdb.show("one", group="town", db=stored)["variable"]) == {"twin_births"}


def test_an_unknown_region_or_variable_is_refused_with_the_choices(stored_regions):
    with pytest.raises(popdb.PopdbError, match=f"'Osl' is not .* Choose from {OSLO}"):
        popdb.show("towns", group="Osl", db=stored_regions)
    with pytest.raises(popdb.PopdbError, match=r"has no variable 'tfr'.* leave out --group"):
        popdb.compare("towns", variables="tfr", group="Oslo", db=stored_regions)


def test_only_a_planners_figures_are_marked_as_assumed_of_a_region(stored_regions, regional):
    # The nation's net migration is assumed to be zero, which does not set a region's.
    def assumed(group):
        rows = popdb.compare("g", group=group, years=2033, db=stored_regions)
        return rows.dropna(subset="assumption")[["run_id", "variable"]].to_numpy().tolist()

    assert assumed("coast") == [[3, "net_migration"]]
    assert assumed("inland") == []
    spread = popdb.compare("g", group="coast", part="spread", years=2033, db=stored_regions)
    runs = popdb.runs("g", db=stored_regions)["run"]
    between = np.var([regional(run, "coast", column="mean") for run in runs])
    assert spread["regions"].iloc[0] == pytest.approx(between / spread["sd"].iloc[0] ** 2)


def test_plots_have_the_past_of_a_region_of_a_sum_and_of_the_rest(stored_regions):
    db, people = stored_regions, "dataset = 'towns' AND variable = 'population'"
    town = "2033 Town 33"
    pupils = observed(db, f"{people} AND group_name = ? AND age BETWEEN 6 AND 12", town)
    assert_allclose(past(db, "towns", town, "population_6_12"), pupils)
    members = "group_name IN (SELECT group_name FROM group_parents WHERE parent = 'East')"
    east = observed(db, f"{people} AND {members}")
    assert_allclose(past(db, "towns", "East", "population") * 1e6, east)
    nation = popdb.sql(
        f"SELECT sum(value) FROM observations WHERE {people} AND year = 2015", db=db
    ).iloc[0, 0]
    rest = past(db, "towns", "rest of towns", "population")[0] * 1e6
    assert rest == pytest.approx(nation - observed(db, people)[0])
    deaths = observed(db, "variable = 'deaths' AND group_name = 'coast'")
    assert_allclose(past(db, "g", "coast", "deaths"), deaths)
    # The towns' open group is 85+.
    assert len(past(db, "towns", town, "population_90_plus")) == 0


def test_a_regions_pyramid_is_its_own(stored_regions, regional):
    (axes,) = popdb.plot("towns", kind="pyramid", group="Hå", db=stored_regions).axes
    start = [line for line in axes.lines if "2025" in line.get_label()]
    people = sum(abs(line.get_xdata()).sum() for line in start)
    assert people == pytest.approx(regional("towns", "1119 Hå", year=2025), rel=1e-5)


def test_probability_and_export_take_a_region(stored_regions, regional):
    db, limit = stored_regions, regional("towns", OSLO, column="lower_80")
    chance = popdb.probability("towns", group="Oslo", below=limit, years=2033, db=db)
    assert chance["probability"].iloc[0] == pytest.approx(0.1, abs=0.03)
    command(db, "export", "towns", "--group", "Oslo", "--variable", "births", "-o", "one.csv")
    rows = pd.read_csv("one.csv")
    assert (set(rows["group_name"]), len(rows)) == ({OSLO}, 9 * 3)
    chances = {"table": "group_forecasts", "variables": "chance_of_decline"}
    assert popdb.export("towns", output="all.csv", db=db, **chances) == 31 * 9
