"""Li and Lee (2005): coherent mortality for a group of populations."""

from collections.abc import Callable, Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    SEXES,
    DatasetName,
    Fit,
    Floats,
    History,
    Many,
    MortalityChain,
    Parameter,
    Simulation,
    option,
    spans,
)
from popdb.stats import Arma, RandomWalk
from popdb_plugins.common.small import SAMPLING_NOISE, SamplingNoise
from popdb_plugins.common.small.posterior import symmetric_root
from popdb_plugins.mortality.common.age_range import AgeRange, AgeRangeOptions
from popdb_plugins.mortality.common.bilinear import (
    JUMP_OFF,
    RISING,
    JumpOff,
    fit_poisson,
    fit_svd,
    projected_rates,
    starting_rates,
)
from popdb_plugins.mortality.common.likelihood import fit_statistics
from popdb_plugins.mortality.common.observed_ages import are_observed
from popdb_plugins.mortality.li_lee.members import Group


class LiLee(AgeRangeOptions):
    """Li-Lee: a trend common to the sexes or to several datasets, so that none drifts away.

    log m(x, t) = a(x) + B(x) K(t) + b(x) k(t). B and K are the Lee-Carter model of the pooled
    group, and K(t) = K(t - 1) + drift + e(t). a, b and k belong to each sex of the dataset that
    is forecast, and k(t) = mean + ar (k(t - 1) - mean) + u(t). In a set, the datasets of a
    group have the same e(t), and the same error in the drift.
    """

    name = "li-lee"
    examples = ("li-lee", "li-lee:group=[north,south],common=each-sex,fit=svd", "li-lee:ages=55-89")

    group: Many[DatasetName] = option(
        (), "Datasets that share the trend, such as [NOR,SWE]; the run's own always does."
    )
    below: MortalityChain | None = option(
        None, "The model for the ages below the fitted ones; by default li-lee with the same group."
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
        ages = AgeRange.of(history, self.ages, self.below or self._of_all_ages())
        chosen = ages.data.ages if self.ages else None
        group = Group.read(
            history, ages.all_ages, chosen, self.group, self.method, self.sampling_noise
        )
        data, years, shared = group.data, group.years, group.shared_years
        by_sex = self.common == "each-sex"
        pooled_sexes = [[0], [1]] if by_sex else [[0, 1]]

        fits = [_common_factor(group, sexes, history.note) for sexes in pooled_sexes]
        B, K = (np.stack(part) for part in zip(*fits, strict=True))
        trend = B[..., None] * K[:, None]
        a, b, k, explained = _specific_factor(group, trend)
        walk = RandomWalk.fit(shared, K[:, : len(shared)], drift=self.drift)
        process = Arma.fit(years, k, ar=None if self.ar is None else [self.ar])
        if not process.converged:
            history.note("the autoregression of k did not converge")

        fitted = np.full(data.rates.shape, np.nan)
        log_fitted = a[..., None] + trend + b[..., None] * k[:, None]
        fitted[..., np.isin(data.years, years)] = np.exp(log_fitted)
        jump_off = starting_rates(data, fitted[..., -1], self.jump_off, history.note)
        rising = data.ages[(B * walk.drift[:, None] > RISING).any(axis=0)]
        if rising.size:
            history.note(f"death rates keep rising at ages {spans(rising)}, as the group's did")

        def simulate(sim: Simulation) -> Iterator[Floats]:
            size = len(sim.years), sim.paths
            common = walk.iterate(*size, sim.rng, self.parameter_uncertainty)
            if self.group and sim.in_set:
                common = _shared_walk(walk, sim, self.parameter_uncertainty)
            specific = process.iterate(*size, sim.rng, self.parameter_uncertainty)
            for Kt, kt in zip(common, specific, strict=True):
                # The walk ends in the last shared year, so it is its changes that count.
                terms = [(B, Kt - walk.last[:, None]), (b, kt - k[:, -1:])]
                yield projected_rates(jump_off, terms, sim)

        each = slice(None) if by_sex else 0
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
            group.observed.residuals(fitted),
            *fit_statistics(
                group.observed, fitted, None, weights=are_observed(data, history)[:, None]
            ),
        ]
        fit = Fit(years[-1], data.ages, simulate, parameters)
        small, small_group = group.small, group.is_small
        if small:
            errors = self.parameter_uncertainty
            fit = small.widen(fit, errors=errors, trend=small_group, coherent=not by_sex)
        return ages.whole_table(fit) if self.ages else fit

    def _of_all_ages(self) -> MortalityChain:
        """For the younger ages, which would otherwise drift apart."""
        return MortalityChain(LiLee(group=self.group, common=self.common))


def _shared_walk(walk: RandomWalk, sim: Simulation, uncertain_drift: bool) -> Iterator[Floats]:
    """K [factor, path], with the same errors in every dataset of a set, year by year."""

    def errors(label: str, covariance: Floats) -> Floats:
        root = symmetric_root(covariance)
        return root @ sim.shared_stream(label).standard_normal((len(root), sim.paths))

    level, drift = walk.last[:, None], walk.drift[:, None]
    if uncertain_drift:
        drift = drift + errors("drift of K", walk.drift_covariance)
    for year in sim.years:
        level = level + drift + errors(f"K {year}", walk.covariance)
        yield level


def _common_factor(
    group: Group, sexes: list[int], note: Callable[[str], None]
) -> tuple[Floats, Floats]:
    """B [age] and K [year] of these sexes, pooled over the datasets."""
    deaths, exposure = group.pooled(sexes, group.shared_years)
    if group.poisson:
        who = SEXES[sexes[0]] if len(sexes) == 1 else "group member"
        _, B, K = fit_poisson(deaths, exposure, who, note, group.data.ages[0])
    else:
        _, B, K = fit_svd(np.log(deaths / exposure))
    # Pooling fewer datasets would shift the level. So once some have ended, K moves on by the
    # change in those that have both years.
    for t in range(len(group.shared_years), len(group.years)):
        deaths, exposure = group.pooled(sexes, group.years[t - 1 : t + 1])
        rates = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-300)
        expected = exposure * rates[:, None]
        if group.poisson:
            before, after = B @ (deaths - expected) / (B**2 @ expected)
        else:
            before, after = B @ np.log(deaths / expected) / (B @ B)
        K = np.append(K, K[-1] + after - before)
    return B, K


def _specific_factor(group: Group, trend: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """a, b and k of what the `trend` B K leaves, and the explanation ratios without and with b k.

    b has unit length: it has both signs, so its sum can be near zero.
    """
    deaths, relative = group.own.deaths, group.own.exposure * np.exp(trend)
    if group.poisson:
        totals = np.maximum(deaths.sum(axis=-1, keepdims=True), 0.5)
        a = np.log(totals / relative.sum(axis=-1, keepdims=True))
        # A death added to both sides gives an empty cell a logarithm, and damps sparse ages.
        residuals = np.log((deaths + 1) / (relative * np.exp(a) + 1))
        weights = np.sqrt(totals)
    else:
        residuals = np.log(deaths / relative)
        a = residuals.mean(axis=-1, keepdims=True)
        weights = np.ones(a.shape)
    residuals -= residuals.mean(axis=-1, keepdims=True)

    k = np.linalg.svd(weights * residuals, full_matrices=False).Vh[:, 0]
    b = np.einsum("sat,st->sa", residuals, k)
    sign = np.where(b.sum(axis=1, keepdims=True) < 0, -1, 1)
    scale = sign * np.linalg.norm(b, axis=1, keepdims=True)
    b, k = b / np.where(scale == 0, 1, scale), k * scale

    def sum_of_squares(values: Floats) -> Floats:
        return ((weights * values) ** 2).sum(axis=(1, 2))

    total = sum_of_squares(residuals + trend - trend.mean(axis=-1, keepdims=True))
    common = sum_of_squares(residuals)
    augmented = sum_of_squares(residuals - b[..., None] * k[:, None])
    explained = 1 - np.array([common, augmented]) / np.where(total > 0, total, np.nan)
    return a[..., 0], b, k, explained
