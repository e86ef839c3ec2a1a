"""Sharp and changing age patterns, in every model of migration."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import popdb
from handmade import AGES
from helpers import forecast, shared
from popdb.demography import net_migrants, to_cohorts
from popdb.engine.fitting import fit_component
from popdb.notes import Notes
from popdb.stats import smooth
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.whittaker import Graduation
from steady_towns import KINDS, START, planned, run, town, with_migrants, worst_error

MODELS = ["auto", "net-ar", "rate", "functional"]
YOUNG = np.exp(-0.5 * ((AGES - 27) / 9) ** 2)[:, None]
TAPER = np.interp(AGES, (70, 90), (1, 0))


def mean_migrants(data, model, years=1):
    """[sex, age, year] from the start, with the population held as it is then."""
    plan = planned(data, model, paths=300)
    start, fit = plan.inputs.start, fit_component(plan.models["migration"], plan.inputs).fit
    people = data.series["population"].at(np.array([start]))
    paths = plan.setup.simulate("migration", fit, start + years - 1, Notes(), lambda: people)
    return np.dstack([net_migrants(each).mean(axis=-1) for each in paths])


def noise(seed, sd, years=20):
    return np.random.default_rng(seed).normal(0, sd, (2, len(AGES), years))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_steady_town_stays_as_it_is(kind, model):
    data, expected = town(kind, births=600)
    groups = KINDS[kind].groups
    summaries, notes = run(data, model, end=START + 35, age_groups=groups, paths=60)
    assert abs(worst_error(summaries, expected, groups)) < 0.1
    assert "cannot follow" not in notes


@pytest.mark.parametrize("model", ["frozen", "mix:of=[(auto),(net-ar),(functional)]"])
def test_so_it_does_under_frozen_and_a_mixture(model):
    data, expected = town("garrison", births=600)
    groups = KINDS["garrison"].groups
    summaries, _ = run(data, model, end=START + 35, age_groups=groups)
    assert abs(worst_error(summaries, expected, groups)) < 0.1


@pytest.mark.parametrize("model", MODELS)
def test_the_student_town(tmp_path, model):
    db = tmp_path / "town.duckdb"
    popdb.import_("town", shared("data/awkward/student-town"), db=db)
    # The town's true fertility never changes, and the default expects it to fall.
    options = {"fertility": "adaptive", "age_groups": ["15-18", "19-21"], "paths": 100, "db": db}
    popdb.run("town", migration=model, end=2060, **options)
    for group, true in (("15_18", 6813), ("19_21", 13_593)):
        assert_allclose(forecast(db, "town", f"population_{group}")["median"], true, rtol=0.1)


@settings(max_examples=15)
@given(st.integers(5, 65), st.integers(1, 6), st.sampled_from([40, 400, 4000]), st.integers(0, 99))
def test_any_recurring_peak_is_kept_and_spills_nowhere(age, stay, size, seed):
    true = np.zeros((2, len(AGES)))
    true[1, [age, age + stay]] = size, -size
    counts = true[..., None] * (1 + noise(seed, 0.05)) + noise(seed + 1, 2)
    a, _ = age_pattern(counts)
    assert_allclose(a, true, atol=0.08 * size)
    assert_allclose(a.sum(axis=1), counts.sum(axis=1).mean(axis=1))


@pytest.mark.parametrize("years", [1, 3, 20])
def test_noise_is_smoothed_away_and_a_peak_is_not_however_few_the_years(years):
    counts = 50 * YOUNG + noise(0, 10, years)
    counts[:, 19] += 500
    mean = counts.mean(axis=-1)
    found = Graduation.fit(counts).apply(mean)
    assert_allclose(found[:, 19], mean[:, 19], atol=1)
    raw, graduated = (np.delete(each - 50 * YOUNG.T, 19, axis=1).std() for each in (mean, found))
    assert graduated < 0.65 * raw


@pytest.mark.parametrize("every", [5, 10])
def test_heaping_in_every_year_is_not_migration_though_students_are(every):
    heaps = 200.0 * (AGES % every == 0) * (AGES >= 10) * np.exp(-AGES / 80)
    counts = (heaps - np.roll(heaps, 1))[:, None] + noise(0, 3)
    counts[:, 18] += 2000
    a, _ = age_pattern(counts)
    assert_allclose(a[:, 18], 2000, rtol=0.01)
    assert np.abs(a[:, 25:]).max() < 0.15 * heaps.max()


def test_one_census_is_not_migration():
    counts = 50 * YOUNG + noise(0, 3)
    counts[..., 12] += noise(1, 300)[..., 0]
    mean = counts.mean(axis=-1)
    assert_allclose(Graduation.fit(counts).apply(mean), smooth(mean, 10), atol=1)


def test_a_given_penalty_smooths_all_ages_alike_and_the_run_says_what_that_costs():
    data, _ = town("university")
    counts = data.series["net_migration"].values
    people = data.series["population"].values.mean(axis=-1)
    a, _ = age_pattern(counts, 10, people)
    assert_allclose(a, smooth(counts.mean(axis=-1), 10) * TAPER, atol=0.5)
    assert "cannot follow" in run(data, "net-ar:smoothing=10", end=START)[1]
    assert "cannot follow" not in run(data, "net-ar:smoothing=0", end=START)[1]


def test_the_residual_among_the_old_is_tapered_unless_it_is_large_and_in_a_town():
    for cohort, rate, kept in ((2000, 0.0005, 0), (2000, 0.02, 1), (50_000, 0.02, 0)):
        rates = 0.05 * YOUNG + rate * (AGES >= 75)[:, None] + noise(0, 1e-4)
        a, _ = age_pattern(cohort * rates, None, np.full((2, len(AGES)), cohort))
        assert_allclose(a[:, 92] / cohort, kept * rate, atol=1e-4)


@pytest.mark.parametrize("kind", ["university", "garrison", "care homes"])
def test_rogers_castro_names_models_that_can_follow(kind):
    _, notes = run(town(kind, years=10)[0], "rogers-castro", end=START)
    assert "cannot follow" in notes
    assert "auto and net-ar" in notes


@pytest.mark.parametrize("model", ["rogers-castro", "gross-ar", "net-ar:smoothing=10", "auto"])
def test_a_country_gets_no_such_notes(synthetic, model):
    _, notes = run(synthetic, model, end=2026)
    assert "cannot follow" not in notes
    assert "steady" not in notes


def test_gross_ar_keeps_the_peaks_of_small_flows():
    data, _ = town("boarding school", births=60, gross=True, turnover=0.1)
    arriving, leaving = (data.series[name].values for name in ("immigrants", "emigrants"))
    observed = to_cohorts((arriving - leaving).mean(axis=-1))
    assert_allclose(mean_migrants(data, "gross-ar")[..., 0], observed, atol=0.1 * observed.max())
    assert mean_migrants(data, "gross-ar:bandwidth=2").max() < 0.6 * observed.max()


def test_rate_says_when_a_steady_flow_grows_with_the_town():
    data, _ = town("university")
    rates = data.series["fertility_rate"]
    doubled = {"fertility_rate": replace(rates, values=2 * rates.values)}
    _, notes = run(replace(data, series=data.series | doubled), "rate", end=START + 20)
    assert "a rate cannot follow" in notes


def test_only_a_steady_place_keeps_its_own_level():
    waves = 50 * YOUNG * (1 + 0.5 * np.sin(np.arange(20) / 2))
    assert stability(waves + noise(0, 5)) == 0
    assert stability(50 * YOUNG + noise(0, 5)) == 1
    data, _ = town("retirement")
    usual = data.series["net_migration"].values.sum(axis=(0, 1)).mean()
    assert mean_migrants(data, "auto", 40)[..., -1].sum() == pytest.approx(usual, rel=0.1)
    assert mean_migrants(data, "adaptive:level=1.5", 40)[..., -1].sum() < 0.6 * usual


def children_replace_adults(data, by_year):
    """So many more children and fewer adults a year, of each sex."""
    shift = np.exp(-AGES / 4) / np.exp(-AGES / 4).sum() - YOUNG[:, 0] / YOUNG.sum()
    return with_migrants(data, lambda counts: counts + np.outer(shift, by_year))


@pytest.mark.parametrize("model", [*MODELS, "rogers-castro:source=residual"])
def test_the_forecast_starts_from_the_recent_pattern(synthetic, model):
    years = synthetic.series["net_migration"].years
    data = children_replace_adults(synthetic, np.interp(years, [2015, 2021], [-3000, 3000]))
    children = data.series["net_migration"].values[:, :5].sum(axis=(0, 1))
    found = mean_migrants(data, model)[:, :5].sum()
    assert abs(found - children[-1]) < 0.15 * np.ptp(children[-20:])


@pytest.mark.parametrize("model", ["adaptive", "net-ar", "rate", "functional"])
def test_the_recent_pattern_changes_no_total_and_fades(synthetic, model):
    years = synthetic.series["net_migration"].years
    data = children_replace_adults(synthetic, np.interp(years, [2015, 2024], [0, 3000]))
    change = mean_migrants(data, model, 25) - mean_migrants(data, f"{model}:jump_off=fitted", 25)
    assert_allclose(change.sum(axis=1), 0, atol=1e-6)
    assert np.abs(change[..., -1]).sum() < 0.01 * np.abs(change[..., 0]).sum()


@pytest.mark.parametrize("model", ["auto", "net-ar"])
def test_a_correction_in_the_last_year_is_not_carried_on(synthetic, model):
    last = synthetic.series["net_migration"].years == 2024
    corrected = children_replace_adults(synthetic, 10_000 * last)
    change = mean_migrants(corrected, model) - mean_migrants(synthetic, model)
    assert change[:, :10].sum() < 0.15 * 20_000


@pytest.mark.parametrize("model", [*MODELS, "rogers-castro"])
def test_american_children_go_on_arriving(real, model):
    data = load_dataset(Database(real("USA")), "USA")
    recent = data.series["net_migration"].values[:, :5, -5:].sum(axis=(0, 1))
    assert recent.min() < mean_migrants(data, model)[:, :5].sum() < 1.25 * recent.max()
