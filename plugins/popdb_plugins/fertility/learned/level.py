"""The course of the log TFR: the terms that simulation and learning have in common, and paths."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from popdb import Floats, Simulation
from popdb_plugins.common.learning.shared_shocks import SharedNormal
from popdb_plugins.common.state_space import ar1, lognormal
from popdb_plugins.fertility.learned.constants import (
    REPLACEMENT,
    SETTINGS,
    Constants,
    Spread,
    Timing,
    Trend,
    at_level,
)
from popdb_plugins.fertility.learned.recent import Recent


def own_terms(recent: Recent, trend: Trend, timing: Timing) -> tuple[Floats, Floats, Floats]:
    """pace, momentum and recuperation."""
    f, limit = recent.level, SETTINGS.max_pace
    departure = np.clip(recent.change - at_level(f, trend.drift), -limit, limit)
    pace = at_level(f, trend.pace_weight) / (1 + (recent.roughness / trend.pace_roughness) ** 2)
    momentum = trend.momentum_weight / (1 + (recent.roughness / trend.momentum_roughness) ** 2)
    unusual = recent.postponement - timing.typical(f, recent.mean_age)
    return pace * departure, momentum * departure, at_level(f, (trend.recuperation, 0)) * unusual


def own_drifts(recent: Recent, trend: Trend, timing: Timing) -> Iterator[Floats]:
    """own(1), own(2), ..."""
    pace, momentum, recuperation = own_terms(recent, trend, timing)
    for h in count(1):
        yield (
            trend.pace_ar**h * pace + trend.momentum_ar**h * momentum + timing.ar**h * recuperation
        )


def error_sds(f: Floats, h: int, roughness: Floats, spread: Spread) -> tuple[Floats, Floats]:
    """step_sd(h) and drift_sd(h), for the log TFR f of the year before."""
    relative = roughness.clip(*SETTINGS.roughness_limits) / spread.typical_roughness
    relative **= SETTINGS.roughness_ar ** (h - 1)
    return (
        spread.step_sd * relative**spread.step_elasticity,
        at_level(f, spread.drift_sd) * relative**spread.drift_elasticity,
    )


def log_tfrs(sim: Simulation, recent: Recent, jump_off_se: float, c: Constants) -> Iterator[Floats]:
    """f(1), f(2), ... [path]."""
    s, spread = SETTINGS, c.spread
    floor = min(np.log(s.tfr_limits[0]), recent.level - s.limit_margin)
    cap = max(np.log(s.tfr_limits[1]), recent.level + s.limit_margin)
    held = (
        f"TFRs held within {np.exp(floor):.2g}-{np.exp(cap):.2g}, or to {s.max_rise} above "
        f"the path's lowest or {REPLACEMENT}"
    )

    steps, drifts = SharedNormal(sim, "step"), SharedNormal(sim, "drift")
    log_scales = ar1(sim, "scale", s.scale_ar, 1)
    own = own_drifts(recent, c.trend, c.timing)
    f = recent.level + jump_off_se * sim.stream("jump-off").standard_normal(sim.paths)
    z = spread.first_drift * drifts.draw(at_level(f, c.shared))
    lowest = f
    for h, year in enumerate(sim.years, 1):
        # A path that has been low does not regain the lasting errors of high fertility.
        share, phi = at_level(f, c.shared), at_level(lowest, spread.drift_ar)
        z = phi * z + np.sqrt(1 - phi**2) * drifts.draw(share, year)
        step_sd, drift_sd = error_sds(f, h, recent.roughness, spread)
        scale = lognormal(next(log_scales)[0], spread.scale_log_sd, s.scale_limit)
        error = scale * (drift_sd * z + step_sd * steps.draw(share, year))
        free = f + at_level(f, c.trend.drift) + next(own) + error
        highest = np.minimum(np.log(np.maximum(np.exp(lowest), REPLACEMENT) + s.max_rise), cap)
        f = np.minimum(np.maximum(free, floor), highest)
        # A path that meets a limit stops pressing against it.
        z[(free - f) * z > 0] = 0
        lowest = np.minimum(lowest, f)
        sim.tally(held, int(np.count_nonzero(f != free)), sim.paths)
        yield f
