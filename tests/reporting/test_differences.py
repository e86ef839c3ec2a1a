import numpy as np
import pytest

import popdb
from helpers import command, paths, store, table
from popdb.plugin.long_values import shortened

SETTINGS = {"end": 2032, "paths": 50, "diagnostics": False}
MODELS = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
ARRIVAL = "net-ar+shock:add={2028:1000}"


@pytest.fixture(scope="module")
def runs(tmp_path_factory, synthetic):
    db = tmp_path_factory.mktemp("differences") / "popdb.duckdb"
    store(db, synthetic)
    for name, changes in {
        "base": {},
        "high": {"fertility": "lee+shock:factor={2026+:1.1}"},
    }.items():
        popdb.run("synthetic", name=name, db=db, **SETTINGS | MODELS | changes)
    return db


def differences(db, *runs, **options):
    return popdb.compare(*runs, part="differences", db=db, **options)


@pytest.mark.parametrize("age", [None, 3])
def test_they_are_those_of_the_kept_paths(runs, age):
    asked = {"variables": "population", "years": [2026, 2032], "age": age, "interval": 90}
    first, last = differences(runs, "base", "high", **asked).to_dict("records")
    high, base = (paths(runs, run, "population", age=age).loc[2032] for run in ("high", "base"))
    found = [last[name] for name in ("lower_90", "median", "upper_90")]
    np.testing.assert_allclose(found, np.quantile(high - base, [0.05, 0.5, 0.95]), rtol=1e-5)
    assert (last["chance_positive"], last["paths"], last["shared"]) == (1, 50, "all")
    assert (first["upper_90"], first["chance_positive"], first["chance_negative"]) == (0, 0, 0)


def test_the_67_per_cent_interval_is_that_of_two_thirds_as_stored(runs):
    asked = {"variables": "population", "years": 2032, "interval": 67}
    (row,) = differences(runs, "base", "high", **asked).to_dict("records")
    high, base = (paths(runs, run, "population").loc[2032] for run in ("high", "base"))
    expected = np.quantile(high - base, [1 / 6, 5 / 6])
    np.testing.assert_allclose([row["lower_67"], row["upper_67"]], expected, rtol=1e-5)


@pytest.mark.slow
def test_a_grid_is_simulated_again(runs):
    models = MODELS | {"migration": ["net-ar", ARRIVAL]}
    popdb.run("synthetic", name="grid", db=runs, **SETTINGS | models)
    rows = table(runs, "compare", "grid", "--part", "differences", "--variable", "net_migration",
                 "--year", 2028)  # fmt: skip
    assert rows[["lower_80", "upper_80"]].to_numpy() == pytest.approx(1000)
    assert "add --part differences" in command(runs, "compare", "grid").stdout


@pytest.mark.slow
def test_the_command_shows_them_and_says_where_there_are_none(runs, caplog):
    popdb.run("synthetic", name="seeded", seed=2, db=runs, **SETTINGS | MODELS)
    result = command(runs, "compare", "base", "high", "seeded", "--variable", "births")
    assert "Each run less base, path by path" in result.stdout and "100%" in result.stdout
    assert "their seeds are 2 and 1. Run it again with --seed 1" in result.stderr + caplog.text
    rows = differences(runs, "base", "seeded")
    assert set(rows["shared"]) == {"none"} and rows["median"].isna().all()


@pytest.mark.slow
def test_another_model_shares_only_part(runs):
    popdb.run("synthetic", name="unlike", db=runs, **SETTINGS | MODELS | {"fertility": "gamma"})
    rows = differences(runs, "base", "unlike")
    assert set(rows["shared"]) == {"part"} and "tfr correlate at only" in rows["reason"][0]


def test_refusals(runs):
    with pytest.raises(popdb.PopdbError, match="takes two runs"):
        differences(runs, "base")
    with pytest.raises(popdb.PopdbError, match="have only quantiles"):
        differences(runs, "base", "high", variables="death_rate", age=70)


@pytest.mark.slow
def test_sets(stored_set):
    assert "not sums of the same" in differences(stored_set, "w/total", "closed/total")["reason"][0]
    assert "each dataset has its own" in differences(stored_set, "w/north", "w/south")["reason"][0]
    assert set(differences(stored_set, "w/north", "closed/north")["shared"]) == {"part"}


@pytest.mark.slow
def test_a_region(stored_regions):
    (row,) = differences(
        stored_regions, "g", group="coast", variables="net_migration", years=2033
    ).to_dict("records")
    means = popdb.sql(
        "SELECT mean FROM group_forecasts JOIN runs USING (run_id) WHERE grid = 'g' AND year = 2033"
        " AND group_name = 'coast' AND variable = 'net_migration' AND sex = 'total'"
        " ORDER BY run_id",
        db=stored_regions,
    )["mean"]
    assert row["mean"] == pytest.approx(means[1] - means[0]) and row["mean"] != 0


@pytest.mark.slow
def test_long_values_are_counted(db):
    for name, amount in (("a", 100), ("b", 200)):
        rows = ",".join(f"[male,70,1,{amount + n}]" for n in range(300))
        fund = {"indicators": f"portfolio:members=[{rows}]", "mortality": "frozen"}
        popdb.run("synthetic", name=name, only="mortality", end=2026, paths=2, db=db, **fund)
    stored = popdb.sql("SELECT DISTINCT indicator FROM variables WHERE indicator NOT NULL", db=db)
    for shown in (
        popdb.compare("a", "b", part="options", db=db)["indicators"],
        stored["indicator"],
    ):
        assert shown.nunique() == 2
        assert shown.str.contains(r"members=300 rows \(\w{8}\)").all()


def test_only_long_lists_are_shortened():
    assert shortened(f"x:a={list(range(500))},b=[1,2]").startswith("x:a=500 values (")
    short = 'x:a=[1,2],b="' + "[1," * 99 + ']"'
    assert shortened(short) == short
