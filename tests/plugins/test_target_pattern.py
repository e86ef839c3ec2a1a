"""`target:pattern=model`, on models whose age pattern of change is known."""

import numpy as np
import pytest

import popdb
from helpers import COUNTRIES, forecast, notes, parameter
from popdb.demography import life_expectancy
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.adjustments.common.mortality_decline import USUAL_DECLINE

AGES = np.arange(101)
START = np.tile(2e-4 + 2e-5 * np.exp(0.1 * AGES), (2, 1))[..., None]
DECLINE = np.linspace(0.03, 0, 101)[:, None]


class Steady(popdb.MortalityModel):
    """Each age changes at its own steady pace, in an array that is used again."""

    name = "steady"
    pace: float = popdb.option(1, "A factor on the yearly decline.")
    rising: bool = popdb.option(False, "Rates at 30-39 go the other way.")

    def fit(self, history):
        decline = self.pace * DECLINE
        if self.rising:
            decline[30:40] *= -0.2

        def simulate(sim):
            rates = START.copy()
            sim.store(popdb.Parameter("stored", 1))
            for _ in sim.years:
                sim.tally("years", 1, 1)
                yield rates
                rates *= np.exp(-decline)

        return popdb.Fit(history.start - 1, AGES, simulate)


def run(db, model, name="x", **settings):
    popdb.register(Steady)
    settings = {"end": 2045, "paths": 3, "only": "mortality"} | settings
    popdb.run("synthetic", name=name, mortality=model, db=db, **settings)


def women(db, name="x", year=2045):
    query = (
        "FROM forecasts WHERE run = ? AND variable = 'death_rate' AND sex = 'female' AND year = ?"
    )
    return popdb.sql(f"{query} ORDER BY age", name, year, db=db)["median"].to_numpy()


@pytest.mark.parametrize(("pace", "years"), [(1, 70), (1, 5), (1, -30), (-0.3, 10), (-0.3, -20)])
def test_the_rates_are_those_of_the_year_in_which_the_pattern_has_that_level(db, pace, years):
    right = START * np.exp(-DECLINE * years)
    wanted = life_expectancy(right)[0, 0]
    run(db, f"steady:pace={pace}+target:female={{2045:{wanted}}},pattern=model")
    assert women(db) == pytest.approx(right[0, :, 0], rel=1e-4)
    assert parameter(db, "x", "pattern", "female") == pytest.approx(abs(pace) * DECLINE[:, 0])
    assert "usual age pattern" not in notes(db, "x")


@pytest.mark.parametrize(
    "adjustment",
    [
        "target:male={2045:85},pattern=model",
        "blend:towards=(steady:pace=2),life_expectancy=84,year=2060",
    ],
)
def test_looking_ahead_records_nothing(db, adjustment):
    run(db, f"steady+{adjustment}")
    simulated = 1 if adjustment.startswith("target") else 2
    assert len(parameter(db, "x", "stored")) == simulated
    assert f"years: {21 * simulated} of" in notes(db, "x")


def test_ages_whose_rates_rise_are_left_as_the_model_has_them(db):
    run(db, "steady:rising=true", "plain")
    run(db, "steady:rising=true+target:female={2045:87},pattern=model")
    ratio = women(db) / women(db, "plain")
    assert ratio[30:40] == pytest.approx(1)
    assert (ratio[:30] < 0.9).all()
    assert "at ages 30-39 change in the opposite direction" in notes(db, "x")


@pytest.mark.parametrize("model", ["steady:pace=0", "steady:pace=0.001", "frozen"])
@pytest.mark.parametrize("wanted", [70, 93])
def test_a_model_that_hardly_changes_follows_the_usual_pattern(db, model, wanted):
    run(db, model, "plain")
    run(db, f"{model}+target:female={{2045:{wanted}}},pattern=model")
    assert forecast(db, "x", "life_expectancy", "female", 0)["median"][2045] == pytest.approx(
        wanted
    )
    moved = np.log(women(db)[[45, 85, 100]] / women(db, "plain")[[45, 85, 100]])
    assert moved / moved[0] == pytest.approx(np.divide([1.9, 1.5, 0.3], 1.9), abs=0.01)
    assert "usual age pattern" in notes(db, "x")


@pytest.mark.parametrize("wanted", [25, 119])
def test_any_target_is_reached_and_the_spread_stays(db, wanted):
    run(db, "lee-carter", "plain", paths=51)
    run(db, f"lee-carter+target:male={{2045:{wanted}}},pattern=model", paths=51)
    plain, aimed = (forecast(db, n, "life_expectancy", "male", 0) for n in ("plain", "x"))
    assert aimed["median"][2045] == pytest.approx(wanted)
    assert aimed["sd"].to_numpy() == pytest.approx(plain["sd"].to_numpy(), rel=1e-3)
    assert women(db) == pytest.approx(women(db, "plain"), rel=1e-12)


def test_the_pattern_does_not_depend_on_the_runs_end(db):
    model = "auto+target:female={2030:88},pattern=model"
    run(db, model, "short", end=2030, paths=20)
    run(db, model, "long", paths=20)
    assert women(db, "short", 2030) == pytest.approx(women(db, "long", 2030), rel=1e-12)


@pytest.mark.parametrize(
    ("shift", "option", "named"),
    [(3, "", True), (-3, "", True), (0.5, "", False), (3, ",pattern=model", False)],
)
def test_a_large_shift_of_all_ages_alike_names_the_option(db, shift, option, named):
    wanted = life_expectancy(START * np.exp(-DECLINE * 20))[0, 0] + shift
    run(db, f"steady+target:female={{2045:{wanted}}}{option}")
    assert ("up to 3.0 years" in notes(db, "x")) == ("pattern=model" in notes(db, "x")) == named


def test_the_option_is_for_mortality(db):
    with pytest.raises(popdb.PopdbError, match="pattern=model is for mortality"):
        popdb.run("synthetic", fertility="lee+target:tfr={2030:2},pattern=model", db=db)


def test_norways_centenarians_are_those_of_a_faster_drift(real):
    """Lee-Carter with a given drift reaches a higher level along its own pattern by itself."""
    db, settings = real("NOR"), {"paths": 101, "end": 2074, "diagnostics": False}

    def centenarians(name, model):
        popdb.run("NOR", name=name, mortality=model, db=db, **settings)
        return forecast(db, name, "population", "female", 100)["median"][2074]

    centenarians("own drift", "lee-carter")
    drift = 2 * parameter(db, "own drift", "drift", "female", "mortality")[0]
    right = centenarians("faster", f"lee-carter:drift={drift}")
    course = forecast(db, "faster", "life_expectancy", "female", 0)["median"].loc[2030::4]
    model = f"lee-carter+target:female={{{','.join(f'{y}:{e}' for y, e in course.items())}}}"
    assert centenarians("along", f"{model},pattern=model") == pytest.approx(right, rel=0.05)
    assert centenarians("alike", model) > 2 * right


@pytest.mark.slow
def test_the_usual_decline_is_that_of_the_data(real):
    declines = []
    for country in sorted(set(COUNTRIES) - {"CAN", "DEUTNP"}):
        data = load_dataset(Database(real(country)), country)
        (deaths, exposure), (later, at_risk) = (
            [
                data.counts(v, year + np.arange(5), 100).sum(axis=(0, 2))[:100]
                for v in ("deaths", "exposure")
            ]
            for year in (1980, 2010)
        )
        expected = (deaths / exposure * at_risk).reshape(10, 10).sum(axis=1)
        declines.append(100 * np.log(expected / later.reshape(10, 10).sum(axis=1)) / 30)
    assert list(USUAL_DECLINE.values())[:10] == pytest.approx(np.median(declines, 0), abs=0.07)
