"""Mortality whose pace of improvement wanders about a typical one."""

from collections.abc import Iterator

import numpy as np

from popdb import Fit, Floats, History, Ints, MortalityModel, Parameter, Simulation, option, spans
from popdb_plugins.common.small.death_rates import PACE_BY_AGE, TYPICAL_PACE, graduate_if_few
from popdb_plugins.common.state_space import fading, persistent, slope_weights, turbulence
from popdb_plugins.mortality.adaptive.relative_risk import RelativeRisk, shock_years

# Broken lines over age: how much a change of pace bears on each age, and a tilt between the young
# and the old.
_BEARING = ([0, 60, 85, 100], [1.3, 1, 0.8, 0.4])
_TILT = ([40, 70, 90], [-0.5, 0, 0.5])

_LEAD_KEPT, _LEAD_SD = 0.93, 0.01
_PACE_KEPT, _STEP_SD = 0.95, 0.008
_MALE_BEARING, _OWN_TO_A_SEX = 1.2, 0.55
_FEW_DEATHS = 300
"""A year. With fewer, chance swamps the swings that set the width of the intervals."""


class AdaptiveMortality(MortalityModel):
    """The recent pace of improvement, fading into a typical pace that both sexes share.

    log m(x, t) = log m(x, t - 1) - r(x, t), where r starts between the country's own smoothed pace
    and the typical one, and wanders. Years of a shock, such as a pandemic, set neither the level
    nor the pace.
    """

    name = "adaptive"

    pace: float = option(
        TYPICAL_PACE, "The typical yearly fall in the rate at age 50.", ge=-0.1, le=0.1
    )
    trust: float = option(0.6, "The first weight of the country's own pace.", ge=0, le=1)
    half_life: float = option(8, "The years in which a past year's weight halves.", ge=2)
    wander: float = option(0.006, "The least standard deviation of the pace.", ge=0, le=0.05)

    def fit(self, history: History) -> Fit:
        observed = history.mortality(max_age=max(history.max_age, 100))
        enough = _FEW_DEATHS * len(observed.years)
        data, small = graduate_if_few(observed, enough, "remove", history.note, self.pace)
        years, ages, risk = data.years, data.ages, RelativeRisk.of(data)
        if data.deaths is None:
            history.note("without deaths and exposures, rates are weighted by their life tables")
        overall = risk.overall()
        shocks = shock_years(years, overall.mean(axis=0))
        calm = ~np.isin(years, shocks)
        if shocks.size:
            history.note(f"mortality in {spans(shocks)} is taken as a passing shock")

        typical = self.pace * np.interp(ages, *PACE_BY_AGE)
        logs, variance = risk.local(bandwidth=8)
        to_slope = slope_weights(years, fading(years, self.half_life) * calm)
        own = -logs @ to_slope
        # The lead over the typical pace, shrunk by its sampling error and halfway to both sexes'.
        lead = (own - typical) * _LEAD_SD**2 / (_LEAD_SD**2 + variance @ to_slope**2)
        lead = (lead + lead.mean(axis=0)) / 2

        logs, variance = risk.local(bandwidth=3)
        level = _filtered(years, calm.astype(float), logs, variance, typical + lead)
        if calm[-1]:
            level += risk.last_surprise(level)
        jump_off = np.log(risk.schedule) + level
        excess = np.maximum(logs[..., -1] - level, 0) * ~calm[-1]

        # A country that has strayed from the typical pace is the less predictable for it.
        strayed = np.sqrt((lead[:, 40:85].mean(axis=1) ** 2).mean())
        wander = np.hypot(self.wander, 0.4 * strayed)
        swing, real = risk.swings(np.flatnonzero(calm)[-20:])
        yearly, step = max(swing / np.sqrt(2), _STEP_SD), np.hypot(_STEP_SD, real / 2)
        # Four factors: one common to all, one for each sex, and the tilt. Then the shock's excess.
        bearing = np.outer([1, _MALE_BEARING], np.interp(ages, *_BEARING))
        by_sex = _OWN_TO_A_SEX * bearing[..., None] * np.eye(2)[:, None]
        loadings = np.dstack([bearing, by_sex, bearing * np.interp(ages, *_TILT), excess])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paces = persistent(sim, "pace", _PACE_KEPT, wander, 4)
            steps = persistent(sim, "step", 0, step, 4)
            passing = persistent(sim, "year", 0.3, yearly, 4)
            # The first step is the doubt about the jump-off.
            scale, summed = turbulence(sim, 0.25), next(steps).copy()
            lasting = sim.stream("shock").uniform(0, 0.5, sim.paths)
            for ahead in range(1, len(sim.years) + 1):
                summed += next(paces) + next(steps)
                left = lasting + (1 - lasting) * 0.5**ahead
                rates = loadings @ np.vstack([scale * (summed + next(passing)), left])
                kept = _LEAD_KEPT * (1 - _LEAD_KEPT**ahead) / (1 - _LEAD_KEPT)
                rates += (jump_off - ahead * typical - self.trust * kept * lead)[..., None]
                yield np.exp(rates, out=rates)

        parameters = [
            Parameter("jump_off", np.exp(jump_off), by_sex=True, ages=ages),
            Parameter("own_pace", own, by_sex=True, ages=ages),
            Parameter(
                "first_pace", typical + self.trust * _LEAD_KEPT * lead, by_sex=True, ages=ages
            ),
            Parameter("typical_pace", typical, ages=ages),
            Parameter("log_risk", overall, by_sex=True, years=years),
            Parameter("wander", wander),
            Parameter("yearly_sd", yearly),
            Parameter("step_sd", step),
            observed.residuals(risk.schedule[..., None] * np.exp(logs)),
        ]
        fit = Fit(years[-1], ages, simulate, parameters)
        # The pace has its own uncertainty here, so only that of the jump-off is missing.
        return small.widen(fit, trend=False) if small else fit


def _filtered(years: Ints, calm: Floats, logs: Floats, variance: Floats, pace: Floats) -> Floats:
    """The log risk in the last year, by a Kalman filter that passes over the years of a shock.

    Where deaths are many it is nearly the last year's; where they are few, a mean of many years.
    """
    level, doubt = logs[..., 0], variance[..., 0]
    for at, elapsed in enumerate(np.diff(years), 1):
        level, doubt = level - elapsed * pace, doubt + elapsed * 0.02**2
        gain = calm[at] * doubt / (doubt + variance[..., at] + 0.012**2)
        level, doubt = level + gain * (logs[..., at] - level), doubt * (1 - gain)
    return level
