"""Lee and Carter (1992), with the Poisson fit of Brouhns, Denuit and Vermunt (2002)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
    Ints,
    MortalityData,
    Parameter,
    Simulation,
    Span,
    option,
    spans,
)
from popdb.demography import life_expectancy
from popdb.stats import RandomWalk
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.counts import at_observed_ages, death_counts
from popdb_plugins.common.small.death_rates import CHANCE_IS_KEPT, FEW_FOR_AGE_TRENDS
from popdb_plugins.mortality.common.age_range import AgeRange, AgeRangeOptions
from popdb_plugins.mortality.common.bilinear import (
    FEW_DEATHS,
    JUMP_OFF,
    RISING,
    JumpOff,
    fit_poisson,
    fit_svd,
    free_parameters,
    projected_rates,
    starting_rates,
)
from popdb_plugins.mortality.common.bilinear_bootstrap import BootstrappedFit
from popdb_plugins.mortality.common.bilinear_with_priors import (
    FitWithPriors,
    for_fit_without_priors,
)
from popdb_plugins.mortality.common.bootstrap import (
    BOOTSTRAP,
    REPLACES_PRIORS,
    Bootstrap,
    unrecorded,
)
from popdb_plugins.mortality.common.clipping import CLIP, clipped, kept_cells
from popdb_plugins.mortality.common.estimation_error import walk_without_error
from popdb_plugins.mortality.common.explained_variance import explained_variance
from popdb_plugins.mortality.common.likelihood import fit_statistics
from popdb_plugins.mortality.common.observed_ages import are_observed

_MOSTLY_ZEROS = 0.3
"""With this share of the rates at zero, an SVD would fit the values that are filled in."""
_FEW_TO_REFIT = 200
"""With fewer deaths than this at an age, a resample's b is mostly chance, or infinite."""


class LeeCarter(AgeRangeOptions):
    """Lee-Carter: one index of mortality for each sex, following a random walk with drift.

    log m(x, t) = a(x) + b(x) k(t), with b summing to 1, and k(t) = k(t - 1) + drift + e(t). The
    sexes' e are correlated, and each path draws its own drift. In a small population, a, b and k
    have priors.
    """

    name = "lee-carter"
    examples = ("lee-carter", "lee-carter:ages=55-89,clip=3,bootstrap=5")

    method: Literal["poisson", "svd"] = option(
        "poisson", "Poisson likelihood of the deaths, or SVD of the log rates.", alias="fit"
    )
    adjust: Literal["none", "deaths", "e0", "poisson"] = option(
        "none", "With fit=svd, refit k to total deaths, life expectancy, or deaths by age."
    )
    jump_off: JumpOff = JUMP_OFF
    drift: float | None = option(None, "The yearly change in k, if it is not to be estimated.")
    parameter_uncertainty: bool = option(True, "Draw the drift for each path.")
    sampling_noise: SamplingNoise = SAMPLING_NOISE
    clip: int = CLIP
    bootstrap: int = BOOTSTRAP

    @model_validator(mode="after")
    def _options_suit_the_fit(self) -> Self:
        if self.adjust != "none" and self.method != "svd":
            raise ValueError("adjust refits the index of the SVD, so add fit=svd or remove it")
        if self.clip and self.method == "svd":
            raise ValueError("an SVD cannot leave cells out, so remove clip or fit=svd")
        return self

    def fit(self, history: History) -> Fit:
        ages = AgeRange.of(history, self.ages, self.below)
        kept = kept_cells(ages.data, ages.data.ages, self.clip)
        counts = death_counts(ages.all_ages)
        few = at_observed_ages(counts, history).total < FEW_FOR_AGE_TRENDS
        remove_chance = few and self.sampling_noise == "remove"
        if remove_chance and not self.bootstrap:
            return ages.whole_table(self._fit_with_priors(ages, kept, history))
        if few:
            history.note(REPLACES_PRIORS if remove_chance else CHANCE_IS_KEPT)

        data = for_fit_without_priors(ages, counts)
        bootstrap = Bootstrap.of(data, self.bootstrap, history)
        few_deaths = _FEW_TO_REFIT if remove_chance else FEW_DEATHS
        estimate = partial(self._estimate, kept=kept, few_deaths=few_deaths)
        a, b, k = estimate(data, note=history.note)
        walk = RandomWalk.fit(data.years, k, drift=self.drift)
        if remove_chance:
            walk = self._without_chance(walk, data, a, b, k)
        jump_off = starting_rates(data, np.exp(a + b * k[:, -1:]), self.jump_off, history.note)
        _note_rising(data, b, walk, history.note)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            index = walk.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for kt in index:
                change = kt - k[:, -1:]
                yield projected_rates(jump_off, [(b, change)], sim)

        weights = kept & are_observed(data, history)[:, None]
        count = free_parameters(b, data, weights, few_deaths if self.method == "poisson" else 0)
        parameters = _parameters(ages.data, a, b, k, walk, weights, count)
        fit = Fit(data.years[-1], data.ages, simulate, parameters)
        if bootstrap:
            refit = partial(estimate, note=unrecorded, near=(b, k))
            refitted = BootstrappedFit(
                bootstrap, refit, b, k, walk, self.drift, self.jump_off, self.parameter_uncertainty
            )
            fit = replace(fit, simulate=refitted.simulate)
        return ages.whole_table(fit)

    def _estimate(
        self,
        data: MortalityData,
        kept: NDArray[np.bool_],
        few_deaths: int,
        note: Callable[[str], None],
        near: tuple[Floats, Floats] | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """a, b and k, from the `kept` cells. A refit is `near` the first fit's b and k."""
        data = clipped(data, kept)
        deaths, exposure, adjust = data.deaths, data.exposure, self.adjust
        if deaths is None or exposure is None:
            if self.method == "poisson" or adjust in ("deaths", "poisson"):
                note("without deaths and exposures, it is fitted by SVD and k is matched to e0")
                adjust = "e0"
        elif self.method == "poisson":
            starts = zip(*near, strict=True) if near else (None, None)
            fits = [
                fit_poisson(deaths[i], exposure[i], sex, note, data.ages[0], few_deaths, start)
                for i, (sex, start) in enumerate(zip(SEXES, starts, strict=True))
            ]
            a, b, k = (np.stack(part) for part in zip(*fits, strict=True))
            return a, b, k
        logs = data.log_rates()
        a, b, k = fit_svd(logs)
        if (data.rates == 0).mean() > _MOSTLY_ZEROS:
            note("deaths are too few to show trends by age, so all ages share one")
            b, k = np.full(b.shape, 1 / b.shape[1]), (logs - a[..., None]).sum(axis=1)
        if adjust != "none":
            of_range = adjust == "e0" and self.ages not in (None, Span(0, None))
            k = _refit(a, b, k, data, "years lived" if of_range else adjust, note)
        return a, b, k

    def _without_chance(
        self, walk: RandomWalk, data: MortalityData, a: Floats, b: Floats, k: Floats
    ) -> RandomWalk:
        """The walk, net of the error with which each year's deaths give its k."""
        assert data.exposure is not None
        expected = data.exposure * np.exp(a[..., None] + b[..., None] * k[:, None])
        variance = 1 / (b[..., None] ** 2 * expected).sum(axis=1)
        net = walk_without_error(walk, data.years, k, variance)
        return net if self.drift is None else replace(walk, covariance=net.covariance)

    def _fit_with_priors(self, ages: AgeRange, kept: NDArray[np.bool_], history: History) -> Fit:
        data, model = ages.data, FitWithPriors.of(ages, kept, self.drift, self.method, history)
        _note_rising(data, model.b, model.walk, history.note)
        simulate = partial(
            model.simulate, jump_off=self.jump_off, parameter_uncertainty=self.parameter_uncertainty
        )
        weights = kept & are_observed(data, history)[:, None]
        parameters = _parameters(data, model.a, model.b, model.k, model.walk, weights, None)
        return Fit(data.years[-1], data.ages, simulate, parameters)


def _refit(
    a: Floats, b: Floats, k: Floats, data: MortalityData, target: str, note: Callable[[str], None]
) -> Floats:
    """Each year's k, solved to meet the target, by Newton's method from its SVD value."""
    expectancy = life_expectancy if target == "e0" else _years_lived
    observed: Floats | float = 0
    if target == "e0":
        observed = life_expectancy(data.life_table_rates())
    elif target == "years lived":
        observed = _years_lived(np.where(np.isnan(data.rates), np.exp(a[..., None]), data.rates))
    weights = b[..., None] if target == "poisson" else 1

    def miss(index: Floats) -> Floats:
        rates = np.exp(a[..., None] + b[..., None] * index[:, None])
        if data.deaths is None or data.exposure is None or target in ("e0", "years lived"):
            return expectancy(rates) - observed
        return (weights * (rates * data.exposure - data.deaths)).sum(axis=1)

    solved, limit = k.copy(), 0.5 / np.abs(b).max(axis=1, keepdims=True)
    for _ in range(100):
        slope = (miss(solved + 1e-3) - miss(solved - 1e-3)) / 2e-3
        step = np.clip(miss(solved) / np.where(slope == 0, np.inf, slope), -limit, limit)
        solved -= step
        if np.abs(step).max() < 1e-10:
            return solved
    # Where b has both signs, no k may reach the target.
    failed = np.abs(step) > 1e-6
    if failed.any():
        note(f"k could not be refitted in {spans(data.years[failed.any(axis=0)])}, and was kept")
    return np.where(failed, k, solved)


def _years_lived(rates: Floats) -> Floats:
    """Within a range of ages, by someone who reaches the first: that range's life expectancy."""
    survivors = np.exp(-rates.cumsum(axis=1))
    return 0.5 + survivors.sum(axis=1) - survivors[:, -1] / 2


def _note_rising(
    data: MortalityData, b: Floats, walk: RandomWalk, note: Callable[[str], None]
) -> None:
    for sex, trend in zip(SEXES, b * walk.drift[:, None], strict=True):
        rising = data.ages[trend > RISING]
        if rising.size:
            note(f"{sex} death rates keep rising at ages {spans(rising)}, as they did")


def _parameters(
    data: MortalityData,
    a: Floats,
    b: Floats,
    k: Floats,
    walk: RandomWalk,
    weights: NDArray[np.bool_],
    count: Ints | None,
) -> list[Parameter]:
    """The statistics are of the cells with `weights`, which have `count` free parameters."""
    fitted = np.exp(a[..., None] + b[..., None] * k[:, None])
    return [
        Parameter("ax", a, by_sex=True, ages=data.ages),
        Parameter("bx", b, by_sex=True, ages=data.ages),
        Parameter("kt", k, by_sex=True, years=data.years),
        Parameter("drift", walk.drift, by_sex=True),
        Parameter("drift_se", walk.drift_se, by_sex=True),
        Parameter("innovation_sd", walk.sd, by_sex=True),
        Parameter("correlation", walk.covariance[0, 1] / (walk.sd.prod() or np.nan)),
        explained_variance(data.rates, fitted, data.ages),
        data.residuals(fitted),
        *fit_statistics(data, fitted, count, weights=weights),
    ]
