"""Estimates for the cells that a table of deaths or births leaves blank.

Offices blank out small counts. Leaving those cells out of a fit would keep only the chance highs,
so each gets its expected count given that it is below the threshold, by the EM algorithm. The
expected counts are a standard schedule, times a ratio for the nearby ages and one for the year.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb.arrays import Bools, Floats, Ints

FEWEST_AGES = 10

_RECENT_YEARS = 40
_ROUNDS = 30
_NEARBY_AGES = 3
_USUAL_THRESHOLD, _HIGHEST_THRESHOLD = 10, 30
_BLANK_BY_CHANCE = 0.01
"""The chance that a cell is blank for another reason than being small."""
_MADE_UP_EXPOSURE = 10_000.0


def often_blank(blank: Bools) -> bool:
    """Whether most recent years have gaps [sex, age, year]. A few are better left out."""
    return bool(blank[..., -_RECENT_YEARS:].any(axis=(0, 1)).mean() >= 0.5)


@dataclass(frozen=True, eq=False)
class EventTable:
    """Counts [sex, age, year], NaN where they are blank, and a standard schedule of rates [age]."""

    events: Floats
    exposure: Floats
    standard: Floats
    counted: bool
    """False for rates alone, whose exposure is made up and whose threshold cannot be known."""

    @classmethod
    def of(cls, rates: Floats, exposure: Floats, standard: Floats) -> Self:
        counted = bool(np.isfinite(exposure[np.isfinite(rates)]).mean() > 0.5)
        if not counted:
            exposure = np.full(rates.shape, _MADE_UP_EXPOSURE)
        return cls(np.where(exposure == 0, 0, rates * exposure), exposure, standard, counted)

    def between(self, first: int, last: int) -> Self:
        """The rows from `first` to `last`."""
        rows = slice(first, last + 1)
        parts = self.events[:, rows], self.exposure[:, rows], self.standard[rows]
        return type(self)(*parts, self.counted)

    def covered_ages(self) -> tuple[int, int]:
        """The first and last row whose events are given, or are too few to have been shown."""
        seen = np.flatnonzero((np.isfinite(self.events) & (self.exposure > 0)).any(axis=(0, 2)))
        covered = [seen[0], seen[-1]]
        pairs = zip(self.events, self.exposure, strict=True)
        expected = np.stack([expected_rates(*pair, self.standard) for pair in pairs])
        counts = np.fmax.reduce(expected * self.exposure, axis=(0, 2))
        at_risk = np.flatnonzero(np.isfinite(counts))
        for outside in (at_risk[at_risk < seen[0]], at_risk[at_risk > seen[-1]]):
            if self.counted and outside.size and np.median(counts[outside]) < _USUAL_THRESHOLD:
                covered += [outside[0], outside[-1]]
        return int(min(covered)), int(max(covered))

    def filled(self) -> Floats:
        """The events, with an estimate wherever the exposure and some of that year are known."""
        pairs = zip(self.events, self.exposure, strict=True)
        return np.stack([self._filled(*pair) for pair in pairs])

    def _filled(self, events: Floats, exposure: Floats) -> Floats:
        blank = np.isnan(events) & np.isfinite(exposure) & np.isfinite(events).any(axis=0)
        if not blank.any():
            return events
        starts = _age_groups(blank)
        widths = np.diff(starts, append=len(events))
        hidden = np.arange(0)
        if self.counted:
            hidden = _hidden_counts(np.add.reduceat(events, starts), blank[starts])
        result = events
        for _ in range(_ROUNDS):
            means = np.where(blank, expected_rates(result, exposure, self.standard) * exposure, 0)
            ratio = _ratio_if_blank(np.add.reduceat(means, starts), hidden)
            result = np.where(blank, means * np.repeat(ratio, widths, axis=0), events)
        return result


def expected_rates(events: Floats, exposure: Floats, standard: Floats) -> Floats:
    """One sex's rates [age, year] at every age, at the level of the cells that are known."""
    known = np.isfinite(events + exposure)
    observed = np.where(known, events, 0)
    expected = np.where(known, exposure, 0) * standard[:, None]
    ages = np.arange(len(standard))
    # With these tails, ages far from all that are known take the ratio of the nearest.
    kernel = np.where(known.any(axis=1), np.exp(-np.abs(ages[:, None] - ages) / _NEARBY_AGES), 0)
    kernel /= kernel.max(axis=1, keepdims=True, initial=1e-300)
    by_age = np.ones(len(ages))
    for _ in range(2):
        by_year = (observed.sum(axis=0) + 1) / (by_age @ expected + 1)
        by_age = (kernel @ observed.sum(axis=1) + 0.5) / (kernel @ expected @ by_year + 0.5)
    return np.outer(standard * by_age, by_year)


def _age_groups(blank: Bools) -> Ints:
    """The first row of each age group of the table as published: its ages are blank together."""
    edges = np.append(0, 1 + np.flatnonzero((blank[1:] != blank[:-1]).any(axis=1)))
    # Among ages that are always blank the groups cannot be told, and are taken to be as wide.
    varying = blank[edges].any(axis=1) & ~blank[edges].all(axis=1)
    widths = np.diff(edges, append=len(blank))[varying]
    width = int(np.median(widths)) if widths.size else 5
    starts = [np.arange(*ends, width) for ends in zip(edges, [*edges[1:], len(blank)], strict=True)]
    return np.concatenate(starts)


def _hidden_counts(totals: Floats, blank: Bools) -> Ints:
    """The counts that the office blanks out: those below the least that it shows."""
    shown = totals[blank.any(axis=1)]
    if not (shown > 0).any():
        shown = totals
    threshold = round(shown[shown > 0].min(initial=np.finfo(float).max))
    if threshold > _HIGHEST_THRESHOLD:
        return np.arange(0)
    return np.arange(1 if (shown == 0).any() else 0, threshold)


def _ratio_if_blank(means: Floats, hidden: Ints) -> Floats:
    """A Poisson count's expectation given that it is blank, over its mean."""
    log_factorials = np.array([math.log(math.factorial(count)) for count in hidden])
    means = np.maximum(means, 1e-9)[..., None]
    chances = np.exp(np.log(means) * hidden - means - log_factorials)
    below = (chances * hidden / means).sum(axis=-1)
    return (below + _BLANK_BY_CHANCE) / (chances.sum(axis=-1) + _BLANK_BY_CHANCE)
