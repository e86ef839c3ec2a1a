"""Sampling noise in the panel model's age effects and volatilities.

Chance in one table's deaths is gone `pool` years later, but the model would carry it forward: as
a trend through mu, and as a random walk through sigma. Arrays here are [sex, age].
"""

from collections.abc import Callable

import numpy as np

from popdb import Floats, Ints
from popdb.stats import smooth
from popdb_plugins.mortality.panel_ou.pooled_life_tables import PooledTables

_NEIGHBOURS = 0.002
"""The standard deviation of the true difference in yearly improvement between adjacent ages."""


def sampling_variance(tables: PooledTables, note: Callable[[str], None]) -> Floats:
    """The chance variance of a table's log q: 1 / deaths, on average over the tables."""
    if tables.deaths is not None:
        return (1 / np.maximum(tables.deaths, 1)).mean(axis=-1)
    note("without deaths, the sampling noise is judged from the changes that later reverse")
    years, before, after = tables.steps()
    changes = after - before
    changes -= changes.mean(axis=-1, keepdims=True)
    changes -= np.median(changes, axis=1, keepdims=True)
    variance = (changes**2).mean(axis=-1)
    # A year's noise enters one change, and leaves with the opposite sign `pool` years later.
    entering, leaving = np.isin(years + tables.pool, years), np.isin(years - tables.pool, years)
    if not entering.any():
        return variance * tables.pool / 2
    reversal = -(changes[..., entering] * changes[..., leaving]).mean(axis=-1)
    share = smooth(2 * reversal / np.maximum(variance, 1e-300), 100, order=1)
    return np.clip(share, 0, 1) * variance * tables.pool / 2


def smoothed_effects(mu: Floats, noise: Floats, years: Ints) -> Floats:
    """Age effects drawn towards their neighbours, each as far as its sampling error warrants.

    A mean change depends on the tables at the two ends of each run of `years` alone.
    """
    runs = 1 + (np.diff(years) > 1).sum()
    error = 2 * runs * noise / len(years) ** 2
    identity = np.eye(mu.shape[1])
    steps = np.diff(identity, axis=0) / _NEIGHBOURS
    return np.linalg.solve(identity + error[..., None] * (steps.T @ steps), mu[..., None])[..., 0]


def true_volatility(sigma: Floats, noise: Floats, pool: int, note: Callable[[str], None]) -> Floats:
    """sigma without chance, which adds v = 2 `noise` / `pool` to the variance of a yearly change.

    Subtracting v age by age would leave mere error where deaths are few. So the variance beyond
    chance, tau^2, is estimated from all ages, weighted by precision, and each age keeps the share
    tau^2 / (tau^2 + v) of its variance.
    """
    v = np.maximum(2 * noise / pool, 1e-12)
    tau_squared = np.zeros((len(sigma), 1))
    for _ in range(20):
        weights = (tau_squared + v) ** -2
        tau_squared = np.average(sigma**2 - v, axis=1, weights=weights, keepdims=True).clip(0)
    signal_share = tau_squared / (tau_squared + v)
    typical = np.median(signal_share)
    if typical < 0.5:
        note(f"{1 - typical:.0%} of a typical age's variance is sampling noise, and is left out")
    return sigma * np.sqrt(signal_share)
