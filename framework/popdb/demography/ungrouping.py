"""From age groups to single ages. Arrays here are [column, group] in and [column, age] out."""

import numpy as np

from popdb.arrays import Floats, Ints

_ROUNDS = 25
_CHILDHOOD = np.array([40, 3, 1.8, 1.4, 1.1])
"""Mortality at ages 0-4 relative to that at 5-9: a fall too steep for any smooth curve."""


def ungroup(totals: Floats, widths: Ints, pattern: Floats | None = None) -> Floats:
    """Counts by single age that are smooth, never negative, and add up to each group's total.

    The log of the counts over `pattern` [age] is a natural cubic spline through the middles of
    the adjacent groups, whose heights are corrected until the totals are met.
    """
    pattern = np.ones(widths.sum()) if pattern is None else pattern
    return _graduate(totals, widths, pattern, np.ones((1, widths.sum())))


def ungroup_signed(totals: Floats, widths: Ints) -> Floats:
    """The same for net flows: the differences of a cubic spline through the cumulative totals."""
    from scipy.interpolate import CubicSpline

    edges = np.append(0, widths.cumsum())
    cumulative = np.pad(totals.cumsum(axis=1), ((0, 0), (1, 0)))
    spline = CubicSpline(edges, cumulative, axis=1, bc_type="natural")
    return np.diff(spline(np.arange(edges[-1] + 1)), axis=1)


def ungroup_death_rates(rates: Floats, widths: Ints, first_age: int = 0) -> Floats:
    """Rates by single age whose mean in each group, weighted by survivors, is the group's rate."""
    pattern, starts = childhood(first_age, widths.sum()), widths.cumsum() - widths
    single = np.repeat(rates, widths, axis=1)
    for _ in range(4):
        hazard = np.minimum(single, 2)
        alive = np.exp(hazard / 2 - hazard.cumsum(axis=1))
        alive /= np.repeat(np.add.reduceat(alive, starts, axis=1), widths, axis=1)
        single = _graduate(rates, widths, pattern, alive)
    return single


def childhood(first_age: int, count: int) -> Floats:
    """The `pattern` for deaths at `count` ages from `first_age`."""
    return np.append(_CHILDHOOD, np.ones(first_age + count))[first_age : first_age + count]


def _graduate(totals: Floats, widths: Ints, pattern: Floats, weights: Floats) -> Floats:
    """Values by single age whose sum in each group, times `weights`, is the group's total."""
    from scipy.interpolate import CubicSpline

    starts = widths.cumsum() - widths
    middles, ages = starts + (widths - 1) / 2, np.arange(widths.sum())
    basis = np.ones((1, len(ages)))
    if len(widths) > 1:
        # Beyond the outer middles the curve goes on in a straight line.
        spline = CubicSpline(middles, np.eye(len(widths)), axis=1, bc_type="natural")
        inside = np.clip(ages, middles[0], middles[-1])
        basis = spline(inside) + spline(inside, 1) * (ages - inside)

    def sums(single: Floats) -> Floats:
        return np.add.reduceat(single * weights, starts, axis=1)

    # An empty group has no logarithm, and should not drag its neighbours far down.
    least = np.where(totals > 0, totals, np.inf).min(axis=1, keepdims=True)
    target = np.log(np.where(totals > 0, totals, np.where(np.isfinite(least), least / 2, 1)))
    heights = target - np.log(sums(pattern[None]))
    low, high = heights.min(axis=1, keepdims=True) - 8, heights.max(axis=1, keepdims=True) + 2
    for _ in range(_ROUNDS):
        single = pattern * np.exp(np.clip(heights @ basis, low, high))
        heights += 0.7 * (target - np.log(sums(single)))
    return single * np.repeat(totals / sums(single), widths, axis=1)
