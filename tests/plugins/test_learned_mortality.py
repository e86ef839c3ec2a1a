from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
import towns
from degraded import Run, given, imported, of_ages, of_sex, open_at
from handmade import series
from helpers import forecast, shared
from popdb.data.dataset import Dataset
from popdb.demography import life_expectancy
from popdb.notes import Notes
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb_plugins.common.small.mortality_priors import MortalityPriors
from popdb_plugins.mortality.learned import LearnedMortality
from popdb_plugins.mortality.learned.constants import LEVELS, Combination, Constants, Spread
from popdb_plugins.mortality.learned.errors import Errors
from popdb_plugins.mortality.learned.past import Expectancies
from popdb_plugins.mortality.learned.recent import level_and_gap

START = 2025
YEARS = np.arange(START - 40, START)
AGES = np.arange(101)
TIME = YEARS - YEARS[-1]


@cache
def family():
    """Log rates [sex, age, k], and the mean life expectancy at each k."""
    falls = np.outer(np.linspace(2, 0.3, 101), np.linspace(-3, 5, 400))
    logs = np.log(MortalityPriors().standard(AGES))[..., None] - falls
    return logs, life_expectancy(np.exp(logs)).mean(axis=0)


def country(levels, name="made-up", years=YEARS):
    """A dataset of rates whose mean life expectancy is `levels`."""
    logs, known = family()
    logs = np.apply_along_axis(lambda row: np.interp(levels, known, row), -1, logs)
    rates = series("death_rate", dict(zip(years, np.exp(logs).transpose(2, 0, 1), strict=True)))
    return Dataset(name, {"death_rate": rates})


def history(*datasets, notes=None):
    inputs = Inputs(datasets[0].name, {each.name: each for each in datasets}, START, 2100, 100)
    return Fitter().history(inputs, notes or Notes())


def simulation(years, paths, name="made-up"):
    return popdb.Simulation(range(START, START + years), paths, START, 2100, (1, name), Notes())


def fitted(dataset, constants=None):
    """The fit, its parameters and its notes."""
    notes, model = Notes(), LearnedMortality()
    fit = model.fit_with(constants or model.shipped(), history(dataset, notes=notes))
    return fit, {p.name: np.asarray(p.values) for p in fit.parameters}, "\n".join(notes.messages())


def expectancies(fit, years, paths=400, name="made-up"):
    """[year, sex, path]"""
    return np.array([life_expectancy(m) for m in fit.simulate(simulation(years, paths, name))])


def median_gain(levels, years=10):
    paths = expectancies(fitted(country(levels))[0], years)
    return np.median(paths[-1].mean(axis=0)) - levels[-1]


def test_the_median_is_that_of_its_equation():
    # A steady gain of 0.5 against a typical 0.3 leaves only the long slope's term.
    c = LearnedMortality.shipped()
    gains = c.gains.model_copy(update={"typical": (0.3,) * len(LEVELS)})
    alone = Combination(women=(0,) * len(LEVELS), men=(0,) * len(LEVELS))
    crises = c.crises.model_copy(update={"frequency": (0,) * len(LEVELS)})
    c = c.model_copy(update={"gains": gains, "combination": alone, "crises": crises})
    paths = expectancies(fitted(country(68 + 0.5 * TIME), c)[0], 15, 4000).mean(axis=1)
    h, phi = np.arange(1, 16), gains.persistence[0]
    expected = 68 + 0.3 * h + 0.2 * gains.weight[0] * phi * (1 - phi**h) / (1 - phi)
    assert np.all(np.abs(np.median(paths, axis=1) - expected) < 0.01 + 0.008 * h)


def test_the_variance_that_is_fitted_is_the_one_that_is_simulated():
    noisy = 70 + 0.2 * TIME + np.random.default_rng(0).normal(0, 0.2, 40)
    level, _ = level_and_gap(Expectancies(YEARS, noisy, 0 * noisy, np.full(40, 0.01)))
    c = Spread(drift_sd=tuple(np.linspace(0.4, 0.1, len(LEVELS))), scale_log_sd=0)
    errors = Errors.of(c, level, 0.02, np.linspace(60, 75, 20)[:, None], np.array([2.0]))
    drawn = np.array(list(errors.simulate(simulation(20, 20_000), "x", START - 1, np.zeros(20))))
    assert_allclose(drawn.var(axis=1), np.add(*errors.variances())[:, 0], rtol=0.04)


def test_the_poisson_variance_of_life_expectancy_is_that_of_repeated_towns():
    rates = np.exp(family()[0][..., [170]])
    exposure = np.broadcast_to(3000 * popdb.demography.life_table(rates).Lx + 50, (2, 101, 1500))
    deaths = np.random.default_rng(0).poisson(rates * exposure).astype(float)
    data = popdb.MortalityData(np.arange(1500), AGES, deaths / exposure, deaths, exposure, print)
    past = Expectancies.of(data, None)
    assert past.chance.mean() == pytest.approx(past.level.var(), rel=0.12)


def test_gains_and_their_spread_shrink_as_life_expectancy_rises():
    poor, rich = (fitted(country(level + 0.25 * TIME))[0] for level in (55, 83))
    poor, rich = (expectancies(fit, 30)[-1].mean(axis=0) for fit in (poor, rich))
    assert np.median(poor) - 55 > 1.5 * (np.median(rich) - 83) > 0
    assert poor.std() > 1.5 * rich.std()


def test_a_recent_turn_counts_for_less_in_a_noisy_series():
    steady, turn = 70 + 0.2 * TIME, 0.3 * np.maximum(TIME + 4, 0)
    noise = 0.3 * np.resize([1, -1, -1, 1], 40) * (TIME < 0)
    smooth = median_gain(steady + turn) - median_gain(steady)
    noisy = median_gain(steady + noise + turn) - median_gain(steady + noise)
    assert smooth > 1.5 * noisy > 0


def test_a_volatile_past_widens_the_intervals():
    calm, wavy = (
        expectancies(fitted(country(70 + 0.2 * TIME + size * np.sin(TIME / 4)))[0], 15)[-1, 0]
        for size in (0, 2)
    )
    assert np.subtract(*np.quantile(wavy, [0.9, 0.1])) > 1.4 * np.subtract(
        *np.quantile(calm, [0.9, 0.1])
    )


def test_a_past_crisis_is_noted_and_changes_nothing():
    steady = 75 + 0.2 * TIME
    fit, _, notes = fitted(country(steady - 2.5 * np.isin(YEARS, [2020, 2021, 2022])))
    assert "2020-2022 is taken as a passing crisis" in notes
    plain = fitted(country(steady))[0]
    assert_allclose(*(np.median(expectancies(f, 20), axis=-1) for f in (fit, plain)), atol=0.1)


def test_a_crisis_in_the_last_year_passes():
    steady = 75 + 0.2 * TIME
    fit, parameters, _ = fitted(country(steady - 6 * (TIME == 0)))
    assert parameters["crisis_deficit"].mean() == pytest.approx(6, abs=0.1)
    plain = fitted(country(steady))[0]
    lost = np.median((expectancies(plain, 25) - expectancies(fit, 25)).mean(axis=1), axis=-1)
    assert 3 < lost[0] < 6
    assert abs(lost[-1]) < 0.5


def test_a_slow_or_lasting_fall_is_no_crisis():
    for fall in (0.03 * np.maximum(TIME + 15, 0) ** 2, 4 * (TIME > -12)):
        assert "crisis" not in fitted(country(60 + 0.2 * TIME - fall))[2]


def test_new_crises_come_as_often_as_the_constants_say():
    c = LearnedMortality.shipped()
    crises = {"frequency": (0.1,) * len(LEVELS), "log_size": -1.5, "log_size_sd": 0}
    c = c.model_copy(update={"crises": c.crises.model_copy(update=crises)})
    first = expectancies(fitted(country(70 + 0.2 * TIME), c)[0], 1, 4000)[0].mean(axis=0)
    assert (first < 67).mean() == pytest.approx(0.1, abs=0.015)


def test_the_decline_moves_from_the_young_to_the_old():
    poor, rich = (fitted(country(level + 0.2 * TIME))[1]["bx"] for level in (55, 88))
    assert poor[2] / poor[75] > 4
    assert rich[2] / rich[75] < 1.5


@pytest.mark.parametrize(("level", "pace"), [(30, -0.8), (50, 0.5), (72, -0.1), (89, 0.4)])
def test_every_path_is_believable_to_2100(level, pace):
    fit = fitted(country(level + pace * TIME))[0]
    paths = expectancies(fit, 76)
    assert 15 < paths.min() < paths.max() < 110
    gaps = paths[:, 0] - paths[:, 1]
    assert -4 < gaps.min() < gaps.max() < 20
    assert np.median(gaps, axis=-1).min() > 1


def test_countries_correlate_as_much_as_the_constants_say():
    def correlation(shared, pace_sd):
        update = {"shared": (shared,) * len(LEVELS), "pace_sd": pace_sd}
        fit = fitted(country(75 + 0.2 * TIME), Constants().model_copy(update=update))[0]
        levels = [expectancies(fit, 15, 1000, name)[-1].mean(axis=0) for name in "AB"]
        return np.corrcoef(levels)[0, 1]

    assert abs(correlation(0, 0)) < 0.1
    assert 0.25 < correlation(0.5, 0) < 0.55
    assert correlation(0, 0.5) > 0.3


def test_holes_in_the_years_count_as_time_passed():
    steady = 72 + 0.3 * TIME
    kept = (TIME % 3 == 0) & ~np.isin(YEARS, [2018, 2021])
    whole, gappy = (
        fitted(each)[0] for each in (country(steady), country(steady[kept], years=YEARS[kept]))
    )
    assert_allclose(*(np.median(expectancies(f, 20), axis=-1) for f in (whole, gappy)), atol=0.3)


@pytest.mark.parametrize(("size", "counts"), [(800, True), (20_000, False), (150_000, True)])
def test_towns_are_forecast_without_their_chance(size, counts):
    inside = []
    for seed in range(4):
        true = towns.made_up(poor=False, seed=seed)
        found = towns.forecast_of(true.town(size, 15, seed, counts), "mortality", "learned")
        truth = true.truth("mortality")
        inside.append((found.lower_95 < truth) & (truth < found.upper_95))
        assert found.width.max() < 16
        assert (found.rates > 0).all()
    assert np.mean(inside) > 0.8


def test_ages_that_end_at_85_give_the_same_forecast(synthetic):
    counts = given(synthetic, "deaths", "exposure")
    found = [
        Run(imported(each), only="mortality", mortality="learned", end=2074).last(
            "life_expectancy", "female", 0
        )
        for each in (counts, open_at(counts, 85))
    ]
    assert found[0] == pytest.approx(found[1], abs=0.6)


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        (lambda each: of_ages(each, 55), "only ages 55+ are observed"),
        (lambda each: of_sex(each, "male"), "the sexes do not have rates of their own"),
    ],
)
def test_part_of_a_table_is_left_to_adaptive(synthetic, part, reason):
    dataset = imported(part(given(synthetic, "deaths", "exposure")))
    learned, adaptive = (
        Run(dataset, only="mortality", mortality=name, end=2030) for name in ("learned", "adaptive")
    )
    assert f"{reason}, so adaptive is used instead" in learned.notes
    cell = ("life_expectancy", "male", 65)
    assert learned.last(*cell) == adaptive.last(*cell)


def test_a_life_expectancy_unlike_any_country_is_left_to_adaptive():
    run = Run(country(96 + 0.05 * TIME), only="mortality", mortality="learned", end=2030)
    assert "are unlike any country's, so adaptive is used instead" in run.notes


def pool_that_gains(pace, size):
    rng = np.random.default_rng(0)
    walks = rng.normal(pace, 0.1, (size, 40)).cumsum(axis=1)
    pool = [country(rng.uniform(54, 60) + walk, f"P{at}") for at, walk in enumerate(walks)]
    return history(*pool).pool(each.name for each in pool)


@pytest.mark.slow
def test_a_pool_gives_its_own_gain_shrunk_toward_the_shipped_one():
    pool, shipped, at_67 = pool_that_gains(0.45, 15), LearnedMortality.shipped(), LEVELS.index(67)
    own = LearnedMortality.learn(pool, None)
    assert own.gains.typical[at_67] == pytest.approx(0.45, abs=0.05)
    assert own.level_spread.drift_sd[at_67] < 0.06
    # The true pattern falls in a straight line from 2 at birth to 0.3 at 100.
    assert own.age_pattern[at_67][2] / own.age_pattern[at_67][7] == pytest.approx(2.5, rel=0.1)

    expected = (15 * 0.45 + 10 * shipped.gains.typical[at_67]) / 25
    shrunk = LearnedMortality.learn(pool, shipped)
    assert shrunk.gains.typical[at_67] == pytest.approx(expected, abs=0.02)


def test_a_pool_without_a_past_is_refused():
    pool = [country(70 + 0.2 * TIME[-10:], name, YEARS[-10:]) for name in "ABC"]
    with pytest.raises(popdb.PopdbError, match="more than 10 years of death rates"):
        LearnedMortality.learn(history(*pool).pool("ABC"), None)


@pytest.mark.slow
def test_the_pandemic_and_a_war_in_the_uns_estimates(tmp_path):
    db = tmp_path / "world.duckdb"
    for code in ("BOL", "PSE"):
        popdb.import_(code, shared(f"data/world/countries/{code}"), db=db)
        popdb.run(code, only="mortality", mortality="learned", end=2040, paths=300, db=db)
    bolivia, palestine = (
        forecast(db, code, "life_expectancy", "male", 0) for code in ("BOL", "PSE")
    )
    # Bolivia's rebound of six years since 2021 is no trend. Palestine's men had 74 years in 2022.
    assert 1 < bolivia["median"][2039] - bolivia["median"][2024] < 5
    assert palestine["median"][2024] < 68
    assert palestine["median"][2039] > 73
