"""The Box-Jenkins checks of a yearly index."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from popdb.arrays import Floats, Ints
from popdb.stats.unit_roots import adf, kpss

_FEWEST_YEARS = 10
_LAGS = 10


def box_jenkins(years: Ints, values: Floats) -> Iterator[dict[str, Any]]:
    """ADF, KPSS, Ljung-Box, ACF and PACF of the index, and of its differences.

    The tests need consecutive years, so they take the longest run of them, the latest of equals.
    A run that is short or constant gives nothing.
    """
    known = np.isfinite(values)
    runs = np.split(values[known], np.flatnonzero(np.diff(years[known]) > 1) + 1)
    longest = max(reversed(runs), key=len)
    for differences in (0, 1):
        series = np.diff(longest, differences)
        if len(series) >= _FEWEST_YEARS and np.ptp(series) > 1e-9 * np.abs(longest).max():
            for test, lag, statistic, p_value in _tests(series / series.std()):
                if math.isfinite(statistic):
                    yield {
                        "differences": differences,
                        "test": test,
                        "lag": lag,
                        "statistic": statistic,
                        "p_value": p_value,
                    }


def _tests(series: Floats) -> Iterator[tuple[str, int, float, float | None]]:
    """The name, lag, statistic and p-value of each."""
    count = len(series)
    # Said and Dickey's and Schwert's short rules, the defaults of R's tseries.
    adf_lags = min(int((count - 1) ** (1 / 3)), count // 2 - 3)
    kpss_lags = int(4 * (count / 100) ** 0.25)
    for suffix, trend in (("", False), ("_trend", True)):
        yield f"adf{suffix}", adf_lags, *adf(series, adf_lags, trend=trend)
        yield f"kpss{suffix}", kpss_lags, *kpss(series, kpss_lags, trend=trend)
    lags = min(_LAGS, count // 2 - 1)
    acf = _autocorrelations(series, lags)
    yield "ljung_box", lags, *_ljung_box(acf, count)
    for name, correlations in (("acf", acf), ("pacf", _partial_autocorrelations(acf))):
        for lag, correlation in enumerate(correlations, 1):
            yield name, lag, correlation, None


def _autocorrelations(series: Floats, lags: int) -> list[float]:
    """At lags 1 to `lags`."""
    centred = series - series.mean()
    products = np.correlate(centred, centred, "full")[len(series) - 1 :]
    return (products[1 : lags + 1] / products[0]).tolist()


def _partial_autocorrelations(acf: list[float]) -> list[float]:
    """The last coefficient of the autoregression of each order, by Durbin's (1960) recursion."""
    pacf: list[float] = []
    ar: list[float] = []
    variance = 1.0
    for order, correlation in enumerate(acf):
        explained = sum(a * r for a, r in zip(reversed(ar), acf[:order], strict=True))
        last = (correlation - explained) / variance
        ar = [a - last * b for a, b in zip(ar, reversed(ar), strict=True)] + [last]
        variance *= 1 - last**2
        pacf.append(last)
    return pacf


def _ljung_box(acf: list[float], count: int) -> tuple[float, float]:
    """Q of Ljung and Box (1978) for `count` years, and its p-value."""
    q = count * (count + 2) * sum(r**2 / (count - lag) for lag, r in enumerate(acf, 1))
    return q, _chi_squared_tail(q, len(acf))


def _chi_squared_tail(x: float, degrees_of_freedom: int) -> float:
    """A finite sum, since each two degrees of freedom add one term to the tail of 0 or 1."""
    half, odd = x / 2, degrees_of_freedom % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    for below in range(odd, degrees_of_freedom, 2):
        tail += half ** (below / 2) * math.exp(-half) / math.gamma(below / 2 + 1)
    return tail
