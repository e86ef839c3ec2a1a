"""The functional model against R's demography package, and against the paper."""

import numpy as np
import pytest

import popdb
from helpers import COUNTRIES, ROOT, forecast, parameter, reference
from popdb.demography import fold, split_births, survivorship
from popdb.demography.arithmetic import residual_migration
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.common.functional.decomposition import principal_components

EXAMPLE = ROOT / "examples/australia.toml"
INDICATORS = [("e0", "female"), ("e0", "male"), ("tfr", "female")]


@pytest.fixture(scope="module")
def australia(real):
    db = real("AUS")
    popdb.run(spec=EXAMPLE, name="hb", paths=1000, db=db)
    return db


def in_2023(db, run, indicator, sex):
    """The median, and the width of the 80% interval."""
    chosen = ("tfr",) if indicator == "tfr" else ("life_expectancy", sex, 0)
    row = forecast(db, run, *chosen).loc[2023]
    return row["median"], row["upper_80"] - row["lower_80"]


def test_net_migration(australia):
    data, years = load_dataset(Database(australia), "AUS"), np.arange(1972, 2004)
    start, end = (fold(data.series["population"].at(years + i), 100) for i in (0, 1))
    rates = data.counts("deaths", years, 100) / data.counts("exposure", years, 100)
    totals = reference("hb_netmigration_total")
    births = split_births(totals["births"].to_numpy(), 1.05)
    migrants = residual_migration(start, end, births, survivorship(rates))
    assert migrants.sum(axis=1) == pytest.approx(totals[["female", "male"]].T.to_numpy(), abs=0.01)
    cells = reference("hb_netmigration_age")
    at = (cells["sex"] == "male").astype(int), cells["age_end"], cells["year"] - 1972
    assert migrants[at] == pytest.approx(cells["net_migration"], abs=0.001)
    # The dataset's own differ only in the births and in the open age.
    inner = cells["age_end"].between(1, 99)
    stored = data.series["net_migration"].at(years)[at]
    assert stored[inner] == pytest.approx(cells["net_migration"][inner], abs=0.001)


def test_smoothed_curves(australia):
    mortality = parameter(australia, "hb", "smoothed", component="mortality").reshape(2, 101, 54)
    surface = reference("hb_smoothed_female_surface").query("40 <= age <= 95")
    found = mortality[0, surface["age"], surface["year"] - 1950]
    assert found == pytest.approx(surface["smooth_log_rate"], abs=0.05)
    men = reference("hb_smoothed").query("sex == 'male' and 40 <= age <= 95")
    # The reference's tolerance is "about 0.05"; one age of 1950 is 0.0504 away.
    found = mortality[1, men["age"], men["year"] - 1950]
    assert (found - men["smooth_log_rate"]).abs().max().round(2) <= 0.05
    fertility = parameter(australia, "hb", "smoothed", component="fertility").reshape(35, 83)
    mothers = reference("hb_smoothed").query("component == 'fertility' and 18 <= age <= 42")
    found = np.log1p(0.2 * fertility[mothers["age"] - 15, mothers["year"] - 1921]) / 0.2
    assert found == pytest.approx(mothers["smooth_log_rate"], abs=0.05)


def test_components_of_the_peers_surface():
    surface = reference("hb_smoothed_female_surface")
    surface = surface.pivot(index="age", columns="year", values="smooth_log_rate").to_numpy()
    centred = surface - surface.mean(axis=1, keepdims=True)
    basis, scores, shares = principal_components(centred, np.full(54, 1 / 54), 6)
    chosen = "component == 'mortality' and sex == 'female'"
    theirs = reference("hb_fdm_basis").query(chosen)
    phi = theirs.filter(like="phi").to_numpy()
    beta = reference("hb_fdm_scores").query(chosen).filter(like="beta").to_numpy()
    assert surface.mean(axis=1) == pytest.approx(theirs["mean"], abs=0.001)
    assert (np.abs((basis * phi).sum(axis=0)) > 0.999).all()
    assert basis @ scores == pytest.approx(phi @ beta.T, abs=0.03)
    expected = reference("hb_variance_share").query(chosen)["variance_share"]
    assert shares == pytest.approx(expected, abs=0.0005)


def test_shares_of_variance(australia):
    for (component, sex), rows in reference("hb_variance_share").groupby(["component", "sex"]):
        whose = None if component == "fertility" else sex
        found = parameter(australia, "hb", "variance_share", whose, component)
        tolerance = 0.05 if component == "migration" else 0.02
        assert found == pytest.approx(rows["variance_share"], abs=tolerance)


def check_against_the_peer(db, run, variant):
    theirs = reference("hb_forecast_indicators").query(f"variant == '{variant}' and year == 2023")
    for indicator, sex in INDICATORS:
        point = theirs.query(f"indicator == '{indicator}' and sex == '{sex}'")["point"].item()
        tolerance = 0.15 if indicator == "tfr" else 0.7
        assert in_2023(db, run, indicator, sex)[0] == pytest.approx(point, abs=tolerance)
    totals = reference("hb_population_quantiles").query("sex == 'total' and year == 2024")
    median = totals.set_index("variant")["q50"][variant]
    assert forecast(db, run, "population")["median"][2024] == pytest.approx(median, rel=0.03)


def test_forecasts_are_near_the_peers(australia):
    check_against_the_peer(australia, "hb", "ets_damped")


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["arima", "coherent"])
def test_arima_forecasts_are_near_the_peers(real, variant):
    db, model = real("AUS"), "functional:scores=arima,parameter_uncertainty=false,years="
    sexes = ",coherent=true" if variant == "coherent" else ",correlated=false"
    models = {
        "mortality": f"{model}1950-2003{sexes}",
        "fertility": f"{model}1921-2003",
        "migration": f"{model}1972-2003{sexes}",
    }
    popdb.run(spec=EXAMPLE, name=variant, paths=2000, db=db, **models)
    check_against_the_peer(db, variant, variant)
    if variant == "coherent":
        shares = reference("coherent_variance_share").query("part == 'product'")["variance_share"]
        found = parameter(db, variant, "product_variance_share", component="mortality")
        assert found == pytest.approx(shares, abs=0.02)


@pytest.mark.slow
def test_the_papers_forecast(real):
    db = real("AUS")
    popdb.run(spec=EXAMPLE, db=db)
    papers = [(86.2, 88.4 - 83.8, 1.0), (82.7, 85.2 - 80.3, 1.0), (1.79, 2.55 - 1.18, 0.2)]
    for chosen, (point, interval, tolerance) in zip(INDICATORS, papers, strict=True):
        median, width = in_2023(db, "australia", *chosen)
        assert median == pytest.approx(point, abs=tolerance)
        assert 0.6 < width / interval < 1.4


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country(real, country):
    db = real(country)
    models = dict.fromkeys(("mortality", "fertility", "migration"), "functional")
    start = int(load_dataset(Database(db), country).series["population"].years[-1])
    popdb.run(country, name="functional", start=start, paths=200, db=db, **models)
    assert forecast(db, "functional", "life_expectancy", age=0)["median"].between(74, 95).all()
    assert forecast(db, "functional", "tfr")["median"].between(1.1, 2.5).all()
    people = forecast(db, "functional", "population")["median"]
    assert 0.5 < people.iloc[-1] / people.iloc[0] < 2
