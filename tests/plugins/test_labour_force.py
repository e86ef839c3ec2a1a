import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import popdb
from handmade import at, profile, project, series, village
from helpers import forecast, notes, parameter
from popdb import PopdbError
from popdb_plugins.indicators.labour_force.participation import labour_force

STARTS = np.array([0, 16, 18, 20, 25, 35, 55, 65, 75])


def median(db, variable, sex="total", age=None):
    return forecast(db, "village", variable, sex, age)["median"].tolist()


def test_a_village_worked_by_hand(db):
    rates = series("participation", {1999: [[60, 10], [80, 20]]}, ages=[15, 65], ends=[64, 74])
    village(db, at({14: 50, 64: 100, 74: 50}), rates)
    project(db, "labour-force", years=1)
    assert median(db, "labour_force", "female") == approx([60 + 5, 30 + 10])
    assert median(db, "labour_force") == approx([65 + 90, 40 + 60])
    assert median(db, "participation_rate") == approx([155 / 300, 100 / 400])
    assert median(db, "labour_force", age=65) == approx([0, 30])
    assert "per cent" in notes(db, "village")


@given(st.lists(st.floats(0, 1), min_size=18, max_size=18), st.integers(0, 1000))
def test_any_groups_keep_their_rates_and_no_age_leaves_zero_to_one(rates, seed):
    rates = np.reshape(rates, (2, 9)).round(3)
    people = np.random.default_rng(seed).integers(0, 4, (2, 101, 3)) * 100.0
    workers = labour_force(rates, STARTS, people)
    active, all_ = (np.add.reduceat(each, STARTS, axis=1) for each in (workers, people))
    assert active == approx(rates[..., None] * all_, abs=1e-9)
    assert ((workers >= 0) & (workers <= people + 1e-9)).all()


def test_a_smooth_schedule_is_recovered_from_its_groups():
    ages = np.arange(101)
    retiring = 1 + np.exp((ages - 63) / np.array([[2.5], [5]]))
    true = 0.92 / (1 + np.exp((18.5 - ages) / 2.2)) / retiring * (ages >= 16)
    starts = np.array([0, 16, 18, *range(20, 61, 5), 62, 65, 70, 75, 80])
    rates = np.add.reduceat(true, starts, axis=1) / np.diff(starts, append=101)
    assert labour_force(rates, starts, np.ones((2, 101, 1)))[..., 0] == approx(true, abs=0.01)


def test_group_rates_are_kept_in_every_year_and_path(db, synthetic):
    popdb.run("synthetic", indicators="labour-force:by_age=paths", paths=4, end=2050, db=db)
    rates = popdb.sql(
        "SELECT sum(value) FILTER (variable = 'labour_force') / "
        "sum(value) FILTER (variable = 'population') AS rate "
        "FROM paths WHERE sex = 'male' AND age BETWEEN 60 AND 64 GROUP BY year, path",
        db=db,
    )["rate"]
    given = synthetic.series["participation"]
    assert rates.tolist() == approx([given.values[1, given.ages == 60, -1][0]] * 104)
    single = parameter(db, "synthetic", "participation", "male")
    assert (np.diff(single[52:76]) < 0).all()


def test_rates_are_constant_given_or_a_logit_trend(db):
    # The odds of the middle group double every two years: 1/4, 1/2, 1.
    by_year = {1994: [0, 0.2, 1], 1996: [0, 1 / 3, 1], 1998: [0, 0.5, 1], 2002: [0, 0.3, 1]}
    village(db, at({30: 50}), profile("participation", by_year, ages=[0, 20, 60]))
    others = "labour-force:rates=given,label=given", "labour-force:rates=logit,until=2002,label=t"
    project(db, "labour-force", *others, years=3)
    assert median(db, "labour_force") == approx([50] * 4)
    assert median(db, "labour_force_given") == approx([40, 35, 30, 30])
    odds = np.array([2, 2**1.5, 4, 4])
    assert median(db, "labour_force_t") == approx(100 * odds / (1 + odds))


@pytest.mark.parametrize("max_age", [65, 72, 130])
def test_the_open_age_does_not_change_the_first_total(db, synthetic, max_age):
    popdb.run("synthetic", indicators="labour-force", paths=1, end=2025, max_age=max_age, db=db)
    rates = synthetic.series["participation"]
    people = synthetic.series["population"].values[..., -1]
    expected = (np.add.reduceat(people, rates.ages.astype(int), 1) * rates.values[..., -1]).sum()
    assert forecast(db, "synthetic", "labour_force")["median"][2025] == approx(expected)


@pytest.mark.parametrize(
    ("by_year", "options", "message"),
    [
        ({1999: 0.5}, ":rates=logit", "needs two years"),
        ({1998: 0.5, 1999: 0.6}, ":rates=logit,until=1999", "later until="),
        ({1999: 0.5}, ":until=2030", "for rates=logit"),
        ({1999: 0.5, 2001: 50}, ":rates=given", "all of it in per cent"),
        ({1999: 2500}, "", "share of the people"),
    ],
)
def test_mistakes_are_refused(db, by_year, options, message):
    village(db, 1, profile("participation", by_year))
    with pytest.raises(PopdbError, match=message):
        project(db, f"labour-force{options}")
