import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from popdb import PopdbError
from popdb.stats import Arma, DampedTrend, RandomWalk, Var, smooth
from popdb.stats.diagnostics import box_jenkins
from popdb.stats.summary import LEVELS, summarise


def rng(seed=0):
    return np.random.default_rng(seed)


def arma(count, phi, theta=0.0, seed=1):
    from scipy.signal import lfilter

    return lfilter([1, theta], [1, -phi], rng(seed).normal(size=count + 50))[50:]


def test_a_random_walk_has_the_textbook_variance():
    values = np.cumsum(rng().normal(-1, 2, 31))
    walk = RandomWalk.fit(np.arange(31), values)
    sd = np.diff(values).std(ddof=1)
    assert_allclose([walk.drift[0], walk.sd[0]], [np.diff(values).mean(), sd])
    for uncertain, variance in ((True, 50 + 50**2 / 30), (False, 50)):
        last = walk.simulate(50, 40_000, rng(), uncertain)[-1, 0]
        assert last.std() == pytest.approx(sd * variance**0.5, rel=0.02)
        assert last.mean() == pytest.approx(values[-1] + 50 * walk.drift[0], abs=0.4)


def test_a_hole_counts_as_time_passed():
    years = np.array([0, 1, 2, 6, 7])
    walk = RandomWalk.fit(years, 3.0 * years)
    assert (walk.drift[0], walk.sd[0]) == (3, 0)


def test_a_given_drift_is_certain():
    walk = RandomWalk.fit(np.arange(20), rng().normal(size=20), drift=0.5, sd=0)
    assert_allclose(walk.simulate(4, 3, rng())[-1], walk.last[0] + 2)


def test_arma_recovers_known_parameters():
    process = Arma.fit(np.arange(1500), 1e5 + 300 * arma(1500, 0.7, 0.4), 1, 1)
    assert process.converged
    assert_allclose([process.ar[0, 0], process.ma[0, 0]], [0.7, 0.4], atol=0.06)
    assert_allclose([process.mean[0], process.sd[0]], [1e5, 300], rtol=0.06)
    # The standard error of the mean is sd (1 + theta) / (1 - phi) / root n.
    assert process.parameter_covariance[0, 0, 0] ** 0.5 == pytest.approx(36, rel=0.2)


def test_a_given_arma_decays_to_its_mean_with_the_stationary_variance():
    process = Arma.fit(np.arange(3), [0, 0, 14], mean=10, ar=0.5, sd=3)
    simulated = process.simulate(30, 40_000, rng())[:, 0]
    assert_allclose(simulated.mean(axis=1)[[0, 1, -1]], [12, 11, 10], atol=0.06)
    assert simulated[-1].std() == pytest.approx(3 / 0.75**0.5, rel=0.02)


def test_series_that_move_together_are_simulated_together():
    common = arma(200, 0.6)
    values = [common + 0.3 * arma(200, 0.6, seed=seed) for seed in (2, 3)]
    last = Arma.fit(np.arange(200), values).simulate(40, 5000, rng())[-1]
    assert np.corrcoef(last)[0, 1] == pytest.approx(1 / 1.09, abs=0.03)


def test_drawn_parameters_widen_the_interval_and_never_explode():
    process = Arma.fit(np.arange(25), arma(25, 0.95))
    wide, narrow = (process.simulate(300, 2000, rng(), flag)[-1] for flag in (True, False))
    assert narrow.std() < wide.std() < 5 * narrow.std()


def test_a_constant_series_stays_constant():
    assert (Arma.fit(np.arange(20), np.full(20, 7.0), 1, 1).simulate(5, 3, rng()) == 7).all()


def test_too_short_or_explosive_is_refused():
    with pytest.raises(PopdbError, match="needs at least 8 years and has 5"):
        Arma.fit(np.arange(5), np.arange(5.0), 1, 1)
    with pytest.raises(PopdbError, match="not stationary"):
        Arma.fit(np.arange(20), arma(20, 0.5), ar=1.1)


def test_smoothing_keeps_the_sum_and_a_straight_line():
    noisy = rng().normal(size=50)
    assert smooth(noisy, 10).sum() == pytest.approx(noisy.sum())
    assert np.diff(smooth(noisy, 10)).std() < np.diff(noisy).std() / 4
    assert_allclose(smooth(np.arange(50.0), 1e3), np.arange(50), atol=1e-7)


@pytest.fixture(autouse=True)
def _every_way_of_sorting(monkeypatch):
    """On most processors, only the plain sort would be tested."""
    monkeypatch.setattr("popdb.stats.order_statistics._long_rows_sort_slowly", lambda: True)


@pytest.mark.parametrize("paths", [1, 2, 509, 999, 2000, 6001, 90_001])
def test_summaries_are_exactly_those_of_numpy(paths):
    values = np.exp(rng().normal(size=(64, paths)) * np.linspace(0.01, 6, 64)[:, None])
    values[3], values[4], values[5] = 0.1, values[4] > 1, -values[5]
    result = summarise(values)
    assert_allclose(result[:, 2:], np.quantile(values, LEVELS, axis=1).T, rtol=1e-13)
    assert_allclose(result[:, 0], values.mean(axis=1), rtol=1e-9)
    assert_allclose(result[:, 1], values.std(axis=1, ddof=paths > 1), rtol=1e-9, atol=1e-15)
    assert (result[3] == [0.1, 0, *[0.1] * 11]).all()


@given(
    paths=st.integers(1, 6000),
    seed=st.integers(0, 99),
    exact=st.booleans(),
    levels=st.sampled_from([2, 40, 10**9]),
)
def test_quantiles_survive_ties_and_paths_in_order(paths, seed, exact, levels):
    values = rng(seed).integers(0, levels, (90, paths)) * rng(seed).lognormal(size=(90, 1))
    values[:10].sort()
    values[10:20] *= rng(seed).random((10, paths)) > 0.3
    values[20:30] **= 3
    expected = np.quantile(values, LEVELS, axis=1).T
    assert_allclose(summarise(values, exact)[:, 2:], expected, rtol=1e-9 if exact else 2e-7)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_shows_in_its_own_row_alone(bad):
    values = rng().normal(size=(30, 5000))
    values[7, 4321] = bad
    assert np.flatnonzero(~np.isfinite(summarise(values, False)).all(axis=1)).tolist() == [7]


def test_iterating_gives_what_simulating_does_whatever_is_done_to_each_year():
    years, values = np.arange(40), np.stack([arma(40, 0.5), arma(40, 0.8).cumsum()])
    for kind in (RandomWalk, Arma, DampedTrend, Var):
        process = kind.fit(years, values, **{"differences": True} if kind is Var else {})
        whole = process.simulate(9, 5, rng())
        for expected, year in zip(whole[:4], process.iterate(4, 5, rng()), strict=True):
            assert (year == expected).all()
            year *= 0


def test_box_jenkins_tells_a_random_walk_from_its_steps():
    steps = rng(4).normal(size=200)
    rows = box_jenkins(np.arange(200), steps.cumsum())
    found = {(row["differences"], row["test"], row["lag"]): row for row in rows}
    p = {key[:2]: row["p_value"] for key, row in found.items()}
    assert p[0, "adf"] > 0.1 > 0.01 > p[1, "adf"]
    assert p[0, "kpss"] < 0.05 < p[1, "kpss"]
    centred = steps[1:] - steps[1:].mean()
    acf = np.array([centred[k:] @ centred[:-k] / (centred @ centred) for k in range(1, 11)])
    assert found[1, "acf", 3]["statistic"] == pytest.approx(acf[2])
    assert found[1, "pacf", 2]["statistic"] == pytest.approx(
        (acf[1] - acf[0] ** 2) / (1 - acf[0] ** 2)
    )
    ljung_box = 199 * 201 * (acf**2 / (199 - np.arange(1, 11))).sum()
    assert found[1, "ljung_box", 10]["statistic"] == pytest.approx(ljung_box)
