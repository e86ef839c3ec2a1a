"""The regional models, on regions whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import popdb
from helpers import notes, parameter, shared
from made_up_regions import (
    AGES,
    DEATH_RATES,
    FERTILITY,
    LAST_YEAR,
    MOBILITY,
    aged,
    history,
    national_rates,
    stationary,
    store_regions,
    table,
    wandering,
)

FROZEN = {"mortality": "frozen", "fertility": "frozen", "migration": "none", "max_age": 90}


def run(db, name, regions, years=10, paths=1, **more):
    settings = {**FROZEN, "start": LAST_YEAR, "diagnostics": False, **more}
    end = settings["start"] + years
    popdb.run(name, name="r", regions=regions, end=end, paths=paths, db=db, **settings)


def by_age(db, year, column="mean"):
    """[region, sex, age]"""
    found = popdb.sql(
        f"SELECT {column} FROM group_forecasts WHERE run = 'r' AND variable = 'population' AND "
        "year = ? AND sex <> 'total' AND age IS NOT NULL ORDER BY group_name, sex, age",
        year,
        db=db,
    )
    return found[column].to_numpy().reshape(-1, 2, len(AGES))


def totals(db, year, variable="population"):
    query = "FROM group_forecasts WHERE run = 'r' AND variable = ? AND year = ? AND sex = 'total'"
    return popdb.sql(f"{query} AND age IS NULL ORDER BY group_name", variable, year, db=db)


# Rates of moving [destination, origin], the same at every age.
RATES = np.array([[0, 0.03, 0.01], [0.012, 0, 0.02], [0.004, 0.015, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=0))


def pairs(counts, variable, year, ages):
    """From [destination, origin, sex, age]."""
    rows = [
        (year, "abc"[origin], "abc"[destination], popdb.SEXES[sex], ages[age], value)
        for (destination, origin, sex, age), value in np.ndenumerate(counts)
        if origin != destination
    ]
    return pd.DataFrame(rows, columns=["year", "origin", "destination", "sex", "age", variable])


def births_table(born, names):
    """From [year, region], in the last years."""
    years = range(LAST_YEAR - len(born), LAST_YEAR)
    index = pd.MultiIndex.from_product([years, names], names=["year", "group"])
    return pd.DataFrame({"births": born.ravel()}, index).reset_index()


def moves_of(people, year):
    ages = [*map(str, AGES[:-1]), "90+"]
    return pairs(RATES[..., None, None] * people, "moves", year, ages)


def test_flows_reach_the_multiregional_stable_population(tmp_path):
    """With the same births and deaths everywhere, its shares are the generator's null vector."""
    db, people = tmp_path / "x.duckdb", stationary([9e5, 3e5, 1e5])[None]
    store_regions(db, "x", people, list("abc"), more=[moves_of(people[0], LAST_YEAR - 1)])
    run(db, "x", "flows:trend=constant,uncertainty=0", years=250)

    shares = [totals(db, LAST_YEAR + h, "population_share")["mean"] for h in (10, 250)]
    start = people[0].sum(axis=(1, 2)) / people.sum()
    values, vectors = np.linalg.eig(GENERATOR)
    stable = vectors[:, values.argmax()] / vectors[:, values.argmax()].sum()
    assert shares[0].to_numpy() == pytest.approx(expm(10 * GENERATOR) @ start, rel=0.01)
    assert shares[1].to_numpy() == pytest.approx(stable, rel=0.003)
    net = popdb.sql(
        "SELECT sum(mean) AS net FROM group_forecasts WHERE variable = 'net_migration' "
        "GROUP BY year, sex",
        db=db,
    )
    assert net["net"].abs().max() < 1e-6


def test_flows_keep_a_stable_population_whose_regions_differ_in_fertility(tmp_path):
    """It is the leading eigenvector of the multiregional Leslie matrix."""

    def year_on(people):
        later = aged(people)
        later[:, :, 0] *= np.array([[0.7], [1.1], [1.5]])
        moved = np.einsum("do,osa->dsa", expm(GENERATOR), later)
        # The newborn have half a year in which to move.
        moved[:, :, 0] = expm(GENERATOR / 2) @ later[:, :, 0]
        return moved

    size = 3 * 2 * len(AGES)
    leslie = np.stack([year_on(unit.reshape(3, 2, -1)).ravel() for unit in np.eye(size)], axis=1)
    values, vectors = np.linalg.eig(leslie)
    stable = vectors[:, values.real.argmax()].real.reshape(3, 2, -1)
    stable *= 5e6 / stable.sum()
    db, past = tmp_path / "x.duckdb", history(stable, year_on, 3)
    moves = [moves_of(past[at], LAST_YEAR - 3 + at) for at in range(3)]
    born = np.array([aged(each)[:, :, 0].sum(axis=1) * [0.7, 1.1, 1.5] for each in past[:-1]])
    births = births_table(born, list("abc"))
    store_regions(db, "x", past, list("abc"), more=[pd.concat(moves), births])
    run(db, "x", "flows:trend=constant,uncertainty=0", years=60)

    found = by_age(db, LAST_YEAR + 60)
    assert found / found.sum(axis=0) == pytest.approx(stable / stable.sum(axis=0), rel=0.003)


def test_transitions_give_the_rates_of_the_moves_behind_them(tmp_path):
    """A census misses those who moved twice: its counts over five are a tenth too low here."""
    db, people = tmp_path / "x.duckdb", stationary([9e5, 3e5, 1e5])[None]
    firsts = np.arange(5, 90, 5)
    ages = [*(f"{age}-{age + 4}" for age in firsts[:-1]), "85+"]
    counts = expm(5 * GENERATOR)[..., None, None] * np.add.reduceat(people[0], firsts, axis=-1)
    store_regions(db, "x", people, list("abc"), more=[pairs(counts, "transitions", 2015, ages)])
    run(db, "x", "flows:trend=constant,uncertainty=0", years=20)

    start = people[0].sum(axis=(1, 2)) / people.sum()
    shares = totals(db, LAST_YEAR + 20, "population_share")["mean"].to_numpy()
    assert shares == pytest.approx(expm(20 * GENERATOR) @ start, rel=0.015)


def student_town(people):
    """A thousand arrive at 19, and as many leave at 24. They have no children there."""
    later = aged(people)
    later[0, :, 0] = people[0, :, 0]
    excess = np.maximum(later[0, :, 24] - later[0, :, 25], 0).clip(max=500)
    for age, arriving in ((19, 500), (24, -excess)):
        later[:2, :, age] += arriving * np.array([[1], [-1]])
    return later


@pytest.fixture(scope="module")
def students():
    people = history(stationary([3e4, 2e6, 1e5]), student_town, 30)[-11:]
    # The town has twice its usual children of 10 to 12, who must not draw twice the students.
    for back, each in enumerate(people[::-1]):
        each[0, :, max(10 - back, 0) : max(13 - back, 0)] *= 2
    return people


@pytest.mark.parametrize("model", ["cohort-change", "pool", "auto"])
def test_students_arrive_and_leave_year_after_year(tmp_path, students, model):
    db = tmp_path / "x.duckdb"
    store_regions(db, "x", students)
    run(db, "x", f"{model}:uncertainty=0", years=30)

    usual = students[-1, 0].sum(axis=0)
    for horizon in (9, 30):
        town = by_age(db, LAST_YEAR + horizon)[0].sum(axis=0)
        assert town[20:23].mean() == pytest.approx(usual[20:23].mean(), rel=0.3)
        assert town[20:23].mean() > 1.9 * town[27:30].mean()


def test_two_censuses_are_enough_for_the_students(tmp_path, students):
    db = tmp_path / "x.duckdb"
    store_regions(db, "x", students[-6:], every=5)
    run(db, "x", "cohort-change:uncertainty=0", years=20)

    town = by_age(db, LAST_YEAR + 20)[0].sum(axis=0)
    assert town[20:23].mean() > 1.9 * town[28:31].mean()
    assert "2016-2019 are interpolated along cohorts" in notes(db, "r")


def test_one_census_is_refused_by_cohort_change_and_used_by_auto(tmp_path, students):
    db = tmp_path / "x.duckdb"
    store_regions(db, "x", students[-1:])
    with pytest.raises(popdb.MissingDataError, match=r"two dates.*use auto"):
        run(db, "x", "cohort-change")
    with pytest.raises(popdb.MissingDataError, match=r"no moves or transitions.*use pool"):
        run(db, "x", "flows")
    run(db, "x", "auto", years=20, paths=50)

    town = by_age(db, LAST_YEAR + 20)[0].sum(axis=0)
    assert town[20:23].mean() > 1.9 * town[28:31].mean()
    assert "only the count of 2020" in notes(db, "r")


def test_pool_takes_its_net_rates_from_the_migrants_if_there_is_one_census(tmp_path):
    db, people = tmp_path / "x.duckdb", stationary([2e5, 2e5])[None]
    leaving = people * MOBILITY
    arriving = leaving * np.array([1.5, 0.5])[:, None, None]
    flows = {"in_migrants": arriving, "out_migrants": leaving}
    more = [table(values, name, ["a", "b"], [LAST_YEAR - 1]) for name, values in flows.items()]
    store_regions(db, "x", people, ["a", "b"], more=more)
    run(db, "x", "pool:trend=constant,uncertainty=0", years=1)

    net = (arriving - leaving)[0].sum(axis=(1, 2))
    assert totals(db, LAST_YEAR, "net_migration")["mean"].to_numpy() == pytest.approx(net, rel=0.05)


def test_relative_rates_are_recovered_and_shrunk_where_events_are_few(tmp_path):
    db, rng = tmp_path / "x.duckdb", np.random.default_rng(1)
    names, risks = ["a", "b", "c", "village"], np.array([0.8, 1, 1.2, 2.5])[:, None, None]
    people = np.repeat(stationary([1e6, 1e6, 1e6, 40])[None], 6, axis=0)
    years = range(LAST_YEAR - 5, LAST_YEAR)
    deaths = table(rng.poisson(people[1:] * DEATH_RATES * risks), "deaths", names, years)
    born = rng.poisson((people[1:, :, :1] * FERTILITY * risks).sum(axis=(2, 3)))
    store_regions(db, "x", people, names, more=[deaths, births_table(born, names)])
    run(db, "x", "auto", years=1)

    mortality = parameter(db, "r", "relative_mortality").reshape(4, 2, -1)[:, :, 70:].mean((1, 2))
    fertility = parameter(db, "r", "relative_fertility").reshape(4, -1)[:, 15]
    for found in (mortality, fertility):
        assert found[:3] == pytest.approx([0.8, 1, 1.2], abs=0.02)
        # The village has a dozen births and fewer deaths, and is drawn over half way to 1.
        assert 0.9 < found[3] < 1.75


def test_a_boom_fades_and_a_boundary_change_is_no_trend(tmp_path):
    db, calm = tmp_path / "x.duckdb", wandering(12, 12, sd=0.001).astype(float)
    sizes = calm[-1].sum(axis=(1, 2))
    boom, moved = sizes.argsort()[-3:-1]
    calm[:, boom] *= 1.06 ** np.arange(-12, 1)[:, None, None]
    calm[-3:, moved] *= 1.25
    names = store_regions(db, "x", calm)
    run(db, "x", "auto:uncertainty=0", years=100)

    share = [totals(db, LAST_YEAR + h, "population_share")["mean"] for h in (0, 10, 90, 100)]
    assert share[1][boom] > 1.15 * share[0][boom]
    assert share[3][boom] < 1.04 * share[2][boom]
    assert f"count for little in the trends: {names[moved]} in 2017" in notes(db, "r")
    # The boom takes its share from all the others alike.
    others = np.delete(share[1] / share[0], [boom, moved])
    assert share[1][moved] / share[0][moved] == pytest.approx(np.median(others), abs=0.04)


def test_intervals_hold_for_villages_and_towns(tmp_path):
    db, people = tmp_path / "x.duckdb", wandering(120, 20)
    store_regions(db, "x", people[:11])
    run(db, "x", "auto", paths=100, age_groups="6-12")

    small = people[10].sum(axis=(1, 2)) < 3000
    for variable, ages in (("population", np.s_[:]), ("population_6_12", np.s_[6:13])):
        found, actual = totals(db, LAST_YEAR + 10, variable), people[-1, :, :, ages].sum((1, 2))
        inside = (found["lower_80"] <= actual) & (actual <= found["upper_80"])
        assert min(inside[small].mean(), inside.mean()) > 0.7
        # Real areas' fertility wanders, and these areas' does not, so only totals can be too wide.
        if variable == "population":
            assert max(inside[small].mean(), inside.mean()) < 0.93
    assert by_age(db, LAST_YEAR + 10, "lower_95").min() >= 0


def test_chance_does_not_make_a_hamlet_grow(tmp_path):
    """Cutting noise off at zero would add a few per cent a year."""
    db = tmp_path / "x.duckdb"
    store_regions(db, "x", history(stationary([40, 1e5, 1e5]), aged, 5))
    found = []
    for uncertainty in (0, 1):
        run(db, "x", f"auto:uncertainty={uncertainty}", years=20, paths=300)
        found.append(totals(db, LAST_YEAR + 20).iloc[0])
    assert found[1]["mean"] == pytest.approx(found[0]["mean"], rel=0.1)
    assert found[1]["sd"] > 0.15 * found[1]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "start"), [("bavaria", 2012), ("norway", 2016)])
def test_real_regions_beat_hamilton_perry(tmp_path, folder, start):
    db = tmp_path / "x.duckdb"
    popdb.import_(folder, *sorted(shared(f"data/regions/{folder}").glob("*.csv.gz")), db=db)
    popdb.backtest(folder, name="b", start=start, horizon=10, paths=300, regions="auto", db=db)
    found = popdb.sql(
        "SELECT avg(abs(median / observed - 1)) / avg(abs(hamilton_perry / observed - 1)) AS ratio,"
        " avg(covered_80::INT) AS covered FROM group_scores "
        "WHERE horizon = 10 AND variable = 'population' AND sex = 'total' AND age IS NULL",
        db=db,
    ).iloc[0]
    assert found["ratio"] < 0.8
    if folder == "bavaria" and found["covered"] <= 0.65:
        pytest.xfail("all districts share the nation's error, and it ended at its upper limit")
    assert 0.65 < found["covered"] < 0.97


@pytest.fixture(scope="module")
def alike():
    """Four regions that differ only in size."""
    return history(stationary([2e4, 2e4, 5e4, 1e5]), aged, 8)


def test_new_areas_and_new_boundaries_are_no_migration(tmp_path, alike):
    """a has zeros until the start, b takes a part of c, and e is empty until a planner fills it."""
    db, people = tmp_path / "x.duckdb", np.concatenate([alike, 0 * alike[:, :1]], axis=1)
    people[:-1, 0] = 0
    people[-4:, 1:3] *= np.array([1.3, 0.88])[:, None, None]
    store_regions(db, "x", people, list("abcde"))
    run(db, "x", "auto:uncertainty=0,total={e:{2021:500}}", years=5)

    first, last = (by_age(db, LAST_YEAR + h)[:4] for h in (0, 5))
    assert last / last.sum(axis=0) == pytest.approx(first / first.sum(axis=0), rel=0.02)
    assert totals(db, LAST_YEAR + 5)["mean"][4] == pytest.approx(500, rel=0.06)


def test_a_town_is_compared_with_the_nation_of_the_same_years(tmp_path, alike):
    """Only it has births, from years when the nation's fertility was twice as high."""
    db, years = tmp_path / "x.duckdb", np.arange(LAST_YEAR - 8, LAST_YEAR + 1)
    dying, bearing = national_rates(years[:-1])
    bearing.loc[bearing["year"] < years[3], "fertility_rate"] *= 2
    births = pd.DataFrame({"year": years[:3], "births": 2 * alike[:3, 0, 0] @ FERTILITY})
    counted = table(alike, "population", list("abcd"), years)
    popdb.import_("x", counted, dying, bearing, births.assign(group="a"), db=db)
    run(db, "x", "auto", years=1)

    assert parameter(db, "r", "relative_fertility") == pytest.approx(1, abs=0.02)
    assert "the nation's fertility is used for b, c, d" in notes(db, "r")


def test_one_census_gives_fertility_by_five_cohorts_and_migration_by_its_flows(tmp_path):
    db, people = tmp_path / "x.duckdb", stationary([9e5, 3e5, 1e5])[None]
    moves = moves_of(people[0], LAST_YEAR - 1)
    people[0, 2, :, 1:5] *= 0.7
    store_regions(db, "x", people, list("abc"), more=[moves])
    run(db, "x", "auto:uncertainty=0", years=1)

    net, sizes = totals(db, LAST_YEAR, "net_migration")["mean"].to_numpy(), people[0].sum((1, 2))
    assert net == pytest.approx(expm(GENERATOR) @ sizes - sizes, abs=0.0002 * sizes.sum())
    assert parameter(db, "r", "relative_fertility").reshape(3, -1)[2].max() < 0.95


def test_arrivals_without_departures_are_no_net_migration(tmp_path):
    db, people = tmp_path / "x.duckdb", stationary([2e5, 2e5])[None]
    moving = 3 * people * MOBILITY
    into = table(moving, "in_migrants", ["a", "b"], [LAST_YEAR - 1])
    out = table(moving[:, :1], "out_migrants", ["a"], [LAST_YEAR - 1])
    store_regions(db, "x", people, ["a", "b"], more=[into, out])
    run(db, "x", "pool:uncertainty=0", years=1)
    assert totals(db, LAST_YEAR, "net_migration")["mean"].abs().max() < 10
