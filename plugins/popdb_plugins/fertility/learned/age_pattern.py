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
    tilt, bend = _loadings(jump_off, ages)
    limits = np.array(SETTINGS.mean_age_limits) - recent.mean_age
    earlier, later = np.clip(limits * [-1, 1], SETTINGS.min_room, _ADAPTIVE.max_shift)
    unusual = recent.postponement - timing.typical(recent.level, recent.mean_age)
    errors = ar1(sim, "delay", timing.ar, timing.sd)
    course, error = np.zeros((2, sim.paths))
    for h, f in enumerate(log_tfrs, 1):
        course += timing.typical(f, recent.mean_age + course) + timing.ar**h * unusual
        error += next(errors)[0] - timing.pull * error
        shift = _within(course, np.where(course > 0, later, earlier))
        shift += _within(error, SETTINGS.max_age_error)
        fall = above_replacement(recent.level) - above_replacement(f)
        # Only a fall narrows it: widened, the small rates of the oldest ages would grow manyfold.
        precision = np.exp(2 * timing.narrowing * np.maximum(fall, 0))
        rates = np.outer(tilt, precision * shift)
        rates -= np.outer(bend, precision - 1)
        np.exp(rates, out=rates)
        rates *= jump_off[:, None]
        rates *= np.exp(f) / rates.sum(axis=0)
        yield rates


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
