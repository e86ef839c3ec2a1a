"""Fertility as a state-space model: a damped trend in log TFR that reverts to an uncertain mean.

x is age, t a fitted year, T the last of them, and h the years since T. A name that the equations
do not define is an option, or a field of `FertilityConstants`. AR(phi, sd) is a stationary normal
AR(1) process with that coefficient and standard deviation.

Level. The state f(h) is the log TFR of year T + h. It is held between min_tfr and max_tfr.

    f(h)         = f(h - 1) + reversion(h) + drift_ar^h first_drift
                   + scale (drift(h) + N(0, innovation_sd^2))
    reversion(h) = pull (mu - f(h - 1)) - transition_pull max(f(h - 1) - log threshold, 0),
                   held within +-max_reversion max(pull / reference_pull, 1)
    threshold    = max(replacement_tfr, level)
    drift        ~ AR(drift_ar, drift_sd)

Each path draws mu ~ N(long_run, long_run_sd^2), log scale ~ N(0, scale_log_sd^2), and
f(0) ~ N(y(T), jump_off_se^2) once. The log scale is winsorised at scale_limit sds.

Timing. jump_off(x), the last year's rates, is tilted so that its mean moves by about shift(h)
years, and scaled to sum to exp f(h).

    rate(x, T + h) is proportional to jump_off(x) exp(tilt(x) max_shift tanh(shift(h) / max_shift))
    tilt(x)   = (x + 1/2 - mean age of jump_off, held within +-max_tilt_distance)
                / max(variance of age in jump_off, min_age_variance)
    shift(h)  = shift(h - 1) + timing_ar^h postponement + timing(h),  shift(0) = 0
    timing    ~ AR(timing_ar, timing_sd)

Estimation. y(t), the observed log TFR, has the sampling variance v = 1 / (births a year), and
jump_off_se = 0. With few births, the rates are graduated first; then v = 0, and jump_off_se is the
error of the graduation. Means and least-squares slopes have exponential weights. y's changes are
per year, and their robust sd is 1.4826 MAD of the last variance_years of them.

    reliability  = signal_sd^2 / (signal_sd^2 + v)
    first_drift  = drift_shrinkage reliability (slope of y, with its yearly changes winsorised)
    drift_sd^2   = wander^2 + (drift_sd_per_change reliability (robust sd of y's changes))^2
    long_run     = log level + trust min(mean of y - log level, max_deviation)
    postponement = slope of the mean age at birth, held within +-max_postponement

A run stores first_drift as `momentum`, drift_sd as `wander`, and postponement as `delay`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popdb import (
    FertilityData,
    FertilityModel,
    Fit,
    Floats,
    History,
    Ints,
    MissingDataError,
    Parameter,
    Simulation,
    option,
    spans,
)
from popdb.demography import mean_age_at_birth
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS, SmallFertility
from popdb_plugins.common.small.counts import birth_counts
from popdb_plugins.common.state_space import (
    ar1,
    exponential_weights,
    lognormal_scale,
    robust_sd,
    slope_weights,
    white_noise,
)


@dataclass(frozen=True)
class FertilityConstants:
    """Those of the level are in units of the log TFR, and those of the timing in years of age."""

    # Level
    min_tfr: float = 0.4
    """The floor of a path's TFR."""
    max_tfr: float = 9
    """The cap on a path's TFR."""
    drift_ar: float = 0.8
    """The AR coefficient of the drift: the share of the momentum that lasts to the next year."""
    innovation_sd: float = 0.014
    """The sd of the level's innovations."""
    long_run_sd: float = 0.25
    """The sd of a path's long-run mean mu."""
    replacement_tfr: float = 2.1
    """Above this TFR, the fertility transition is still under way."""
    transition_pull: float = 0.04
    """The further share of the way down to it that is gone in a year."""
    max_reversion: float = 0.025
    """The most that both pulls together move the level in a year..."""
    reference_pull: float = 0.03
    """...unless the option `pull` is above this, which raises that limit in proportion."""
    scale_log_sd: float = 0.3
    """The sd of the log of a path's scale."""
    scale_limit: float = 2.5
    """That log is winsorised at this many sds."""

    # Timing
    timing_ar: float = 0.96
    """The AR coefficient of the yearly change in the mean age."""
    timing_sd: float = 0.08
    """The stationary sd of that change."""
    max_shift: float = 6
    """The most that the mean age moves in all."""
    max_tilt_distance: float = 12
    """Ages further than this from the mean are tilted as if they were this far."""
    min_age_variance: float = 9
    """The floor of the variance of age, so that a narrow schedule is not tilted too steeply."""

    # Estimation
    min_years: int = 5
    """The fewest years that can be fitted."""
    few_births: float = FEW_BIRTHS
    """With fewer births a year, the rates are graduated first, as in the other models."""
    signal_sd: float = 0.03
    """The prior sd of a true yearly change, against which sampling error is weighed."""
    winsor_sds: float = 3
    """Yearly changes are winsorised at this many robust sds, so that no odd year sets the drift."""
    min_winsor_limit: float = 0.06
    """A change smaller than this is never winsorised."""
    drift_half_life: float = 2
    """Of the weights in the slope of y, in years."""
    drift_shrinkage: float = 0.7
    """The share of that slope that is taken for drift."""
    variance_years: int = 20
    """The last yearly changes, which give their robust sd."""
    drift_sd_per_change: float = 0.3
    """A population whose TFR has been erratic is the less predictable for it."""
    mean_half_life: float = 10
    """Of the weights in the mean of y, in years."""
    max_deviation: float = 0.15
    """A higher past says no more of the long run, since high fertility has always fallen."""
    postponement_half_life: float = 3
    """Of the weights in the slope of the mean age, in years."""
    max_postponement: float = 0.25
    """The limit of that slope."""


class AdaptiveFertility(FertilityModel):
    """A total fertility rate with momentum, and a weak pull toward an uncertain long-run level.

    log TFR(t) = log TFR(t - 1) + drift(t) + pull (mu - log TFR(t - 1)) + e(t). The drift, or
    momentum, is an AR(1) process that starts from the recent trend, and each path draws its own
    long-run mean mu. Above replacement there is a further pull down, and all the pull is capped.
    The age pattern is the last one, moved later or earlier at an AR(1) pace.
    """

    name = "adaptive"
    constants: ClassVar[FertilityConstants] = FertilityConstants()

    level: float = option(
        1.7, "The typical long-run TFR.", gt=constants.min_tfr, lt=constants.max_tfr
    )
    trust: float = option(0.3, "The weight in the long run of the country's own level.", ge=0, le=1)
    pull: float = option(0.03, "The share of the way to that level gone in a year.", ge=0, le=1)
    wander: float = option(0.015, "The least standard deviation of the momentum.", ge=0, le=0.1)

    def fit(self, history: History) -> Fit:
        c = self.constants
        data, v, jump_off_se = observations(history, self.constants)
        years, ages, jump_off = data.years, data.ages, data.rates[:, -1]
        y = np.log(data.rates.sum(axis=0))
        first_drift, drift_sd = self._drift(years, y, v)
        deviation = exponential_weights(years, c.mean_half_life) @ y - np.log(self.level)
        long_run = np.log(self.level) + self.trust * min(deviation, c.max_deviation)
        postponement, tilt = self._postponement(data), age_tilt(jump_off, ages, self.constants)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            drift = ar1(sim, "momentum", c.drift_ar, drift_sd)
            innovation = white_noise(sim, "step", c.innovation_sd)
            timing = ar1(sim, "delay", c.timing_ar, c.timing_sd)
            scale = lognormal_scale(sim, c.scale_log_sd, c.scale_limit)
            mu = long_run + c.long_run_sd * sim.stream("level").standard_normal(sim.paths)
            f = y[-1] + jump_off_se * sim.stream("jump-off").standard_normal(sim.paths)
            shift = np.zeros(sim.paths)
            for h in range(1, len(sim.years) + 1):
                f += self._reversion(f, mu)
                f += c.drift_ar**h * first_drift + scale * (next(drift)[0] + next(innovation)[0])
                f = self._within_bounds(f, sim)
                shift += c.timing_ar**h * postponement + next(timing)[0]
                rates = np.exp(np.outer(tilt, c.max_shift * np.tanh(shift / c.max_shift)))
                rates *= jump_off[:, None]
                rates *= np.exp(f) / rates.sum(axis=0)
                yield rates

        parameters = [
            Parameter("jump_off", jump_off, ages=ages),
            Parameter("log_tfr", y, years=years),
            Parameter("momentum", first_drift),
            Parameter("long_run_tfr", np.exp(long_run)),
            Parameter("wander", drift_sd),
            Parameter("delay", postponement),
        ]
        return Fit(years[-1], ages, simulate, parameters)

    def _drift(self, years: Ints, y: Floats, v: float) -> tuple[float, float]:
        """first_drift and drift_sd."""
        c = self.constants
        reliability = c.signal_sd**2 / (c.signal_sd**2 + v)
        # Years can be missing or excluded, so a change may be that of several.
        elapsed = np.diff(years)
        changes = np.diff(y) / elapsed
        limit = max(c.winsor_sds * robust_sd(changes), c.min_winsor_limit)
        winsorised = np.concatenate([[0], (changes.clip(-limit, limit) * elapsed).cumsum()])
        slope = slope_weights(years, exponential_weights(years, c.drift_half_life)) @ winsorised
        change_sd = robust_sd(changes[-c.variance_years :])
        first_drift = c.drift_shrinkage * reliability * float(slope)
        return first_drift, np.hypot(self.wander, c.drift_sd_per_change * reliability * change_sd)

    def _postponement(self, data: FertilityData) -> float:
        c = self.constants
        weights = exponential_weights(data.years, c.postponement_half_life)
        slope = slope_weights(data.years, weights) @ mean_age_at_birth(data.rates, data.ages)
        return float(np.clip(slope, -c.max_postponement, c.max_postponement))

    def _reversion(self, f: Floats, mu: Floats) -> Floats:
        c = self.constants
        threshold = max(c.replacement_tfr, self.level)
        reversion = self.pull * (mu - f) - c.transition_pull * np.maximum(f - np.log(threshold), 0)
        limit = c.max_reversion * max(self.pull / c.reference_pull, 1)
        return reversion.clip(-limit, limit)

    def _within_bounds(self, f: Floats, sim: Simulation) -> Floats:
        c = self.constants
        bounded = f.clip(np.log(c.min_tfr), np.log(c.max_tfr))
        sim.tally(f"TFRs held within {c.min_tfr}-{c.max_tfr}", (bounded != f).sum(), sim.paths)
        return bounded


def observations(history: History, c: FertilityConstants) -> tuple[FertilityData, float, float]:
    """The rates to fit, v, and jump_off_se."""
    data = history.fertility(at_least=c.min_years)
    counts = birth_counts(data)
    if counts.yearly < c.few_births:
        small = SmallFertility.fit(data, counts, history)
        history.note(small.describe())
        data, v, jump_off_se = small.as_data(data), 0.0, small.level_se
    else:
        v, jump_off_se = 1 / counts.yearly, 0.0
    empty = data.years[data.rates.sum(axis=0) == 0]
    if empty.size:
        raise MissingDataError(
            f"There were no births in {spans(empty)}. Leave those years out with "
            "exclude=, or fit a larger population with data=NAME."
        )
    return data, v, jump_off_se


def age_tilt(jump_off: Floats, ages: Ints, c: FertilityConstants) -> Floats:
    """The change in the log rates that moves their mean age by a year."""
    distance = ages + 0.5 - mean_age_at_birth(jump_off, ages)
    variance = max(np.average(distance**2, weights=jump_off), c.min_age_variance)
    return distance.clip(-c.max_tilt_distance, c.max_tilt_distance) / variance
