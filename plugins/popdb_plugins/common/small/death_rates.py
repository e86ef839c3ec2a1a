"""A small population's death rates: Lee and Carter's model with a prior on each term.

    deaths(x, t) ~ Poisson(exposure(x, t) exp(a(x) + b(x) k(t)))
    a(x) = log standard(x) + level(x),  level ~ N(0, level_covariance)
    b(x) is proportional to max(PACE_BY_AGE(x) + deviation(x) / TYPICAL_PACE,
                                min_loading PACE_BY_AGE(x)),  and sums to what PACE_BY_AGE does
    k(t) = k(t - 1) + drift + N(0, Sigma),  drift ~ N(-pace, pace_sd^2),  and k sums to 0

deviation ~ N(0, pace_covariance) is how much faster than is typical each age's log rate has
fallen, along a straight line. It is estimated first, and gives b. Then k and a are estimated in
turn, each by its posterior mode. So each term follows the deaths as far as their number allows,
and otherwise what is typical of countries, which `MortalityPriors` describes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import Fit, Floats, History, Ints, MortalityData, Simulation
from popdb.demography import life_expectancy
from popdb_plugins.common.small.counts import Counts, at_observed_ages, death_counts
from popdb_plugins.common.small.latent_walk import LatentWalk
from popdb_plugins.common.small.mortality_priors import PACE_BY_AGE, TYPICAL_PACE, MortalityPriors
from popdb_plugins.common.small.posterior import (
    age_coefficients,
    draw_normal,
    recent_ratio,
    symmetric_root,
)

FEW_FOR_AGE_TRENDS = 400_000
"""With fewer deaths than this in all the fitted years, each age's own trend is largely chance."""
FEW_FOR_SMOOTH_TRENDS = 60_000
"""Likewise for a model that pools or smooths the ages itself."""
CHANCE_IS_KEPT = (
    "so few die that chance is taken for change, and the forecast may mean nothing; use "
    "sampling_noise=remove"
)

_PRIORS = MortalityPriors()
_PASSES = 2
"""Of estimating k given a, and a given k."""
_TINY = 1e-9
"""Added to weights that may all be zero."""


@dataclass(frozen=True)
class SmallMortality:
    """Arrays are [sex, age]. Here b is about 1 at each age, so k is in units of the log rate."""

    a: Floats
    b: Floats
    index: LatentWalk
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
        standard, level_prior = _PRIORS.standard(ages), _PRIORS.level_covariance(ages)
        at_standard = exposure * standard[..., None]
        b, pace_covariance = _fit_b(data, counts, at_standard, level_prior, pace)
        if drift is None:
            walk_prior = _PRIORS.walk(-pace, _PRIORS.pace_sd)
        else:
            walk_prior = _PRIORS.walk(drift / np.interp(ages, *PACE_BY_AGE).sum(), 0)

        loadings = _loadings(b)
        k = -pace * (years - years.mean())
        trend = np.exp(b[..., None] * k)
        level, _ = age_coefficients(deaths, at_standard * trend, level_prior)
        for _ in range(_PASSES):
            expected = at_standard * np.exp(level)[..., None]
            index = LatentWalk.fit(years, deaths, expected, loadings, walk_prior)
            k = index.values - index.values.mean(axis=1, keepdims=True)
            trend = np.exp(loadings @ k)
            level, a_covariance = age_coefficients(deaths, at_standard * trend, level_prior)
        a = np.log(standard) + level
        departure = recent_ratio(
            counts,
            np.exp(a)[..., None] * trend,
            years,
            half_life=_PRIORS.departure_half_life,
            bandwidth=_PRIORS.departure_bandwidth,
            sd=_PRIORS.departure_sd,
        )
        return cls(a, b, replace(index, values=k), a_covariance, pace_covariance, departure, counts)

    @property
    def rates(self) -> Floats:
        """[sex, age, year]"""
        return np.exp(self.a[..., None] + self.b[..., None] * self.index.values[:, None])

    def describe(self, history: History) -> str:
        # A table of one sex stands in for the other too.
        yearly = at_observed_ages(self.counts, history).yearly * len(history.observed_sexes) / 2
        weight = np.diag(self.index.walk.drift_covariance).mean() / _PRIORS.pace_sd**2
        return (
            f"with about {yearly:,.0f} deaths a year, chance would be taken for "
            "change, so the rates are graduated over age and time, and a typical pace of "
            f"improvement has {weight:.0%} of the weight in their trend"
        )

    def as_data(self, data: MortalityData) -> MortalityData:
        """The graduated rates, with counts so large that no model smooths them again."""
        rates, exposure = self.rates * self.departure[..., None], self.counts.large_exposure()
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

        They hold the `errors` of a, b, k and the drift, and the walk's future innovations. Without
        `trend`, they stay as at the jump-off. If `coherent`, the sexes' trends do not part.
        """
        rows = np.minimum(ages, self.a.shape[1] - 1)
        b = self.b[:, rows, None]
        if errors:
            log_factors, pace_error = self._draw_errors(sim, rows)
        else:
            log_factors = np.zeros((2, len(rows), sim.paths))
            pace_error = np.zeros(log_factors.shape)
        rng, root = sim.stream("graduation shocks"), symmetric_root(self.index.walk.covariance)
        for _ in sim.years:
            if trend:
                innovation = root @ rng.standard_normal((2, sim.paths))
                change = pace_error + b * innovation[:, None]
                log_factors += change.mean(axis=0) if coherent else change
            yield np.exp(log_factors)

    def _draw_errors(self, sim: Simulation, rows: Ints) -> tuple[Floats, Floats]:
        """The errors [sex, row, path] in the last log rates, and in their yearly change."""
        rng, shape = sim.stream("graduation errors"), (*self.a.shape, sim.paths)
        in_k, in_drift = self.index.draw_errors(rng, sim.paths)
        in_a = draw_normal(self.a_covariance, rng, sim.paths).reshape(shape)
        in_pace = draw_normal(self.pace_covariance, rng, sim.paths).reshape(shape)
        b = self.b[:, rows, None]
        return in_a[:, rows] + b * in_k[:, None], in_pace[:, rows] + b * in_drift[:, None]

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
    history: History,
    pace: float = TYPICAL_PACE,
    *,
    noted: bool = True,
) -> tuple[MortalityData, SmallMortality | None]:
    """The data to fit a model to, and their graduation if they had under `enough` deaths."""
    counts = death_counts(data)
    if at_observed_ages(counts, history).total >= enough:
        return data, None
    if sampling_noise == "keep":
        history.note(CHANCE_IS_KEPT)
        return data, None
    small = SmallMortality.fit(data, counts, pace=pace)
    if noted:
        history.note(small.describe(history))
    return small.as_data(data), small


def pooled_rates(data: MortalityData, counts: Counts) -> Floats:
    """The rates [sex, age] of all the years together, graduated."""
    standard = _PRIORS.standard(data.ages)
    at_standard = counts.exposure * standard[..., None]
    level, _ = age_coefficients(counts.events, at_standard, _PRIORS.level_covariance(data.ages))
    return standard * np.exp(level)


def _fit_b(
    data: MortalityData, counts: Counts, at_standard: Floats, level_prior: Floats, pace: float
) -> tuple[Floats, Floats]:
    """b, and the covariance of the errors in each age's pace that k does not account for.

    `at_standard` [sex, age, year] are the deaths that the standard schedule would give.
    """
    by_age = np.interp(data.ages, *PACE_BY_AGE)
    # From the mean time of each age's exposure, so that its level and slope are independent.
    years = np.broadcast_to(data.years, counts.exposure.shape)
    time = years - np.average(years, axis=-1, weights=counts.exposure + _TINY, keepdims=True)
    expected = at_standard * np.exp(-pace * by_age[:, None] * time)
    level, _ = age_coefficients(counts.events, expected, level_prior)
    expected *= np.exp(level)[..., None]
    deviation, covariance = age_coefficients(
        counts.events, expected, _PRIORS.pace_covariance(data.ages), covariate=-time
    )
    b = np.maximum(by_age + deviation / TYPICAL_PACE, _PRIORS.min_loading * by_age)
    b *= by_age.sum() / b.sum(axis=1, keepdims=True)

    # k is each sex's regression on b, weighted by deaths. Its residual is what k leaves.
    design = _loadings(b).reshape(-1, 2)
    weights = expected.sum(axis=-1).reshape(-1, 1) + _TINY
    to_k = design * weights / (design**2 * weights).sum(axis=0)
    to_residual = np.eye(len(design)) - design @ to_k.T
    return b, to_residual @ covariance @ to_residual.T


def _loadings(b: Floats) -> Floats:
    """[sex, age, series]: each sex loads on its own k alone."""
    return b[..., None] * np.eye(2)[:, None]
