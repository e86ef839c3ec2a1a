"""The damped trend, and the penalised spline."""

import numpy as np
import pytest

from popdb import PopdbError
from popdb.stats import DampedTrend
from popdb_plugins.common.functional.spline import penalised_spline

GIVEN = {"alpha": 0.6, "beta": 0.2, "phi": 0.9}


def series(count, seed=1, alpha=0.6, beta=0.2, phi=0.9):
    level, trend, values = 10.0, -1.0, []
    for shock in np.random.default_rng(seed).normal(size=count):
        values.append(level + phi * trend + shock)
        level, trend = level + phi * trend + alpha * shock, phi * trend + beta * shock
    return np.arange(count), np.array(values)


def draw(fit, steps, paths=20_000, uncertain=False):
    return fit.simulate(steps, paths, np.random.default_rng(1), uncertain)[:, 0]


def test_one_step_fit_matches_statsmodels():
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    # Its bounds are wider than ours, so the series has an optimum inside both.
    years, y = series(150, beta=0.4)
    theirs = ETSModel(y, trend="add", damped_trend=True).fit(disp=False)
    ours = DampedTrend.fit(years, y, phi=(0.8, 0.98))
    assert ours.smoothing[0] == pytest.approx(theirs.params[:3], abs=2e-3)
    assert ours.residuals[0] == pytest.approx(theirs.resid, abs=0.01)
    assert draw(ours, 10).mean(axis=1) == pytest.approx(theirs.forecast(10), abs=0.1)


def test_several_step_fit_minimises_the_errors_written_out():
    years, y = series(60)

    def loss(alpha, beta, phi):
        trend, level = np.polyfit(np.arange(1, 11), y[:10], 1)
        errors = [[] for _ in range(8)]
        for t, value in enumerate(y):
            for h, later in enumerate(y[t : t + 8]):
                errors[h].append(later - level - trend * sum(phi**i for i in range(1, h + 2)))
            shock = value - level - phi * trend
            level, trend = level + phi * trend + alpha * shock, phi * trend + beta * shock
        return np.mean([np.mean(np.square(each)) for each in errors])

    best = loss(*DampedTrend.fit(years, y, horizon=8).smoothing[0])
    others = np.random.default_rng(1).uniform([0.1, 0.1, 0.8], 1, (200, 3))
    assert best <= min(loss(alpha, alpha * share, phi) for alpha, share, phi in others)


@pytest.mark.parametrize("horizon", [1, 8])
def test_recovers_the_parameters_of_a_long_series(horizon):
    fit = DampedTrend.fit(*series(2000), horizon=horizon)
    assert fit.smoothing[0] == pytest.approx([0.6, 0.2, 0.9], abs=0.08)
    assert fit.sd == pytest.approx(1, abs=0.05)


def test_paths_have_the_variance_of_the_closed_form():
    fit = DampedTrend.fit(*series(50), **GIVEN)
    effects = np.append(1, 0.6 + 0.2 * np.cumsum(0.9 ** np.arange(1, 20)))
    assert draw(fit, 20).var(axis=1) == pytest.approx(fit.sd**2 * np.cumsum(effects**2), rel=0.04)


def test_an_uncertain_first_state_adds_the_variance_of_a_regression_line():
    years, y = series(20)
    fit = DampedTrend.fit(years, y, alpha=0, beta=0, phi=1)
    leverage = 1 / 20 + (39 - years.mean()) ** 2 / (20 * years.var())
    assert draw(fit, 20, uncertain=True)[-1].var() == pytest.approx(
        fit.sd**2 * (1 + leverage), rel=0.04
    )


def test_without_a_trend_the_forecast_is_a_weighted_mean():
    years, y = series(60)
    fit = DampedTrend.fit(years, y, horizon=8, alpha=0.5, phi=0)
    assert fit.state[0] == pytest.approx([y[::-1] @ 0.5 ** np.arange(1, 61), 0])


def test_holes_count_as_time_passed():
    years = np.r_[:12, 17:25]
    fit = DampedTrend.fit(years, 3.0 * years, horizon=8)
    assert draw(fit, 3, 1)[:, 0] == pytest.approx([75, 78, 81], abs=1e-4)
    assert np.isnan(fit.residuals[0, 12:17]).all()


def test_units_do_not_matter():
    years, y = series(40)
    fit = DampedTrend.fit(years, [y * 1e-5, y * 1e5 + 1e7], horizon=8)
    assert fit.smoothing[0] == pytest.approx(fit.smoothing[1], abs=1e-4)


def test_a_constant_series_stays_so():
    fit = DampedTrend.fit(np.arange(10), np.full(10, 2.0), horizon=8)
    assert draw(fit, 5, 10, uncertain=True) == pytest.approx(2)


def test_impossible_parameters_are_refused():
    with pytest.raises(PopdbError, match="between 0 and 1"):
        DampedTrend.fit(*series(20), phi=(0.9, 1.2))


X = np.linspace(0, 6, 80)


def test_the_spline_recovers_a_curve_and_its_uncertainty():
    sd = 0.05 + 0.05 * X
    values = np.sin(X) + sd * np.random.default_rng(1).normal(size=(300, 80))
    curves, variances, dispersion = penalised_spline(X, values, np.tile(sd**-2, (300, 1)), 20)
    errors = (curves - np.sin(X)) ** 2
    assert errors.mean() < 0.15 * np.mean(sd**2)
    # The variances take the penalty as known, so they fall somewhat short.
    assert 1 < errors.mean() / variances.mean() < 1.5
    assert dispersion.mean() == pytest.approx(1, abs=0.05)


def test_the_spline_bridges_points_without_weight():
    values, weights = 2 * X[None], np.ones((1, 80))
    values[0, 30:45], weights[0, 30:45] = np.nan, 0
    assert penalised_spline(X, values, weights, 20)[0][0] == pytest.approx(2 * X, abs=1e-3)


def test_a_rising_spline_pools_a_fall_as_isotonic_regression_does():
    from scipy.optimize import isotonic_regression

    y = np.where(X < 2, np.cos(X * np.pi / 2), -np.cos((X - 2) * 1.2))
    curve = penalised_spline(X, y[None], np.ones((1, 80)), 30, rising_from=2)[0][0]
    assert (np.diff(curve[X >= 2]) >= 0).all()
    assert curve[X < 2] == pytest.approx(y[X < 2], abs=0.02)
    assert curve[X >= 2] == pytest.approx(isotonic_regression(y[X >= 2]).x, abs=0.04)
