"""The last age pattern, moved later or earlier and narrowed as fertility changes."""

from collections.abc import Iterable, Iterator

import numpy as np

from popdb import Floats, Ints, Simulation
from popdb.demography import mean_age_at_birth
from popdb_plugins.common.state_space import ar1
from popdb_plugins.fertility.adaptive import AdaptiveFertility, age_tilt
from popdb_plugins.fertility.learned.constants import REPLACEMENT, SETTINGS, Timing
from popdb_plugins.fertility.learned.recent import Recent

_ADAPTIVE = AdaptiveFertility.constants


def above_replacement(f: Floats) -> Floats:
    return np.maximum(f - np.log(REPLACEMENT), 0)


def schedules(
    sim: Simulation,
    log_tfrs: Iterable[Floats],
    jump_off: Floats,
    ages: Ints,
    recent: Recent,
    timing: Timing,
) -> Iterator[Floats]:
    """Each year's rates [age, path], which add up to its TFR."""
    loadings = np.column_stack(_loadings(jump_off, ages))
    limits = np.array(SETTINGS.mean_age_limits) - recent.mean_age
    earlier, later = np.clip(limits * [-1, 1], SETTINGS.min_room, _ADAPTIVE.max_shift)
    unusual = recent.postponement - timing.typical(recent.level, recent.mean_age)
    first = above_replacement(recent.level)
    errors = ar1(sim, "delay", timing.ar, timing.sd)
    m, u = np.zeros((2, sim.paths))
    for h, f in enumerate(log_tfrs, 1):
        m += timing.typical(f, recent.mean_age + m) + timing.ar**h * unusual
        u += next(errors)[0] - timing.pull * u
        shift = _within(m, np.where(m > 0, later, earlier)) + _within(u, SETTINGS.max_age_error)
        # Only a fall narrows it: widened, the small rates of the oldest ages would grow manyfold.
        k = np.exp(2 * timing.narrowing * np.maximum(first - above_replacement(f), 0))
        yield _rates(jump_off, loadings @ np.array([k * shift, 1 - k]), np.exp(f))


def _rates(jump_off: Floats, log_ratios: Floats, tfr: Floats) -> Floats:
    """jump_off exp(log_ratios) [age, path], scaled to the TFR. It overwrites `log_ratios`."""
    rates = np.exp(log_ratios, out=log_ratios)
    rates *= jump_off[:, None]
    rates *= tfr / rates.sum(axis=0)
    return rates


def _within(values: Floats, limit: Floats | float) -> Floats:
    return limit * np.tanh(values / limit)


def _loadings(jump_off: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """tilt(x) and bend(x)."""
    tilt = age_tilt(jump_off, ages, _ADAPTIVE)
    distance = ages + 0.5 - mean_age_at_birth(jump_off, ages)
    variance = max(np.average(distance**2, weights=jump_off), _ADAPTIVE.min_age_variance)
    bend = distance**2 / (2 * variance)
    # In a skewed schedule, narrowing would otherwise move the mean too.
    return tilt, bend - tilt * np.average(bend * distance, weights=jump_off)
