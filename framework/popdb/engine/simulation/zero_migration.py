"""A note for net migration that is held at zero in total, but not at each age."""

from typing import NamedTuple

import numpy as np

from popdb.arrays import Floats, distinct
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import spans
from popdb.plugin.fit import Fit

# These are shares of the people moved between ages.
_NEAR_ZERO, _NEAR_ZERO_TARGET = 0.02, 0.25
_ROUNDING = 0.005
_EXACT = 1e-6

_CENTRAL_PATHS, _STRAY_PATHS = 100, 20
_YEARS = 3
"""A total that stays put for so long is held there, and not passing through."""


class _Year(NamedTuple):
    year: int
    total: float
    """The median."""
    pattern: Floats
    """The net migrants [sex, age] of the paths near the median."""
    moved: float
    sd: float
    """Of the total, among the paths."""


class ZeroMigration:
    """Shown each year's net migrants, it finds the years in which they only sum to nothing."""

    def __init__(self, setup: Setup, fit: Fit) -> None:
        self._setup = setup
        self._targeted = any(each.name.startswith("target_") for each in fit.parameters)
        self._near_zero: list[_Year] = []

    def add(self, year: int, migrants: Floats) -> None:
        """`migrants` are [sex, age, path]."""
        migrants = distinct(migrants)
        totals = migrants.sum(axis=(0, 1))
        order = totals.argsort()
        middle = len(order) // 2
        total = float(totals[order[middle]] + totals[order[-1 - middle]]) / 2
        reach = min(middle // 2, _CENTRAL_PATHS // 2)
        pattern = migrants[..., order[middle - reach : middle + reach + 1]].mean(axis=-1)
        moved = float(np.abs(pattern).sum() - abs(pattern.sum())) / 2
        limit = _NEAR_ZERO_TARGET if self._targeted else _NEAR_ZERO
        if moved < 1 or abs(total) > limit * moved:
            return
        self._near_zero.append(_Year(year, total, pattern, moved, float(totals.std())))

    def note(self) -> str | None:
        held = self._held()
        if not held:
            return None
        total, moved = np.mean([(each.total, each.moved) for each in held], axis=0)
        pattern = np.mean([each.pattern for each in held], axis=0)
        size = "zero" if round(total) == 0 else f"near zero ({total:,.0f} a year)"
        return (
            f"net migration is {size} in {spans(each.year for each in held)}, but still moves "
            f"people between ages: about {moved:,.0f} a year arrive at some ages "
            f"({_busiest(pattern)}), and as many leave at others ({_busiest(-pattern)}). For no "
            "migration at all, use the model none"
        )

    def _held(self) -> list[_Year]:
        years = self._setup.years
        if len(years) == 1:
            return self._near_zero
        least = min(_YEARS, len(years))
        held = [each for stretch in self._stretches(0) if len(stretch) >= least for each in stretch]
        if held or not self._targeted:
            return held
        # The median of a mixture of models with targets is only within a few paths of them. So is
        # a target that passes through zero, but that does not last to the end.
        for stretch in self._stretches(_STRAY_PATHS / self._setup.paths):
            if len(stretch) >= least and stretch[-1].year == years[-1]:
                return stretch
        return []

    def _stretches(self, leeway: float) -> list[list[_Year]]:
        """Runs of years in which the total stands still, but for `leeway` standard deviations."""
        stretches: list[list[_Year]] = []
        for each in self._near_zero:
            if stretches and _stands_still(stretches[-1][-1], each, leeway):
                stretches[-1].append(each)
            else:
                stretches.append([each])
        return stretches


def _stands_still(before: _Year, after: _Year, leeway: float) -> bool:
    # A table's totals differ by rounding. A median of random totals does so by chance, too.
    rounding = _ROUNDING if after.sd <= _ROUNDING * after.moved else _EXACT
    limit = rounding * after.moved + leeway * after.sd
    return after.year == before.year + 1 and abs(after.total - before.total) <= limit


def _busiest(pattern: Floats) -> str:
    return f"most at {np.maximum(pattern, 0).sum(axis=0).argmax()}"
