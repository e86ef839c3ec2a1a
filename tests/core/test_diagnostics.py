"""The Box-Jenkins checks, against statsmodels."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa import stattools

from popdb.stats import kpss
from popdb.stats.diagnostics import box_jenkins

LENGTHS = (10, 11, 12, 13, 15, 17, 19, 22, 40, 75, 270)

SERIES = {
    "noise": lambda e, t: e,
    "random walk": lambda e, t: e.cumsum(),
    "twice summed": lambda e, t: e.cumsum().cumsum(),
    "trending": lambda e, t: e - 3 * t,
    "explosive": lambda e, t: e + 1.08**t,
    "alternating": lambda e, t: (-1) ** t + 0.01 * e,
    "small counts": lambda e, t: np.floor(np.abs(1.5 * e)),
    "interpolated": lambda e, t: np.interp(t, t[::3], e[::3]),
    "spike": lambda e, t: 1.0 * (t == len(t) // 2),
    "step": lambda e, t: 1.0 * (t > len(t) // 2),
    "only the last differs": lambda e, t: 1.0 * (t == t[-1]),
    "only the last differs from 5": lambda e, t: 5.0 + (t == t[-1]),
    "nearly constant": lambda e, t: 1 + 1e-4 * e,
}
FITTED_EXACTLY = {
    "line": lambda t: 2.0 - 0.3 * t,
    "whole years": lambda t: 1.0 * t,
    "parabola": lambda t: 1.0 * t**2,
    "geometric": lambda t: 0.9**t,
    "two values in turn": lambda t: 1.0 * (t % 2),
    "only the first differs": lambda t: 1.0 * (t == 0),
}


def of_statsmodels(series):
    """{(test, lag): (statistic, p-value)}"""
    count, rows = len(series), {}
    lags = min(10, count // 2 - 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for suffix, terms in (("", "c"), ("_trend", "ct")):
            order = min(int((count - 1) ** (1 / 3)), count // 2 - 3)
            rows["adf" + suffix, order] = stattools.adfuller(series, order, terms, None)[:2]
            order = int(4 * (count / 100) ** 0.25)
            rows["kpss" + suffix, order] = stattools.kpss(series, terms, order)[:2]
        acf, q, p = stattools.acf(series, nlags=lags, qstat=True, fft=False)[:3]
        pacf = stattools.pacf(series, lags, "ldb")
    rows["ljung_box", lags] = q[-1], p[-1]
    for name, correlations in (("acf", acf), ("pacf", pacf)):
        rows |= {(name, lag): (correlations[lag], None) for lag in range(1, lags + 1)}
    return {key: row for key, row in rows.items() if math.isfinite(row[0])}


def assert_as_statsmodels(values, any_value=()):
    rows = list(box_jenkins(np.arange(len(values)), values))
    for differences in (0, 1):
        series = np.diff(values, differences)
        varies = np.ptp(series) > 1e-9 * np.abs(values).max()
        expected = of_statsmodels(series / series.std()) if len(series) >= 10 and varies else {}
        found = {
            (row["test"], row["lag"]): (row["statistic"], row["p_value"])
            for row in rows
            if row["differences"] == differences
        }
        assert list(found) == list(expected)
        for key, row in expected.items():
            if key[0] in any_value:
                continue
            actual, desired = np.array([found[key], row], dtype=float)
            assert_allclose(actual, desired, 1e-9, 1e-12, err_msg=f"{key}, {len(values)} years")


@pytest.mark.parametrize("name", SERIES)
def test_the_rows_are_those_of_statsmodels(name):
    for count in LENGTHS:
        noise = np.random.default_rng(count).normal(size=count)
        assert_as_statsmodels(SERIES[name](noise, np.arange(count)))


@pytest.mark.parametrize("name", FITTED_EXACTLY)
def test_series_that_a_regression_fits_exactly_have_the_rows_of_statsmodels(name):
    """A statistic of its errors is then one of rounding errors."""
    for count in LENGTHS:
        assert_as_statsmodels(
            FITTED_EXACTLY[name](np.arange(count)), ("adf", "adf_trend", "kpss_trend")
        )


def test_short_and_constant_series_give_nothing():
    assert not list(box_jenkins(np.arange(9), np.arange(9.0) ** 3))
    assert not list(box_jenkins(np.arange(30), np.full(30, 0.1)))
    assert not list(box_jenkins(np.arange(30), np.full(30, np.nan)))
    assert np.isnan(kpss(np.ones(20), 2)).all()
