"""Backtests of regions: their scores, the two simple methods beside them, and their ranking."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import popdb
from helpers import command, forecast, shared, store, table
from popdb.data.dataset import Dataset
from popdb.engine.regional_benchmarks import hamilton_perry

FROZEN = dict.fromkeys(["mortality", "fertility", "migration"], "frozen")
SHARES = {"city": 0.6, "farms": 0.396, "town": 0.0037, "village": 0.0003}
PARENTS = {"city": "south", "town": "south", "farms": "north", "village": "north"}
PLUGIN = """
import numpy as np, popdb

class Walk(popdb.RegionalModel):
    '''The shares of the latest year that it is shown, and a random walk.'''
    name = "walk"
    sd: float = 0.01
    since: int = 0

    def fit(self, history):
        if history.start < self.since:
            raise popdb.MissingDataError("It is too early.")
        latest = history.regions().population[..., -1].sum(axis=(1, 2))[:, None, None, None]

        def prepare(paths, rng):
            def project(step):
                shares = latest * rng.lognormal(0, self.sd, (len(latest), 1, 1, paths))
                people = shares * step.national
                return popdb.RegionalOutcome(people, people[:, :, 0], people[:, :, -1])
            return project
        return popdb.RegionalFit(prepare)
"""


@pytest.fixture(autouse=True)
def _plugin(_in_a_scratch_folder):
    Path("walk.py").write_text(PLUGIN)


def with_regions(country, counted=None, names=tuple(SHARES)):
    """Four regions whose shares drift. `counted` gives the years of those that lack some."""
    whole = country.series["population"]
    drifts = np.exp(np.outer([0.004, -0.004, 0.01, -0.02], whole.years - 2000))
    shares = np.array(list(SHARES.values()))[:, None] * drifts
    groups = {}
    for name, share in zip(SHARES, shares / shares.sum(axis=0), strict=True):
        series = replace(whole, values=whole.values * share)
        series = series.select(np.isin(whole.years, (counted or {}).get(name, range(1995, 2026))))
        groups[name] = Dataset(name, {"population": series})
    groups, parents = ({name: each[name] for name in names} for each in (groups, PARENTS))
    return replace(country, name="land", groups=groups, parents=parents, moves={})


def backtest(db, name="b", **changes):
    settings = FROZEN | {"start": 2010, "horizon": 3, "paths": 20, "regions": "walk"} | changes
    return popdb.backtest("land", name=name, plugin="walk.py", db=db, **settings)


def totals(db, name="b"):
    query = "FROM group_scores WHERE backtest = ? AND variable = 'population' AND sex = 'total'"
    return popdb.sql(f"{query} AND age IS NULL ORDER BY ALL", name, db=db)


@pytest.mark.parametrize("step", [5, 10])
def test_hamilton_perry_carries_on_a_stable_population(step):
    ages = np.exp(-np.array([[0.02], [0.03]]) * np.arange(101))
    growth = np.array([1.02, 0.97])[:, None, None]
    course = hamilton_perry(ages / growth**step, ages * np.ones((2, 1, 1)), step, 2 * step + 1)
    for years in (0, step, 2 * step):
        assert_allclose(course[years], ages * growth**years, rtol=1e-7)
    assert_allclose(course[2], course[0] + 2 / step * (course[step] - course[0]))


def test_hamilton_perry_is_that_of_the_published_benchmark():
    theirs = runpy.run_path(shared("bench/regions.py"))["hamilton_perry"]
    # So few people leave many groups empty.
    before, start = np.random.default_rng(1).poisson(0.3, (2, 30, 2, 91)).astype(float)

    def grouped(people):
        return np.add.reduceat(people, np.arange(0, 81, 5), axis=-1)

    ours = hamilton_perry(before, start, 5, 10)[10]
    assert_allclose(grouped(ours), theirs(grouped(before), grouped(start)), atol=1e-9)


def test_scores_are_those_of_the_same_run_against_the_observations(db, synthetic):
    store(db, land := with_regions(synthetic))
    settings = {"age_groups": "6-12", "max_age": 90, "mortality": "lee-carter"}
    backtest(db, horizon=5, by_age=True, **settings)
    settings |= {"start": 2010, "end": 2015, "paths": 20, "regions": "walk", "plugin": "walk.py"}
    popdb.run("land", name="x", db=db, **FROZEN | settings)
    rows = popdb.sql("FROM group_scores", db=db)
    assert len(rows) == 6 * 5 * 3 * (2 + 91)
    assert set(rows.query("is_sum")["group_name"]) == {"north", "south"}

    men = {name: each.series["population"].values[1] for name, each in land.groups.items()}
    before, start, end = (men["city"] + men["town"])[:, [10, 15, 20]].T
    cell = "group_name = 'south' AND sex = 'male' AND year = 2015"
    (row,) = popdb.sql(
        f"FROM group_scores WHERE {cell} AND variable = 'population_6_12'", db=db
    ).itertuples()
    ours = popdb.sql(f"FROM group_paths WHERE {cell} AND variable = 'population_6_12'", db=db)
    ours, outcome = ours["value"].to_numpy(), end[6:13].sum()
    crps = np.abs(ours - outcome).mean() - np.abs(ours - ours[:, None]).mean() / 2
    nation = forecast(db, "x", "population_6_12", "male")["median"]
    assert_allclose(
        [row.observed, row.median, row.crps, row.pit],
        [outcome, np.median(ours), crps, (ours < outcome).mean()],
    )
    assert_allclose(row.constant_share, start[6:13].sum() / nation[2010] * nation[2015])

    by_age = popdb.sql(f"FROM group_scores WHERE {cell} AND age >= 0 ORDER BY age", db=db)
    assert_allclose(by_age["observed"], [*end[:90], end[90:].sum()])
    ratio = start[25:30].sum() / before[20:25].sum()
    assert_allclose(by_age["hamilton_perry"][25:30].sum(), start[20:25].sum() * ratio)


def test_no_regional_observation_after_the_start_reaches_a_model(synthetic):
    found = []
    for db, factor in (("true.duckdb", 1), ("changed.duckdb", 1.5)):
        land = with_regions(synthetic)
        people = land.groups["town"].series["population"]
        people = replace(people, values=people.values * np.where(people.years > 2010, factor, 1))
        groups = {**land.groups, "town": Dataset("town", {"population": people})}
        store(db, replace(land, groups=groups))
        backtest(db, regions=["walk", "auto"])
        found.append(totals(db).query("group_name == 'town'"))
    forecasts = ["size", "median", "hamilton_perry", "constant_share"]
    assert len(found[0]) == 6
    assert_frame_equal(found[0][forecasts], found[1][forecasts], check_exact=True)
    assert_allclose(found[1]["observed"], 1.5 * found[0]["observed"])


def test_the_ranking_is_by_size_of_area_on_shared_targets(db, synthetic):
    store(db, with_regions(synthetic))
    models = ["walk:sd=1", "walk:since=2010"]
    backtest(db, start=[2005, 2010], regions=models, age_groups=["80+", "6-12"])
    ranked = table(db, "backtests", "b", "--part", "regions", "--horizon", 3)
    measures = ["Population", "Population aged 6-12", "Population aged 80+"]
    assert list(ranked["measure"].unique()) == measures
    ranked = ranked.query("measure == 'Population'")
    assert list(ranked["regions"][:2]) == models[::-1]
    best = ranked.query("regions == @models[1]").set_index("areas")
    sizes = {"all": 4, "under 3,000": 1, "3,000-30,000": 1, "over 30,000": 2, "upper level": 2}
    assert list(best["targets"].items()) == list(sizes.items())

    rows = totals(db).query("start_year == 2010 and horizon == 3 and not is_sum")
    rows = rows.query("regions == @models[0]")
    errors = rows[["median", "hamilton_perry", "constant_share"]].div(rows["observed"], axis=0) - 1
    assert_allclose(
        ranked.iloc[1]["error_percent":"covered_95"].astype(float),
        [
            *100 * errors.abs().mean(),
            100 * (rows["crps"] / rows["observed"]).mean(),
            *rows[["covered_80", "covered_95"]].mean(),
        ],
    )
    printed = command(db, "backtests", "b").stdout
    assert "Regional models by size of area, over all horizons" in printed
    assert "under 3,000" in printed
    page = popdb.report("b", output="b.html", db=db).read_text("utf-8")
    assert "The regions, 3 years on" in page
    assert f"<td>{best.loc['under 3,000', 'hamilton_perry_percent']:.2f}%</td>" in page


def test_regional_models_change_nothing_of_the_national_ranking(db, synthetic):
    store(db, with_regions(synthetic))
    settings = {"fertility": ["frozen", "lee"], "start": [2005, 2010], "horizon": 2}
    plain = backtest(db, "plain", regions=(), **settings)
    assert_frame_equal(backtest(db, regions=["walk:since=2010", "walk"], **settings), plain)
    for macro in ("shared_scores", "measure_scores"):
        query = f"SELECT COLUMNS(c -> c NOT LIKE 'backtest%') FROM {macro}(?) ORDER BY ALL"
        assert_frame_equal(popdb.sql(query, "b", db=db), popdb.sql(query, "plain", db=db))
    assert "regions" not in popdb.backtests("plain", part="runs", db=db)
    said = command(db, "backtests", "plain", "--part", "regions", status=1).stderr
    assert "has no regions" in said


def test_regions_that_vanish_or_are_missing_are_unobserved(db, synthetic):
    land = with_regions(synthetic, {"town": [*range(2000, 2012), 2013]})
    people = land.groups["village"].series["population"]
    people = replace(people, values=people.values * (people.years < 2013))
    groups = {**land.groups, "village": Dataset("village", {"population": people})}
    store(db, replace(land, groups=groups))
    backtest(db)
    backtest(db, "plain", regions=())
    scored = totals(db).groupby("group_name")["year"].agg(sorted)
    assert scored["city"] == [2011, 2012, 2013]
    assert scored["town"] == scored["south"] == [2011, 2013]
    assert scored["village"] == scored["north"] == [2011, 2012]
    regional, plain = popdb.sql("FROM backtest_runs ORDER BY backtest_id", db=db)["unobserved"]
    assert regional - plain == 4 * 3


@pytest.mark.slow
def test_the_rest_of_the_nation_is_scored_as_a_region(db, synthetic):
    store(db, with_regions(synthetic, names=["city", "town"]))
    backtest(db, horizon=1)
    rows = totals(db).query("not is_sum")
    assert list(rows["group_name"]) == ["city", "rest of land", "town"]
    assert_allclose(rows["observed"].sum(), synthetic.series["population"].at(np.r_[2011]).sum())


@pytest.mark.slow
def test_hamilton_perry_takes_ten_years_or_gives_way(db, synthetic, caplog):
    counted = {"town": [2000, *range(2010, 2020)], "village": range(2008, 2020)}
    store(db, land := with_regions(synthetic, counted))
    backtest(db)
    rows = totals(db).query("horizon == 3").set_index("group_name")["hamilton_perry"]
    assert list(rows.index[rows.isna()]) == ["north", "village"]
    before, start = np.moveaxis(
        land.groups["town"].series["population"].values[None, ..., :2], 3, 0
    )
    assert_allclose(rows["town"], hamilton_perry(before, start, 10, 3)[3].sum())
    assert popdb.backtests("b", part="regions", horizon=3, db=db)["targets"][0] == 3
    assert "6 of 18 regional totals lack them" in caplog.text

    backtest(db, start=1997, horizon=1)
    ranked = popdb.backtests("b", part="regions", db=db)
    assert pd.isna(ranked["hamilton_perry_percent"][0]) and ranked["error_percent"][0] > 0
    assert "which no region has" in caplog.text


@pytest.mark.slow
def test_a_resumed_backtest_keeps_its_regional_scores(db, synthetic):
    store(db, with_regions(synthetic))
    settings = {"start": [2000, 2005, 2010], "horizon": 1, "regions": ["walk:since=2005", "walk"]}
    steps = []

    def progress(stage, done, total):
        steps.append(done)
        if len(steps) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backtest(db, progress=progress, **settings)
    next(Path(f"{db}.unfinished").rglob("*.regions")).unlink()
    backtest(db, progress=progress, **settings)
    assert steps == [0, 1, 2, 3, 2, 3]
    backtest(db, **settings)
    query = "SELECT * EXCLUDE (backtest_id, backtest, version) FROM group_scores WHERE version = ?"
    resumed, whole = (popdb.sql(f"{query} ORDER BY ALL", version, db=db) for version in (1, 2))
    assert_frame_equal(resumed, whole)
    assert list(resumed.groupby("start_year")["regions"].nunique()) == [1, 2, 2]
    assert (resumed["horizon"] == 1).all()
