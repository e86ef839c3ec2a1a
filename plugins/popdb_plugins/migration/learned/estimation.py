"""Learning the constants from a pool.

Forecasts are made from every third year of every population, and the constants maximise the
likelihood of the sums of the rates over the next 1 to 30 years. It is those sums that decide the
population, and a likelihood of single years would mostly learn how the data were smoothed. The
means of the age contrasts minimise the absolute errors instead: a heavy-tailed likelihood pays
little heed to the few countries in which they are large.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from popdb import Floats, History, PopdbError
from popdb_plugins.common.learning.tables import Table
from popdb_plugins.migration.learned import age_contrasts, net_rate
from popdb_plugins.migration.learned.age_contrasts import CONTRASTS, Schedules
from popdb_plugins.migration.learned.constants import (
    KNOTS,
    Constants,
    ContrastConstants,
    Frontier,
    RateConstants,
)
from popdb_plugins.migration.learned.likelihood import (
    SCALE_DRAWS,
    absolute_loss,
    density,
    log_loss,
    mixture,
    path_scales,
    squared_responses,
)
from popdb_plugins.migration.learned.observations import Observations
from popdb_plugins.migration.learned.past import FITTED_YEARS, FRONTIER_YEAR, Past
from popdb_plugins.migration.learned.past_forecasts import (
    HORIZONS,
    LEAST_YEARS,
    SUMS,
    H,
    PastForecasts,
    past_forecasts,
    stacked,
)

T = TypeVar("T", bound=Table)

_ALL_YEARS = 200
"""The most years that are learned from."""
_FRONTIER_QUANTILE, _GAIN_QUANTILE, _LIMIT_QUANTILE = 6 / 7, 0.99, 0.995
_LIMIT_YEARS = 30
"""These define `Frontier`, `greatest_gain` and each contrast's `limit`."""
_CLEAR_RATE, _LARGE_RATE = 2, 20
"""A schedule is learned from years with a rate beyond the first; none weighs more than the last."""
_PRIOR_YEARS = 300
"""A prior schedule counts as so many years with a clear rate."""
_NO_PRIOR = 10
"""Without a prior, the starting values serve as one, with sds this many times as wide."""


class _Search(NamedTuple):
    start: float
    sd: float
    """Of the prior."""
    low: float
    high: float


_RATE = {
    "attraction": _Search(5, 2, 0, 30),
    "attraction_log_size": _Search(2, 0.5, -4, 6),
    "outflow": _Search(3, 2, -30, 30),
    "outflow_log_size": _Search(0, 0.5, -4, 6),
    "own_share": _Search(0.3, 0.15, 0, 1),
    "recent_ar": _Search(0.93, 0.02, 0, 0.99),
    "crisis_to_come": _Search(1.5, 0.5, 0, 10),
    "crisis_return": _Search(0.3, 0.1, 0, 1),
    "persistent_ar": _Search(0.93, 0.02, 0, 0.98),
    "log_sd": _Search(0, 0.3, -6, 4),
    "sd_by_size": _Search(-0.2, 0.05, -1, 0),
    "sd_by_development": _Search(-0.5, 0.2, -3, 3),
    "own_log_sd": _Search(-0.5, 0.3, -4, 4),
    "sd_by_magnitude": _Search(0.4, 0.1, 0, 1),
    "sd_by_surprise": _Search(0.5, 0.1, 0, 1),
    "own_sd_ar": _Search(0.94, 0.02, 0, 0.99),
    "transitory_sd": _Search(0.6, 0.2, 0.1, 5),
    "path_log_sd": _Search(0.4, 0.1, 0, 1),
    "year_log_sd": _Search(0.8, 0.1, 0, 1.5),
    "crisis_log_chance": _Search(-5, 0.3, -9, -2),
    "crisis_log_sd": _Search(4, 0.2, 0, 5),
    "crisis_by_size": _Search(-0.25, 0.05, -1, 0),
}
_CONTRAST_MEAN = {
    "weight": _Search(0.8, 0.15, 0, 1),
    "own_ar": _Search(0.92, 0.02, 0, 0.99),
    "by_guests": _Search(0, 8, -150, 150),
}
_CONTRAST_SPREAD = {
    "error_ar": _Search(0.85, 0.05, 0, 0.97),
    "log_sd": _Search(0, 0.3, -6, 4),
    "sd_by_size": _Search(-0.1, 0.05, -1, 0),
    "sd_by_development": _Search(0, 0.2, -3, 3),
    "sd_by_own": _Search(0.5, 0.1, 0, 1),
    "sd_by_magnitude": _Search(0.2, 0.1, 0, 1),
    "path_log_sd": _Search(0.5, 0.1, 0, 1),
}


def estimate(histories: Sequence[History], prior: Constants | None) -> Constants:
    return from_observations([_read(history) for history in histories], prior)


def from_observations(pool: Sequence[Observations], prior: Constants | None) -> Constants:
    """A pool with a prior is not the world, so it keeps its frontier, balance and limits."""
    frontier = prior.frontier if prior else _frontier(pool)
    arrivals, departures = _schedules(pool, prior)
    schedules = Schedules.at(arrivals, departures, np.arange(pool[0].migrants.shape[1]))
    forecasts = past_forecasts(pool, frontier, schedules)
    if prior is None and np.isnan(forecasts.rate_sums[:, HORIZONS == _LIMIT_YEARS]).all():
        raise PopdbError(
            f"No population in the pool has {LEAST_YEARS + _LIMIT_YEARS} years of migration in a "
            "row. Import more, or let the constants be shrunk toward those shipped."
        )
    discounted = [lfilter([1], [1, -net_rate.DISCOUNT], observed.rates) for observed in pool]
    gain = np.quantile([each.max() for each in discounted], _GAIN_QUANTILE)
    contrasts: dict[str, Any] = {
        name: _contrast(forecasts, name, getattr(prior, name, None)) for name in CONTRASTS
    }
    return Constants(
        smallest=min(forecasts.size.min(), prior.smallest if prior else np.inf),
        greatest_loss=min(*map(np.min, discounted), prior.greatest_loss if prior else 0),
        greatest_gain=max(gain, prior.greatest_gain if prior else 0),
        arrivals=arrivals,
        departures=departures,
        frontier=frontier,
        rate=_rate(forecasts, pool, frontier, prior.rate if prior else None),
        **contrasts,
    )


def _read(history: History) -> Observations:
    observed = Observations.read(history, history.net_migration(_ALL_YEARS, LEAST_YEARS + 1))
    if observed is None:
        raise PopdbError(
            f"Dataset {history.name} has no population at all ages, so its rates of migration are "
            "not known. Import one, or leave it out of the pool."
        )
    return observed


def _frontier(pool: Sequence[Observations]) -> Frontier:
    years = np.concatenate([observed.years for observed in pool])
    values = np.concatenate([observed.life_expectancy for observed in pool])
    known = np.unique(years[np.isfinite(values)])
    if len(known) < LEAST_YEARS:
        raise PopdbError(
            f"The pool has death rates for under {LEAST_YEARS} years. Import more, or let the "
            "constants be shrunk toward those shipped."
        )
    quantiles = [np.nanquantile(values[years == year], _FRONTIER_QUANTILE) for year in known]
    gain, level = np.polyfit(known - FRONTIER_YEAR, quantiles, 1)
    return Frontier(life_expectancy=level, gain=gain)


def _schedules(
    pool: Sequence[Observations], prior: Constants | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Weighted means over the years of clear gain, and over those of clear loss."""
    migrants = np.hstack([observed.migrants.sum(axis=0) for observed in pool])
    people = np.hstack([observed.cohorts.sum(axis=0) for observed in pool])
    rates = np.concatenate([observed.rates for observed in pool])
    ages = np.arange(len(migrants))
    near = (np.abs(KNOTS[:, None] - ages) <= 2).astype(float)
    if not near.any(axis=1).all():
        raise PopdbError(f"Migration is learned up to age {KNOTS[-1]}. Raise --max-age.")
    near /= near.sum(axis=1, keepdims=True)
    totals = np.where(np.abs(rates) > _CLEAR_RATE, migrants.sum(axis=0), np.inf)
    shares = near @ migrants / totals
    relative_rates = shares * people.sum(axis=0) / np.maximum(near @ people, 1)

    def mean(values: Floats, signed: Floats, before: tuple[float, ...] | None) -> tuple[float, ...]:
        weights = (signed > _CLEAR_RATE) * np.minimum(signed, _LARGE_RATE)
        extra = _PRIOR_YEARS * _LARGE_RATE / 2 if before else 0
        if weights.sum() + extra == 0:
            raise PopdbError(
                "The pool lacks years of clear immigration or of clear emigration. Add "
                "populations, or let the constants be shrunk toward those shipped."
            )
        found = (values @ weights + extra * np.array(before or 0)) / (weights.sum() + extra)
        return tuple(np.maximum(found, 0.01 * found.max()).tolist())

    return (
        mean(100 * shares, rates, prior.arrivals if prior else None),
        mean(relative_rates, -rates, prior.departures if prior else None),
    )


def _rate(
    forecasts: PastForecasts,
    pool: Sequence[Observations],
    frontier: Frontier,
    prior: RateConstants | None,
) -> RateConstants:
    past = forecasts.past
    latest = stacked(
        [Past.of(s.select(slice(-FITTED_YEARS, None)), s.size[-1], frontier) for s in pool]
    )
    sizes = [observed.size[-1] for observed in pool]
    z = np.random.default_rng(0).standard_normal((SCALE_DRAWS, len(H)))
    transitory = squared_responses(net_rate.TRANSITORY_AR).sum(axis=0)

    def balanced(c: RateConstants) -> RateConstants:
        if prior:
            return c.model_copy(update={"balance": prior.balance})
        total = np.average(net_rate.level(c, latest)[:, 0], weights=sizes)
        return c.model_copy(update={"balance": -float(total)})

    def loss(c: RateConstants) -> float:
        errors = forecasts.rate_sums - net_rate.mean(balanced(c), past, H) @ SUMS
        responses = squared_responses(c.persistent_ar)
        variance = net_rate.persistent_sd(c, past, H) ** 2 @ responses
        variance += (c.transitory_sd * past.change) ** 2 * transitory
        of_years = net_rate.scale(c.year_log_sd, z) ** 2 @ (responses / responses.sum(axis=0))
        factors, shares = mixture(of_years * path_scales(c.path_log_sd) ** 2)
        ordinary = variance * factors[:, None]
        crisis = ordinary + net_rate.crisis_sd(c, past) ** 2
        no_crisis = (1 - np.exp(c.crisis_log_chance)) ** HORIZONS
        densities = [density(errors, each, shares) for each in (ordinary, crisis)]
        return log_loss(no_crisis * densities[0] + (1 - no_crisis) * densities[1])

    return balanced(_minimise(loss, RateConstants, _RATE, prior))


def _contrast(
    forecasts: PastForecasts, name: str, prior: ContrastConstants | None
) -> ContrastConstants:
    index = CONTRASTS.index(name)
    own, log_own = forecasts.own_contrasts[:, [index]], forecasts.log_own_sizes[:, [index]]

    def errors(c: ContrastConstants) -> Floats:
        mean = age_contrasts.mean(c.weight * own, c.by_guests * forecasts.past.guests, c.own_ar, H)
        return forecasts.contrast_sums[:, index] - mean @ SUMS

    def loss(c: ContrastConstants) -> float:
        variances = age_contrasts.error_sd(c, forecasts.past, log_own, np.r_[0, H]) ** 2
        variance = variances[:, :1] * (c.error_ar**H @ SUMS) ** 2
        variance += (1 - c.error_ar**2) * variances[:, 1:] @ squared_responses(c.error_ar)
        factors, shares = mixture(path_scales(c.path_log_sd) ** 2)
        return log_loss(density(errors(c), variance * factors[:, None], shares))

    centre = _minimise(lambda c: absolute_loss(errors(c)), ContrastConstants, _CONTRAST_MEAN, prior)
    found = _minimise(loss, ContrastConstants, _CONTRAST_SPREAD, prior, centre)
    if prior:
        return found.model_copy(update={"limit": prior.limit})
    sizes = np.abs(errors(found)[:, HORIZONS == _LIMIT_YEARS]) / _LIMIT_YEARS
    return found.model_copy(update={"limit": float(np.nanquantile(sizes, _LIMIT_QUANTILE))})


def _minimise(
    loss: Callable[[T], float],
    table: type[T],
    searches: Mapping[str, _Search],
    prior: T | None,
    given: T | None = None,
) -> T:
    """The mode of the posterior, under independent normal priors. Other fields are as `given`."""
    start, sd, low, high = np.array(list(searches.values())).T
    if prior:
        start = np.array([getattr(prior, name) for name in searches])

    known = given or table.model_construct()

    def at(z: Floats) -> T:
        values = (start + sd * z).clip(low, high).tolist()
        return known.model_copy(update=dict(zip(searches, values, strict=True)))

    def penalised(z: Floats) -> float:
        return loss(at(z)) + 0.5 * float(z @ z) / (1 if prior else _NO_PRIOR**2)

    bounds = np.column_stack([low - start, high - start]) / sd[:, None]
    options = {"ftol": 1e-14, "gtol": 1e-6, "maxcor": 40, "maxfun": 50_000}
    found = minimize(
        penalised, np.zeros(len(sd)), method="L-BFGS-B", bounds=bounds, options=options
    )
    return at(found.x)
