"""Li and Lee (2005): coherent mortality for a group of populations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    SEXES,
    DatasetName,
    Fit,
    Floats,
    History,
    Ints,
    Many,
    MortalityData,
    MortalityModel,
    Parameter,
    PopdbError,
    Simulation,
    option,
    spans,
)
from popdb.stats import Arma, RandomWalk
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.counts import death_counts
from popdb_plugins.common.small.death_rates import (
    FEW_FOR_AGE_TRENDS,
    graduate_if_few,
)
from popdb_plugins.mortality.common.bilinear import (
    JUMP_OFF,
    JumpOff,
    fit_poisson,
    fit_svd,
    observed_jump_off,
    rates_of,
)

_FEWEST_YEARS = 10


class LiLee(MortalityModel):
    """Li-Lee: a trend common to the sexes or to several datasets, so that none drifts away.

    log m(x, t) = a(x) + B(x) K(t) + b(x) k(t). B and K are the Lee-Carter model of the pooled
    group, and K is a random walk with drift. a, b and k belong to each sex of the dataset that
    is forecast, and k is a mean-reverting AR(1) process.
    """

    name = "li-lee"
    examples = ("li-lee", "li-lee:group=[north,south],common=each-sex,fit=svd")

    group: Many[DatasetName] = option(
        (), "Datasets that share the trend, such as [NOR,SWE]; the run's own always does."
    )
    common: Literal["both-sexes", "each-sex"] = option(
        "both-sexes", "One common factor for both sexes, or with a group, one for each sex."
    )
    method: Literal["poisson", "svd"] = option(
        "poisson", "Weigh the ages by their deaths, or take SVDs of the log rates.", alias="fit"
    )
    jump_off: JumpOff = JUMP_OFF
    drift: float | None = option(None, "The yearly change in K, if it is not to be estimated.")
    ar: float | None = option(None, "A given autoregressive coefficient of k.", gt=-1, lt=1)
    parameter_uncertainty: bool = option(True, "Draw the processes' parameters for each path.")
    sampling_noise: SamplingNoise = SAMPLING_NOISE

    @model_validator(mode="after")
    def _something_is_shared(self) -> Self:
        if self.common == "each-sex" and not self.group:
            raise ValueError("common=each-sex shares a trend between datasets, so add group=[A,B]")
        return self

    def fit(self, history: History) -> Fit:
        members, shared, years = _members(history, self.group)
        observed = members[0]
        data, small = graduate_if_few(
            observed, FEW_FOR_AGE_TRENDS, self.sampling_noise, history.note
        )
        small_group = sum(death_counts(each).total for each in members) < FEW_FOR_AGE_TRENDS
        # A large group's summed deaths show its trend, however small its members are.
        summed = self.method == "poisson" and all(each.deaths is not None for each in members)
        if self.sampling_noise == "remove" and (small_group or not summed):
            others = (
                graduate_if_few(each, FEW_FOR_AGE_TRENDS, "remove", lambda _: None)[0]
                for each in members[1:]
            )
            members = [data, *others]
        if small_group:
            history.note("the trend is uncertain; to share a larger population's, add group=")
        counted = all(member.deaths is not None for member in members)
        if not counted and self.method == "poisson":
            history.note("without deaths and exposures, it is fitted by SVD with equal weights")
        poisson = counted and self.method == "poisson"
        populations = [_Population.of(member, counted, poisson) for member in members]
        own = (_Population.of(data, counted, poisson) if small else populations[0]).at(years)

        factors = [[0, 1]] if self.common == "both-sexes" else [[0], [1]]
        fits = [_common(populations, sexes, shared, years, history.note) for sexes in factors]
        B, K = (np.stack(part) for part in zip(*fits, strict=True))
        trend = B[..., None] * K[:, None]
        a, b, k, explained = _specific(own, trend)
        walk = RandomWalk.fit(shared, K[:, : len(shared)], drift=self.drift)
        process = Arma.fit(years, k, ar=None if self.ar is None else [self.ar])
        if not process.converged:
            history.note("the autoregression of k did not converge")

        fitted = np.full(data.rates.shape, np.nan)
        fitted[..., np.isin(data.years, years)] = np.exp(
            a[..., None] + trend + b[..., None] * k[:, None]
        )
        jump_off = fitted[..., -1]
        if self.jump_off == "observed":
            jump_off = observed_jump_off(data, jump_off, history.note)
        if (rising := data.ages[(B * walk.drift[:, None] > 0.002).any(axis=0)]).size:
            history.note(f"death rates keep rising at ages {spans(rising)}, as the group's did")
        loadings = np.stack(np.broadcast_arrays(np.log(jump_off), B, b), axis=-1)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            size = len(sim.years), sim.paths
            common = walk.iterate(*size, sim.rng, self.parameter_uncertainty)
            specific = process.iterate(*size, sim.rng, self.parameter_uncertainty)
            for Kt, kt in zip(common, specific, strict=True):
                # The walk ends in the last shared year, so it is its changes that count.
                changes = Kt - walk.last[:, None], kt - k[:, -1:]
                yield rates_of(loadings, np.stack(np.broadcast_arrays(1.0, *changes), axis=1), sim)

        by_sex = len(factors) == 2
        each = np.s_[:] if by_sex else 0
        parameters = [
            Parameter("common_bx", B[each], by_sex=by_sex, ages=data.ages),
            Parameter("common_kt", K[each], by_sex=by_sex, years=years),
            Parameter("drift", walk.drift[each], by_sex=by_sex),
            Parameter("drift_se", walk.drift_se[each], by_sex=by_sex),
            Parameter("common_innovation_sd", walk.sd[each], by_sex=by_sex),
            Parameter("ax", a, by_sex=True, ages=data.ages),
            Parameter("bx", b, by_sex=True, ages=data.ages),
            Parameter("kt", k, by_sex=True, years=years),
            Parameter("mean", process.mean, by_sex=True),
            Parameter("ar", process.ar.T, terms=[1], by_sex=True),
            Parameter("innovation_sd", process.sd, by_sex=True),
            Parameter("explanation_ratio", explained, terms=["common", "augmented"], by_sex=True),
            observed.residuals(fitted),
        ]
        fit = Fit(years[-1], data.ages, simulate, parameters)
        if small is None:
            return fit
        errors = self.parameter_uncertainty
        return small.widen(fit, errors=errors, trend=small_group, coherent=not by_sex)


@dataclass(frozen=True)
class _Population:
    """One dataset's arrays [sex, age, year]. Without counts, every cell has an exposure of 1."""

    years: Ints
    deaths: Floats
    exposure: Floats
    poisson: bool

    @classmethod
    def of(cls, data: MortalityData, counted: bool, poisson: bool) -> Self:
        """For an SVD the deaths are those of the filled rates, so that each has a logarithm."""
        if poisson and data.deaths is not None and data.exposure is not None:
            return cls(data.years, data.deaths, data.exposure, poisson)
        exposure = np.ones(data.rates.shape)
        if counted and data.exposure is not None:
            exposure = np.maximum(data.exposure, 1e-6)
        return cls(data.years, np.exp(data.log_rates()) * exposure, exposure, poisson)

    def at(self, years: Sequence[int] | Ints) -> Self:
        kept = np.isin(self.years, years)
        deaths, exposure = self.deaths[..., kept], self.exposure[..., kept]
        return type(self)(self.years[kept], deaths, exposure, self.poisson)


def _members(history: History, group: Sequence[str]) -> tuple[list[MortalityData], Ints, Ints]:
    """The datasets at the same ages, the run's own first; the years that all of them have; and
    those years followed by the later ones of the run's own."""
    others = {view.name: view for view in map(history.other, group) if view.name != history.name}
    own = history.mortality()

    def read(view: History, top: int) -> MortalityData:
        span = int(view.series("death_rate").years[-1] - own.years[0]) + 1
        return view.mortality(span=max(span, _FEWEST_YEARS), max_age=top)

    top = int(own.ages[-1])
    members = [own, *(read(others[name], top) for name in sorted(others))]
    while top > (top := min(int(member.ages[-1]) for member in members)):
        members = [history.mortality(max_age=top), *(read(others[n], top) for n in sorted(others))]
    shared = reduce(np.intersect1d, (member.years for member in members))
    if len(shared) < _FEWEST_YEARS:
        have = zip([history.name, *sorted(others)], members, strict=True)
        raise PopdbError(
            f"The group needs {_FEWEST_YEARS} years in common and has {len(shared)}: "
            f"{'; '.join(f'{name} has {spans(member.years)}' for name, member in have)}. "
            "Widen years=, or leave a dataset out of the group."
        )
    if len(shared) < len(own.years):
        history.note(f"the common trend is estimated on {spans(shared)}, which all the group has")
    return members, shared, np.append(shared, own.years[own.years > shared[-1]])


def _common(
    populations: list[_Population],
    sexes: list[int],
    shared: Ints,
    years: Ints,
    note: Callable[[str], None],
) -> tuple[Floats, Floats]:
    """B [age] and K [year] of these sexes, pooled over the datasets."""

    def pooled(when: Sequence[int] | Ints) -> tuple[Floats, Floats]:
        present = [each.at(when) for each in populations if np.isin(when, each.years).all()]
        deaths = np.sum([each.deaths[sexes] for each in present], axis=(0, 1))
        return deaths, np.sum([each.exposure[sexes] for each in present], axis=(0, 1))

    deaths, exposure = pooled(shared)
    if populations[0].poisson:
        who = SEXES[sexes[0]] if len(sexes) == 1 else "group member"
        _, B, K = fit_poisson(deaths, exposure, who, note)
    else:
        _, B, K = fit_svd(np.log(deaths / exposure))
    # Pooling fewer datasets would shift the level. So once some have ended, K moves on by the
    # change in those that have both years.
    for t in range(len(shared), len(years)):
        deaths, exposure = pooled(years[t - 1 : t + 1])
        rates = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-300)
        expected = exposure * rates[:, None]
        if populations[0].poisson:
            levels = B @ (deaths - expected) / (B**2 @ expected)
        else:
            levels = B @ np.log(deaths / expected) / (B @ B)
        K = np.append(K, K[-1] + levels[1] - levels[0])
    return B, K


def _specific(own: _Population, trend: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """a, b and k of what the trend leaves, and the shares of variance explained without and with
    b k. b has unit length: it has both signs, so its sum can be near zero."""
    relative = own.exposure * np.exp(trend)
    if own.poisson:
        totals = np.maximum(own.deaths.sum(axis=-1, keepdims=True), 0.5)
        a = np.log(totals / relative.sum(axis=-1, keepdims=True))
        # A death added to both sides gives an empty cell a logarithm, and damps sparse ages.
        left = np.log((own.deaths + 1) / (relative * np.exp(a) + 1))
        left -= left.mean(axis=-1, keepdims=True)
        weights = np.sqrt(totals)
    else:
        left = np.log(own.deaths / relative)
        a = left.mean(axis=-1, keepdims=True)
        left, weights = left - a, np.ones(a.shape)
    k = np.linalg.svd(weights * left, full_matrices=False)[2][:, 0]
    b = np.einsum("sat,st->sa", left, k)
    size = np.linalg.norm(b, axis=1, keepdims=True) * np.where(b.sum(1, keepdims=True) < 0, -1, 1)
    b, k = b / np.where(size == 0, 1, size), k * size
    change = left + trend - trend.mean(axis=-1, keepdims=True)
    whole, *unexplained = (
        ((weights * part) ** 2).sum(axis=(1, 2))
        for part in (change, left, left - b[..., None] * k[:, None])
    )
    return a[..., 0], b, k, 1 - np.array(unexplained) / np.where(whole > 0, whole, np.nan)
