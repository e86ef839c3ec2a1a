"""From participation by age group to the labour force by single age."""

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.estimation.link_functions import logistic, logit

_OPEN_WIDTH = 10
"""How many years wide the open group counts as, in finding the rates at the groups' borders."""


def labour_force(rates: Floats, starts: Ints, population: Floats) -> Floats:
    """[sex, age, path], from the `rates` [sex, group] of the age groups that begin at `starts`.

    The cumulative labour force is a cubic spline of the cumulative population, with a knot at each
    border between groups. It passes through the knots, so every group keeps its rate on every
    path, and its slope, the rate at an age, stays between 0 and 1.
    """
    ends = np.append(starts[1:], population.shape[1])
    workers = np.repeat(rates, ends - starts, axis=1)[..., None] * population
    wide = np.flatnonzero((ends - starts > 1) & rates.any(axis=0))
    if not len(wide):
        return workers
    opening, closing = _border_rates(rates, starts)
    for group in wide:
        ages = slice(starts[group], ends[group])
        r, d0, d1 = (each[:, group, None, None] for each in (rates, opening, closing))
        cumulative = population[:, ages].cumsum(axis=1)
        u = cumulative / np.maximum(cumulative[:, -1:], 1e-300)
        # Hermite's cubic, as a multiple of the cumulative population.
        cumulative *= d0 + u * (3 * r - 2 * d0 - d1 + u * (d0 + d1 - 2 * r))
        workers[:, ages] = np.maximum(np.diff(cumulative, axis=1, prepend=0), 0)
    return workers


def _border_rates(rates: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """The spline's slope at the beginning and at the end of each group."""
    from scipy.interpolate import CubicSpline

    borders = np.append(starts, starts[-1] + _OPEN_WIDTH)
    cumulative = np.pad((rates * np.diff(borders)).cumsum(axis=1), ((0, 0), (1, 0)))
    # Only over the ages at which people work: the jump from zero would make the curve ring.
    active = np.flatnonzero(rates.any(axis=0))
    knots, slopes = slice(active[0], active[-1] + 2), np.zeros(cumulative.shape)
    slopes[:, knots] = CubicSpline(borders[knots], cumulative[:, knots], axis=1)(borders[knots], 1)
    # The open group has no far border to meet, so its rate runs straight.
    slopes[:, -1] = 2 * rates[:, -1] - slopes[:, -2]
    # Hyman's filter keeps the curve monotone; here, also that of the inactive.
    lowest, highest = np.maximum(3 * rates - 2, 0), np.minimum(3 * rates, 1)
    return np.clip(slopes[:, :-1], lowest, highest), np.clip(slopes[:, 1:], lowest, highest)


def logit_trend(years: Ints, rates: Floats, future: Ints) -> Floats:
    """`rates` [year, ...] carried on from the last, by each one's least-squares trend in logits.

    A rate of 0 or 1 has no logit: it is left out of the trend, and if it is the last, it stays.
    """
    inside = (rates > 0) & (rates < 1)
    logits = logit(np.where(inside, rates, 0.5))
    time = years.reshape(-1, *[1] * (rates.ndim - 1))
    mean_time = np.where(inside, time, 0).sum(axis=0) / np.maximum(inside.sum(axis=0), 1)
    centred = np.where(inside, time - mean_time, 0)
    slope = (centred * logits).sum(axis=0) / np.maximum((centred**2).sum(axis=0), 1e-300)
    ahead = logits[-1] + np.multiply.outer(future - years[-1], slope)
    return np.where(inside[-1], logistic(ahead), rates[-1])
