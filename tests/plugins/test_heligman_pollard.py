import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import COUNTRIES, ROOT, forecast, notes, parameter, paths, reference, shared, store
from popdb.data.synthetic import synthetic_country
from popdb_plugins.mortality.heligman_pollard.parameter_series import nearest

X = np.arange(100)
TRUE = dict(A=6e-4, B=0.02, C=0.1, D=8e-4, E=9, F=21, G=3e-5, H=1.1)  # noqa: C408


def formula(p, form="odds", x=X):
    young = p["A"] ** ((x + p["B"]) ** p["C"])
    young += (x > 0) * p["D"] * np.exp(-p["E"] * np.log(np.maximum(x, 1) / p["F"]) ** 2)
    old = p["G"] * p["H"] ** x
    if form == "odds":
        return (young + old) / (1 + young + old)
    return young + (old if form == "gompertz" else old / (1 + old))


def run(db, options="", dataset="synthetic", name="x", **settings):
    model = f"heligman-pollard:{options}".rstrip(":")
    settings = {"paths": 20, **settings}
    popdb.run(dataset, name=name, only="mortality", mortality=model, db=db, **settings)


def stored(db, name, sex, year):
    rows = popdb.sql(
        "FROM parameters WHERE run = ? AND sex = ? AND year = ?", name, sex, year, db=db
    )
    return dict(zip(rows.parameter, rows.value, strict=True))


def import_curves(db, forms=("odds", "odds"), edit=lambda year, q: q, **changes):
    """Rates alone for 2000-2011, with G falling by 2% a year."""
    rows = []
    for sex, form in zip(popdb.SEXES, forms, strict=True):
        for year in range(2000, 2012):
            q = formula({**TRUE, **changes, "G": 3e-5 * 0.98 ** (year - 2000)}, form)
            q = edit(year, np.where(q < 1, q, 0.005))
            rows += [(year, sex, age, m) for age, m in enumerate(q / (1 - q / 2))]
            rows.append((year, sex, "100+", 0.5))
    pd.DataFrame(rows, columns=["year", "sex", "age", "death_rate"]).to_csv("m.csv", index=False)
    popdb.import_("made", "m.csv", db=db)


@pytest.mark.parametrize("objective", ["LF2", "poissonL"])
@pytest.mark.parametrize("year", [1950, 2000, 2020])
def test_losses_are_no_higher_than_those_of_mortality_laws(real, year, objective):
    db, name, first = real("AUS"), f"hp-{year}-{objective}", min(year, 2011)
    loss = "" if objective == "LF2" else ",loss=poisson,describes=m"
    run(db, f"years={first}-{first + 9}{loss}", "AUS", name, start=first + 10, end=first + 11)
    rows = reference("laws_parameters").query(
        "law == 'HP' & year == @year & objective == @objective"
    )
    assert len(rows) == 2
    for row in rows.itertuples():
        ours = stored(db, name, row.sex, year)
        deaths, exposure = (
            popdb.sql(
                "FROM observations WHERE dataset = 'AUS' AND variable = ? AND sex = ? AND year = ? "
                "AND age < 100 ORDER BY age",
                *(variable, row.sex, year),
                db=db,
            ).value.to_numpy()
            for variable in ("deaths", "exposure")
        )
        fitted = formula(ours)
        reached = (exposure * fitted - deaths * np.log(fitted)).sum()
        if objective == "LF2":
            reached = (np.log(fitted * (exposure + deaths / 2) / deaths) ** 2).sum()
            assert ours["loss"] == pytest.approx(reached)
        assert 14.99 < ours["F"] < 35.01
        if row.regular:
            assert reached <= row.loss * (1 + 1e-6)
            assert [ours[p] for p in TRUE] == pytest.approx([getattr(row, p) for p in TRUE], 0.02)


def test_the_odds_form_is_recovered_and_its_trend_continued(db):
    import_curves(db)
    run(db, "method=direct,trend=free", "made", end=2031)
    assert {p: stored(db, "x", "male", 2000)[p] for p in TRUE} == pytest.approx(TRUE, rel=1e-4)
    q = formula({**TRUE, "G": 3e-5 * 0.98**31})[80]
    later = forecast(db, "x", "death_rate", "male", 80)["median"][2031]
    assert later == pytest.approx(q / (1 - q / 2), rel=1e-3)


def test_the_reports_forms_have_a_rule_for_age_0(db):
    import_curves(db, ("gompertz", "logistic"), B=0)
    run(db, "form=report,ages=1-97,loss=relative,spread={female:9}", "made", end=2013)
    for sex in popdb.SEXES:
        ours = stored(db, "x", sex, 2000)
        assert {p: ours[p] for p in TRUE} == pytest.approx({**TRUE, "B": 0}, rel=1e-4)
        assert ours["infant"] == pytest.approx(0.005)
        infants = forecast(db, "x", "death_rate", sex, 0)["median"][2012]
        assert infants == pytest.approx(0.005, rel=0.03)


def test_a_moving_average_cancels_age_heaping(db):
    heaping = np.where((X > 30) & (X < 91), np.resize([1.4, 0.8, 0.8], 100), 1)
    import_curves(db, edit=lambda year, q: q * heaping)
    run(db, "average=3", "made", "smooth", end=2013)
    run(db, "", "made", "rough", end=2013)
    assert parameter(db, "smooth", "loss").max() < 0.05 * parameter(db, "rough", "loss").min()


def test_a_year_of_war_is_recorded_as_a_poor_fit(db):
    import_curves(db, edit=lambda year, q: q * (1 + 9 * (year == 2004) * (abs(X - 48) < 6)))
    run(db, "", "made", end=2013)
    assert "the male curve fits poorly in 2004 " in notes(db, "x")
    assert list(np.flatnonzero(parameter(db, "x", "poor_fit", "male"))) == [4]


def test_targets_are_met_and_the_sexes_move_together(db):
    run(db, "female={2035:86,2045:90},male={2045:81}", end=2045, paths=1000)
    women, men = (paths(db, "x", "life_expectancy", sex, 0) for sex in popdb.SEXES)
    medians = [women.loc[2035].median(), women.loc[2045].median(), men.loc[2045].median()]
    assert medians == pytest.approx([86, 90, 81], abs=0.15)
    first = np.log([women.loc[2025], men.loc[2025]])
    assert np.corrcoef(first)[0, 1] == pytest.approx(parameter(db, "x", "e0_correlation")[0], 0.1)
    assert first.std(axis=1) == pytest.approx(parameter(db, "x", "e0_innovation_sd"), rel=0.1)


def test_direct_use_is_aimed_too(db):
    run(db, "method=direct,male={2035:83},girls_below_boys=true", end=2035, paths=300)
    median = forecast(db, "x", "life_expectancy", "male", 0)["median"][2035]
    assert median == pytest.approx(83, abs=0.3)
    girls, boys = (forecast(db, "x", "death_rate", sex, 8)["upper_95"] for sex in popdb.SEXES)
    assert (girls <= boys).all()


def test_the_interval_is_held_at_max_width(db):
    run(db, "max_width=1.5", end=2040, paths=1000)
    last = forecast(db, "x", "life_expectancy", "male", 0).loc[2040]
    assert last.upper_95 - last.lower_95 == pytest.approx(1.5, rel=0.12)
    assert "held at 1.5 years" in notes(db, "x")


def test_the_open_age_does_not_change_life_expectancy(db):
    store(db, synthetic_country("town", size=300_000))
    for age in (65, 130):
        options = "years=2010-2024,exclude=2022-2023,sampling_noise=keep"
        run(db, options, "town", f"to{age}", end=2027, max_age=age)
    low, high = (forecast(db, name, "life_expectancy", "male", 0) for name in ("to65", "to130"))
    assert low["median"].to_numpy() == pytest.approx(high["median"].to_numpy(), abs=0.01)
    assert "negative-binomial" in notes(db, "to65")


def test_the_nearest_pattern_is_matched():
    assert list(nearest(np.array([83.0, 80, 81]), np.array([70, 80.6, 82.1, 99]))) == [1, 2, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("female={2020:84}", "from 2025 on"),
        ("ages=50-99", "from childhood"),
        ("average=2", "odd"),
        ("loss=poisson,average=3", "Remove average"),
    ],
)
def test_mistakes_are_named(db, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        run(db, options)


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_country_is_believable(real, country):
    db, name = real(country), f"hp-{country}"
    run(db, dataset=country, name=name, paths=300)
    for sex in popdb.SEXES:
        e0 = forecast(db, name, "life_expectancy", sex, 0)
        assert 2 < e0["median"].iloc[-1] - e0["median"].iloc[0] < 12
        assert 65 < e0.lower_95.iloc[-1] < e0.upper_95.iloc[-1] < 105


@pytest.mark.slow
def test_the_norway_example(real):
    db = real("NOR")
    popdb.run(spec=ROOT / "examples/norway.toml", db=db)
    assert parameter(db, "norway", "tfr")[-1] == pytest.approx(1.86, abs=0.005)
    assert parameter(db, "norway", "mean_age")[-1] == pytest.approx(28.8, abs=0.1)
    for sex, target in zip(popdb.SEXES, (84.5, 80), strict=True):
        e0 = forecast(db, "norway", "life_expectancy", sex, 0).loc[2050]
        assert e0["median"] == pytest.approx(target, abs=0.3)
        assert 8 < e0.upper_95 - e0.lower_95 < 15
    people = forecast(db, "norway", "population").loc[2050]
    assert 4.4e6 < people["median"] < 5.5e6
    assert 2.8e6 < people.upper_95 - people.lower_95 < 5.4e6
    assert forecast(db, "norway", "net_migration")["median"].to_numpy() == pytest.approx(1e4, 0.01)


@pytest.mark.slow
def test_a_hump_that_goes_on_growing_is_noted(db):
    popdb.import_("ZAF", shared("data/world/countries/ZAF"), db=db)
    settings = {"only": "mortality", "mortality": "heligman-pollard", "paths": 20, "db": db}
    popdb.run("ZAF", start=2008, **settings)
    popdb.run("synthetic", **settings)
    assert "rise by half or more" in notes(db, "ZAF")
    assert "rise by half or more" not in notes(db, "synthetic")
