"""What a new version of a dataset keeps from the last, and what it loses."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popdb.arrays import SEXES
from popdb.data.dataset import Dataset
from popdb.data.derive.coarse_totals import is_totals, set_aside, totals_name
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR, STOCKS
from popdb.importing.building.provenance import LEVELS, Source
from popdb.notes import Notes, spans

_NEEDED = (
    *("population", "deaths", "death_rate", "births", "fertility_rate"),
    *("net_migration", "immigrants", "emigrants"),
)


@dataclass(frozen=True, eq=False)
class PreviousVersion:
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
        replaced = set(new)
        if replaced & {"population", MID_YEAR}:
            replaced |= set(STOCKS)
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

    def with_births_by_age(self) -> "PreviousVersion":
        """With births by the mother's age renamed, so that births by sex can join them."""
        births = self.dataset.series["births"]
        series = {k: v for k, v in self.dataset.series.items() if k != "births"}
        series["births_by_age"] = replace(births, variable="births_by_age")
        renamed = self.renaming("series", {"births": "births_by_age"})
        return replace(renamed, dataset=replace(self.dataset, series=series))

    def renaming(self, level: str, names: Mapping[str, str]) -> "PreviousVersion":
        """With the sources of some variables put down to the `names` that these now have."""
        sources = [
            source | {level: {names.get(k, k): v for k, v in source.get(level, {}).items()}}
            for source in self.sources
        ]
        return replace(self, sources=sources)


def _years(text: str) -> Iterator[int]:
    for first, last in re.findall(r"(\d+)(?:-(\d+))?", text):
        yield from range(int(first), int(last or first) + 1)


def note_replaced(old: Dataset, new: Dataset, notes: Notes) -> None:
    """Say what the last version had of the series that runs use, and this one has not."""
    losses = []
    for variable in _NEEDED:
        before, after = old.series.get(variable), new.series.get(variable)
        if variable == "births" and before and before.by_age:
            after = new.series.get("births_by_age", after)
        if before and (lost := _lost(before, after)):
            losses.append(f"{variable} {lost}")
    if losses:
        notes.add(
            f"a variable in these files replaces it in all years, so this version lacks what "
            f"version {old.version} had of {'; '.join(losses)}. To keep that, import the earlier "
            f"files together with these, or run {old.name}@{old.version}"
        )


def _lost(before: Series, after: Series | None) -> str:
    if after is None:
        return "altogether"
    lost = []
    if len(years := np.setdiff1d(before.years, after.years)):
        lost.append(f"for {spans(years)}")
    if sexes := [sex for sex in SEXES if sex in before.sexes and sex not in after.sexes]:
        lost.append(f"for {' and '.join(f'{sex}s' for sex in sexes)}")
    if before.by_age and len(ages := np.setdiff1d(before.ages, after.ages)):
        lost.append(f"at ages {spans(ages)}")
    elif before.by_age and after.derived.all() and not before.derived.any():
        lost.append("as observed by single age")
    return " and ".join(lost)
