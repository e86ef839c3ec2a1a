import numpy as np
import pytest
from pytest import approx

import popdb
from handmade import dataset, project, series, village
from helpers import forecast, parameter, paths, store
from popdb import PopdbError
from popdb_plugins.common.assumptions.time_schedule import log_mix


@pytest.fixture
def two_tables(db):
    """At one rate m for all ages, life expectancy is about 1 / m: 50 and 100 years in 2002."""
    village(db, 100, series("death_rate", {2000: 0.03, 2002: 0.02}))
    store(db, dataset("high", series("death_rate", {2000: 0.02, 2002: 0.01}, ages=range(111))))
    return db


def blend(db, options):
    project(db, mortality=f"table+blend:towards=(table:data=high),{options}")


def test_the_weight_is_that_of_the_closed_form_and_holds_in_every_year(two_tables):
    blend(two_tables, f"life_expectancy={50 * 2**0.5},year=2002")
    assert parameter(two_tables, "village", "weight") == approx([0.5], abs=1e-4)
    rates = forecast(two_tables, "village", "death_rate", "male", 40)["median"]
    assert rates[2000] == approx((0.03 * 0.02) ** 0.5, rel=1e-4)
    reached = forecast(two_tables, "village", "life_expectancy", age=0)["median"]
    assert reached[2002] == approx(50 * 2**0.5, abs=1e-6)


def test_a_target_outside_the_two_needs_leave(two_tables):
    with pytest.raises(PopdbError, match=r"50\.00 to 100\.00 in 2002.*extrapolate=true"):
        blend(two_tables, "life_expectancy=25,year=2002")
    blend(two_tables, "life_expectancy=25,year=2002,extrapolate=true")
    assert parameter(two_tables, "village", "weight") == approx([-1], abs=1e-3)


@pytest.mark.parametrize("options", ["year=2002", "weight=1,life_expectancy=70,year=2002"])
def test_it_takes_a_target_or_a_weight(two_tables, options):
    with pytest.raises(PopdbError, match="or else weight"):
        blend(two_tables, options)


def run(db, name, mortality, end=2040):
    popdb.run(
        "synthetic", name=name, mortality=mortality, only="mortality", end=end, paths=40, db=db
    )
    return paths(db, name, "life_expectancy", "male", 0)


@pytest.mark.parametrize("years", ["", ":years=1980-2015"])
def test_the_median_of_a_stochastic_model_is_met_whatever_the_end(db, years):
    wanted = run(db, "own", f"lee-carter{years}").loc[2040].median().round() - 1.5
    towards = "(frozen:years=2010)" if not years else "table"
    model = f"lee-carter{years}+blend:towards={towards},life_expectancy={wanted},year=2040,sex=male"
    long = run(db, "long", model)
    assert long.loc[2040].median() == approx(wanted, abs=1e-4)
    assert long.loc[2040].std() > 0.05
    assert run(db, "short", model, 2030).equals(long.loc[:2030])


def test_a_model_blended_with_itself_keeps_its_spread(db):
    blended = run(db, "blended", "lee-carter+blend:towards=lee-carter,weight=0.5")
    assert blended.to_numpy() == approx(run(db, "own", "lee-carter").to_numpy())


def test_a_zero_rate_is_mixed_linearly():
    assert log_mix(np.array([0, 1.0, 4]), np.array([2, 4.0, 0]), 0.5) == approx([1, 2, 2])
