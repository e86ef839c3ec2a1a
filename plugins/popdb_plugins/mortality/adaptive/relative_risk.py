"""Death rates as a smooth schedule times a smooth relative risk, and the shocks in that risk."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb import Floats, Ints, MortalityData
from popdb.demography import life_table
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.state_space import robust_sd

_BIRTHS_IF_UNKNOWN = 30_000
_ROUGHNESS = 200
_SHOCK_SDS, _SMALLEST_SHOCK, _LONGEST_SHOCK = 3, 0.045, 3


@dataclass(frozen=True)
class RelativeRisk:
    schedule: Floats
    """[sex, age]: the rates of the last ten years together, graduated."""
    deaths: Floats
    expected: Floats
    """[sex, age, year]: the deaths that the schedule would have given."""

    @classmethod
    def of(cls, data: MortalityData) -> Self:
        deaths, exposure = data.deaths, data.exposure
        if deaths is None or exposure is None:
            # Rates alone get the precision of a middling country, unless their scatter shows less.
            deaths, exposure = counts = death_counts(data)
            if counts.yearly > _BIRTHS_IF_UNKNOWN / 3:
                rates = data.life_table_rates()
                exposure = _BIRTHS_IF_UNKNOWN * life_table(rates).Lx
                deaths = rates * exposure
        pairs = zip(deaths[..., -10:].sum(axis=-1), exposure[..., -10:].sum(axis=-1), strict=True)
        schedule = np.stack([_graduated(*pair) for pair in pairs])
        return cls(schedule, deaths, schedule[..., None] * exposure)

    def local(self, bandwidth: float) -> tuple[Floats, Floats]:
        """The log risk [sex, age, year] of the ages around each, and its sampling variance."""
        kernel = self._kernel(bandwidth)
        deaths, expected = kernel @ self.deaths + 0.5, kernel @ self.expected + 0.5
        return np.log(deaths / expected), 1 / np.sqrt(deaths * expected)

    def _kernel(self, bandwidth: float) -> Floats:
        ages = np.arange(self.schedule.shape[1])
        kernel = normal_kernel(ages, ages, bandwidth)
        # Infants die of other causes than children, and would outweigh them.
        kernel[0, 1:] = kernel[1:, 0] = 0
        return kernel

    def last_surprise(self, level: Floats) -> Floats:
        """What the last year adds to a log risk [sex, age] over broad ages, net of chance.

        A move that many ages share can be plain where each alone is lost in the noise.
        """
        kernel = self._kernel(12)
        deaths = self.deaths[..., -1] @ kernel + 0.5
        expected = (self.expected[..., -1] * np.exp(level)) @ kernel + 0.5
        return np.log(deaths / expected) * 0.03**2 / (0.03**2 + 0.015**2 + 1 / expected)

    def swings(self, among: Ints) -> tuple[float, float]:
        """The standard deviation of the changes in log risk `among` years, with and without chance.

        Ages count by the years of life lost at them, as they do in life expectancy.
        """
        worth = life_table(self.schedule).ex[..., None]
        deaths, expected = self.deaths[..., among], self.expected[..., among]
        lost = (worth * deaths).sum(axis=1) + 1
        changes = np.diff(np.log(lost / ((worth * expected).sum(axis=1) + 1)))
        chance = 2 * ((worth**2 * deaths).sum(axis=1) / lost**2).mean()
        variance = changes.var(axis=1, ddof=1).mean()
        return float(np.sqrt(variance)), float(np.sqrt(max(variance - chance, 0)))

    def overall(self) -> Floats:
        """The log risk [sex, year] of all ages together."""
        return np.log((self.deaths.sum(axis=1) + 0.5) / (self.expected.sum(axis=1) + 0.5))


def _graduated(deaths: Floats, exposure: Floats) -> Floats:
    """A Poisson fit with a penalty on second differences, which tells where deaths are few."""
    # Age 0 and the open group are off the line of their neighbours.
    differences = np.diff(np.eye(len(deaths)), 2, axis=0)
    differences[[0, -1]] *= [[0.003], [0.1]]
    penalty = _ROUGHNESS * differences.T @ differences
    logs = np.log((deaths + 0.5) / (exposure + 0.5))
    for _ in range(100):
        expected = exposure * np.exp(logs)
        # The small ridge holds an age without deaths from falling for ever.
        gradient = deaths + 0.01 - expected * (1 + 0.01 / (deaths + 0.5)) - penalty @ logs
        step = np.linalg.solve(np.diag(expected + 0.01) + penalty, gradient)
        logs += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-8:
            break
    return np.minimum(np.exp(logs), 1.5)


def shock_years(years: Ints, risk: Floats) -> Ints:
    """The years in which the log risk [year] stood far above its course, for three years at most.

    A rise that lasts longer is a change of level, and is no shock.
    """
    changes = np.diff(risk) / np.diff(years)
    drift, limit = np.median(changes), max(_SHOCK_SDS * robust_sd(changes), _SMALLEST_SHOCK)
    shocks: list[int] = []
    calm, level = 0, risk[0]
    for at in range(1, len(years)):
        course = level + drift * (years[at] - years[calm])
        lasting = at - calm > _LONGEST_SHOCK
        # Once a shock has begun, it takes less to stay in it.
        if risk[at] - course <= (limit if at == calm + 1 else limit / 2):
            shocks += years[calm + 1 : at].tolist()
            calm, level = at, (course + risk[at]) / 2
        elif lasting:
            calm, level = at, risk[at]
    return np.array([*shocks, *years[calm + 1 :]], dtype=np.int64)
