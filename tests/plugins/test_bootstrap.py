import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import popdb
from degraded import given, imported, of_sex
from funds import AGES, fund, scores, simulated
from popdb.notes import Notes
from popdb.stats import RandomWalk
from popdb_plugins.mortality.common.bootstrap import Bootstrap, one_at_a_time

YEARS = np.arange(2000, 2020)


@pytest.fixture(scope="module")
def members():
    return fund(0, 30_000)[0]


def refitted(estimate, like, samples, paths, mean=50.0):
    deaths = np.full((2, 3, len(YEARS)), mean) * [[[1]], [[2]]]
    notes = Notes()
    sim = popdb.Simulation(range(2020, 2030), paths, 2020, 2030, (1,), notes)
    bootstrap = Bootstrap(YEARS, np.arange(3), deaths, 100 * deaths, samples)
    return bootstrap.refit(sim, one_at_a_time(estimate, like)), sim, notes


def test_the_refits_have_the_sampling_variance_and_share_the_paths_evenly():
    refits, *_ = refitted(lambda d: {"total": d.sum(axis=(1, 2))}, {"total": [0, 0]}, 1000, 3000)
    total = refits.by_path("total")
    assert_allclose(total.mean(axis=1), [3000, 6000], rtol=0.005)
    assert_allclose(total.var(axis=1), [3000, 6000], rtol=0.15)
    assert set(np.bincount(refits.of_path)) == {3}


def test_failed_refits_are_counted_and_left_out():
    def estimate(deaths):
        if deaths[0, 0, 0] > 58:
            raise popdb.PopdbError("no fit")
        return None if deaths[0, 0, 0] < 42 else {"first": deaths[0, 0, 0]}

    refits, _, notes = refitted(estimate, {"first": 0}, 100, 100)
    first = refits.estimates["first"]
    assert 42 <= first.min() < first.max() <= 58
    assert (
        f"among {len(first)} refits to resampled deaths; {100 - len(first)} more failed"
        in (notes.messages()[0])
    )
    with pytest.raises(popdb.PopdbError, match="of the 100 bootstrap refits failed"):
        refitted(estimate, {"first": 0}, 100, 100, mean=60.0)


def test_the_walks_do_not_take_the_resampling_for_innovations():
    true = np.random.default_rng(0).normal(-0.1, 0.05, (2, len(YEARS))).cumsum(axis=1)
    walk = RandomWalk.fit(YEARS, true)
    refits, sim, _ = refitted(lambda d: {"k": true + np.log(d[:, 0])}, {"k": true}, 200, 8000)

    def covariance(original):
        years = list(refits.walks("k", YEARS, sim, False, original=original))
        return np.cov(np.diff(years[:3], 2, axis=0)[0]) / 2

    assert_allclose(covariance(walk), walk.covariance, atol=2e-4)
    assert (np.diag(covariance(None)) > 5 * np.diag(walk.covariance)).all()


@pytest.mark.parametrize(
    "model",
    [
        "lee-carter:ages=60-95",
        "lee-carter:ages=60-95,fit=svd",
        "lee-carter:ages=60-95,fit=svd,adjust=e0",
        "lee-carter:ages=60-95,drift=-0.6",
        "cbd:ages=60-95",
    ],
)
def test_it_widens_the_intervals_and_keeps_their_centre(members, model):
    model += ",sampling_noise=keep,jump_off=fitted"
    plain, refits = (
        np.log(simulated(members, model + more, 300, 2)[1][0][:, AGES])
        for more in ("", ",bootstrap=20")
    )
    assert refits.std(axis=-1).mean() > 1.15 * plain.std(axis=-1).mean()
    assert np.abs(np.median(refits - plain, axis=-1).mean()) < 0.06


def test_the_seed_alone_decides_the_paths(members):
    model = "lee-carter:ages=60-95,bootstrap=4"
    first, again, other = (simulated(members, model, 8, 2, seed)[1] for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_table_of_one_sex_is_resampled_once(synthetic):
    both = imported(of_sex(given(synthetic, "deaths", "exposure", since=2010), "total"))
    rates = simulated(both, "lee-carter:ages=55-89,bootstrap=4", 8, 3)[1][:, :, 55:90]
    assert_allclose(rates[:, 0], rates[:, 1], rtol=1e-5)


@pytest.mark.parametrize("model", ["lee-carter", "cbd"])
def test_rates_alone_are_refused(synthetic, model):
    with pytest.raises(popdb.PopdbError, match="has only rates"):
        simulated(imported(given(synthetic, "death_rate")), f"{model}:bootstrap=5")


def test_a_very_small_fund_can_be_refitted():
    _, rates, notes = simulated(fund(1, 2000)[0], "lee-carter:ages=60-95,bootstrap=20")
    assert "among 20 refits" in notes and "all ages share one" in notes
    assert rates[:, :, 65].max() < 0.1


@pytest.mark.slow
def test_it_brings_a_funds_coverage_near_the_truth():
    plain, refits = (
        scores(f"lee-carter:ages=60-95,{options}", 30_000, 30)[0]
        for options in ("sampling_noise=keep", "bootstrap=40")
    )
    assert plain[0, 0] < 0.4
    assert_allclose(refits.mean(axis=1), 0.8, atol=0.1)
    assert (np.abs(refits - 0.8).mean(axis=1) < np.abs(plain - 0.8).mean(axis=1)).all()
