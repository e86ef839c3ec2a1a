"""Future age patterns of mortality, from a VAR on the parameters of Heligman-Pollard curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Floats, Ints, MortalityData
from popdb.stats import Var
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.mortality.heligman_pollard.law import G70, LIMITS, NAMES, A, D, H, Law

SERIES = (*NAMES, "infant")
"""Age 0 has a series of its own. By the curve, it would hang on the loosest parameters, B and C."""
_LEVELS = [A, D, SERIES.index("infant")]
"""The series that set the level of a young term, and so may fall without limit."""
_LARGEST_ROOT = 0.98
"""Of the VAR: from 1 on, a change would never die out."""
_PLATEAU = 1.0
"""The highest death rate. The curve is not fitted at the oldest ages, and may pass any bound."""
_MISFIT_BANDWIDTH = 1.5
"""The years of age over which the recent misfit is smoothed."""
_PRIOR_DEATHS = 5
"""Added to observed and fitted deaths, so that their ratio is near 1 where there are few."""


@dataclass(frozen=True)
class ParameterSeries:
    """One sex's curves, whose log parameters change by a VAR(1)."""

    law: Law
    ages: Ints
    process: Var
    limits: Floats
    """[series, (lower, upper)], at which simulated log parameters stop."""
    ceiling: Floats
    """[age, 1], at which the childhood term and the hump together stop."""
    correction: Floats
    """[age], a factor on every pattern."""

    @classmethod
    def fit(
        cls,
        law: Law,
        ages: Ints,
        years: Ints,
        logs: Floats,
        correction: Floats,
        significance: float,
        note: Callable[[str], None],
    ) -> Self:
        """The levels and the slope H have trends; the shapes of the young terms have none.

        One year's data determine the young terms so loosely that their random walks would soon
        leave all sense. So they stay within what the fitted years saw, except that they may fall.
        """
        # Each row is a constant and then the lags; NaN marks a coefficient to estimate.
        given = np.full((len(SERIES), 1 + len(SERIES)), np.nan)
        given[np.setdiff1d(range(len(SERIES)), [*_LEVELS, G70, H]), 0] = 0
        # Age 0 is nearly a function of A, B and C, so it has no cross terms.
        given[:-1, -1] = given[-1, 1:-1] = 0
        process = Var.fit(years, logs, differences=True, given=given, significance=significance)
        if process.radius > _LARGEST_ROOT:
            note(
                "the VAR of the parameters was not stationary, so it is fitted without cross terms"
            )
            process = Var.fit(years, logs, differences=True, given=given, significance=0)
        limits = np.column_stack([logs.min(axis=1), logs.max(axis=1)])
        limits[_LEVELS, 0] = LIMITS[A, 0]
        limits[[G70, H]] = LIMITS[[G70, H]]
        ceiling = law.young(logs, ages).max(axis=1, keepdims=True)
        return cls(law, ages, process.damped(_LARGEST_ROOT), limits, ceiling, correction)

    def rates(self, logs: Floats) -> Floats:
        """Death rates [age, n] for simulated log parameters [series, n]."""
        logs = np.clip(logs, self.limits[:, :1], self.limits[:, 1:])
        values = self.law.curve(logs, self.ages, self.ceiling)
        values[0] = np.exp(logs[-1])
        return np.minimum(self.law.to_rates(values) * self.correction[:, None], _PLATEAU)

    def shifted(self, shift: float) -> Self:
        """With `shift` added to the constant of the old-age level."""
        added = np.zeros(len(SERIES))
        added[G70] = shift
        return replace(self, process=replace(self.process, shifts=[added]))

    def central(self, steps: int, shifts: Floats) -> Floats:
        """The rates [age, shift] so many years ahead, without shocks."""
        # The log parameters are linear in the shift, so two forecasts give those of every shift.
        at_zero = self.shifted(0).process.expected(steps)[-1, :, None]
        at_one = self.shifted(1).process.expected(steps)[-1, :, None]
        return self.rates(at_zero + (at_one - at_zero) * shifts)


def recent_misfit(data: MortalityData, fitted: Floats, ages: Ints) -> Floats:
    """Observed over fitted deaths [sex, age] in the last three years, smoothed over age."""
    rates, fitted = data.rates[:, :-1, -3:], fitted[:, :-1, -3:]
    exposure = 1000 / fitted if data.exposure is None else data.exposure[:, :-1, -3:]
    exposure = np.where(np.isfinite(rates), exposure, 0)
    kernel = normal_kernel(np.minimum(ages, data.ages[-2]), data.ages[:-1], _MISFIT_BANDWIDTH)
    # Infants are not smoothed together with older children.
    kernel[(ages > 0)[:, None] != (data.ages[:-1] > 0)] = 0
    actual = (np.nan_to_num(rates) * exposure).sum(axis=-1) @ kernel.T
    expected = (fitted * exposure).sum(axis=-1) @ kernel.T
    return (actual + _PRIOR_DEATHS) / (expected + _PRIOR_DEATHS)


def nearest(table: Floats, wanted: Floats) -> Ints:
    """For each wanted value, the index of the nearest in the table."""
    order = np.argsort(table, kind="stable")
    ascending = table[order]
    midpoints = (ascending[1:] + ascending[:-1]) / 2
    return order[np.searchsorted(midpoints, wanted)]
