"""The Box-Jenkins checks of a yearly index."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from popdb.arrays import Floats, Ints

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
                if np.isfinite(statistic):
                    yield {
                        "differences": differences,
                        "test": test,
                        "lag": int(lag),
                        "statistic": float(statistic),
                        "p_value": None if p_value is None else float(p_value),
                    }


def _tests(series: Floats) -> list[tuple[str, int, float, float | None]]:
    from statsmodels.tsa import stattools

    lags = min(_LAGS, len(series) // 2 - 1)
    rows: list[tuple[str, int, float, float | None]] = []
    with warnings.catch_warnings():
        # KPSS warns whenever its p-value is off the end of its table.
        warnings.simplefilter("ignore")
        for suffix, terms in (("", "c"), ("_trend", "ct")):
            # Said and Dickey's and Schwert's short rules, the defaults of R's tseries.
            order = min(int((len(series) - 1) ** (1 / 3)), len(series) // 2 - 3)
            adf = stattools.adfuller(series, order, terms, autolag=None)
            rows.append((f"adf{suffix}", order, adf[0], adf[1]))
            order = int(4 * (len(series) / 100) ** 0.25)
            kpss = stattools.kpss(series, terms, order)
            rows.append((f"kpss{suffix}", order, kpss[0], kpss[1]))
        acf, portmanteau, p_values = stattools.acf(series, nlags=lags, qstat=True, fft=False)[:3]
        pacf = stattools.pacf(series, lags, "ldb")
    rows.append(("ljung_box", lags, portmanteau[-1], p_values[-1]))
    for name, correlations in (("acf", acf), ("pacf", pacf)):
        rows += [(name, lag, correlations[lag], None) for lag in range(1, lags + 1)]
    return rows
