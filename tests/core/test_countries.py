"""Whole forecasts on published data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import COUNTRIES, forecast, reference, shared

CLASSIC = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}


def observed(db, code, variable, where="true"):
    query = (
        "SELECT year, sum(value) AS value FROM observations "
        f"WHERE dataset = ? AND variable = ? AND {where} GROUP BY year ORDER BY year"
    )
    return popdb.sql(query, code, variable, db=db).set_index("year")["value"]


@pytest.mark.parametrize(
    "code",
    [pytest.param(c, marks=[pytest.mark.slow] * (c not in ("ISL", "EST"))) for c in COUNTRIES],
)
@pytest.mark.parametrize("models", [{}, CLASSIC], ids=["auto", "classic"])
def test_every_country_is_believable_fifty_years_on(real, code, models):
    db, name = real(code), f"believable-{code}"
    # With a given start, every figure below is the models' and none an observed rate.
    start = int(observed(db, code, "population").index[-1])
    popdb.run(code, name=name, start=start, db=db, **models)
    people = forecast(db, name, "population")
    assert people["median"][start] == pytest.approx(observed(db, code, "population")[start])
    assert 0.6 < people["median"].iloc[-1] / people["median"][start] < 1.7
    assert 1.1 < people["upper_80"].iloc[-1] / people["lower_80"].iloc[-1] < 3.2
    for event in ("births", "deaths"):
        past = observed(db, code, event)
        if start - 1 in past.index:
            assert forecast(db, name, event)["median"][start] == pytest.approx(
                past[start - 1], rel=0.1
            )
    for sex in popdb.SEXES:
        expectancy = forecast(db, name, "life_expectancy", sex, 0)["median"]
        assert 2.5 < expectancy.iloc[-1] - expectancy[start] < 12
    tfr = forecast(db, name, "tfr")
    assert tfr["median"].between(1.1, 2.3).all()
    if not models:
        assert 0.6 < tfr["lower_95"].min() < tfr["upper_95"].max() < 3.2
        assert forecast(db, name, "sex_gap")["median"].min() > 1
        assert (
            4
            < np.ptp(
                forecast(db, name, "life_expectancy", "male", 0).iloc[-1][["lower_80", "upper_80"]]
            )
            < 13
        )
    assert forecast(db, name, "mean_age_at_birth")["median"].between(27, 34).all()


def test_residual_net_migration_matches_the_r_package_demography():
    births = reference("hb_netmigration_total")[["year", "births"]]
    births.to_csv("births.csv", index=False)
    popdb.import_("AUS", shared("data/countries/AUS"), "births.csv")
    ours = popdb.sql("FROM observations WHERE variable = 'net_migration'")
    ours = ours.set_index(["sex", "year", "age"])["value"]
    by_age = reference("hb_netmigration_age").set_index(["sex", "year", "age_end"])
    assert_allclose(ours[by_age.index], by_age["net_migration"], atol=0.001, rtol=0)
    totals = reference("hb_netmigration_total").set_index("year")
    for sex in popdb.SEXES:
        assert_allclose(ours[sex].groupby("year").sum()[totals.index], totals[sex], atol=0.001)


def test_a_territorial_change_is_not_migration(real):
    db = real("JPN")
    okinawa = (
        observed(db, "JPN", "population")[1973]
        - popdb.sql("SELECT sum(value) FROM territorial_changes WHERE dataset = 'JPN'", db=db).iloc[
            0, 0
        ]
    )
    assert okinawa > 900_000
    assert np.abs(observed(db, "JPN", "net_migration").loc[1971:1974]).max() < okinawa / 5
