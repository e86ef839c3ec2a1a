"""The ADF test of a unit root, and the KPSS test of stationarity."""

import math
from typing import NamedTuple

import numpy as np

from popdb.arrays import Floats


class _Tau(NamedTuple):
    """The distribution of the ADF statistic, as approximated by MacKinnon (1994).

    The normal quantile of the p-value is one polynomial in tau up to `split`, and another above.
    They hold between `lowest` and `highest`, where they turn. The highest power comes first.
    """

    lowest: float
    split: float
    highest: float
    left: tuple[float, ...]
    right: tuple[float, ...]

    def p_value(self, tau: float) -> float:
        if tau < self.lowest:
            return 0.0
        if tau > self.highest:
            return 1.0
        quantile = np.polyval(self.left if tau <= self.split else self.right, tau)
        return math.erfc(-quantile / math.sqrt(2)) / 2


_TAU_LEVEL = _Tau(
    -18.83, -1.61, 2.74, (0.038269, 1.4412, 2.1659), (-0.010368, -0.12745, 0.93202, 1.7339)
)
_TAU_TREND = _Tau(
    -16.18, -2.89, 0.7, (0.049588, 1.6047, 3.2512), (-0.060285, -0.37956, 0.61654, 2.5261)
)

# Critical values, from table 1 of Kwiatkowski and others (1992).
_KPSS_P_VALUES = (0.1, 0.05, 0.025, 0.01)
_KPSS_LEVEL = (0.347, 0.463, 0.574, 0.739)
_KPSS_TREND = (0.119, 0.146, 0.176, 0.216)


def adf(values: Floats, lags: int, *, trend: bool = False) -> tuple[float, float]:
    """The augmented Dickey-Fuller statistic and its p-value, which is small if there is no unit
    root (Said and Dickey 1984).

    The statistic is the t ratio of the last level, when each change is regressed on that level,
    `lags` earlier changes, a constant and perhaps a trend. It is not finite if they fit exactly.
    """
    changes = np.diff(values)
    count = len(changes) - lags
    columns = [values[lags:-1], *(changes[lags - lag : -lag] for lag in range(1, lags + 1))]
    if not any(column[0] != 0 and (column == column[0]).all() for column in columns):
        columns.append(np.ones(count))
    if trend:
        columns.append(np.arange(1.0, count + 1))
    design = np.column_stack(columns)
    # The columns are collinear where a series was interpolated, or mostly constant.
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ changes[lags:]
    errors = changes[lags:] - design @ coefficients
    variance = errors @ errors / (count - np.linalg.matrix_rank(design))
    with np.errstate(divide="ignore", invalid="ignore"):
        tau = float(coefficients[0] / np.sqrt(variance * (inverse[0] @ inverse[0])))
    return tau, (_TAU_TREND if trend else _TAU_LEVEL).p_value(tau)


def kpss(values: Floats, lags: int, *, trend: bool = False) -> tuple[float, float]:
    """The statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992) and its p-value, which is
    small if the series is not stationary about a level, or with `trend` about a line.

    The long-run variance has Bartlett's weights over `lags` lags. The p-value is interpolated in
    the paper's table, and so is cut off at 0.01 and 0.1. Both are NaN for a constant series.
    """
    count = len(values)
    if trend:
        line = np.column_stack([np.ones(count), np.arange(1, count + 1)])
        errors = values - line @ (np.linalg.pinv(line) @ values)
    else:
        errors = values - values.mean()
    squares = errors @ errors
    for lag in range(1, lags + 1):
        squares += 2 * (1 - lag / (lags + 1)) * (errors[lag:] @ errors[:-lag])
    with np.errstate(invalid="ignore"):
        eta = float((errors.cumsum() ** 2).sum() / (count * squares))
    return eta, float(np.interp(eta, _KPSS_TREND if trend else _KPSS_LEVEL, _KPSS_P_VALUES))
