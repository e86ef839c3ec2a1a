import numpy as np
import pytest

import popdb
from helpers import forecast, parameter, paths
from popdb_plugins.common.assumptions.held_spread import deviations, no_wider


def run(db, name, component, model, count=400):
    only = {} if component == "migration" else {"only": component}
    popdb.run("synthetic", name=name, end=2055, paths=count, db=db, **{component: model}, **only)


def width(frame, level=95):
    return frame[f"upper_{level}"] - frame[f"lower_{level}"]


@pytest.mark.parametrize(
    ("component", "model", "series"),
    [
        ("mortality", "lee-carter", ("life_expectancy", "male", 0)),
        ("fertility", "lee:ar=0.98", ("tfr",)),
        ("migration", "net-ar:ar=0.97", ("net_migration",)),
    ],
)
def test_intervals_stop_growing_and_the_median_goes_on(db, component, model, series):
    run(db, "free", component, model)
    run(db, "held", component, f"{model}+hold:year=2029")
    free, held = (forecast(db, name, *series) for name in ("free", "held"))
    assert paths(db, "held", *series).loc[:2029].equals(paths(db, "free", *series).loc[:2029])
    assert held["median"].to_numpy() == pytest.approx(free["median"].to_numpy(), rel=1e-4)
    assert width(free)[2055] > 1.5 * width(free)[2029]
    for level in (67, 95):
        later = width(held, level).loc[2040:].to_numpy()
        assert later == pytest.approx(width(free, level)[2029], rel=1e-3)


def test_rates_by_age_are_held_too(db):
    run(db, "held", "mortality", "lee-carter+hold:after=5")
    assert parameter(db, "held", "hold_year") == [2029]
    rate = forecast(db, "held", "death_rate", "female", 70)
    relative = width(rate, 80) / rate["median"]
    assert relative[2055] == pytest.approx(relative[2029], rel=0.25)


def test_every_age_is_held_alike(db):
    """The model is almost sure of the oldest ages, which a factor on all ages would undo."""
    run(db, "free", "mortality", "lee-carter")
    run(db, "held", "mortality", "lee-carter+hold:after=5")
    for age in (0, 40, 70, 90, 100):
        free, held = (forecast(db, name, "death_rate", "female", age) for name in ("free", "held"))
        free, held = (np.log(rate["upper_80"] / rate["lower_80"]) for rate in (free, held))
        assert held[2055] / free[2029] == pytest.approx(1.1, abs=0.15)


def test_a_case_worked_by_hand():
    limits = deviations(np.array([7.0, 10, 11, 9, 14]))
    # The lowest is drawn in from -10 to -3; the highest is within its limit of +4, and stays.
    assert list(no_wider(np.array([22.0, 10, 20, 19.5, 23]), limits)) == [21, 17, 20, 19.5, 23]


def test_a_deterministic_model_is_unchanged(db):
    run(db, "free", "fertility", "frozen", 5)
    run(db, "held", "fertility", "frozen+hold:after=1", 5)
    assert paths(db, "held", "tfr").equals(paths(db, "free", "tfr"))


@pytest.mark.parametrize(
    ("options", "message"),
    [("", "either year or after"), (":year=2030,after=3", "either"), (":year=2020", "year=2025")],
)
def test_mistakes_are_named(db, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, "x", "fertility", f"lee+hold{options}")
