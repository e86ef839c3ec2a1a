import numpy as np
import pytest

import popdb
from helpers import COUNTRIES, forecast, notes, parameter, reference, store, tidy
from popdb.data.synthetic import synthetic_country


def run(db, model, name="x", dataset="synthetic", **settings):
    settings = {"only": "mortality", "paths": 50, "end": 2040} | settings
    popdb.run(dataset, name=name, mortality=model, db=db, **settings)


def rates(db, name, year):
    """The first path's rates [age] of women, for a run of one path."""
    return popdb.sql(
        "SELECT mean FROM forecasts WHERE run = ? AND variable = 'death_rate' AND sex = 'female' "
        "AND year = ? ORDER BY age",
        name,
        year,
        db=db,
    )["mean"].to_numpy()


@pytest.mark.parametrize("link", ["log", "logit"])
def test_matches_stmomo(real, link):
    db = real("AUS")
    run(db, f"cbd:years=1950-2003,link={link}", "cbd", "AUS", start=2004, end=2005)
    for sex in popdb.SEXES:
        chosen = f"model == 'CBD' and link == '{link}' and sex == '{sex}'"
        k1, k2 = (parameter(db, "cbd", term, sex) for term in ("kt1", "kt2"))
        expected = reference("stmomo_parameters").query(chosen).sort_values(["term", "index"])
        assert np.append(k1, k2) == pytest.approx(expected["value"], abs=1e-5)
        cells = reference("stmomo_fitted").query(chosen)
        odds = np.exp(k1[cells["year"] - 1950] + (cells["age"] - 72) * k2[cells["year"] - 1950])
        fitted = odds if link == "log" else odds / (1 + odds)
        assert fitted.to_numpy() == pytest.approx(cells["fitted"], rel=1e-6)
        deviance = reference("stmomo_summary").query(chosen)["deviance"]
        assert parameter(db, "cbd", "deviance", sex) == pytest.approx(deviance, abs=1e-3)


def test_matches_a_binomial_glm_where_some_ages_have_no_deaths(db):
    import statsmodels.api as sm

    town = synthetic_country("town", size=10_000)
    store(db, town)
    run(db, "cbd:sampling_noise=keep", dataset="town")
    deaths, exposure = (town.series[name].values[0, 55:90, -1] for name in ("deaths", "exposure"))
    assert (deaths == 0).any()
    outcomes = np.column_stack([deaths, exposure - deaths / 2])
    glm = sm.GLM(outcomes, sm.add_constant(np.arange(-17, 18)), sm.families.Binomial()).fit()
    found = [parameter(db, "x", term, "female")[-1] for term in ("kt1", "kt2")]
    assert found == pytest.approx(glm.params, abs=1e-6)


def test_the_model_below_gives_way_to_the_line(db):
    run(db, "cbd:jump_off=fitted,below=(frozen)", paths=1)
    run(db, "frozen", "frozen", paths=1)
    joined, frozen = rates(db, "x", 2040), rates(db, "frozen", 2040)
    assert joined[:45] == pytest.approx(frozen[:45])
    q = joined[55:100] / (1 + joined[55:100] / 2)
    line = np.polynomial.Polynomial.fit(np.arange(55, 100), np.log(q / (1 - q)), 1)
    on_line = 1 / (0.5 + np.exp(-line(np.arange(100))))
    assert joined[55:100] == pytest.approx(on_line[55:], rel=1e-5)
    share = np.log(joined[45:55] / frozen[45:55]) / np.log(on_line[45:55] / frozen[45:55])
    assert (np.diff(share) > 0).all()
    assert share[0] < 0.05 and share[-1] > 0.95


def test_the_forecast_has_the_variance_of_a_random_walk(db):
    run(db, "cbd:link=log,jump_off=fitted", paths=4000, end=2044)
    level = parameter(db, "x", "kt1", "male")
    stored = popdb.sql(
        "SELECT parameter, value FROM parameters WHERE term = 'kt1' AND sex = 'male'", db=db
    ).set_index("parameter")["value"]
    drift, se, sd = stored[["drift", "drift_se", "innovation_sd"]]
    at_mean_age = np.log(
        forecast(db, "x", "death_rate", "male", 72).loc[2044, ["median", "upper_80"]].astype(float)
    )
    spread = np.sqrt(20 * sd**2 + 400 * se**2)
    assert at_mean_age["median"] == pytest.approx(level[-1] + 20 * drift, abs=0.08 * spread)
    assert np.ptp(at_mean_age) == pytest.approx(1.2816 * spread, rel=0.08)


def test_sampling_noise_is_not_taken_for_lasting_shocks(db):
    """The two countries have the same true rates, and the larger has next to no noise."""
    found = {}
    for size, noise in ((500_000_000, "keep"), (200_000, "keep"), (200_000, "remove")):
        store(db, synthetic_country("country", size=size))
        run(db, f"cbd:sampling_noise={noise},below=(frozen)", dataset="country", end=2025)
        found[size, noise] = parameter(db, "x", "innovation_sd").reshape(2, 2).mean(axis=1)
    truth = found[500_000_000, "keep"]
    assert found[200_000, "remove"][0] == pytest.approx(truth[0], rel=0.4)
    assert (found[200_000, "keep"] > 2 * truth).all()
    assert found[200_000, "remove"][1] < found[200_000, "keep"][1] / 4


def test_rates_alone_give_nearly_the_same_lines(db, synthetic):
    tidy(synthetic, "death_rate").to_csv("rates.csv", index=False)
    popdb.import_("rates", "rates.csv", db=db)
    run(db, "cbd", "counts")
    run(db, "cbd", "rates", "rates")
    assert parameter(db, "rates", "kt1") == pytest.approx(parameter(db, "counts", "kt1"), abs=0.04)
    assert "fitted by least squares" in notes(db, "rates")


def test_the_open_age_does_not_change_life_expectancy(db):
    found = []
    for max_age in (65, 130):
        run(db, "cbd:below=(frozen)", max_age=max_age)
        found.append(forecast(db, "x", "life_expectancy", "female", 0)["mean"].to_numpy())
    assert found[0] == pytest.approx(found[1], abs=0.01)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("cbd:ages=60+", "ages should be 5 or more"),
        ("cbd:ages=70-89", "Raise --max-age to 70"),
        ("cbd:years=1980-2010,below=(lee-carter:years=1980-2020)", "ends in 2020, after"),
    ],
)
def test_mistakes(db, model, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, model, max_age=65)


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country(real, country):
    db = real(country)
    popdb.run(country, name="cbd", mortality="cbd", paths=100, db=db)
    e0 = forecast(db, "cbd", "life_expectancy", age=0)["median"]
    assert 74 < e0.iloc[0] < e0.iloc[-1] < 97
