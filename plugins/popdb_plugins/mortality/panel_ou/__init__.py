"""Babel, Bomsdorf and Schmidt (2006), section 2."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
    MortalityModel,
    Parameter,
    PopdbError,
    Simulation,
    Span,
    option,
    spans,
)
from popdb_plugins.common.small.death_rates import FEW_FOR_SMOOTH_TRENDS, graduate_if_few
from popdb_plugins.mortality.common.explained_variance import explained_variance
from popdb_plugins.mortality.panel_ou.age_effects import (
    sampling_variance,
    smoothed_effects,
    true_volatility,
)
from popdb_plugins.mortality.panel_ou.pooled_life_tables import OPEN_AGE, PooledTables
from popdb_plugins.mortality.panel_ou.time_effect import TimeEffect

_REVERSION = {"A": 1.0, "B.1": 1.0, "B.3": 0.0}
"""r in the variants that fix it."""
_LARGE_SIGMA = 0.25
"""At this volatility, an age's 95% band spans a factor of a thousand after fifty years."""


class PanelOu(MortalityModel):
    """Panel model: death probabilities change by a mean-reverting time effect plus age effects.

    log q(x, t) - log q(x, t - 1) = u(t) + mu(x) + sigma(x) e(x, t), in life tables that pool three
    years, and u(t + 1) = u(t) + r (s - u(t)) + eta(t), with eta correlated between the sexes.
    Kannisto's curve extends the last table to 115, where the improvement has faded to zero.
    """

    name = "panel-ou"
    examples = ("panel-ou", "panel-ou:variant=B.1,pool=1")

    variant: Literal["A", "B.1", "B.2", "B.3"] = option(
        "B.2", "u is constant (A), white noise (B.1), mean-reverting (B.2) or a random walk (B.3)."
    )
    parameter_uncertainty: bool = option(
        True, "Type II: draw r, s and the volatilities for each path. Off, it is type I."
    )
    pool: int = option(3, "The years in each life table: an odd number.", ge=1, le=9)
    ages: Span = option(
        "0-89", "The ages whose median change is u. Above them, the improvement fades."
    )
    reversion: dict[Literal["female", "male"], Annotated[float, Field(gt=0, lt=2)]] = option(
        {}, "A given r for variant B.2, as in {female:0.28,male:0.34}."
    )
    sampling_noise: Literal["remove", "keep"] = option(
        "remove", "Take the chance variation of deaths out of mu and sigma, or keep it (the paper)."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pool % 2 == 0:
            raise ValueError("pool should be odd, so that each table has a middle year")
        if self.reversion and self.variant != "B.2":
            raise ValueError(f"variant {self.variant} fixes r, so remove reversion or the variant")
        if self.ages.last is None or not max(self.ages.first + 9, 60) <= self.ages.last <= 99:
            raise ValueError("ages should be ten or more and end between 60 and 99, such as 30-89")
        return self

    def fit(self, history: History) -> Fit:
        data = history.mortality(at_least=9 + self.pool, max_age=100)
        oldest = min(self.ages.last or 0, len(data.ages) - 2)
        if oldest < self.ages.first + 9:
            raise PopdbError(
                f"Dataset {history.name} has death rates up to age {data.ages[-1]}+, which leaves "
                f"under ten single ages in ages={self.ages}. Begin them lower."
            )
        data, small = graduate_if_few(data, FEW_FOR_SMOOTH_TRENDS, self.sampling_noise, history)
        tables = PooledTables.pooled(data, self.pool, oldest, history.note)
        years, before, after = tables.steps()
        beta = after - before
        u = np.median(beta[:, self.ages.first :], axis=1)
        mu = beta.mean(axis=-1) - u.mean(axis=-1, keepdims=True)
        residuals = beta - mu[..., None] - u[:, None]
        sigma = residuals.std(axis=-1, ddof=1)
        if self.sampling_noise == "remove":
            noise = sampling_variance(tables, history.note)
            mu = smoothed_effects(mu, noise, years)
            sigma = true_volatility(sigma, noise, self.pool, history.note)
        elif (sigma > _LARGE_SIGMA).any():
            noisy = np.flatnonzero((sigma > _LARGE_SIGMA).any(axis=0))
            history.note(
                f"sigma is above {_LARGE_SIGMA} at ages {spans(noisy)}, where chance will swamp "
                "the forecast; use sampling_noise=remove"
            )

        r = np.full(len(SEXES), _REVERSION.get(self.variant, np.nan))
        for sex, given in self.reversion.items():
            r[SEXES.index(sex)] = given
        effect = TimeEffect.fit(years, u, r, history.note)
        if self.variant == "A":
            effect = effect.constant()
        one_step = np.exp(before + (effect.mean[:, None] + mu)[..., None])

        # Above the oldest fitted age, the mean change s + mu falls in a straight line to zero.
        fade = np.linspace(mu[:, -1], -effect.mean, OPEN_AGE - oldest + 1, axis=1)
        mu = np.hstack([mu, fade[:, 1:]])
        sigma = np.pad(sigma, [(0, 0), (0, OPEN_AGE - oldest)], mode="edge")
        # The open group keeps its rate; otherwise a path could make it all but immortal.
        sigma[:, -1] = 0
        jump_off = tables.last_extended(history.note)
        middle = int(tables.years[-1])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for_time, for_sigma, for_ages = sim.rng.spawn(3)
            steps = sim.years.stop - 1 - int(years[-1])
            index = effect.simulate(steps, sim.paths, for_time, self.parameter_uncertainty)
            shape = (*mu.shape, sim.paths)
            volatility = sigma[..., None]
            if self.parameter_uncertainty:
                error = (2 * (len(years) - 1)) ** -0.5
                volatility = volatility * np.abs(for_sigma.normal(1, error, shape))
            log_q = np.repeat(np.log(jump_off)[..., None], sim.paths, axis=-1)
            for year, ut in enumerate(index[middle - years[-1] :], middle + 1):
                change = for_ages.standard_normal(shape)
                change *= volatility
                change += mu[..., None]
                change += ut[:, None]
                log_q[:, :-1] += change[:, :-1]
                if year in sim.years:
                    sim.tally("death probabilities capped at 1", (log_q > 0).sum(), log_q.size)
                    yield _to_rates(log_q, out=change)

        ages = np.arange(OPEN_AGE + 1)
        parameters = [
            Parameter("ut", u, by_sex=True, years=years),
            Parameter("mux", mu, by_sex=True, ages=ages),
            Parameter("sigmax", sigma, by_sex=True, ages=ages),
            Parameter("qx", jump_off, by_sex=True, ages=ages),
            *effect.parameters(),
            explained_variance(np.exp(after), one_step, ages[: oldest + 1]),
            Parameter("residual", residuals, by_sex=True, ages=ages[: oldest + 1], years=years),
        ]
        fit = Fit(middle + self.pool // 2, ages, simulate, parameters)
        return small.widen(fit, errors=self.parameter_uncertainty) if small else fit


def _to_rates(log_q: Floats, out: Floats) -> Floats:
    """m = q / (1 - q / 2), with q at most 1. The floor only keeps 1 / q finite."""
    np.clip(log_q, -200, 0, out=out)
    np.exp(np.negative(out, out=out), out=out)
    out -= 0.5
    return np.reciprocal(out, out=out)
