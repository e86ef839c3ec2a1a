"""A small population's fertility: a smooth schedule whose level and timing are random walks.

x is age, and t the year. A name that the equations do not define is a field of `FertilityPriors`.

    births(x, t) ~ Poisson(women(x, t) standard(x) exp(a(x) + k1(t) + tilt(x) k2(t)))
    tilt(x)      = (x - mean age) / 10, held within +-max_tilt
    k(t)         = k(t - 1) + drift + N(0, Sigma)

With u = (x + 1/2 - peak_age) / 10, the standard is scaled to the births, and is proportional to

    exp(-curvature u^2 - tail_curvature max(|u - tail_centre| - tail_distance, 0)^2)

a is a sum of independent normal terms: a constant, a broad and a fine curve, and multiples of u,
u^2 and min(max(teenage_below - u, 0), 1). k and a are estimated in turn, each by its posterior
mode. Last, the shape is multiplied by the recent ratio of observed to fitted births.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import FertilityData, Floats, History, Ints, MissingDataError, Simulation, spans
from popdb.stats import RandomWalk
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.small.latent_walk import LatentWalk
from popdb_plugins.common.small.posterior import age_coefficients, recent_ratio

FEW_BIRTHS = 2000
"""With fewer births a year, chance moves the TFR about as much as a typical year's true change."""


@dataclass(frozen=True)
class FertilityPriors:
    """Standard deviations are of log rates. Pairs are for the level k1 and the timing k2."""

    # The standard schedule: a broad hump that falls away before 17 and after 44
    peak_age: float = 28
    """The age at which it is highest."""
    curvature: float = 1.2
    """The fall in its log at ten years from the peak."""
    tail_centre: float = 0.25
    """The middle of the childbearing ages, in u."""
    tail_distance: float = 1.35
    """The tails start this far from that middle, in u."""
    tail_curvature: float = 12
    """The further fall in its log at ten years into a tail."""
    min_standard: float = 1e-7
    """Its floor, as a share of its peak."""

    # The schedule a(x), about the standard
    constant_sd: float = 1
    """Of the term for all ages."""
    broad_sd: float = 0.35
    """Of the broad curve."""
    broad_bandwidth: float = 5
    """Of its normal correlation function, in years of age."""
    fine_sd: float = 0.06
    """Of the fine curve."""
    fine_bandwidth: float = 1.5
    """Of its normal correlation function, in years of age."""
    linear_sd: float = 0.6
    """Of the multiple of u, for earlier or later childbearing."""
    quadratic_sd: float = 0.5
    """Of the multiple of u^2, for a narrower or wider schedule."""
    teenage_sd: float = 1
    """Of the term for the youngest mothers, in whom populations differ the most."""
    teenage_below: float = -0.6
    """That term starts below this u."""

    # The indices k(t)
    max_tilt: float = 1.2
    """The limit of the loading on k2, so that the tails do not run away."""
    drift: tuple[float, float] = (-0.008, 0.005)
    """The prior mean of the drifts: fewer births, and later ones."""
    drift_sd: tuple[float, float] = (0.012, 0.015)
    """Their prior sd."""
    innovation_sd: tuple[float, float] = (0.035, 0.025)
    """The typical sd of the innovations."""

    # The ratio of observed to fitted births in the last years
    departure_sd: float = 0.15
    """Its prior sd about 1."""
    departure_bandwidth: float = 1.5
    """Of the kernel that pools ages for it, in years of age."""
    departure_half_life: float = 2
    """Of the weights that pool years for it."""

    def standard(self, ages: Ints, counts: Counts) -> Floats:
        """The rates [age, 1]."""
        u = self._u(ages)[:, None]
        into_tail = np.maximum(np.abs(u - self.tail_centre) - self.tail_distance, 0)
        shape = np.exp(-self.curvature * u**2 - self.tail_curvature * into_tail**2)
        return np.maximum(shape, self.min_standard) * counts.total / (counts.exposure * shape).sum()

    def covariance(self, ages: Ints) -> Floats:
        """Of a."""
        u = self._u(ages)
        teenage = np.clip(self.teenage_below - u, 0, 1)
        broad = normal_kernel(ages, ages, self.broad_bandwidth)
        fine = normal_kernel(ages, ages, self.fine_bandwidth)
        curves = self.broad_sd**2 * broad + self.fine_sd**2 * fine
        return (
            self.constant_sd**2
            + curves
            + self.linear_sd**2 * np.outer(u, u)
            + self.quadratic_sd**2 * np.outer(u**2, u**2)
            + self.teenage_sd**2 * np.outer(teenage, teenage)
        )

    def walk(self) -> RandomWalk:
        """Of k."""
        return RandomWalk(
            last=np.zeros(2),
            drift=np.array(self.drift),
            covariance=np.diag(self.innovation_sd) ** 2,
            drift_covariance=np.diag(self.drift_sd) ** 2,
        )

    def _u(self, ages: Ints) -> Floats:
        return (ages + 0.5 - self.peak_age) / 10


_PRIORS = FertilityPriors()
_PASSES = 2
"""Of estimating k given a, and a given k."""


@dataclass(frozen=True)
class SmallFertility:
    rates: Floats
    """[age, year]"""
    index: LatentWalk
    counts: Counts

    @classmethod
    def fit(cls, data: FertilityData, counts: Counts, history: History) -> Self:
        (births, women), ages, years = counts, data.ages, data.years
        if not births.any():
            raise MissingDataError(
                f"Dataset {history.name} has no births at all in {spans(years)}. Widen years=, "
                "fit a larger population with data=NAME, or use frozen to keep them at none."
            )
        standard, prior = _PRIORS.standard(ages, counts), _PRIORS.covariance(ages)
        a, _ = age_coefficients(births, women * standard, prior)
        for _ in range(_PASSES):
            schedule = standard * np.exp(a)[..., None]
            tilt = (ages - np.average(ages, weights=schedule.ravel())) / 10
            tilt = tilt.clip(-_PRIORS.max_tilt, _PRIORS.max_tilt)
            loadings = np.column_stack([np.ones(len(ages)), tilt])[None]
            index = LatentWalk.fit(years, births, women * schedule, loadings, _PRIORS.walk())
            trend = np.exp(loadings @ index.values)
            a, _ = age_coefficients(births, women * standard * trend, prior)
        rates = standard * np.exp(a)[..., None] * trend
        return cls(_with_recent_shape(rates, counts, years), index, counts)

    @property
    def level_se(self) -> float:
        """The standard error of the last log TFR."""
        return float(np.sqrt(self.index.errors[0, 0] + 1 / max(self.counts.total, 1)))

    def describe(self) -> str:
        return (
            f"births are few (about {self.counts.yearly:,.0f} a year), so the rates are graduated "
            f"over age and time, which gives a last TFR of {self.rates[:, -1].sum():.2f}"
        )

    def as_data(self, data: FertilityData) -> FertilityData:
        """The graduated rates, with so many women that no model smooths them again."""
        return replace(data, rates=self.rates, exposure=self.counts.large_exposure()[0])

    def factors(self, sim: Simulation) -> Iterator[Floats]:
        """Each year's factors [path] on the TFR: the uncertainty that graduation hides.

        That is the error in the last level, and the part of the innovations' variance that the
        estimated k1, being smooth, does not show.
        """
        shown_variance = np.diff(self.index.values[0]).var()
        hidden_sd = np.sqrt(max(self.index.walk.covariance[0, 0] - shown_variance, 0))
        rng = sim.stream("graduation")
        log_factors = self.level_se * rng.standard_normal(sim.paths)
        for _ in sim.years:
            log_factors += hidden_sd * rng.standard_normal(sim.paths)
            yield np.exp(log_factors)


def require_births(counts: Counts, fewest: int, history: History) -> None:
    """For a model that takes each year's rates as they are."""
    if counts.yearly < fewest:
        raise MissingDataError(
            f"Dataset {history.name} has about {counts.yearly:.0f} births a year. With under "
            f"{fewest}, this model would take chance for change. Use --fertility auto, which works "
            "for any number, or fit a larger population with data=NAME."
        )


def pooled_rates(data: FertilityData, counts: Counts) -> Floats:
    """The rates [age] of all the years together, graduated."""
    standard, prior = _PRIORS.standard(data.ages, counts), _PRIORS.covariance(data.ages)
    a, _ = age_coefficients(counts.events, counts.exposure * standard, prior)
    return standard[:, 0] * np.exp(a[0])


def _with_recent_shape(rates: Floats, counts: Counts, years: Ints) -> Floats:
    """[age, year], from rates [1, age, year]. Each year keeps its TFR."""
    departure = recent_ratio(
        counts,
        rates,
        years,
        half_life=_PRIORS.departure_half_life,
        bandwidth=_PRIORS.departure_bandwidth,
        sd=_PRIORS.departure_sd,
    )
    reshaped = rates[0] * departure[0, :, None]
    return reshaped * rates[0].sum(axis=0) / reshaped.sum(axis=0)
