"""A small population's death rates, as log m(x, t) = a(x) + b(x) k(t) with a prior on each term.

Each term follows the deaths as far as their number allows, and otherwise what is typical of
countries. The priors are round numbers, and are wide enough for rich and poor populations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Fit, Floats, Ints, MortalityData, Simulation
from popdb.demography import fold_rates, life_expectancy
from popdb.stats import RandomWalk
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.small.counts import Counts, death_counts
from popdb_plugins.common.small.posterior import HiddenWalk, by_age, recent_departure, square_root

FEW_FOR_AGE_TRENDS = 400_000
"""With fewer deaths than this in all the fitted years, each age's own trend is largely chance."""
FEW_FOR_SMOOTH_TRENDS = 60_000
"""Likewise for a model that pools or smooths the ages itself."""
CHANCE_IS_KEPT = (
    "so few die that chance is taken for change, and the forecast may mean nothing; use "
    "sampling_noise=remove"
)

TYPICAL_PACE = 0.018
"""The yearly fall in the log rate at age 50."""
PACE_BY_AGE = ([0, 10, 25, 50, 75, 90, 100, 110], [2, 2, 1, 1, 1.05, 0.55, 0.2, 0.1])
"""A broken line: the typical pace at each age, relative to that."""

_PACE_SD, _PACE_CORRELATION = 0.007, 0.85
_INNOVATION_SD, _INNOVATION_CORRELATION = 0.02, 0.8
_LOWEST_LOADING = 0.3
"""As a share of the typical pace. With loadings of both signs, any large k would be fatal."""
_POVERTY = ([0, 1, 4, 15, 40, 65, 90], [1, 1.7, 1.6, 0.9, 0.75, 0.35, 0.08])
"""A broken line: how the log rates of a population with high mortality exceed the standard's."""
_AS_IF_LARGER = 1e5


@dataclass(frozen=True)
class SmallMortality:
    """Arrays are [sex, age]. Here b is about 1 at each age, so k is in units of the log rate."""

    a: Floats
    b: Floats
    index: HiddenWalk
    a_covariance: Floats
    pace_covariance: Floats
    """Of the yearly change at each age, other than what the error of the drift explains."""
    departure: Floats
    """Observed over fitted rates in the last few years, net of chance."""
    counts: Counts

    @classmethod
    def fit(
        cls,
        data: MortalityData,
        counts: Counts,
        drift: float | None = None,
        pace: float = TYPICAL_PACE,
    ) -> Self:
        """A given `drift` is in Lee and Carter's units, in which b sums to 1. `pace` is the
        prior mean of the yearly fall at age 50."""
        (deaths, exposure), ages, years = counts, data.ages, data.years
        standard, level_prior = _standard(ages)[..., None], _level_prior(ages)
        shape = np.interp(ages, *PACE_BY_AGE)
        # From the mean time of each age's exposure, so that its level and slope are independent.
        weights = exposure + 1e-9
        time = years - np.average(np.broadcast_to(years, weights.shape), -1, weights)[..., None]
        typical = exposure * standard * np.exp(-pace * shape[:, None] * time)
        level, _ = by_age(deaths, typical, level_prior)
        typical *= np.exp(level)[..., None]
        lead, lead_covariance = by_age(deaths, typical, _pace_prior(ages), -time)
        b = np.maximum(shape + lead / TYPICAL_PACE, _LOWEST_LOADING * shape)
        b *= shape.sum() / b.sum(axis=1, keepdims=True)

        prior = RandomWalk(
            np.zeros(2),
            np.full(2, -pace if drift is None else drift / shape.sum()),
            _INNOVATION_SD**2 * _between_sexes(_INNOVATION_CORRELATION),
            (_PACE_SD if drift is None else 0) ** 2 * _between_sexes(_PACE_CORRELATION),
        )
        loadings, k = b[..., None] * np.eye(2)[:, None], -pace * (years - years.mean())
        change = np.exp(b[..., None] * k)
        level, _ = by_age(deaths, exposure * standard * change, level_prior)
        for _ in range(2):
            expected = exposure * standard * np.exp(level)[..., None]
            index = HiddenWalk.fit(years, deaths, expected, loadings, prior)
            index = replace(index, values=index.values - index.values.mean(axis=1, keepdims=True))
            change = np.exp(loadings @ index.values)
            level, covariance = by_age(deaths, exposure * standard * change, level_prior)
        a = np.log(standard[..., 0]) + level
        departure = recent_departure(counts, np.exp(a)[..., None] * change, years, 6, 0.08)
        # The index is each sex's regression on b, weighted by deaths. This leaves the residual.
        columns, precision = loadings.reshape(-1, 2), typical.sum(axis=-1).reshape(-1, 1) + 1e-9
        to_index = columns * precision / (columns**2 * precision).sum(axis=0)
        residual = np.eye(len(columns)) - columns @ to_index.T
        pace_covariance = residual @ lead_covariance @ residual.T
        return cls(a, b, index, covariance, pace_covariance, departure, counts)

    @property
    def rates(self) -> Floats:
        """[sex, age, year]"""
        return np.exp(self.a[..., None] + self.b[..., None] * self.index.values[:, None])

    def describe(self) -> str:
        weight = np.diag(self.index.walk.drift_covariance).mean() / _PACE_SD**2
        return (
            f"with about {self.counts.yearly:,.0f} deaths a year, chance would be taken for "
            "change, so the rates are graduated over age and time, and a typical pace of "
            f"improvement has {weight:.0%} of the weight in their trend"
        )

    def as_data(self, data: MortalityData) -> MortalityData:
        """The graduated rates, with counts so large that no model smooths them again."""
        rates = self.rates * self.departure[..., None]
        people = self.counts.exposure.mean(axis=-1, keepdims=True) + 0.01
        exposure = np.broadcast_to(_AS_IF_LARGER * people, rates.shape)
        return replace(data, rates=rates, deaths=rates * exposure, exposure=exposure)

    def factors(
        self,
        sim: Simulation,
        ages: Ints,
        *,
        errors: bool = True,
        trend: bool = True,
        coherent: bool = False,
    ) -> Iterator[Floats]:
        """Each year's factors [sex, age, path] on a central forecast, with a median of 1.

        They hold the `errors` of a, b, k and the drift, and the walk's future shocks. Without
        `trend`, they stay as at the jump-off. If `coherent`, the sexes' trends do not part.
        """
        rows = np.minimum(ages, self.a.shape[1] - 1)
        b, rng = self.b[:, rows, None], sim.stream("graduation errors")

        def draw(covariance: Floats) -> Floats:
            drawn = square_root(covariance) @ rng.standard_normal((self.a.size, sim.paths))
            return drawn.reshape(*self.a.shape, -1)[:, rows]

        logs, pace = np.zeros((2, 2, len(rows), sim.paths))
        if errors:
            in_k, in_drift = self.index.draw_errors(rng, sim.paths)
            logs = draw(self.a_covariance) + b * in_k[:, None]
            pace = draw(self.pace_covariance) + b * in_drift[:, None]
        for_shocks, spread = (
            sim.stream("graduation shocks"),
            square_root(self.index.walk.covariance),
        )
        for _ in sim.years:
            if trend:
                change = pace + b * (spread @ for_shocks.standard_normal((2, sim.paths)))[:, None]
                logs += change.mean(axis=0) if coherent else change
            yield np.exp(logs)

    def expectancy_errors(self, sim: Simulation, errors: bool) -> Floats:
        """What the `factors` add to the log of life expectancy [year, sex, path]."""
        central, added = self.rates[..., -1:], []
        yearly = np.exp(self.b * self.index.walk.drift[:, None])[..., None]
        for factor in self.factors(sim, np.arange(self.a.shape[1]), errors=errors):
            central = central * yearly
            added.append(np.log(life_expectancy(central * factor) / life_expectancy(central)))
        return np.array(added)

    def widen(self, fit: Fit, **which: bool) -> Fit:
        """A fit to the graduated rates, given back the uncertainty that those do not show."""

        def simulate(sim: Simulation) -> Iterator[Floats]:
            factors = self.factors(sim, fit.ages, **which)
            return (rates * next(factors) for rates in fit.simulate(sim))

        return replace(fit, simulate=simulate)


def graduate_if_few(
    data: MortalityData,
    enough: float,
    sampling_noise: str,
    note: Callable[[str], None],
    pace: float = TYPICAL_PACE,
) -> tuple[MortalityData, SmallMortality | None]:
    """The data to fit a model to, and their graduation if they had under `enough` deaths."""
    counts = death_counts(data)
    if counts.total >= enough:
        return data, None
    if sampling_noise == "keep":
        note(CHANCE_IS_KEPT)
        return data, None
    small = SmallMortality.fit(data, counts, pace=pace)
    note(small.describe())
    return small.as_data(data), small


def pooled_rates(data: MortalityData, counts: Counts) -> Floats:
    """The rates [sex, age] of all the years together, graduated."""
    standard = _standard(data.ages)
    expected = counts.exposure * standard[..., None]
    return standard * np.exp(by_age(counts.events, expected, _level_prior(data.ages))[0])


def _standard(ages: Ints) -> Floats:
    """Rates with childhood, accident and old-age terms, for a life expectancy of about 73."""
    x = np.arange(max(111, len(ages)))
    old = np.array([[2e-5], [5e-5]]) * np.exp(np.outer([0.102, 0.096], x))
    accidents = np.outer([2.5e-4, 8e-4], logistic((x - 17) / 1.5))
    childhood = np.outer([0.009, 0.011], (1 + 8 * x) ** -1.2) + 1e-4
    return fold_rates(childhood + accidents + old / (1 + 0.8 * old), int(ages[-1]))


def _between_sexes(correlation: float) -> Floats:
    return np.array([[1, correlation], [correlation, 1]])


def _level_prior(ages: Ints) -> Floats:
    """The covariance of the log rates about the standard, over [sex, age]."""
    poverty, root = np.interp(ages, *_POVERTY), np.sqrt(ages)
    spread = np.interp(ages, [40, 90], [1, 0.5])
    broad = np.outer(spread, spread) * normal_kernel(ages, ages, 18)
    # On the root of age, because childhood's rates bend the fastest.
    fine = np.outer(spread, spread) * np.exp(-0.5 * (np.subtract.outer(root, root) / 0.4) ** 2)
    ends = np.diag(np.isin(ages, ages[[0, -1]]))
    shared = 1.3**2 * np.outer(poverty, poverty) + 0.15**2 + 0.3**2 * broad + 0.12**2 * fine
    own = 0.08**2 + 0.17**2 * broad + 0.06**2 * fine
    return np.kron(np.ones((2, 2)), shared + 0.2**2 * ends) + np.kron(np.eye(2), own)


def _pace_prior(ages: Ints) -> Floats:
    """The covariance of the yearly fall in the log rates about the typical one, over [sex, age]."""
    shape = np.interp(ages, *PACE_BY_AGE)
    smooth = np.outer(shape, shape) ** 0.5 * normal_kernel(ages, ages, 18)
    shared = _PACE_SD**2 * (np.outer(shape, shape) + smooth + np.diag(ages == 0))
    return np.kron(np.ones((2, 2)), shared) + np.kron(np.eye(2), 0.004**2 * smooth)
