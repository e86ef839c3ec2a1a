"""The observed past of a run's regions, and of the upper level as their sums."""

from collections.abc import Mapping

import numpy as np

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.dataset import Dataset
from popdb.data.derive import births_by_sex
from popdb.engine.results.standard_outputs import population_variables
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output
from popdb.plugin.options import Span
from popdb.reporting.stored_regions import Region

_Counts = dict[str, Floats]
"""The population [sex, age, year] and the events [sex, year]; NaN where they were not counted."""


class RegionalHistory:
    """Quickest when asked for one region's series after another's."""

    def __init__(
        self,
        dataset: Dataset,
        regions: Mapping[str, Region],
        max_age: int,
        age_groups: tuple[Span, ...],
        working_ages: Span,
    ) -> None:
        self._dataset, self._regions, self._working_ages = dataset, regions, working_ages
        self._counted = {
            name: dataset.groups[name]
            for name, region in regions.items()
            if name in dataset.groups and not region.is_sum
        }
        groups = self._counted.values()
        years = [series.years for group in groups for series in group.series.values()]
        self._years = np.unique(np.concatenate(years))
        self._top = top = min(max_age, *(each.open_age("population") or max_age for each in groups))
        self._ages = top + 1 if top == max_age else top
        self._age_groups = tuple(g for g in age_groups if g.first <= top and (g.last or 0) < top)
        self._latest: tuple[str | None, list[tuple[Ints, Output]]] = None, []

    def of(self, name: str, variable: str, sex: str, age: int | None) -> tuple[Ints, Floats] | None:
        """The years and values. What lies within the data's open age group was not observed."""
        if self._latest[0] != name:
            self._latest = name, self._outputs(self._counts(name))
        for years, output in self._latest[1]:
            sexes = output.sexes or ("total",)
            alike = output.variable == variable and (output.ages is None) == (age is None)
            if alike and sex in sexes and (age or 0) < self._ages:
                values = np.reshape(output.values, (len(sexes), -1, len(years)))
                return years, values[sexes.index(sex), age or 0]
        return None

    def _counts(self, name: str) -> _Counts:
        if name in self._counted:
            return self._read(self._counted[name])
        if self._regions[name].is_sum:
            total: _Counts = {}
            for each in self._regions.values():
                if each.parent == name:
                    total = {k: total.get(k, 0) + v for k, v in self._counts(each.name).items()}
            return total
        # The region that a run makes of the people whom the groups leave out.
        rest = self._read(self._dataset)
        for group in self._counted.values():
            rest = {key: rest[key] - counts for key, counts in self._read(group).items()}
        return rest | {"population": np.maximum(rest["population"], 0)}

    def _read(self, dataset: Dataset) -> _Counts:
        years = self._years
        counts = {
            "population": dataset.counts("population", years, self._top),
            "births": births_by_sex(dataset, years),
        }
        for variable in ("deaths", "net_migration"):
            series = dataset.series.get(variable)
            if series and series.sexes == SEXES:
                counts[variable] = series.at(years).sum(axis=1)
            else:
                counts[variable] = np.full((len(SEXES), len(years)), np.nan)
        return counts

    def _outputs(self, counts: _Counts) -> list[tuple[Ints, Output]]:
        """Years take the place of paths."""
        found = []
        for variable, values in counts.items():
            known = np.isfinite(values).reshape(-1, len(self._years)).all(axis=0)
            if not known.any():
                continue
            if variable == "population":
                people = values[..., known]
                outputs = list(
                    population_variables(people, self._age_groups, self._working_ages, Notes())
                )
            else:
                outputs = [Output.with_total(variable, values[..., known])]
            found += [(self._years[known], output) for output in outputs]
        if (self._working_ages.last or 0) >= self._top:
            return [each for each in found if each[1].variable != "old_age_ratio"]
        return found
