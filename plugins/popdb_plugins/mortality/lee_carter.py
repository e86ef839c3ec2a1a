"""Lee and Carter (1992), with the Poisson fit of Brouhns, Denuit and Vermunt (2002)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
    MortalityData,
    MortalityModel,
    Parameter,
    Simulation,
    option,
    spans,
)
from popdb.demography import life_expectancy
from popdb.stats import RandomWalk
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.counts import Counts, death_counts
from popdb_plugins.common.small.death_rates import FEW_FOR_AGE_TRENDS
from popdb_plugins.mortality.common.bilinear import (
    JUMP_OFF,
    RISING,
    JumpOff,
    fit_poisson,
    fit_svd,
    observed_jump_off,
    projected_rates,
)
from popdb_plugins.mortality.common.bilinear_with_priors import (
    FitWithPriors,
    for_fit_without_priors,
)
from popdb_plugins.mortality.common.explained_variance import explained_variance

_MOSTLY_ZEROS = 0.3
"""With this share of the rates at zero, an SVD would fit the values that are filled in."""


class LeeCarter(MortalityModel):
    """Lee-Carter: one index of mortality for each sex, following a random walk with drift.

    log m(x, t) = a(x) + b(x) k(t), with b summing to 1, and k(t) = k(t - 1) + drift + e(t). The
    sexes' e are correlated, and each path draws its own drift. In a small population, a, b and k
    have priors.
    """

    name = "lee-carter"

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

    @model_validator(mode="after")
    def _adjust_needs_svd(self) -> Self:
        if self.adjust != "none" and self.method != "svd":
            raise ValueError("adjust refits the index of the SVD, so add fit=svd or remove it")
        return self

    def fit(self, history: History) -> Fit:
        data = history.mortality()
        counts = death_counts(data)
        if counts.total < FEW_FOR_AGE_TRENDS and self.sampling_noise == "remove":
            return self._fit_small_population(data, counts, history.note)
        data = for_fit_without_priors(data, counts, history.note)

        a, b, k = self._estimate(data, history.note)
        walk = RandomWalk.fit(data.years, k, drift=self.drift)
        jump_off = np.exp(a + b * k[:, -1:])
        if self.jump_off == "observed":
            jump_off = observed_jump_off(data, jump_off, history.note)
        _note_rising(data, b, walk, history.note)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            index = walk.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for kt in index:
                change = kt - k[:, -1:]
                yield projected_rates(jump_off, [(b, change)], sim)

        return Fit(data.years[-1], data.ages, simulate, _parameters(data, a, b, k, walk))

    def _estimate(
        self, data: MortalityData, note: Callable[[str], None]
    ) -> tuple[Floats, Floats, Floats]:
        deaths, exposure, adjust = data.deaths, data.exposure, self.adjust
        if deaths is None or exposure is None:
            if self.method == "poisson" or adjust in ("deaths", "poisson"):
                note("without deaths and exposures, it is fitted by SVD and k is matched to e0")
                adjust = "e0"
        elif self.method == "poisson":
            fits = [fit_poisson(deaths[i], exposure[i], sex, note) for i, sex in enumerate(SEXES)]
            a, b, k = (np.stack(part) for part in zip(*fits, strict=True))
            return a, b, k
        logs = data.log_rates()
        a, b, k = fit_svd(logs)
        if (data.rates == 0).mean() > _MOSTLY_ZEROS:
            note("deaths are too few to show trends by age, so all ages share one")
            b, k = np.full(b.shape, 1 / b.shape[1]), (logs - a[..., None]).sum(axis=1)
        if adjust != "none":
            k = _refit(a, b, k, data, adjust, note)
        return a, b, k

    def _fit_small_population(
        self, data: MortalityData, counts: Counts, note: Callable[[str], None]
    ) -> Fit:
        model = FitWithPriors.of(data, counts, self.drift, self.method, note)
        _note_rising(data, model.b, model.walk, note)
        simulate = partial(
            model.simulate, jump_off=self.jump_off, parameter_uncertainty=self.parameter_uncertainty
        )
        parameters = _parameters(data, model.a, model.b, model.k, model.walk)
        return Fit(data.years[-1], data.ages, simulate, parameters)


def _refit(
    a: Floats, b: Floats, k: Floats, data: MortalityData, target: str, note: Callable[[str], None]
) -> Floats:
    """Each year's k, solved to meet the target, by Newton's method from its SVD value."""
    observed = life_expectancy(data.life_table_rates()) if target == "e0" else 0
    weights = b[..., None] if target == "poisson" else 1

    def miss(index: Floats) -> Floats:
        rates = np.exp(a[..., None] + b[..., None] * index[:, None])
        if data.deaths is None or data.exposure is None or target == "e0":
            return life_expectancy(rates) - observed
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


def _note_rising(
    data: MortalityData, b: Floats, walk: RandomWalk, note: Callable[[str], None]
) -> None:
    for sex, trend in zip(SEXES, b * walk.drift[:, None], strict=True):
        rising = data.ages[trend > RISING]
        if rising.size:
            note(f"{sex} death rates keep rising at ages {spans(rising)}, as they did")


def _parameters(
    data: MortalityData, a: Floats, b: Floats, k: Floats, walk: RandomWalk
) -> list[Parameter]:
    fitted = np.exp(a[..., None] + b[..., None] * k[:, None])
    return [
        Parameter("ax", a, by_sex=True, ages=data.ages),
        Parameter("bx", b, by_sex=True, ages=data.ages),
        Parameter("kt", k, by_sex=True, years=data.years),
        Parameter("drift", walk.drift, by_sex=True),
        Parameter("drift_se", walk.drift_se, by_sex=True),
        Parameter("innovation_sd", walk.sd, by_sex=True),
        Parameter("correlation", walk.covariance[0, 1] / (walk.sd.prod() or np.nan)),
        explained_variance(data.rates, fitted),
        data.residuals(fitted),
    ]
