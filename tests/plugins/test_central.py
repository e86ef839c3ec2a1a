from itertools import permutations

import numpy as np
import pytest

import popdb
from helpers import forecast, paths
from popdb.demography import life_expectancy, net_migrants
from popdb.testing import checks, trial
from popdb_plugins.adjustments.central import Central
from scenarios import simulated

LEVELS = {
    "mortality": life_expectancy,
    "fertility": lambda rates: rates.sum(axis=0),
    "migration": lambda migrants: net_migrants(migrants).sum(axis=(0, 1)),
}
MODELS = [("mortality", "lee-carter"), ("fertility", "lee"), ("migration", "gross-ar")]


def medians(component, years):
    return np.array([np.median(LEVELS[component](year), axis=-1) for year in years])


@pytest.mark.parametrize(("component", "model"), MODELS)
def test_every_path_has_the_median_level(component, model):
    free, _ = simulated(component, model, trial.SMALL)
    central, _ = simulated(component, f"{model}+central", trial.SMALL)
    assert not np.ptp(central, axis=-1).any()
    np.testing.assert_allclose(medians(component, central), medians(component, free), rtol=1e-6)


def test_a_run_of_one_path_gets_the_median_and_not_that_path():
    central, text = simulated("migration", "rate+central", paths=1)
    many, _ = simulated("migration", "rate", paths=1000)
    np.testing.assert_allclose(medians("migration", central), medians("migration", many))
    assert "the median is that of 1,000 paths" in text


@pytest.mark.slow
def test_three_give_a_projection_that_adds_up_and_two_keep_the_third(db):
    settings = {"end": 2035, "paths": 60, "diagnostics": False, "db": db}
    central = dict.fromkeys(LEVELS, "auto+central")
    popdb.run("synthetic", name="full", **settings)
    popdb.run("synthetic", name="one", **central, **settings)
    popdb.run("synthetic", name="two", **central | {"fertility": "auto"}, **settings)

    spread = "SELECT max((upper_95 - lower_95) / (1 + abs(median))) FROM forecasts WHERE run='one'"
    assert popdb.sql(spread, db=db).iloc[0, 0] < 1e-12
    people, births, deaths, net = (
        forecast(db, "one", variable)["median"].to_numpy()
        for variable in ("population", "births", "deaths", "net_migration")
    )
    np.testing.assert_allclose(np.diff(people), (births - deaths + net)[:-1], atol=1e-5)
    ages = "FROM forecasts WHERE run = 'one' AND variable = 'population' AND sex <> 'total' "
    ages += "AND age IS NOT NULL AND year = 2035"
    assert popdb.sql(ages, db=db)["median"].sum() == pytest.approx(people[-1], rel=1e-12)
    # The default migration reads the population, which is no longer each path's own.
    full = forecast(db, "full", "net_migration")
    assert (np.abs(net - full["median"]) < 0.02 * full["sd"]).all()
    assert paths(db, "two", "tfr").equals(paths(db, "full", "tfr"))
    assert popdb.show("one", db=db).query("variable == 'tfr'")["assumption"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("component", "model"), [*MODELS[:2], ("migration", "net-ar")])
def test_they_compose_in_any_order(component, model):
    steps = ["central", "shock:factor={2027:1.1}", "switch:year=2029,to=(frozen)"]
    ends = [
        medians(component, simulated(component, "+".join([model, *order]), end=2030)[0])
        for order in permutations(steps)
    ]
    for each in ends[1:]:
        np.testing.assert_allclose(each, ends[0], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "expression",
    [
        "lee-carter+switch:year=2026,to=(frozen),join=true+central",
        "lee+shock:add={2026+:-0.2},ages=20-29+central",
        "gross-ar+central+switch:year=2026,to=(rate)+shock:add={2025:2000,2026:-1000}",
    ],
)
def test_together_they_meet_the_contract(expression):
    for check in checks(Central, expression):
        check()


def test_a_backtest_does_not_take_it_for_hindsight(db):
    models = ["frozen+central", "frozen+central+target:tfr={2012:1.7}"]
    settings = {"start": 2010, "horizon": 2, "only": "fertility", "paths": 20, "db": db}
    popdb.backtest("synthetic", name="b", fertility=models, **settings)
    flags = popdb.sql("SELECT assumes FROM backtest_runs ORDER BY length(fertility)", db=db)
    assert flags["assumes"].tolist() == [False, True]
