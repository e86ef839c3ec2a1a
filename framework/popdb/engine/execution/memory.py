"""Refusing, before it starts, a run that cannot fit in memory."""

import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from popdb.engine.simulation.regions.array_sizes import regional_blocks, regional_precision
from popdb.engine.threads import cores
from popdb.errors import PopdbError

CACHE_BYTES = 450e6
"""The most that a grid keeps of a mortality model's paths: 5,000 of 50 years."""

# Set a little above the peaks of the most demanding combinations of the bundled models.
_PROGRAM = 400e6
_ARRAYS, _ARRAYS_OF_ONE_COMPONENT = 15, 5
_INDICES = 8
_COPIES_WHILE_STORING = 4
_YEARLY_VARIABLES = 50
_MEMBER_DATA = 3e6
_MEMBER_ARRAYS, _INDICATOR_ARRAYS = 5, 5
_SUMMARY_BYTES = 125
_REGIONAL_ROW_BYTES, _REGIONAL_DATA, _REGIONAL_BLOCK_ARRAYS, _REGIONAL_VARIABLES = 220, 4e5, 6, 25


@dataclass(frozen=True)
class RunSize:
    paths: int
    kept_paths: int
    years: int
    ages: int
    has_population: bool
    in_grid: bool
    areas: int = 0
    """Regions, and their sums."""

    def peak_bytes(self) -> float:
        """A year's arrays for all paths, the indices of models that need their whole horizon at
        once, the kept paths, and the grid's cache."""
        cells = 2 * self.ages
        arrays, kept = _ARRAYS_OF_ONE_COMPONENT, 8 * _YEARLY_VARIABLES
        if self.has_population:
            arrays, kept = _ARRAYS, kept + 4 * cells
        cached = 8 * self.paths * self.years * cells if self.in_grid else 0
        return (
            _PROGRAM
            + 8 * self.paths * (arrays * cells + _INDICES * self.years)
            + _COPIES_WHILE_STORING * self.kept_paths * self.years * kept
            + min(cached, CACHE_BYTES)
            + self._regional_bytes()
        )

    def _regional_bytes(self) -> float:
        """Their data, summaries and kept paths; their people, and the work on a block a thread."""
        cells = self.areas * 2 * self.ages
        blocks = regional_blocks(cells, self.paths)
        people = cells * self.paths * np.dtype(regional_precision(cells, self.paths)).itemsize
        rows = 3 * self.ages + _REGIONAL_VARIABLES
        kept = _COPIES_WHILE_STORING * 8 * _REGIONAL_VARIABLES * self.kept_paths
        stored = self.years * (_REGIONAL_ROW_BYTES * rows + kept)
        working = _REGIONAL_BLOCK_ARRAYS * min(cores(), blocks) / blocks
        return self.areas * (_REGIONAL_DATA + stored) + people * (1 + working)


@dataclass(frozen=True)
class SetSize:
    member: RunSize
    members: int
    sums: int
    total_kept_paths: int
    coupled: bool
    has_indicators: bool

    def peak_bytes(self) -> float:
        """What one run needs for a year's work; and for every run, the arrays that it holds
        between the years, its summaries and its kept paths."""
        one, runs = self.member, self.members + self.sums
        cells = 2 * one.ages
        arrays = _MEMBER_ARRAYS + self.coupled
        if self.coupled and self.has_indicators:
            arrays += _INDICATOR_ARRAYS
        summaries = _SUMMARY_BYTES * one.years * (3.5 * cells + _YEARLY_VARIABLES)
        held = _MEMBER_DATA + summaries + 8 * one.paths * (arrays * cells + _INDICES * one.years)
        kept_paths = self.total_kept_paths + (runs - 1) * one.kept_paths
        kept = 2 * kept_paths * one.years * (8 * _YEARLY_VARIABLES + 4 * cells)
        return replace(one, kept_paths=0).peak_bytes() + runs * held + kept

    def require_memory(self, workers: int) -> None:
        needed, have = self.peak_bytes() + (workers > 1) * workers * _PROGRAM / 2, available()
        if needed > have:
            raise PopdbError(
                f"{self.members} datasets with {self.member.paths:,} paths, "
                f"{self.member.kept_paths:,} of them kept, need about {needed / 1e9:,.1f} GB of "
                f"memory, and {have / 1e9:,.1f} GB are available. Give fewer --paths, "
                "--keep-paths or datasets, or an earlier --end."
            )


def available() -> float:
    """What this process may use: the least of the machine's, its container's and its limit."""
    own = psutil.Process().memory_info().rss
    limits = [psutil.virtual_memory().available + own]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    if sys.platform != "win32":
        import resource

        own_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if own_limit > 0:
            limits.append(own_limit)
    return float(min(limits))


def require_memory(size: RunSize, at_once: int) -> None:
    needed, have = at_once * size.peak_bytes(), available()
    if needed <= have:
        return
    each, flags = "", "--paths"
    if at_once > 1:
        each, flags = f" in each of {at_once} workers", "--paths, --workers"
    areas = more = ""
    if size.areas:
        areas, more = f" for {size.areas:,} areas over {size.years} years", ", or an earlier --end"
    raise PopdbError(
        f"{size.paths:,} paths with {size.kept_paths:,} kept{areas}{each} need about "
        f"{needed / 1e9:,.1f} GB of memory, and {have / 1e9:,.1f} GB are available. Give fewer "
        f"{flags} or --keep-paths{more}."
    )
