import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import forecast, notes, paths, tidy
from popdb.demography import life_table

AGES = np.arange(101)
FORCES = np.array([[0.03, 0.05], [0.04, 0.08]])
"""[sex, path]"""
SURVIVAL = (2 - FORCES) / (2 + FORCES)


class ConstantForce(popdb.MortalityModel):
    """One rate at every age and in every year."""

    name = "constant"

    def fit(self, history):
        rates = np.repeat(FORCES[:, None], len(AGES), axis=1)
        return popdb.Fit(history.start - 1, AGES, lambda sim: (rates for _ in sim.years))


class DeMoivre(popdb.MortalityModel):
    """As many die at each age, and the last before 100."""

    name = "de-moivre"

    def fit(self, history):
        qx = 1 / np.maximum(100 - AGES, 1)
        rates = np.tile((qx / (1 - qx / 2))[:, None], (2, 1, 1))
        return popdb.Fit(history.start - 1, AGES, lambda sim: (rates for _ in sim.years))


def falling_rates(year):
    level = np.outer([1, 1.6], 0.002 + 2e-5 * np.exp(0.1 * AGES))
    return level[..., None] * np.exp(np.array([-0.002, -0.01]) * (year - 2024))


class Falling(popdb.MortalityModel):
    """Two paths, which improve at different paces."""

    name = "falling"

    def fit(self, history):
        return popdb.Fit(history.start - 1, AGES, lambda sim: map(falling_rates, sim.years))


def run(db, mortality, *indicators, dataset="synthetic", **settings):
    settings = {"only": "mortality", "end": 2026, "paths": 2, "name": "x"} | settings
    popdb.run(dataset, mortality=mortality, indicators=indicators, db=db, **settings)


def values(db, variable="annuity", age=65, year=2025):
    """[sex, path]"""
    return np.array([paths(db, "x", variable, sex, age).loc[year] for sex in popdb.SEXES])


def test_a_constant_force_gives_geometric_series(db):
    run(
        db,
        ConstantForce,
        "annuity:ages=[0,65,110]",
        "annuity:interest=0.04,indexation=0.015,deferment=10,label=indexed",
        "annuity:deferment=70,label=late",
        "annuity:interest=0,ratio={male:0.5},label=select",
    )
    step = SURVIVAL / 1.02
    for age in (65, 110):
        np.testing.assert_allclose(values(db, age=age), 1 / (1 - step), 1e-12)
    infant = 1 - life_table(np.repeat(FORCES[:, None], 2, axis=1)).qx[:, 0]
    np.testing.assert_allclose(values(db, age=0), 1 + infant / 1.02 / (1 - step), 1e-12)
    np.testing.assert_allclose(values(db, "annuity_late"), step**70 / (1 - step), 1e-12)
    step = SURVIVAL * 1.015 / 1.04
    np.testing.assert_allclose(values(db, "annuity_indexed"), step**10 / (1 - step), 1e-12)
    np.testing.assert_allclose(values(db, "annuity_select"), 1 / (FORCES * [[1], [0.5]]) + 0.5)


def test_de_moivres_law_gives_its_closed_form(db):
    run(db, DeMoivre, "annuity:interest=0.05")
    certain = (1 - 1.05**-35) / 0.05
    np.testing.assert_allclose(values(db), (1 - certain / 35) / (0.05 / 1.05), 1e-12)


def test_a_yield_curve_discounts_each_payment_at_the_rate_of_its_term(db):
    run(db, ConstantForce, "annuity:interest={1:0.01,11:0.03,101:0.012}")
    terms = np.arange(3000)
    spot = np.clip(0.01 + 0.002 * (terms - 1), 0.01, 0.03) - 0.0002 * np.clip(terms - 11, 0, 90)
    expected = (SURVIVAL[..., None] ** terms * (1 + spot) ** -terms).sum(axis=-1)
    np.testing.assert_allclose(values(db, year=2026), expected, 1e-12)


def test_it_follows_the_cohort_past_the_end_and_the_open_age(db):
    run(db, Falling, "annuity:ages=64-65,ratio={60:0.5,100:1}")
    for year, age in [(2025, 64), (2026, 65)]:
        alive, expected = 1, 0
        for term in range(200):
            reached = min(age + term, 120)
            rates = falling_rates(year + reached - age)[:, min(reached, 100)]
            rates = rates * min(0.5 + (reached - 60) / 80, 1)
            expected += alive / 1.02**term
            alive = alive * (1 - rates / (1 + rates / 2))
        np.testing.assert_allclose(values(db, age=age, year=year), expected, 1e-12)


def test_without_interest_it_is_life_expectancy_and_a_half(db):
    run(db, "frozen", "annuity:interest=0", only=None, fertility="frozen", migration="none")
    np.testing.assert_allclose(values(db), values(db, "life_expectancy") + 0.5, 1e-12)
    assert forecast(db, "x", "annuity", "total", 65).empty


@pytest.mark.parametrize(
    ("indicator", "message"),
    [
        ("annuity:interest=2", "0.02 for 2%"),
        ("annuity:interest={2030:0.02}", "terms of 0 to 150 years"),
        ("annuity:ages=65+", "should end at an age"),
        ("annuity:interest=0,indexation=0.04", "has no limit"),
    ],
)
def test_refusals(db, indicator, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, ConstantForce, indicator)


@pytest.mark.slow
def test_on_part_of_a_table_only_its_sex_and_ages_are_valued(db, synthetic):
    rows = tidy(synthetic, "deaths", "exposure").query("year >= 2020")
    rows = rows[pd.to_numeric(rows["age"], errors="coerce").between(60, 95)]
    popdb.import_("both", rows.groupby(["year", "age"], as_index=False).sum(True), db=db)
    members = "portfolio:members=[[female,65,2,10],[male,65,1,10]]"
    run(db, "frozen", "annuity:interest=0", f"{members},interest=0", dataset="both")
    annuity = forecast(db, "x", "annuity", "total", 65)["median"]
    expectancy = forecast(db, "x", "life_expectancy", "total", 65)["median"]
    np.testing.assert_allclose(annuity, expectancy + 0.5)
    np.testing.assert_allclose(forecast(db, "x", "portfolio_value")["median"], 30 * annuity[2025])
    for indicator in ("annuity:ages=55", members.replace("65", "55")):
        with pytest.raises(popdb.PopdbError, match="begin at age 60, so nobody aged 55"):
            run(db, "frozen", indicator, dataset="both")

    popdb.import_("young", rows[rows["age"].astype(int) < 75], db=db)
    with pytest.raises(popdb.PopdbError, match="end at age 74"):
        run(db, "frozen", "annuity", dataset="young")


def test_a_low_open_age_is_recorded(db):
    run(db, "frozen", "annuity", max_age=80)
    assert "aged 80 and over dies at the rate of the open group" in notes(db, "x")
