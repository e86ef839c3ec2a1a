import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import COUNTRIES, ROOT, forecast, notes, parameter, paths, tidy

AGES = np.arange(101)
CURVE = 1 / (1 + np.exp(11.3 - 0.11 * AGES))
"""Death rates that lie on Kannisto's curve."""


def load(db, years, **columns):
    """The dataset x, from arrays [sex, age, year]."""
    index = pd.MultiIndex.from_product([popdb.SEXES, AGES, years], names=["sex", "age", "year"])
    shape = (2, len(AGES), len(years))
    values = {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
    pd.DataFrame(values, index).to_csv("x.csv")
    popdb.import_("x", "x.csv", db=db)


def run(db, options="", dataset="x", paths=200, **settings):
    model = f"panel-ou:{options}".rstrip(":")
    popdb.run(dataset, name="x", only="mortality", mortality=model, paths=paths, db=db, **settings)
    return lambda name, sex="male": parameter(db, "x", name, sex)


def band(db, sex="male", run="x"):
    """The last year's median life expectancy, and the width of its 95% band."""
    last = forecast(db, run, "life_expectancy", sex, 0).iloc[-1]
    return last["median"], last["upper_95"] - last["lower_95"]


def rates_of(q):
    return q / (1 - q / 2)


@pytest.mark.parametrize("noise", ["keep", "remove"])
def test_it_recovers_known_parameters(db, noise):
    rng, count = np.random.default_rng(1), 400
    r, s = np.array([0.25, 0.5]), np.array([-0.006, -0.004])
    mu, sigma = np.linspace(-0.002, 0.002, 101), np.linspace(0.006, 0.002, 101)
    u = rng.multivariate_normal([0, 0], 0.005**2 * np.array([[1, 0.7], [0.7, 1]]), count).T
    for t in range(1, count):
        u[:, t] += (1 - r) * u[:, t - 1]
    u += (s - u.mean(axis=1))[:, None]
    beta = u[:, None] + (mu - np.median(mu[:90]))[:, None]
    beta = beta + sigma[:, None] * rng.normal(size=beta.shape)
    rates = rates_of(CURVE[:, None] * np.exp(beta.cumsum(axis=-1) - 0.5))
    load(db, range(1625, 2025), deaths=rates * 1e13, exposure=1e13)
    stored = run(db, f"pool=1,years=1625-2024,sampling_noise={noise}", end=2025, paths=1)
    np.testing.assert_allclose(stored("reversion", None), r, atol=0.08)
    np.testing.assert_allclose(stored("mean", None), s, atol=3e-4)
    np.testing.assert_allclose(stored("innovation_sd", None), 0.005, rtol=0.1)
    np.testing.assert_allclose(stored("correlation", None), 0.7, atol=0.07)
    np.testing.assert_allclose(stored("mux")[:90], (mu - np.median(mu[:90]))[:90], atol=0.001)
    np.testing.assert_allclose(stored("sigmax")[:90], sigma[:90], rtol=0.15)


def test_a_steady_decline_goes_on_from_the_middle_of_the_last_table(db):
    years = np.arange(2000, 2020)
    q = CURVE / (1 + CURVE / 2)
    load(db, years, death_rate=rates_of(q[:, None] * np.exp(-0.02 * (years - 2018))))
    stored = run(db, "exclude=2008", end=2030, max_age=115, paths=3)
    np.testing.assert_allclose(stored("ut"), -0.02, atol=1e-6)
    assert len(stored("ut")) == 17 - 4
    np.testing.assert_allclose(stored("explained_variance"), 1, atol=1e-6)
    old = 1 / (1 + np.exp(11.3 - 0.11 * np.array([60, 102, 115])))
    for age, m, pace in zip((60, 102, 115), old, (0.02, 0.01, 0), strict=True):
        expected = rates_of(m / (1 + m / 2) * np.exp(-pace * np.arange(2, 13)))
        found = forecast(db, "x", "death_rate", "male", age)["median"]
        np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_tables_pool_deaths_and_exposure(db, synthetic):
    stored = run(db, dataset="synthetic", end=2025, paths=1)
    deaths, exposure = (synthetic.series[v].values[1, 70, -3:] for v in ("deaths", "exposure"))
    assert stored("qx")[70] == pytest.approx(deaths.sum() / (exposure.sum() + deaths.sum() / 2))


def test_the_spread_of_log_q_is_that_of_the_equations(db):
    options = "parameter_uncertainty=false,sampling_noise=keep,reversion={male:0.4}"
    stored = run(db, options, "synthetic", paths=3000, end=2034, keep_paths=0)
    # The last table is centred on 2023, eleven steps before 2034.
    weights = (1 - 0.6 ** np.arange(1, 12)) / 0.4
    s, last = stored("mean")[0], stored("ut")[-1]
    centre = 11 * (s + stored("mux")[70]) + (last - s) * 0.6 * weights[-1]
    sd = np.sqrt(
        stored("innovation_sd")[0] ** 2 * weights @ weights + 11 * stored("sigmax")[70] ** 2
    )
    m = forecast(db, "x", "death_rate", "male", 70).loc[2034, ["lower_80", "median", "upper_80"]]
    found = np.log(m.astype(float) / (1 + m.astype(float) / 2) / stored("qx")[70])
    np.testing.assert_allclose(found, centre + sd * np.array([-1.2816, 0, 1.2816]), atol=0.08 * sd)


def test_the_sexes_move_together(db):
    stored = run(db, "variant=B.1,parameter_uncertainty=false", "synthetic", paths=500, end=2035)
    women, men = (paths(db, "x", "life_expectancy", sex, 0).loc[2035] for sex in popdb.SEXES)
    assert stored("correlation", None) > 0.3
    assert women.corr(men) == pytest.approx(stored("correlation", None)[0], abs=0.1)


def test_band_widths_are_in_the_papers_order(real):
    db, widths = real("DEUTW"), {}
    for variant, drawn in [("A", 0), ("B.1", 0), ("B.1", 1), ("B.2", 0), ("B.2", 1), ("B.3", 0)]:
        options = f"variant={variant},parameter_uncertainty={drawn},years=1961-2003"
        run(db, options, "DEUTW", start=2004, end=2050, keep_paths=0)
        widths[variant, drawn] = [band(db, sex)[1] for sex in popdb.SEXES]
    assert (np.diff(list(widths.values()), axis=0) > 0).all(), widths


@pytest.mark.parametrize("counts", [True, False])
def test_chance_in_a_small_population_does_not_swamp_a_steady_trend(db, counts):
    years = np.arange(1985, 2025)
    rates = (CURVE + 3e-4)[:, None] * np.exp(-0.015 * (years - 2000))
    exposure = 3000 * np.exp(-CURVE.cumsum())[:, None]
    results = []
    for deaths in (rates * exposure, np.random.default_rng(3).poisson([rates * exposure] * 2)):
        given = {"deaths": deaths, "exposure": exposure}
        load(db, years, **(given if counts else {"death_rate": deaths / exposure}))
        run(db)
        results.append(band(db))
    (truth, _), (median, width) = results
    assert median == pytest.approx(truth, abs=1.5)
    assert width < 7
    assert "is sampling noise" in notes(db, "x")
    run(db, "sampling_noise=keep")
    assert band(db)[1] > 15
    assert "chance will swamp" in notes(db, "x")


def test_all_three_work_on_death_rates_that_end_at_85(db, synthetic):
    rates = tidy(synthetic, "death_rate")
    rates[rates["age"].isin(map(str, range(86)))].to_csv("x.csv", index=False)
    popdb.import_("x", "x.csv", db=db)
    run(db, dataset="synthetic", end=2026)
    full = band(db)[0]
    run(db, end=2026, paths=30, indicators=["cohort-measures", "mortality-bond"])
    assert band(db)[0] == pytest.approx(full, abs=0.5)
    assert forecast(db, "x", "cohort_life_expectancy", "male", 0)["median"][2026] > full + 3
    assert 85 < forecast(db, "x", "bond_price", "male")["median"][2025] < 100
    assert "ages 86 to 100+ are estimated by Kannisto's old-age curve" in notes(db, "x")


def test_lee_carter_stores_the_explained_variance(db, synthetic):
    popdb.run("synthetic", name="x", only="mortality", mortality="lee-carter", paths=1, db=db)
    a, b, k = (parameter(db, "x", name, "male") for name in ("ax", "bx", "kt"))
    observed = synthetic.series["death_rate"].values[1, 70, -40:]
    expected = 1 - np.var(observed - np.exp(a[70] + b[70] * k)) / np.var(observed)
    assert parameter(db, "x", "explained_variance", "male")[70] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("pool=2", "should be odd"),
        ("variant=B.3,reversion={male:0.3}", "fixes r"),
        ("ages=60+", "end between 60 and 99"),
        ("years=2004-2024,exclude=[2007,2011,2015,2019]", "too few consecutive tables"),
    ],
)
def test_mistakes_are_named(db, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, options, "synthetic")


@pytest.mark.parametrize("country", ["NOR", "ISL"])
def test_bands_are_plausible_in_small_countries(real, country):
    db = real(country)
    run(db, dataset=country, keep_paths=0)
    for sex in popdb.SEXES:
        median, width = band(db, sex)
        assert 84 < median < 93
        assert 3 < width < 12


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country_gains_a_plausible_amount(real, country):
    db = real(country)
    run(db, dataset=country, keep_paths=0)
    for sex in popdb.SEXES:
        medians = forecast(db, "x", "life_expectancy", sex, 0)["median"]
        assert 2 < medians.iloc[-1] - medians.iloc[0] < 12


@pytest.mark.slow
def test_the_german_example(real):
    db = real("DEUTW")
    popdb.run(spec=ROOT / "examples/germany-panel.toml", keep_paths=0, db=db)
    for sex, median, narrowest, widest in (("female", 88.3, 3.5, 6), ("male", 82.4, 4.5, 8)):
        low, middle, high = popdb.sql(
            "SELECT value FROM quantiles WHERE run = 'germany-panel' AND year = 2050 AND age = 0 "
            "AND variable = 'life_expectancy' AND sex = ? AND level IN (0.05, 0.5, 0.95) "
            "ORDER BY level",
            sex,
            db=db,
        )["value"]
        assert middle == pytest.approx(median, abs=0.5)
        assert narrowest < high - low < widest
