"""A run's regions: that they add up, the planner's figures, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command, notes, store
from made_up_regions import DEATH_RATES, stationary, table
from popdb.engine.simulation.regions import array_sizes

QUICK = {"end": 2031, "paths": 40, "diagnostics": False}
LEVELS = {"capital": "south", "coast": "south", "inland": "north"}


def run(db, regions="auto", dataset="synthetic", name="r", **more):
    return popdb.run(dataset, name=name, regions=regions, db=db, **{**QUICK, **more})


def of_region(db, region, variable):
    """[year, path]"""
    rows = popdb.sql(
        "FROM group_paths WHERE run = 'r' AND group_name = ? AND variable = ? AND sex = 'total'",
        region,
        variable,
        db=db,
    )
    return rows.pivot(index="year", columns="path", values="value")


def largest_gap(db, view, column, keys):
    """Between the regions' sum and the nation, for each variable that is a count."""
    return popdb.sql(
        f"""SELECT variable, max(abs(parts - {column}) / greatest(abs({column}), 1e4)) AS gap
            FROM (SELECT run, variable, {keys}, coalesce(age, -1) AS age, sum({column}) AS parts
                  FROM group_{view} JOIN run_regions USING (run, group_name)
                  WHERE NOT is_sum GROUP BY ALL)
            JOIN (SELECT * REPLACE (coalesce(age, -1) AS age) FROM {view})
                USING (run, variable, {keys}, age)
            JOIN variables USING (run, variable) WHERE unit = 'persons' GROUP BY ALL""",
        db=db,
    ).set_index("variable")["gap"]


@pytest.mark.parametrize(
    ("regions", "projector"),
    [("auto", "cohort"), ("flows", "poisson"), ("pool:total={coast:{2028:2e6}}", "leslie")],
)
def test_regions_add_up_on_every_path_and_at_every_age(db, regions, projector):
    run(db, regions, projector=projector, age_groups=["6-12", "80+"], indicators="labour-force")

    gaps = largest_gap(db, "paths", "value", "year, sex, path")
    assert set(gaps.index) == {
        *("population", "population_6_12", "population_80_plus", "labour_force"),
        *("births", "deaths", "net_migration"),
    }
    assert gaps.max() < 1e-9
    assert largest_gap(db, "forecasts", "mean", "year, sex").max() < 1e-9
    people, births, deaths, net = (
        of_region(db, "coast", name) for name in ("population", "births", "deaths", "net_migration")
    )
    assert np.allclose(people.diff().iloc[1:], (births - deaths + net).iloc[:-1], rtol=0, atol=1e-6)


def test_a_large_run_adds_up_in_single_precision_whatever_the_threads(db, monkeypatch):
    monkeypatch.setattr(array_sizes, "_MOST_IN_DOUBLE", 0)
    monkeypatch.setattr(array_sizes, "_BLOCK_VALUES", 1)
    monkeypatch.setenv("POPDB_THREADS", "2")
    run(db, paths=200)
    assert 1e-12 < largest_gap(db, "forecasts", "mean", "year, sex")["population"] < 1e-6
    monkeypatch.setenv("POPDB_THREADS", "1")
    assert popdb.rerun("r", db=db)["matches"].all()


def test_an_empty_region_in_single_precision(db, synthetic, monkeypatch):
    monkeypatch.setattr(array_sizes, "_MOST_IN_DOUBLE", 0)
    people = synthetic.groups["coast"].series["population"]
    moor = replace(synthetic, series={"population": replace(people, values=0 * people.values)})
    store(db, replace(synthetic, name="x", groups={**synthetic.groups, "moor": moor}))
    run(db, dataset="x", end=2027, indicators=["publication", "labour-force"])
    assert of_region(db, "moor", "population").max(axis=None) < 1


def test_the_nation_is_the_same_with_regions_and_in_a_grid_of_them(db):
    run(db, None, name="alone")
    made = run(db, ["auto", "flows"], name="grid")
    assert list(made["regions"]) == ["auto", "flows"]
    differing = popdb.sql(
        "FROM forecasts SELECT variable, year, sex, age GROUP BY ALL "
        "HAVING count(*) <> 3 OR min(median) <> max(median)",
        db=db,
    )
    assert differing.empty


def test_each_region_has_its_own_paths_and_the_upper_level_sums_them(db, synthetic):
    store(db, replace(synthetic, name="two", parents=LEVELS))
    run(db, dataset="two", mortality="frozen", fertility="frozen", migration="none")

    capital, coast, south = (of_region(db, n, "population") for n in ("capital", "coast", "south"))
    assert np.allclose(capital + coast, south, rtol=1e-12)
    assert capital.loc[2031].std() > 1e-3 * capital.loc[2031].mean()
    chance = popdb.sql(
        "SELECT mean FROM group_forecasts WHERE variable = 'chance_of_decline' AND year = 2031 "
        "AND group_name = 'coast'",
        db=db,
    )
    assert chance["mean"].item() == (coast.loc[2031] < coast.loc[2025]).mean()
    listed = popdb.sql("FROM run_regions", db=db).set_index("group_name")
    assert listed["parent"].dropna().to_dict() == LEVELS
    assert set(listed.index[listed["is_sum"]]) == {"north", "south"}


def test_a_planner_sets_a_total_and_a_net_migration(db):
    run(db, "auto:total={coast:{2027:1.6e6,2029:1.7e6}},net_migration={inland:{2026:-9000,2028:0}}")

    coast, inland = of_region(db, "coast", "population"), of_region(db, "inland", "net_migration")
    assert np.allclose(coast.loc[2027:2029].T, [1.6e6, 1.65e6, 1.7e6])
    assert np.allclose(inland.loc[2026:2028].T, [-9000, -4500, 0], atol=1e-3)
    # They are free again afterwards, and the newcomers stay.
    assert coast.loc[2031].std() > 1000 and coast.loc[2031].mean() > 1.65e6
    assert "assumes that coast has a population of 1,600,000 in 2027" in notes(db, "r")


def test_a_total_beyond_the_nation_is_recorded(db):
    run(db, "auto:total={coast:{2026:1e8}}", end=2026)
    assert "too few people to hold a region to its given figure" in notes(db, "r")


def test_a_town_and_its_nation_leave_a_rest(db, synthetic):
    store(db, replace(synthetic, name="one", groups={"coast": synthetic.groups["coast"]}, moves={}))
    run(db, dataset="one")
    start = synthetic.groups["coast"].series["population"].values[..., -1].sum()
    assert np.allclose(of_region(db, "coast", "population").loc[2025], start)
    assert "the others are the region 'rest of one'" in notes(db, "r")


def test_regions_that_appear_and_vanish(db, synthetic):
    def only(region, keep):
        series = synthetic.groups[region].series["population"]
        return replace(
            synthetic.groups[region], series={"population": series.select(keep(series.years))}
        )

    groups = {
        "coast": only("coast", lambda years: years == 2025),
        "old coast": only("coast", lambda years: years < 2025),
    }
    store(db, replace(synthetic, name="x", groups={**synthetic.groups, **groups}))
    run(db, dataset="x")
    coast = of_region(db, "coast", "population").mean(axis=1)
    assert coast[2031] == pytest.approx(coast[2025], rel=0.06)
    assert "old coast: left out, with no population in 2025" in notes(db, "r")
    assert "coast appears during 2024" in notes(db, "r")


def test_indicators_by_region(db):
    run(db, indicators=["support-ratio", "net-worth", "payg"], end=2026)
    found = set(popdb.sql("SELECT DISTINCT variable FROM group_forecasts", db=db)["variable"])
    assert {"support_ratio", "net_worth", "net_worth_per_head", "median_age"} <= found
    assert not found & {"contribution_rate", "extra_work"}
    sums = [
        popdb.sql(f"SELECT sum(mean) FROM {view} WHERE variable = 'net_worth'", db=db).iloc[0, 0]
        for view in ("forecasts", "group_forecasts")
    ]
    assert sums[0] == pytest.approx(sums[1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--regions", "auto:total={cost:{2030:5}}"], "Did you mean 'coast'"),
        (["--regions", "auto:total={coast:{2020:5}}"], "Begin it within 2026-2030"),
        (["--regions", "auto:total={coast:{2030:-5}}"], "greater than or equal to 0"),
        (["--regions", "auto:total={coast:{2030:5},COAST:{2030:6}}"], "names coast a second time"),
        (["--regions", "auto:years=1950-1960"], "no whole period between the regions' counts"),
        (["--regions", "auto", "--only", "mortality"], "cannot use regions"),
        (["--regions", "auto", "--start", "2000"], "no population by region as of 2000"),
        (["--regions", "auto", "--indicator", "groups"], "by group, as --regions does"),
        (["--regions", "auto", "--paths", "900000000"], "for 3 areas over 6 years need about"),
    ],
)
def test_refusals(db, words, message):
    said = command(db, "run", "synthetic", "--end", 2030, "--paths", 5, *words, status=1).output
    assert message in " ".join(said.split())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda people: people - 1e9, "negative values"),
        (lambda people: people * np.nan, "NaN values"),
        (lambda people: people + np.inf, "infinite values"),
        (lambda people: people[0], "should be a NumPy array of shape"),
    ],
)
def test_a_faulty_model_is_blamed(db, spoil, message):
    class Faulty(popdb.RegionalModel):
        name = "faulty"

        def fit(self, history):
            def project(step):
                events = step.population[:, :, 0]
                return popdb.RegionalOutcome(spoil(step.population), events, events)

            return popdb.RegionalFit(lambda paths, rng: project)

    with pytest.raises(popdb.PluginError, match=f"regional faulty.*{message}"):
        run(db, Faulty, end=2025, paths=2)


def test_a_scenario_is_compared_with_its_base_path_by_path_in_each_region(db):
    run(db, name="base")
    run(db, "auto:net_migration={coast:{2027:30000}}", name="housing")
    found = popdb.compare("base", "housing", part="differences", group="inland", db=db)
    assert set(found["shared"]) == {"all"}


def test_what_a_table_of_a_few_areas_leaves_out(db):
    people = np.random.default_rng(0).poisson(stationary([30, 1e6, 1e7])[None])
    people[0, 1, 0, 40] = 0
    counted = table(people, "population", ["village", "city", "Total"], [2020])
    deaths = table(people[:, :2] * DEATH_RATES, "deaths", ["village", "city"], [2019])
    deaths = deaths[(deaths["group"] == "village") | (deaths["sex"] == "male")]
    births = pd.DataFrame({"year": 2019, "group": ["village", "city"], "births": [1, 12_000]})
    popdb.import_("x", counted[counted["population"] > 0], deaths, births, db=db)

    cells = popdb.sql(
        "SELECT group_name, variable, count(value) AS cells FROM group_observations "
        "WHERE dataset = 'x' AND age < 90 GROUP BY ALL",
        db=db,
    ).set_index(["group_name", "variable"])["cells"]
    # An absent age is nobody in a village. In a city it is unknown, as is an absent sex.
    assert cells["village", "population"] == 180
    assert (cells["city", "population"], cells["city", "deaths"]) == (179, 90)
    # Their births are not the nation's.
    assert popdb.sql("FROM observations WHERE dataset = 'x' AND variable = 'births'", db=db).empty
