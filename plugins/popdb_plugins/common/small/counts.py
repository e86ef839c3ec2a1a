"""Events and exposures that are as precise as the observed rates really are.

Rates alone have no counts. And a town that was given its country's rates has counts, derived from
those, but none of a town's chance. In both cases the scatter of the rates tells their precision.
"""

from typing import NamedTuple

import numpy as np

from popdb import FertilityData, Floats, Ints, MortalityData
from popdb.demography import life_table

_SMOOTH = 0.3
"""Counts with under this share of the Poisson variance were not counted in this population."""
_EXACT = 1e9
"""The events a year that stand for rates without chance."""
_TURBULENT = 500
"""Rates without a zero that scatter like more events a year than this are changing in earnest."""
_SHOCK = 8
"""A year whose scatter is this many times the median year's is no matter of chance."""


class Counts(NamedTuple):
    """Arrays [sex, age, year]. Fertility has a single sex."""

    events: Floats
    exposure: Floats

    @property
    def total(self) -> float:
        return float(self.events.sum())

    @property
    def yearly(self) -> float:
        """The mean number of events in the last ten years."""
        return float(self.events[..., -10:].sum(axis=(0, 1)).mean())


def death_counts(data: MortalityData) -> Counts:
    bands = np.where(data.ages < min(90, data.ages[-1]), np.maximum(data.ages // 10, 4), -1)
    zeros = bool((data.rates[:, :100] == 0).any())
    if data.deaths is not None and data.exposure is not None:
        return _rescaled(Counts(data.deaths, data.exposure), bands, counted=True, zeros=zeros)
    known, rates = np.isfinite(data.rates), np.nan_to_num(data.rates)
    mean = rates.sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)
    # The limits keep some people at every age, and nobody for ever in the open group.
    mean = np.minimum(mean, 0.5)
    mean[:, -1] = np.maximum(mean[:, -1], 0.05)
    exposure = life_table(mean).Lx[..., None] * known
    return _rescaled(Counts(rates * exposure, exposure), bands, counted=False, zeros=zeros)


def birth_counts(data: FertilityData) -> Counts:
    bands = np.where((data.ages >= 20) & (data.ages < 40), data.ages // 5, -1)
    women = np.ones(data.rates.shape) if data.exposure is None else data.exposure
    counts = Counts((data.rates * women)[None], women[None])
    zeros = zero_share(data) > 0
    return _rescaled(counts, bands, counted=data.exposure is not None, zeros=zeros)


def zero_share(data: FertilityData) -> float:
    """The share of zeros among the rates at the ages at which every country has births."""
    return float((data.rates[(data.ages >= 17) & (data.ages <= 44)] == 0).mean())


def _rescaled(counts: Counts, bands: Ints, counted: bool, zeros: bool) -> Counts:
    totals = counts.events.sum(axis=1)
    whole_numbers = np.allclose(totals, totals.round(), rtol=0, atol=0.01)
    # Events that are the same in every year come from a model, and have no chance in them.
    unchanging = totals.shape[-1] > 2 and np.allclose(counts.events, counts.events[..., :1])
    if not totals.any() or (counted and whole_numbers and not unchanging):
        return counts
    dispersion = _dispersion(counts, bands)
    if counted and (dispersion is None or dispersion > _SMOOTH):
        return counts
    yearly = totals.sum(axis=0).mean()
    if dispersion is None:
        # Where some ages have no events, the smallest counts are of one.
        dispersion = float(np.quantile(counts.events[counts.events > 0], 0.1)) if zeros else 0
    factor = 1 / max(dispersion, yearly / _EXACT)
    if not zeros and yearly * factor > _TURBULENT:
        factor = _EXACT / yearly
    return Counts(counts.events * factor, counts.exposure * factor)


def _dispersion(counts: Counts, bands: Ints) -> float | None:
    """The variance of the yearly changes in bands of ages, as a multiple of the Poisson variance.

    Bands, because rates that were split from age groups are smooth over age. What a year does to
    all the bands, and what a band does in every year, is real change and is taken out. None if the
    years or bands are too few.
    """
    members = bands == np.unique(bands[bands >= 0])[:, None]
    people = np.maximum(counts.exposure.sum(axis=-1, keepdims=True), 1e-300)
    usual = counts.exposure * counts.events.sum(axis=-1, keepdims=True) / people
    actual, expected = (np.vstack(list(members @ each)) for each in (counts.events, usual))
    usable = (expected > 0).all(axis=1)
    actual, expected = actual[usable], expected[usable]
    if min(actual.shape) < 3:
        return None
    changes = np.diff(actual / expected)
    weights = 1 / (1 / expected[:, 1:] + 1 / expected[:, :-1])
    changes -= np.average(changes, axis=0, weights=weights)
    changes -= np.median(changes, axis=1, keepdims=True)
    yearly = (weights * changes**2).sum(axis=0) / (len(changes) - 1)
    # A war or an epidemic in a large country must not pass for the chance of a small one.
    ordinary = yearly[yearly <= _SHOCK * np.median(yearly)]
    return float(ordinary.mean())
