"""A small population's fertility rates: a smooth schedule whose level and timing wander."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popdb import FertilityData, Floats, History, Ints, MissingDataError, Simulation, spans
from popdb.stats import RandomWalk
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.small.counts import Counts
from popdb_plugins.common.small.posterior import HiddenWalk, by_age, recent_departure

FEW_BIRTHS = 2000
"""With fewer births a year, chance moves the TFR about as much as a typical year's true change."""

_PRIOR = RandomWalk(
    last=np.zeros(2),
    drift=np.array([-0.008, 0.005]),
    covariance=np.diag([0.035, 0.025]) ** 2,
    drift_covariance=np.diag([0.012, 0.015]) ** 2,
)
"""Of the log level, and of the tilt in the log rates per ten years of age."""
_AS_IF_LARGER = 1e5


@dataclass(frozen=True)
class SmallFertility:
    rates: Floats
    """[age, year]"""
    index: HiddenWalk
    counts: Counts

    @classmethod
    def fit(cls, data: FertilityData, counts: Counts, history: History) -> Self:
        (births, women), ages, years = counts, data.ages, data.years
        if not births.any():
            raise MissingDataError(
                f"Dataset {history.name} has no births at all in {spans(years)}. Widen years=, "
                "fit a larger population with data=NAME, or use frozen to keep them at none."
            )
        standard, prior = _standard(ages, counts)
        level, _ = by_age(births, women * standard, prior)
        for _ in range(2):
            schedule = standard * np.exp(level)[..., None]
            centred = (ages - np.average(ages, weights=schedule.ravel())) / 10
            loadings = np.column_stack([np.ones(len(ages)), centred.clip(-1.2, 1.2)])[None]
            index = HiddenWalk.fit(years, births, women * schedule, loadings, _PRIOR)
            change = np.exp(loadings @ index.values)
            level, _ = by_age(births, women * standard * change, prior)
        rates = standard * np.exp(level)[..., None] * change
        # A change of shape belongs to the recent years, so the earlier ones keep their level.
        departure = recent_departure(counts, rates, years, 1.5, 0.15)[..., None]
        shaped = rates * departure
        return cls((shaped * rates.sum(axis=1) / shaped.sum(axis=1))[0], index, counts)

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
        women = _AS_IF_LARGER * (self.counts.exposure[0].mean(axis=-1, keepdims=True) + 0.01)
        return replace(data, rates=self.rates, exposure=np.broadcast_to(women, self.rates.shape))

    def factors(self, sim: Simulation) -> Iterator[Floats]:
        """Each year's factors [path] on the TFR: the uncertainty that graduation hides."""
        seen = np.diff(self.index.values[0]).var()
        unseen_sd = np.sqrt(max(self.index.walk.covariance[0, 0] - seen, 0))
        rng = sim.stream("graduation")
        level = self.level_se * rng.standard_normal(sim.paths)
        for _ in sim.years:
            level += unseen_sd * rng.standard_normal(sim.paths)
            yield np.exp(level)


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
    standard, prior = _standard(data.ages, counts)
    return standard[:, 0] * np.exp(by_age(counts.events, counts.exposure * standard, prior)[0][0])


def _standard(ages: Ints, counts: Counts) -> tuple[Floats, Floats]:
    """A standard schedule [age, 1], and the covariance of the log rates about it."""
    births, women = counts
    x = (ages + 0.5 - 28) / 10
    # A broad hump that falls away before 17 and after 44, scaled to the births.
    standard = np.exp(-1.2 * x**2 - 12 * np.maximum(np.abs(x - 0.25) - 1.35, 0) ** 2)[:, None]
    standard = np.maximum(standard, 1e-7) * births.sum() / (women * standard).sum()
    smooth = 0.35**2 * normal_kernel(ages, ages, 5) + 0.06**2 * normal_kernel(ages, ages, 1.5)
    early = np.clip(-0.6 - x, 0, 1)
    prior = 1 + smooth + 0.6**2 * np.outer(x, x) + 0.5**2 * np.outer(x**2, x**2)
    prior += np.outer(early, early)
    return standard, prior
