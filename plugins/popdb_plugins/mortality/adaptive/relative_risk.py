"""What the model observes: deaths relative to those expected under a fixed schedule M(x).

With D the deaths and E = M exposure, each summed over the ages around x with a normal kernel,

    y(x, t) = log((D + 1/2) / (E + 1/2))
    v(x, t) = 1 / sqrt((D + 1/2) (E + 1/2)), the Poisson variance of y
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Ints, MortalityData
from popdb.demography import life_table
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import Counts, death_counts
from popdb_plugins.mortality.adaptive.constants import MortalityConstants

_HALF = 0.5
"""The continuity correction, which gives a count of zero a logarithm."""
_RIDGE = 0.01
"""Deaths added at each age in the graduation, so that a rate without any cannot fall for ever."""
_MAX_ITERATIONS, _TOLERANCE = 100, 1e-8


def _counts(data: MortalityData, assumed_births: float, above_deaths: float) -> Counts:
    """The data's deaths and exposure. Rates alone get those of a life table with `assumed_births`,
    unless their scatter shows no more than `above_deaths` a year."""
    if data.deaths is not None and data.exposure is not None:
        return Counts(data.deaths, data.exposure)
    implied = death_counts(data)
    if implied.yearly > above_deaths:
        rates = data.life_table_rates()
        exposure = assumed_births * life_table(rates).Lx
        return Counts(rates * exposure, exposure)
    return implied


@dataclass(frozen=True)
class RelativeRisk:
    schedule: Floats
    """M [sex, age]"""
    deaths: Floats
    """[sex, age, year]"""
    expected: Floats
    """[sex, age, year]: the deaths that the schedule would have given."""

    @classmethod
    def fit(cls, data: MortalityData, c: MortalityConstants) -> Self:
        """The schedule is the rates of the last years together, graduated and capped."""
        counts = _counts(data, c.assumed_births, c.assumed_above_deaths)
        deaths, exposure = (each[..., -c.schedule_years :].sum(axis=-1) for each in counts)
        rates = [
            _graduate(deaths[sex], exposure[sex], c.schedule_penalty, c.schedule_end_weights)
            for sex in range(2)
        ]
        schedule = np.minimum(rates, c.max_schedule_rate)
        return cls(schedule, counts.events, schedule[..., None] * counts.exposure)

    def by_age(self, bandwidth: float) -> tuple[Floats, Floats]:
        """y and v [sex, age, year]."""
        kernel = self._kernel(bandwidth)
        deaths = kernel @ self.deaths + _HALF
        expected = kernel @ self.expected + _HALF
        return np.log(deaths / expected), 1 / np.sqrt(deaths * expected)

    def all_ages(self) -> Floats:
        """y [sex, year] of all ages together."""
        return np.log((self.deaths.sum(axis=1) + _HALF) / (self.expected.sum(axis=1) + _HALF))

    def last_residual(self, level: Floats, bandwidth: float) -> tuple[Floats, Floats]:
        """The last year's y [sex, age] against M exp(level), and its Poisson variance."""
        kernel = self._kernel(bandwidth)
        deaths = self.deaths[..., -1] @ kernel + _HALF
        expected = (self.expected[..., -1] * np.exp(level)) @ kernel + _HALF
        return np.log(deaths / expected), 1 / expected

    def variance_of_changes(self, columns: Ints) -> tuple[float, float]:
        """The variance of the changes in y of all ages between the years in `columns`, and the
        part of it that Poisson chance explains.

        A death counts by the years of life that are lost, as it does in life expectancy.
        """
        ex = life_table(self.schedule).ex[..., None]
        deaths, expected = self.deaths[..., columns], self.expected[..., columns]
        lost = (ex * deaths).sum(axis=1) + 1
        expected_lost = (ex * expected).sum(axis=1) + 1
        changes = np.diff(np.log(lost / expected_lost))
        sampling_variance = ((ex**2 * deaths).sum(axis=1) / lost**2).mean()
        # A change has the chance of two years in it.
        return float(changes.var(axis=1, ddof=1).mean()), float(2 * sampling_variance)

    def _kernel(self, bandwidth: float) -> Floats:
        ages = np.arange(self.schedule.shape[1])
        kernel = normal_kernel(ages, ages, bandwidth)
        # Infants die of other causes than children, and would outweigh them.
        kernel[0, 1:] = kernel[1:, 0] = 0
        return kernel


def _graduate(
    deaths: Floats, exposure: Floats, penalty: float, end_weights: tuple[float, float]
) -> Floats:
    """The rates [age] that maximise the Poisson log likelihood, less `penalty` / 2 times the
    squared second differences of their logs. By Newton's method, with steps of at most 1."""
    differences = np.diff(np.eye(len(deaths)), 2, axis=0)
    differences[0] *= end_weights[0]
    differences[-1] *= end_weights[1]
    roughness = penalty * differences.T @ differences
    log_m = np.log((deaths + _HALF) / (exposure + _HALF))
    for _ in range(_MAX_ITERATIONS):
        expected = exposure * np.exp(log_m)
        gradient = deaths + _RIDGE - expected * (1 + _RIDGE / (deaths + _HALF)) - roughness @ log_m
        step = np.linalg.solve(np.diag(expected + _RIDGE) + roughness, gradient)
        log_m += step / max(1, np.abs(step).max())
        if np.abs(step).max() < _TOLERANCE:
            break
    return np.exp(log_m)
