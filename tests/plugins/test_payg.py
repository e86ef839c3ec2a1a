from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import ROOT, forecast, notes, paths
from popdb_plugins.indicators.payg.retirement import balancing_shift, members

AGES = np.arange(101)


def by_age(year, **columns):
    rows = [pd.DataFrame({"year": year, "sex": s, "age": AGES, **columns}) for s in popdb.SEXES]
    return pd.concat(rows)


@pytest.fixture
def town(db):
    """Of each sex, 50 at every age below 20 and 100 at ages 20-79. Nobody dies, moves or is born.

    So each sex has 4,500 aged 20-64 and 1,500 older in 2020, and 4,250 and 2,000 in 2025.
    """
    people = np.select([AGES < 20, AGES < 80], [50, 100], 0)
    by_age(2020, population=people).to_csv("people.csv", index=False)
    by_age(2019, death_rate=1.0 * (AGES == 100)).to_csv("deaths.csv", index=False)
    births = pd.DataFrame({"year": 2019, "age": range(15, 50), "fertility_rate": 0})
    births.to_csv("births.csv", index=False)
    popdb.import_("town", "people.csv", "deaths.csv", "births.csv", db=db)

    def run(*policies, **settings):
        still = {"mortality": "frozen", "fertility": "frozen", "migration": "none"}
        popdb.run("town", end=2025, paths=1, indicators=policies, db=db, **still, **settings)
        return lambda variable, sex="total": forecast(db, "town", variable, sex)["median"]

    return run


def test_a_case_worked_by_hand(town):
    value = town("payg:rate=0.18,benefit=1000,subsidy=0.25")
    growth = (2000 / 4250) / (1500 / 4500)
    assert value("pensioner_ratio")[[2020, 2025]].tolist() == pytest.approx([1 / 3, 2000 / 4250])
    assert value("contribution_rate")[[2020, 2025]].tolist() == pytest.approx([0.18, 0.18 * growth])
    assert value("benefit_level")[[2020, 2025]].tolist() == pytest.approx([1, 1 / growth])
    assert value("benefit")[2025] == pytest.approx(1000 / growth)
    # (2000 - 100 d) / (4250 + 100 d) = 1 / 3 at d = 4.375.
    assert value("retirement_age_needed")[[2020, 2025]].tolist() == pytest.approx([65, 69.375])


def test_policies_by_hand_on_the_same_paths(town):
    value = town(
        "payg:label=later,retirement_age={2020:65,2030:68}",
        "payg:label=subsidy,subsidy={2020:0.25,2025:0.4}",
        "payg:label=sexes,entry_age=22.5,retirement_age={female:{2021:60,2023:62.25},male:65}",
    )
    # At 66.5, 150 of each sex change sides.
    assert value("contribution_rate_later")[2025] == pytest.approx(0.2 * 3 * 1850 / 4400)
    assert value("retirement_age_needed_later")[2025] == pytest.approx(69.375)
    assert value("contribution_rate_subsidy")[2025] == pytest.approx(0.2 * 3 * 2000 / 4250 * 0.8)
    # The subsidy pays for 1 / 3 / 0.8 pensioners a contributor.
    assert value("retirement_age_needed_subsidy")[2025] == pytest.approx(65 + 2750 / 1700)
    base, pensioners, contributors = (2000 + 1500) / (3750 + 4250), 2275 + 2000, 3850 + 4125
    assert value("benefit_level_sexes")[2025] == pytest.approx(base * contributors / pensioners)
    shift = (pensioners - base * contributors) / (200 * (1 + base))
    assert value("retirement_age_needed_sexes", "female")[2025] == pytest.approx(62.25 + shift)
    assert value("retirement_age_needed_sexes", "male")[2025] == pytest.approx(65 + shift)


def test_profiles_of_another_dataset_by_hand(town, db):
    rows = ["year,age,employed,covered", "2020,0-39,50,0", "2020,40+,80,0.9"]
    rows += ["2030,0-39,70,0", "2030,40+,80,0.9"]
    Path("profiles.csv").write_text("\n".join(rows))
    popdb.import_("shares", "profiles.csv", db=db)
    ratio = town("payg:employment=employed,coverage=covered,data=shares")("pensioner_ratio")
    assert ratio[2020] == pytest.approx(0.9 * 1500 / (0.5 * 2000 + 0.8 * 2500))
    assert ratio[2025] == pytest.approx(0.9 * 2000 / (0.6 * 1750 + 0.8 * 2500))
    assert "assumes employed" in notes(db, "town")


def test_the_age_needed_stops_at_the_open_group_and_says_so(town, db):
    assert town("payg", max_age=67)("retirement_age_needed")[2025] == 67
    assert "stops at the open group 67+" in notes(db, "town")
    with pytest.raises(popdb.PopdbError, match="Raise --max-age"):
        town("payg:retirement_age=67.5", max_age=67)
    with pytest.raises(popdb.PopdbError, match="0 pensioners"):
        town("payg:retirement_age=85")


def test_the_age_needed_restores_the_ratio_on_every_path():
    working, covered = np.random.default_rng(1).uniform(0, 100, (2, 2, 101, 20))
    ages = np.array([61.3, 65.75])
    shifts, found = balancing_shift(working, covered, ages, 18.5, 0.4)
    assert found.all()
    for path, shift in enumerate(shifts):
        contributors, pensioners = members(working, covered, ages + shift, 18.5)
        assert pensioners[path] / contributors[path] == pytest.approx(0.4)


def test_by_default_the_rate_follows_the_old_age_ratio_path_by_path(db):
    popdb.run("synthetic", end=2035, paths=10, indicators="payg", db=db)
    ratio = paths(db, "synthetic", "old_age_ratio")
    rate = paths(db, "synthetic", "contribution_rate")
    np.testing.assert_allclose(rate, 0.2 * ratio / ratio.iloc[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("rate=19.9", "less than 1"),
        ("subsidy=25", "less than 1"),
        ("retirement_age={2030:67}", "year in which a change begins"),
        ("retirement_age={female:63}", "both female and male"),
        ("retirement_age=40,entry_age=45", "above entry_age"),
        ("data=synthetic", "add employment or coverage"),
        ("employment=jobs", "has no jobs"),
    ],
)
def test_mistakes_are_named(db, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        popdb.run("synthetic", paths=2, indicators=f"payg:{options}", db=db)


@pytest.mark.slow
def test_the_german_example(real):
    db = real("DEUTNP", "DEUTW")
    popdb.run(spec=ROOT / "examples/germany-pensions.toml", keep_paths=0, db=db)

    def median(variable, year, *cell):
        return forecast(db, "germany-pensions", variable, *cell)["median"][year]

    assert median("life_expectancy", 2056, "female", 0) == pytest.approx(89.1, abs=0.7)
    assert median("life_expectancy", 2056, "male", 0) == pytest.approx(83.2, abs=0.7)
    assert 73e6 < median("population", 2055) < 78e6
    assert 0.26 < median("contribution_rate", 2040) < 0.32
