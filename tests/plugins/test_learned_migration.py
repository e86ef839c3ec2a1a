"""The learned model of migration: its equations, its estimation, and places unlike a country."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from handmade import AGES
from helpers import forecast, notes, paths, shared, store
from popdb.demography import cohorts
from popdb.notes import Notes
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import MigrationChain
from popdb_plugins.migration.learned import LearnedMigration, estimation, net_rate
from popdb_plugins.migration.learned.cohorts import (
    multiply_by_cohorts,
    start_cohorts,
    weighted_sums,
)
from popdb_plugins.migration.learned.observations import Observations
from popdb_plugins.migration.learned.past import Past
from steady_towns import KINDS, run, town, with_migrants, worst_error

START = 2025
SHIPPED = LearnedMigration.shipped()
YOUNG = np.exp(-0.5 * ((AGES - 27) / 9) ** 2)
YOUNG = np.stack([YOUNG, YOUNG])[..., None] / (2 * YOUNG.sum())
FROZEN = {"mortality": "frozen", "fertility": "frozen", "diagnostics": False}


def at_rates(data, rates):
    """The dataset with young migrants at these rates per 1000, in its last years."""
    years = data.series["net_migration"].years
    rates = np.interp(years, years[-len(rates) :], rates)
    sizes = data.series["population"].at(years).sum(axis=(0, 1))
    return with_migrants(data, lambda _: YOUNG * sizes * rates / 1000)


def scaled(data, variables, factor):
    changed = {v: replace(data.series[v], values=factor * data.series[v].values) for v in variables}
    return replace(data, series=data.series | changed)


def fitted(data, **options):
    found, fitter = Notes(), Fitter()
    history = fitter.history(Inputs(data.name, {data.name: data}, START, START + 30, 100), found)
    fit = fitter.fit(history, MigrationChain(LearnedMigration(**options)))
    parameters = {each.name: np.asarray(each.values) for each in fit.parameters}
    return fit, parameters, "\n".join(found.messages())


def simulation(years, paths, people=None):
    years = range(START, START + years)
    return popdb.Simulation(years, paths, START, START + 30, (1,), Notes(), lambda: people)


def held_population(data, paths):
    return data.series["population"].at(np.array([START])).repeat(paths, axis=-1)


def simulated_rates(data, years, paths=400, **options):
    """[year, path] per 1000, with the population held as it is at the start."""
    people = held_population(data, paths)
    migrants = fitted(data, **options)[0].simulate(simulation(years, paths, people))
    return np.array([1000 * each.sum(axis=(0, 1)) / people[..., 0].sum() for each in migrants])


def without_errors():
    quiet = {"log_sd": -30, "transitory_sd": 0, "crisis_log_sd": -30}
    return SHIPPED.model_copy(update={"rate": SHIPPED.rate.model_copy(update=quiet)})


def test_sums_and_products_are_those_of_the_cohorts():
    rng = np.random.default_rng(1)
    people, rates, weights = rng.random((2, 9, 5)), rng.random((2, 9, 5)), rng.random((3, 2, 9))
    cohorts = start_cohorts(people)
    assert weighted_sums(weights, people) == pytest.approx(np.tensordot(weights, cohorts))
    assert multiply_by_cohorts(rates.copy(), people) == pytest.approx(rates * cohorts)


def test_the_memory_layout_of_the_population_changes_no_digit(synthetic):
    fit, people = fitted(synthetic)[0], held_population(synthetic, 37)
    layouts = people, np.asfortranarray(people), np.broadcast_to(people[..., :1], people.shape)
    first, *others = (list(fit.simulate(simulation(3, 37, each))) for each in layouts)
    assert all(np.array_equal(first, each) for each in others)


def test_a_constant_rate_moves_to_the_level_and_no_error_by_age_changes_the_total(synthetic):
    rates = simulated_rates(at_rates(synthetic, [6]), 30, 20, level=2, constants=without_errors())
    first = 1000 * np.log(1.006)
    expected = 2 + SHIPPED.rate.recent_ar ** np.arange(1, 31) * (first - 2)
    assert_allclose(1000 * np.log1p(rates.T / 1000), np.tile(expected, (20, 1)), atol=0.02)


def test_the_errors_have_the_variance_of_their_equations():
    settings = {"path_log_sd": 0, "year_log_sd": 0, "own_log_sd": 0, "crisis_log_chance": -2}
    c = SHIPPED.rate.model_copy(update=settings | {"crisis_log_sd": 2})
    past = Past(*np.zeros((len(Past._fields), 1, 1)))._replace(change=np.full((1, 1), 2))
    *_, last = net_rate.simulate(c, past, simulation(10, 40_000), None)

    def felt(ar):
        return (1 - ar**20) / (1 - ar**2)

    passing = (2 * c.transitory_sd) ** 2 + np.exp(-2) * (0.5 * np.exp(2)) ** 2
    variance = np.exp(2 * c.log_sd) * felt(c.persistent_ar) + passing * felt(0.5)
    assert last.var() == pytest.approx(variance, rel=0.05)


def test_the_spread_falls_with_size_and_rises_with_an_erratic_past(synthetic):
    def spread(data):
        return np.ptp(np.quantile(simulated_rates(data, 10).sum(axis=0), [0.1, 0.9]))

    calm = at_rates(synthetic, 1 + 0.5 * np.sin(np.arange(40) / 3))
    erratic = at_rates(synthetic, 1 + 10 * np.sin(np.arange(40) / 3))
    large = scaled(calm, ["population", "net_migration"], 1000)
    assert 1.5 * spread(large) < spread(calm) < spread(erratic) / 1.5


def test_a_large_poor_country_is_not_pulled_to_immigration(synthetic):
    large = scaled(at_rates(synthetic, [0.1, -0.3] * 20), ["population", "net_migration"], 1000)
    assert -1 < fitted(scaled(large, ["death_rate"], 4))[1]["long_run_level"] < 0


def test_chance_and_a_census_correction_are_not_carried_on(synthetic):
    noise = np.random.default_rng(1).normal(2, 3, 39)

    def coming(*last):
        data = at_rates(synthetic, [*noise, *last])
        return simulated_rates(data, 10, 1, constants=without_errors()).mean()

    assert abs(coming(-60) - coming(2)) < 1
    assert coming(-60, -60) < coming(2, 2) - 5
    assert "2024 is cut back as extreme" in fitted(at_rates(synthetic, [*noise, -60]))[2]


def test_emigrants_come_from_the_people_present(synthetic):
    data = at_rates(synthetic, -30 + 8 * np.sin(np.arange(40) / 3))
    people = held_population(data, 50)
    people[:, 20:30] = 0
    present = cohorts(people, people[:, 0])
    for migrants in fitted(data, level=-30)[0].simulate(simulation(20, 50, people)):
        assert np.median(migrants.sum(axis=(0, 1))) < 0
        assert (migrants >= -0.7 * present).all()


def test_guest_workers_leave_before_they_are_old(synthetic):
    def old_migrants(data):
        *_, last = fitted(data)[0].simulate(simulation(10, 200, held_population(data, 200)))
        return np.median(last[:, 60:80].sum(axis=(0, 1))) / held_population(data, 1)[:, 60:80].sum()

    men = np.stack([np.ones(len(AGES)), np.where((AGES > 20) & (AGES < 55), 2.5, 1)])[..., None]
    with_guests = scaled(synthetic, ["population"], men)
    assert old_migrants(with_guests) < -0.02
    assert abs(old_migrants(synthetic)) < 0.005
    assert "guest workers" in fitted(with_guests)[2]
    assert "guest workers" not in fitted(synthetic)[2]


def test_a_lasting_exodus_is_held_to_the_record_and_the_run_says_so(db, synthetic):
    store(db, replace(synthetic, name="left"))
    popdb.run("left", migration="learned:level=-50", end=2100, paths=50, db=db, **FROZEN)
    assert "held to the greatest lasting gain or loss" in notes(db, "left")
    assert paths(db, "left", "old_age_ratio").max().max() < 3


@pytest.mark.parametrize(
    ("kind", "births", "reason"), [("university", 600, "recur"), ("garrison", 60, "nothing was")]
)
def test_a_steady_or_small_town_gets_adaptive(kind, births, reason):
    data, expected = town(kind, births=births)
    groups = KINDS[kind].groups
    summaries, said = run(data, "learned", end=2050, age_groups=groups, paths=60)
    assert reason in said
    assert "adaptive is used" in said
    assert abs(worst_error(summaries, expected, groups)) < 0.15


def test_a_city_whose_migration_comes_in_waves_keeps_its_students():
    data, expected = town("university", births=1500)
    waves = 3000 * np.sin(np.arange(24) * np.pi / 3.83)
    data = with_migrants(data, lambda counts: counts + 3 * YOUNG * waves)
    summaries, said = run(data, "learned", end=2040, age_groups=["19-21"], paths=100)
    assert "adaptive" not in said
    assert abs(worst_error(summaries, expected, ["19-21"])) < 0.2


def test_without_death_rates_it_says_what_it_assumes(synthetic):
    kept = {name: synthetic.series[name] for name in ("population", "net_migration")}
    _, parameters, said = fitted(replace(synthetic, series=kept))
    assert parameters["development"] == 0.5
    assert "life expectancy is not known" in said


def test_a_pool_moves_the_constants_toward_its_own_behaviour():
    def pool(sd):
        rng, people = np.random.default_rng(2), np.full((2, len(AGES), 30), 5e4)
        size, years = people.sum(axis=(0, 1)), np.arange(1980, 2010)
        walks = rng.normal(0, sd, (12, 30)).cumsum(axis=1)
        migrants = [YOUNG * size * walk / 1000 for walk in walks]
        return [Observations(years, each, people, 100, size, np.full(30, 70)) for each in migrants]

    calm, erratic = (estimation.from_observations(pool(sd), SHIPPED) for sd in (0.1, 3))
    past = Past(*np.zeros((len(Past._fields), 1, 1)))
    sds = [net_rate.persistent_sd(c.rate, past, np.array([10])) for c in (calm, SHIPPED, erratic)]
    assert sds[0] < sds[1] < sds[2]
    assert np.argmax(erratic.arrivals) == 5
    assert erratic.arrivals[5] > SHIPPED.arrivals[5]
    assert erratic.rate.balance == SHIPPED.rate.balance


@pytest.mark.slow
@pytest.mark.parametrize("country", ["ARE", "KWT", "TON", "UKR"])
def test_the_most_extreme_countries_stay_believable_on_every_path(tmp_path, country):
    db = tmp_path / "world.duckdb"
    popdb.import_(country, shared(f"data/world/countries/{country}"), db=db)
    popdb.run(country, migration="learned", end=2100, paths=300, keep_paths=300, db=db, **FROZEN)
    assert paths(db, country, "old_age_ratio").max().max() < 3
    first = forecast(db, country, "population")["median"].iloc[0]
    sizes = paths(db, country, "population").to_numpy() / first
    assert 0.02 < sizes.min() < sizes.max() < 20
