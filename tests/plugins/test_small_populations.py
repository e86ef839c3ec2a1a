"""What should not matter: the same true rates in a nation, a town and a village."""

import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import popdb
from helpers import forecast, notes, parameter, shared, store
from popdb.data.dataset import Dataset
from popdb.data.synthetic import synthetic_country
from popdb.plugin.model_data import usable_years
from popdb.plugin.registry import registry
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from towns import NATION, START, forecast_of, made_up, published

TOWN, VILLAGE = 40_000, 800
# A table is given, not fitted.
MODELS = [
    (kind, entry.plugin.examples[0] if entry.plugin.name == "mix" else entry.plugin.name)
    for kind in ("mortality", "fertility")
    for entry in registry().entries(kind)
    if entry.installed and entry.plugin.name != "table"
]
LEE_CARTERS = [
    f"lee-carter:jump_off={jump_off},{fit}"
    for jump_off in ("observed", "fitted")
    for fit in (
        "fit=poisson",
        *(f"fit=svd,adjust={x}" for x in ("none", "deaths", "e0", "poisson")),
    )
]


@cache
def undegraded(poor, seed, years, kind, model):
    return forecast_of(made_up(poor, seed).town(NATION, years), kind, model)


def forecast_or_advice(town, kind, model):
    """The model's forecast, or if it refuses, None once the model that it names has worked."""
    try:
        return forecast_of(town, kind, model)
    except popdb.PluginError:
        raise
    except popdb.PopdbError as error:
        (named,) = re.findall(rf"--{kind} ([\w-]+)", str(error))
        assert not model.startswith(("auto", "adaptive", "lee-carter"))
        assert (forecast_of(town, kind, named).median > 0).all()
        return None


def check_close(kind, model, poor, size, years, seed, counts=True):
    """The limits are some three standard errors of what so many deaths or births can tell."""
    found = forecast_or_advice(made_up(poor, seed).town(size, years, seed, counts), kind, model)
    if found is None:
        assert size < 10_000
        return
    whole, chance = undegraded(poor, seed, years, kind, model), (1000 / size) ** 0.5
    if kind == "mortality":
        first, last = np.abs(found.median - whole.median).max(axis=1)
        assert first < 1 + (9 if poor else 6) * chance
        assert last < (6 if poor else 4) + 7 * chance
        assert (found.median[1] >= found.median[0]).all()
        widest = 22 if poor else 13
        if poor and model in ("auto", "learned"):
            # With a whole nation's deaths, its intervals for these countries are up to so wide.
            widest = 27
        assert (found.width < widest + 10 * chance).all()
        assert found.rates.min() > 1e-6 or (size > 100_000 and "nobody will" in found.notes)
    else:
        first, last = np.abs(np.log(found.median / whole.median)).max(axis=1)
        assert first < 0.1 + 0.5 * chance
        assert last < 0.4 + 0.3 * chance
        assert (found.width < 1.5 * whole.width + found.median[0]).all()


@pytest.mark.parametrize(("kind", "model"), MODELS)
@pytest.mark.parametrize(("poor", "size"), [(False, VILLAGE), (True, TOWN)])
def test_a_smaller_population_has_nearly_the_same_forecast(kind, model, poor, size):
    check_close(kind, model, poor, size, years=20, seed=1)


@pytest.mark.parametrize("kind", ["mortality", "fertility"])
@pytest.mark.parametrize("model", ["auto", "frozen", "functional"])
def test_rates_alone_show_how_few_the_events_were(kind, model):
    check_close(kind, model, False, 4000, years=20, seed=1, counts=False)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "model"), MODELS)
def test_every_size_and_length(kind, model):
    designs = product([False, True], [1000, 6000, 56_000, 400_000], [15, 40])
    for seed, (poor, size, years) in enumerate(designs):
        check_close(kind, model, poor, size, years, 10 + seed % 2)


@pytest.mark.parametrize("model", LEE_CARTERS)
def test_every_lee_carter_follows_a_towns_true_rates(model):
    country = made_up(False, 2)
    found, truth = (
        forecast_of(country.town(56_000, 25), "mortality", model),
        country.truth("mortality"),
    )
    assert found.median[0] == pytest.approx(truth[0], abs=1)
    assert ((found.lower_95 < truth) & (truth < found.upper_95)).all()
    assert (found.width < 8).all()
    assert "the rates are graduated" in found.notes
    assert ("fit=svd and adjust give way" in found.notes) == ("svd" in model)


@pytest.mark.parametrize("file", ["crash", "falls"])
@pytest.mark.parametrize("model", ["lee-carter", "lee-carter:fit=svd,adjust=e0", "li-lee"])
def test_the_towns_of_56000(db, file, model):
    popdb.import_("x", shared(f"data/awkward/lee-carter-56000/{file}.csv"), db=db)
    popdb.run("x", name="x", only="mortality", mortality=model, end=2050, paths=300, db=db)
    men = forecast(db, "x", "life_expectancy", "male", 0)
    assert men["median"][[2024, 2049]].tolist() == pytest.approx([77.1, 80.3], abs=0.8)
    assert 75 < men["lower_95"][2049] < men["upper_95"][2049] < 85


def coverage(cases, kind, model):
    """The shares [(80%, 95%), (first year, last year)] of true values within the intervals."""
    inside = []
    for country, town in cases:
        found, truth = forecast_of(town, kind, model), country.truth(kind)
        limits = (found.lower_80, found.upper_80), (found.lower_95, found.upper_95)
        inside.append([(lower < truth) & (truth < upper) for lower, upper in limits])
        assert kind == "fertility" or (found.median[1] > found.median[0]).all()
    return np.mean(inside, axis=(0, 3))


@pytest.mark.slow
@pytest.mark.parametrize("size", [1000, 10_000, 56_000, 500_000])
def test_lee_carters_intervals_cover_the_truth_as_often_as_they_claim(size):
    countries = [made_up(seed % 2 == 1, 100 + seed) for seed in range(80)]
    cases = [(each, each.town(size, 12 + n % 29, n)) for n, each in enumerate(countries)]
    at_80, at_95 = coverage(cases, "mortality", "lee-carter")
    assert at_80 == pytest.approx(0.8, abs=0.13)
    assert (at_95 > 0.87).all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [2000, 56_000])
def test_towns_with_the_rates_of_real_countries(real, size):
    codes = ["ESP", "NLD", "FRATNP", "CAN", "AUT"]
    countries = [published(load_dataset(Database(real(code)), code), 1991) for code in codes]
    cases = [(each, each.town(size, years)) for each in countries for years in (12, 25, 40)]
    for kind, model in ("mortality", "lee-carter"), ("mortality", "auto"), ("fertility", "auto"):
        assert (coverage(cases, kind, model)[1] > 0.8).all(), (kind, model)


def test_a_towns_own_trend_shows_as_its_deaths_grow():
    """Where mortality truly rises, the typical pace gives way."""
    country = made_up(False)
    rising = country.mortality[..., [40]] * np.exp(0.01 * np.arange(-40, 20))
    country = replace(country, mortality=rising)
    village, city = (
        forecast_of(country.town(size, 30), "mortality", "lee-carter")
        for size in (VILLAGE, 400_000)
    )
    assert (np.diff(city.median, axis=0) < -0.5).all()
    assert "keep rising" in city.notes
    weights = [int(re.search(r"(\d+)% of the weight", x.notes)[1]) for x in (village, city)]
    assert weights[0] > 50 > weights[1]


@pytest.mark.parametrize("model", ["auto", "lee-carter"])
def test_a_village_with_years_without_deaths(model):
    country = made_up(False)
    village = country.town(250, 10)
    assert not village.series["deaths"].values.sum(axis=1).all()
    found, truth = forecast_of(village, "mortality", model), country.truth("mortality")
    assert ((found.lower_95 < truth) & (truth < found.upper_95)).all()
    assert (found.width < 25).all()


def test_a_village_with_years_without_births():
    country = made_up(False)
    village = country.town(200, 30)
    assert not village.series["fertility_rate"].values.sum(axis=1).all()
    found = forecast_of(village, "fertility", "auto")
    assert found.lower_95[0] < country.truth("fertility")[0] < found.upper_95[0]
    assert 1 < found.lower_80[0] < found.upper_80[0] < 2.8
    assert (found.rates[5:25] > 0.005).all()


@pytest.mark.parametrize("kind", ["mortality", "fertility"])
@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("years", ["1999-1999", "1995-1999"])
def test_frozen_graduates_the_years_that_it_is_given(kind, counts, years):
    country = made_up(False)
    found = forecast_of(country.town(6000, 20, counts=counts), kind, f"frozen:years={years}")
    assert "graduated over age" in found.notes
    # Three standard errors, for one year's 35 deaths of a sex or 70 births.
    limit = 0.07 if kind == "mortality" else 0.35
    assert found.median[0] == pytest.approx(country.truth(kind)[0], rel=limit)


def test_a_place_without_any_births_is_sent_to_a_model_that_can():
    rates = made_up(False).town(200, 12).series["fertility_rate"]
    barren = Dataset("town", {"fertility_rate": replace(rates, values=0 * rates.values)})
    with pytest.raises(popdb.MissingDataError, match=r"no births at all.*use frozen"):
        forecast_of(barren, "fertility", "auto")
    assert not forecast_of(barren, "fertility", "frozen").median.any()


def test_a_year_without_deaths_is_an_observation_only_in_a_village():
    village, city = (made_up(False).town(n, 20).series["death_rate"].values for n in (200, TOWN))
    assert not (village > 0).any(axis=1).all()
    city, village = city.copy(), village.copy()
    city[..., 3], village[..., 5] = 0, np.nan
    assert np.flatnonzero(~usable_years(city)).tolist() == [3]
    assert np.flatnonzero(~usable_years(village)).tolist() == [5]


@pytest.mark.parametrize(("kind", "model"), [("mortality", "lee-carter"), ("fertility", "auto")])
def test_a_town_that_was_given_its_countrys_rates_has_no_chance_to_remove(kind, model):
    nation = made_up(False).town(NATION, 25)
    counts = {name: nation.series[name] for name in ("deaths", "exposure")}
    counts = {name: replace(each, values=each.values / 30_000) for name, each in counts.items()}
    found = forecast_of(replace(nation, series=nation.series | counts), kind, model)
    assert found.median == pytest.approx(forecast_of(nation, kind, model).median, rel=0.01)
    assert "graduated" not in found.notes


def test_a_village_in_a_large_group_takes_the_groups_trend():
    country = made_up(False, 3)
    nation = replace(country.town(NATION, 25), name="nation")
    whole = forecast_of(country.town(NATION, 25), "mortality", "li-lee")
    found = forecast_of(country.town(3000, 25), "mortality", "li-lee:group=nation", nation=nation)
    assert np.diff(found.median, axis=0) == pytest.approx(np.diff(whole.median, axis=0), abs=1)


def test_heligman_pollard_keeps_its_widest_interval_in_a_village():
    found = forecast_of(
        made_up(True).town(2000, 15), "mortality", "heligman-pollard:max_width=6", 600
    )
    assert found.width == pytest.approx(6, rel=0.15)


def test_a_given_drift_and_the_stored_terms_describe_a_towns_forecast(db):
    store(db, synthetic_country("town", size=20_000))
    model = "lee-carter:drift=-3,jump_off=fitted,parameter_uncertainty=false"
    popdb.run("town", name="x", only="mortality", mortality=model, end=2034, paths=1000, db=db)
    a, b, k, drift = (parameter(db, "x", name, "male") for name in ("ax", "bx", "kt", "drift"))
    assert (b.sum(), drift[0]) == pytest.approx((1, -3))
    at_70 = forecast(db, "x", "death_rate", "male", 70)["median"][2034]
    assert at_70 == pytest.approx(np.exp(a[70] + b[70] * (k[-1] - 30)), rel=0.01)


def test_a_plain_fit_that_runs_away_is_refused():
    town = made_up(False).town(TOWN, 12)
    with pytest.raises(popdb.PopdbError, match=r"run away.*--mortality auto"):
        forecast_of(town, "mortality", "lee-carter:sampling_noise=keep,drift=1e5")


@pytest.mark.parametrize("top", [90, 100, 105])
def test_the_open_group_is_capped_as_the_note_says(db, top):
    class Fatal(popdb.MortalityModel):
        name = "fatal"

        def fit(self, history):
            rates = np.where(np.arange(101) < 100, 0.01, 5000)[:, None] * np.ones((2, 1, 1))
            return popdb.Fit(START + 24, np.arange(101), lambda sim: (rates for _ in sim.years))

    settings = {"only": "mortality", "max_age": top, "end": 2026, "paths": 2}
    popdb.run("synthetic", name="x", mortality=Fatal, db=db, **settings)
    highest = popdb.sql("SELECT max(upper_95) FROM forecasts WHERE variable = 'death_rate'", db=db)
    assert highest.iloc[0, 0] <= 2
    assert "death rates capped at 2" in notes(db, "x")
