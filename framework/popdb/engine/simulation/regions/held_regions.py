"""Regions whose total or net migration is given, and the moves that bring that about."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb.arrays import Floats
from popdb.data.loose_names import AreaNames
from popdb.errors import PopdbError, suggest
from popdb.notes import ASSUMED, short_list
from popdb.plugin.history import History
from popdb.plugin.kinds.regional import RegionalModel
from popdb.plugin.regional_data import RegionalData

_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class HeldRegions:
    totals: Mapping[int, Mapping[int, float]]
    """By year and by the region's place: its population at the end of that year."""
    net_migration: Mapping[int, Mapping[int, float]]
    mobility: Floats

    @classmethod
    def of(
        cls, model: RegionalModel, data: RegionalData, history: History, mobility: Floats
    ) -> Self:
        """Between the years that are given, and from the start to the first total, the course is
        a straight line. In other years the region is free."""
        totals: dict[int, dict[int, float]] = {}
        migrants: dict[int, dict[int, float]] = {}
        held: set[int] = set()
        for name, given in (model.total or {}).items():
            place = _place("total", name, data, held)
            _check_years("total", name, given, history.start + 1, history.end)
            line = _line({history.start: data.start[place].sum(), **given})
            for year in range(history.start, max(given)):
                totals.setdefault(year, {})[place] = line[year + 1]
            history.note(f"{ASSUMED} that {name} has a population of {_in_words(given)}")
        for name, given in (model.net_migration or {}).items():
            place = _place("net_migration", name, data, held)
            _check_years("net_migration", name, given, history.start, history.end)
            for year, value in _line(given).items():
                migrants.setdefault(year, {})[place] = value
            history.note(f"{ASSUMED} that {name} has a net migration of {_in_words(given)}")
        if len(held) == len(data.names):
            raise PopdbError(
                "Every region is given a total or a net_migration, so none is left to make up the "
                "national forecast. Leave at least one free."
            )
        return cls(totals, migrants, mobility / mobility.max())

    def apply(
        self, year: int, people: Floats, without_moves: Floats, tally: Callable[..., None]
    ) -> None:
        """Move `people` [region, sex, age, path] between the held regions and the free ones.

        `without_moves` [region, path] is each region's population with births and deaths alone.
        """
        wanted: dict[int, Floats | float] = dict(self.totals.get(year, {}))
        for place, migrants in self.net_migration.get(year, {}).items():
            wanted[place] = without_moves[place] + migrants
        if not wanted:
            return
        is_free = ~np.isin(np.arange(len(people)), list(wanted))
        sizes = people[is_free].sum(axis=(1, 2), keepdims=True, dtype=float)
        for place, target in wanted.items():
            own, free = people[place].astype(float), people[is_free].astype(float)
            others, gap = free.sum(axis=0), target - own.sum(axis=(0, 1))
            arriving = self._movers(others, np.maximum(gap, 0))
            gain = arriving - self._movers(own, np.maximum(-gap, 0))
            free = np.where(others > 0, free, sizes + 1e-9)
            people[is_free] = free * (np.maximum(others - gain, 0) / free.sum(axis=0))
            people[place] = np.maximum(own + gain, 0)
            missed = np.abs(gain.sum(axis=(0, 1)) - gap) > 0.5
            text = "there were too few people to hold a region to its given figure; years and paths"
            tally(text, missed.sum(), missed.size)

    def _movers(self, people: Floats, count: Floats) -> Floats:
        """`count` [path] of `people` [sex, age, path], at rates in proportion to the mobility."""
        mobility = np.maximum(self.mobility, 1e-3)[:, None]
        both, rate = people.sum(axis=0), np.zeros(len(count))
        for _ in range(_NEWTON_STEPS):
            staying = both * np.exp(-rate * mobility)
            lacking = count - (both - staying).sum(axis=0)
            if lacking.max() < 1e-7:
                break
            rate = np.minimum(rate + lacking / ((mobility * staying).sum(axis=0) + 1e-30), 1e6)
        return people * -np.expm1(-rate * mobility)


def _place(option: str, name: str, data: RegionalData, held: set[int]) -> int:
    """It is added to those that are `held`."""
    found = AreaNames([*data.names, *data.parents.values()]).find(name)
    if found in data.names:
        if (place := data.names.index(found)) in held:
            raise PopdbError(f"{option}= names {found} a second time, as '{name}'. Keep one.")
        held.add(place)
        return place
    cause = "is a sum of regions" if found else "is not a region"
    raise PopdbError(
        f"{option}= names '{name}', which {cause}.{suggest(name, data.names)} Use one of "
        f"{short_list(data.names, name)}, in quotes if it has spaces."
    )


def _check_years(option: str, name: str, given: Mapping[int, float], first: int, last: int) -> None:
    if min(given) < first or min(given) > last:
        raise PopdbError(
            f"{option}= of {name} begins in {min(given)}. Begin it within {first}-{last}, or "
            "change the run's --start or --end."
        )


def _line(given: Mapping[int, float]) -> dict[int, float]:
    years, values = zip(*sorted(given.items()), strict=True)
    every = range(years[0], years[-1] + 1)
    return dict(zip(every, np.interp(every, years, values).tolist(), strict=True))


def _in_words(given: Mapping[int, float]) -> str:
    return ", ".join(f"{value:,.0f} in {year}" for year, value in sorted(given.items()))
