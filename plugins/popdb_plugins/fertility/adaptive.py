"""Fertility that keeps its momentum for a while, and drifts toward an uncertain level."""

from collections.abc import Iterator

import numpy as np

from popdb import (
    FertilityModel,
    Fit,
    Floats,
    History,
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
    fading,
    persistent,
    robust_sd,
    slope_weights,
    turbulence,
)

_LOWEST, _REPLACEMENT, _HIGHEST = 0.4, 2.1, 9
_MOMENTUM_KEPT, _STEP_SD, _LEVEL_SD = 0.8, 0.014, 0.25
_FALL_FROM_ABOVE, _STRONGEST_PULL = 0.04, 0.025
_DELAY_KEPT, _DELAY_SD, _LONGEST_DELAY = 0.96, 0.08, 6


class AdaptiveFertility(FertilityModel):
    """A total fertility rate with momentum, and a weak pull toward an uncertain long-run level.

    log TFR(t) = log TFR(t - 1) + momentum(t) + pull (level - log TFR(t - 1)) + e(t). The age
    pattern is the last one, moved later or earlier at a pace that fades and wanders.
    """

    name = "adaptive"

    level: float = option(1.7, "The typical long-run TFR.", gt=_LOWEST, lt=_HIGHEST)
    trust: float = option(0.3, "The weight in the long run of the country's own level.", ge=0, le=1)
    pull: float = option(0.03, "The share of the way to that level gone in a year.", ge=0, le=1)
    wander: float = option(0.015, "The least standard deviation of the momentum.", ge=0, le=0.1)

    def fit(self, history: History) -> Fit:
        data = history.fertility(at_least=5)
        counts, level_se = birth_counts(data), 0.0
        noise = max(counts.yearly, 1) ** -0.5
        if counts.yearly < FEW_BIRTHS:
            small = SmallFertility.fit(data, counts, history)
            history.note(small.describe())
            data, noise, level_se = small.as_data(data), 0.0, small.level_se
        years, ages, tfr = data.years, data.ages, data.rates.sum(axis=0)
        if not tfr.all():
            raise MissingDataError(
                f"There were no births in {spans(years[tfr == 0])}. Leave those years out with "
                "exclude=, or fit a larger population with data=NAME."
            )
        jump_off = data.rates[:, -1]
        logs, changes = np.log(tfr), np.diff(np.log(tfr))
        # One odd year must not set the trend, nor must the chance of small numbers.
        limit = max(3 * robust_sd(changes), 0.06)
        steadied = np.r_[0, changes.clip(-limit, limit).cumsum()]
        reliable = 0.03**2 / (0.03**2 + noise**2)
        momentum = 0.7 * reliable * slope_weights(years, fading(years, 2)) @ steadied
        # A high past says little of the long run, since high fertility has always fallen.
        lead = min(fading(years, 10) @ logs - np.log(self.level), 0.15)
        level = np.log(self.level) + self.trust * lead
        wander = np.hypot(self.wander, 0.3 * reliable * robust_sd(changes[-20:]))

        strongest = _STRONGEST_PULL * max(self.pull / 0.03, 1)

        mean_ages = mean_age_at_birth(data.rates, ages)
        delay = np.clip(slope_weights(years, fading(years, 3)) @ mean_ages, -0.25, 0.25)
        centred = ages + 0.5 - mean_age_at_birth(jump_off, ages)
        # Tilting the schedule by this, times d, moves its mean by about d years.
        tilt = centred.clip(-12, 12) / max(np.average(centred**2, weights=jump_off), 9)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            pushes = persistent(sim, "momentum", _MOMENTUM_KEPT, wander)
            steps = persistent(sim, "step", 0, _STEP_SD)
            delays = persistent(sim, "delay", _DELAY_KEPT, _DELAY_SD)
            scale = turbulence(sim, 0.3)
            goal = level + _LEVEL_SD * sim.stream("level").standard_normal(sim.paths)
            now, later = np.full(sim.paths, np.log(jump_off.sum())), np.zeros(sim.paths)
            now += level_se * sim.stream("jump-off").standard_normal(sim.paths)
            for ahead in range(1, len(sim.years) + 1):
                above = np.maximum(now - np.log(max(_REPLACEMENT, self.level)), 0)
                pull = self.pull * (goal - now) - _FALL_FROM_ABOVE * above
                now += pull.clip(-strongest, strongest)
                now += momentum * _MOMENTUM_KEPT**ahead + scale * (next(pushes) + next(steps))[0]
                bounded = now.clip(np.log(_LOWEST), np.log(_HIGHEST))
                sim.tally(
                    f"TFRs held within {_LOWEST}-{_HIGHEST}", (bounded != now).sum(), sim.paths
                )
                now = bounded
                later += delay * _DELAY_KEPT**ahead + next(delays)[0]
                rates = np.exp(np.outer(tilt, _LONGEST_DELAY * np.tanh(later / _LONGEST_DELAY)))
                rates *= jump_off[:, None]
                rates *= np.exp(now) / rates.sum(axis=0)
                yield rates

        parameters = [
            Parameter("jump_off", jump_off, ages=ages),
            Parameter("log_tfr", logs, years=years),
            Parameter("momentum", momentum),
            Parameter("long_run_tfr", np.exp(level)),
            Parameter("wander", wander),
            Parameter("delay", delay),
        ]
        return Fit(years[-1], ages, simulate, parameters)
