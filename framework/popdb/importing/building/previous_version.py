"""What a new version of a dataset keeps from the last."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popdb.data.coarse import is_totals, set_aside, totals_name
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import STOCKS

Source = dict[str, Any]
"""A file's name, reader and SHA-256, the options used, and the years that it gave of each
variable, under each of LEVELS. Those tell ungrouped values from others that are derived."""

LEVELS = ("series", "groups", "paths")


@dataclass(frozen=True, eq=False)
class Earlier:
    dataset: Dataset
    sources: Sequence[Source] = ()

    @property
    def breaks(self) -> set[int]:
        return {year for source in self.sources for year in source.get("breaks", ())}

    def kept(
        self, level: str, series: Mapping[str, Series], new: Collection[str]
    ) -> dict[str, Series]:
        """What files gave of `series`, other than the `new` variables."""
        # A population imported again with another date must not leave the old one behind.
        replaced = {*new, *(STOCKS if {"population", STOCKS[-1]} & set(new) else ())}
        replaced |= set(map(totals_name, replaced))
        result = {}
        for variable, each in series.items():
            observed = np.isfinite(each.values) & ~each.derived
            given = observed.reshape(-1, len(each.years)).any(axis=0)
            for source in self.sources:
                given |= np.isin(each.years, list(_years(source.get(level, {}).get(variable, ""))))
            if given.any() and variable not in replaced:
                result[variable] = each.select(given)
        return result

    def with_detail(
        self, level: str, old: Mapping[str, Series], series: Mapping[str, Series]
    ) -> dict[str, Series]:
        """`series`, in which new totals stand beside the detail that files gave of `old`."""
        detail = {k: v for k, v in self.kept(level, old, ()).items() if not is_totals(v)}
        result = dict(series)
        for variable, each in series.items():
            family = set(STOCKS) if variable in STOCKS else {variable}
            in_detail = any(not is_totals(series[name]) for name in family & series.keys())
            if family & detail.keys() and not in_detail:
                del result[variable]
                result |= set_aside({variable: each})
                result |= {name: detail[name] for name in family & detail.keys()}
        return result

    def sources_of(self, kept: Mapping[str, Collection[str]]) -> Iterator[Source]:
        """The sources of the variables kept at each level."""
        for source in self.sources:
            gave = {
                level: {k: v for k, v in source.get(level, {}).items() if k in kept[level]}
                for level in LEVELS
            }
            if any(gave.values()):
                rest = {key: value for key, value in source.items() if key not in LEVELS}
                yield rest | {level: years for level, years in gave.items() if years}

    def making_room_for_births(self) -> "Earlier":
        """With births by the mother's age renamed, so that births by sex can join them."""
        births = self.dataset.series["births"]
        series = {k: v for k, v in self.dataset.series.items() if k != "births"}
        series["births_by_age"] = replace(births, variable="births_by_age")
        renamed = self.renaming("series", {"births": "births_by_age"})
        return replace(renamed, dataset=replace(self.dataset, series=series))

    def renaming(self, level: str, names: Mapping[str, str]) -> "Earlier":
        """With the sources of some variables put down to the `names` that these now have."""
        sources = [
            source | {level: {names.get(k, k): v for k, v in source.get(level, {}).items()}}
            for source in self.sources
        ]
        return replace(self, sources=sources)


def _years(text: str) -> Iterator[int]:
    for first, last in re.findall(r"(\d+)(?:-(\d+))?", text):
        yield from range(int(first), int(last or first) + 1)
