import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import popdb
from handmade import AGES, ageless, at, dataset, fertility, profile, project, series, village
from helpers import notes, parameter, shared, store
from popdb import Outcome, PopdbError
from popdb.demography import cohorts
from popdb_plugins.indicators.groups.differentials import relative_risk
from popdb_plugins.indicators.groups.split import GroupRates, split_year


def by_group(db, variable, year=2000, sex="total", run="village"):
    return popdb.sql(
        "SELECT median FROM group_forecasts WHERE run = ? AND variable = ? AND year = ? "
        "AND sex = ? AND age IS NULL ORDER BY group_name",
        *(run, variable, year, sex),
        db=db,
    )["median"].tolist()


def people(count, age=30):
    return series("population", {2000: at({age: count})})


def rate_for(probability):
    """The death rate at which this share of a cohort dies in a year."""
    return probability / (1 - probability / 2)


def test_the_papers_900_deaths_are_shared_like_the_groups_800(db):
    groups = {
        "a": [people(60_000, 52), series("death_rate", {1999: rate_for(0.005)})],
        "b": [people(40_000, 52), series("death_rate", {1999: rate_for(0.0125)})],
    }
    village(db, at({52: 100_000}), series("death_rate", {2000: rate_for(0.009)}), groups=groups)
    project(db, "groups")
    assert by_group(db, "deaths", sex="male") == approx([900 * 3 / 8, 900 * 5 / 8])
    assert by_group(db, "population", 2001, "male") == approx([59_662.5, 39_437.5])


@pytest.mark.parametrize(
    "data",
    [
        lambda level: [ageless("tfr", {1999: level}, ("total",))],
        lambda level: [fertility({1999: level / 35})],
        lambda level: [ageless("births", {1999: level * 1e8}), series("exposure", {1999: 1e9})],
    ],
)
def test_births_follow_women_and_relative_fertility(db, data):
    groups = {"a": [people(30), *data(1)], "b": [people(10), *data(2)]}
    village(db, at({30: 400}), fertility({2000: 0.1}), groups=groups)
    project(db, "groups")
    assert by_group(db, "population", sex="female") == approx([300, 100])
    assert by_group(db, "births") == approx([24, 16])
    assert "scaled to the run's 800" in notes(db, "village")


def test_counts_of_events_need_only_the_start_population(db):
    groups = {
        name: [people(size), series("deaths", {1999: at({30: n})}), ageless("births", {1999: n})]
        for name, size, n in (("a", 300, 1), ("b", 100, 3))
    }
    dying = series("death_rate", {2000: rate_for(0.01)})
    village(db, at({30: 400}), dying, fertility({2000: 0.1}), groups=groups)
    project(db, "groups:smoothing=0")
    assert by_group(db, "births") == approx([0.25 * 39.8, 0.75 * 39.8], rel=0.01)
    risk = parameter(db, "village", "relative_mortality", "male").reshape(2, 101)[:, 31]
    assert risk[1] / risk[0] == approx(9, rel=0.02)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ((10, 30), [20, 60]),  # The paper's rule: in proportion.
        ((25, -25), [25 + 60, -25 + 20]),  # Moves between the groups, and the rest by size.
    ],
)
def test_net_migrants_are_shared(db, own, expected):
    groups = {
        name: [people(size), ageless("net_migration", {1999: net})]
        for name, size, net in zip("ab", (300, 100), own, strict=True)
    }
    village(db, at({30: 400}), series("net_migration", {2000: at({31: 80})}), groups=groups)
    project(db, "groups")
    assert by_group(db, "net_migration", sex="male") == approx(expected)


def test_groups_of_a_sample_are_scaled_and_one_without_people_is_left_out(db):
    groups = {
        "a": [people(3), ageless("net_migration", {1999: 0.1})],
        "b": [people(1), ageless("net_migration", {1999: -0.1})],
        "not stated": [ageless("net_migration", {1999: 5})],
    }
    village(db, at({30: 400}), groups=groups)
    project(db, "groups")
    assert by_group(db, "population", 2001, "male") == approx([310, 90])
    assert "left out: not stated" in notes(db, "village")


def test_one_groups_gaps_do_not_choose_the_years_of_all(db):
    gains = {year: 10 if year >= 1995 else 99 for year in range(1990, 2000)}
    groups = {
        "a": [people(300), ageless("net_migration", gains)],
        "b": [people(100), ageless("net_migration", {1990: -10})],
    }
    village(db, at({30: 400}), groups=groups)
    project(db, "groups")
    assert by_group(db, "net_migration", sex="male") == approx([10, -10])
    assert "b lacks net_migration for 1995-1999" in notes(db, "village")


def test_gross_flows_say_where_further_migrants_go(db):
    def flows(arriving, leaving):
        return [
            series(name, {1999: at({30: count})})
            for name, count in (("immigrants", arriving), ("emigrants", leaving))
        ]

    groups = {"a": [*flows(50, 40)], "b": [*flows(8, 2)]}
    for each in groups.values():
        each.append(series("population", {2000: 100}))
    village(db, 200, series("net_migration", {2000: at({31: 116})}), groups=groups)
    project(db, "groups:smoothing=0")
    assert by_group(db, "net_migration", sex="male") == approx([10 + 90, 6 + 10])


def test_migrants_of_unknown_residence_do_not_swell_a_tiny_group(db):
    groups = {
        name: [people(size), *(ageless(flow, {1999: 50}) for flow in ("immigrants", "emigrants"))]
        for name, size in (("a", 999), ("b", 1))
    }
    village(db, at({30: 1000}), series("net_migration", {2000: at({31: 51})}), groups=groups)
    project(db, "groups")
    assert by_group(db, "net_migration", sex="male") == approx([50, 1])
    assert "b has over 10 times" in notes(db, "village")


def test_levels_can_be_given_and_projected_rates_followed(db):
    groups = {
        "a": [people(200), ageless("tfr", {2000: 1, 2002: 5}, ("total",))],
        "b": [people(200), ageless("tfr", {2000: 1, 2002: 1}, ("total",))],
    }
    village(db, at({30: 400}), fertility({2000: 0.1}))
    store(db, dataset("census", groups=groups))
    project(db, "groups:data=census,projected=true", "groups:data=census,fertility={b:4},label=x")
    assert by_group(db, "births") == approx([20, 20])
    assert by_group(db, "births", 2001) == approx([30, 10])
    assert by_group(db, "births_x") == approx([8, 32])


@pytest.mark.parametrize(("total", "expected"), [(0.5, [120, 80]), (0.9, [260, 100])])
def test_the_labour_force_keeps_the_total_and_the_ratio_of_the_rates(db, total, expected):
    groups = {
        "a": [people(150), profile("participation", {1998: 0.3, 1999: 0.5})],
        "b": [people(50), profile("participation", {1998: 0.8, 1999: 0.8})],
    }
    village(db, at({30: 200}), profile("participation", {1999: total}), groups=groups)
    project(db, "groups", "labour-force")
    assert by_group(db, "labour_force") == approx(expected)
    assert ("cut to 1" in notes(db, "village")) == (total == 0.9)


@given(st.integers(0, 10_000))
def test_every_cohort_adds_up_and_balances_however_few_the_people(seed):
    rng = np.random.default_rng(seed)
    groups = rng.poisson(1, (3, 2, 6, 4)).astype(float)
    births = rng.poisson(1, (2, 4)).astype(float)
    start = cohorts(groups.sum(axis=0), births)
    migrants = np.maximum(rng.integers(-4, 4, start.shape), -start)
    deaths = rng.binomial((start + migrants).astype(int), 0.5).astype(float)
    whole = Outcome(start + migrants - deaths, births, deaths, migrants)
    rates = GroupRates(
        rng.random((3, 2, 6)).round(1),
        rng.random((3, 2)),
        rng.normal(0, 3, (3, 2, rng.choice([1, 6]))),
        rng.integers(0, 2, (3, 2)).astype(float),
    )
    split, _ = split_year(groups, whole, rng.random((2, 4)), slice(2, 4), rates)
    for name, total in vars(whole).items():
        assert getattr(split, name).sum(axis=0) == approx(total, abs=1e-9)
    assert min(split.population.min(), split.deaths.min(), split.births.min()) > -1e-9
    for at_, group in enumerate(groups):
        end = cohorts(group, split.births[at_]) - split.deaths[at_] + split.net_migration[at_]
        assert end == approx(split.population[at_], abs=1e-9)


@pytest.mark.parametrize("projector", ["cohort", "poisson"])
def test_stored_groups_add_up_on_every_path_and_leave_the_totals_alone(db, projector, exact_paths):
    settings = {"paths": 70, "end": 2030, "projector": projector, "db": db}
    labour = "labour-force:rates=logit,by_age=paths"
    popdb.run("synthetic", indicators=["groups:by_age=paths", labour], **settings)
    popdb.run("synthetic", name="plain", indicators=labour, **settings)
    gaps = popdb.sql(
        "SELECT variable, count(*) AS cells, max(abs(parts - value) / (1 + abs(value))) AS gap "
        "FROM (SELECT variable, year, sex, coalesce(age, -1) AS age, path, sum(value) AS parts "
        "      FROM group_paths GROUP BY ALL) "
        "JOIN (SELECT * REPLACE (coalesce(age, -1) AS age) FROM paths WHERE run = 'synthetic') "
        "USING (variable, year, sex, age, path) "
        "WHERE variable <> 'participation_rate' GROUP BY ALL ORDER BY variable",
        db=db,
    )
    assert gaps["cells"].tolist() == [6 * 3 * 70 * ages for ages in (1, 1, 102, 1, 102)]
    assert gaps["gap"].max() < 1e-6  # Populations by age are stored in single precision.
    rows = popdb.sql("SELECT count(*) AS n FROM forecasts GROUP BY run", db=db)["n"]
    assert rows[0] == rows[1]


def test_the_synthetic_regions_risks_are_recovered(db):
    popdb.run("synthetic", indicators="groups", paths=1, end=2025, db=db)
    mortality = parameter(db, "synthetic", "relative_mortality").reshape(3, 2, 101)[..., 60:95]
    risks = mortality.mean(axis=(1, 2))
    assert risks / risks[1] == approx(np.array([0.88, 0.97, 1.12]) / 0.97, rel=0.03)


def test_a_small_group_gets_its_level_and_not_its_noise():
    exposure = np.array([1e6, 300])[:, None, None] * np.ones((2, 101, 1))
    rates = 1e-4 * np.exp(0.08 * AGES)[:, None] * np.array([1, 1.5])[:, None, None]
    risk = relative_risk(np.random.default_rng(1).poisson(rates * exposure), exposure, 3)
    assert risk[1] == approx(1.5, rel=0.35)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ({}, "", "has no groups"),
        ({"a": [series("population", {2005: 1})]}, "", "no population up to the start"),
        ({"a": [people(1), fertility({1999: 0.1})], "b": [people(1)]}, "", "b has no fertility_"),
        ({"a": [people(1)], "b": [people(1)]}, ":mortality={c:2}", "'c'.* has a, b"),
        ({"a": [people(1)], "b": [people(np.nan)]}, "", "b .* females aged 30"),
    ],
)
def test_mistakes_are_refused(db, groups, options, message):
    village(db, at({30: 2}), groups=groups)
    with pytest.raises(PopdbError, match=message):
        project(db, f"groups{options}")


@pytest.mark.slow
def test_new_zealands_regions_split_as_they_did_in_the_next_year(db):
    folder = shared("data/regions/new-zealand")
    for file, options in {
        "rc13_pop9616_rnd.csv": {"date": "31-december"},
        "rc13_dths9716_rr3.csv": {"variable": "deaths"},
        "rc13_bths9716_rr3.csv": {"variable": "births"},
        "rc13_pltmig_9716.zip": {"sum": "citizenship"},
    }.items():
        popdb.import_("NZL", folder / file, group="rc13", db=db, **options)
    popdb.run("NZL", start=2012, end=2017, paths=50, indicators="groups", db=db)
    for variable, year, tolerance in (("births", 2012, 0.08), ("deaths", 2012, 0.12)):
        observed = popdb.sql(
            "SELECT sum(value) AS n FROM group_observations WHERE dataset = 'NZL' "
            "AND variable = ? AND year = ? GROUP BY group_name ORDER BY group_name",
            *(variable, year),
            db=db,
        )["n"].to_numpy()[:16]
        split = np.array(by_group(db, variable, year, run="NZL"))[:16]
        assert split / split.sum() == approx(observed / observed.sum(), rel=tolerance)
