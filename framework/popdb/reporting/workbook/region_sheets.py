"""The sheets of a run's regions, and of the upper level above them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popdb.arrays import Floats
from popdb.reporting.population_peak import BALANCE
from popdb.reporting.stored_regions import Region
from popdb.reporting.workbook.count_sheets import components_of_change
from popdb.reporting.workbook.figures import FIVE_YEAR, Figures, Key, read_series
from popdb.reporting.workbook.indicator_sheets import age_groups, described
from popdb.reporting.workbook.sheet import (
    ADD_UP,
    DO_NOT_ADD_UP,
    MEANS,
    MEANS_AND_LIMITS,
    MEDIANS,
    STATISTICS,
    Label,
    Row,
    Sheet,
    age_labels,
    interval_rows,
    persons,
)

_INDICATORS = ("median_age", "young_age_ratio", "old_age_ratio", "total_dependency_ratio")
_REMARKS = {
    MEANS: ADD_UP,
    MEDIANS: DO_NOT_ADD_UP,
    MEANS_AND_LIMITS: f"{ADD_UP} The limits of their intervals do not add up.",
}
_UPPER = "An area of the upper level is the sum of its regions: do not add the two levels together."


class RegionSheets:
    def __init__(self, figures: Figures, regions: Sequence[Region]) -> None:
        self._figures, self._years = figures, figures.years
        self._regions = sorted(regions, key=_place)
        self._levels = any(each.is_sum for each in regions)
        ends = (self._years[0], self._years[-1])
        self._some_years = [year for year in self._years if year % 5 == 0 or year in ends]
        self._population = self._read("population", self._years)

    def __iter__(self) -> Iterator[Sheet]:
        yield self._totals()
        yield self._components()
        yield self._ages()
        yield self._indicators()

    def _totals(self) -> Sheet:
        rows: list[Row] = []
        for region in self._regions:
            series = self._population[region.name, "total", None]
            labels = self._labels(region, "population")
            rows += interval_rows(labels, series, persons(series), region.is_sum)
        title = "Population on 1 January by region"
        return self._sheet("Regions", title, MEDIANS, ["Figure", *self._years], rows)

    def _components(self) -> Sheet:
        balance = [self._population, *(self._read(name, self._years) for name in BALANCE[1:])]
        rows: list[Row] = []
        for region in self._regions:
            means = [each[region.name, "total", None][0] for each in balance]
            block = [
                Row((*self._labels(region), name), values.tolist(), persons(means[0]))
                for name, values in components_of_change(*means).items()
            ]
            rows += [replace(block[0], ruled=True, bold=region.is_sum), *block[1:]]
        title = "Components of change by region; net migration includes moves between regions"
        return self._sheet("Regional components", title, MEANS, ["Component", *self._years], rows)

    def _ages(self) -> Sheet:
        figures, years = self._figures, self._some_years
        means = read_series(
            figures.db,
            "SELECT group_name AS name, sex, age - age % 5 AS age, year, sum(mean) "
            "FROM run_summaries WHERE run_id = ? AND variable = 'population' AND sex = 'total' "
            "AND group_name IS NOT NULL AND age IS NOT NULL GROUP BY 1, 2, 3, 4",
            [figures.run["run_id"]],
            years,
        )
        intervals = self._read(FIVE_YEAR, years, by_age=True)
        ages, rows = range(0, figures.open_age + 1, 5), []
        groups = age_labels(ages, figures.open_age, width=5)
        for region in self._regions:
            table = np.array([means[region.name, "total", age][0] for age in ages])
            labels, everyone = self._labels(region), table.sum(axis=0)
            number_format = persons(everyone)
            all_ages = (*labels, "All ages", "Mean")
            rows.append(Row(all_ages, everyone.tolist(), number_format, bold=True, ruled=True))
            for age, label, values in zip(ages, groups, table.tolist(), strict=True):
                rows.append(Row((*labels, label, "Mean"), values, number_format))
                if (series := intervals.get((region.name, "total", age))) is not None:
                    _, *limits = interval_rows((*labels, label), series[:4], number_format)
                    rows += limits
        title = "Population on 1 January by region and five-year age group"
        kind = MEANS_AND_LIMITS if intervals else MEANS
        return self._sheet("Regional ages", title, kind, ["Age", "Figure", *years], rows)

    def _indicators(self) -> Sheet:
        figures = self._figures
        rows: list[Row] = []
        found = {
            name: self._read(name, self._some_years)
            for name in (*_INDICATORS, *age_groups(figures))
        }
        for region in self._regions:
            for variable, by_region in found.items():
                if (series := by_region.get((region.name, "total", None))) is None:
                    continue
                name, _, number_format = described(figures, variable)
                unit = figures.stored[variable]["unit"].rpartition("people ")[2]
                labels = (*self._labels(region), name, unit)
                number_format = number_format or persons(series)
                rows += interval_rows(labels, series[:4], number_format, region.is_sum)
        headings: list[Label] = ["Indicator", "Unit", "Figure", *self._some_years]
        return self._sheet(
            "Regional indicators", "Age structure by region", MEDIANS, headings, rows
        )

    def _read(self, variable: str, years: Sequence[int], by_age: bool = False) -> dict[Key, Floats]:
        if variable not in self._figures.stored:
            return {}
        return read_series(
            self._figures.db,
            f"SELECT group_name AS name, sex, age, year, {', '.join(STATISTICS)} "
            "FROM run_summaries WHERE run_id = ? AND variable = ? AND sex = 'total' "
            f"AND group_name IS NOT NULL AND age IS {'NOT ' if by_age else ''}NULL",
            [self._figures.run["run_id"], variable],
            years,
        )

    def _labels(self, region: Region, variable: str = "") -> tuple[str, ...]:
        name = region.name
        if region.given and variable in region.given.variables:
            name += " (assumed)"
        if not self._levels:
            return (name,)
        return name, "Upper level" if region.is_sum else "Region", region.parent or ""

    def _sheet(
        self, name: str, title: str, kind: str, headings: list[Label], rows: list[Row]
    ) -> Sheet:
        remarks = [_REMARKS[kind]]
        if not self._levels:
            return Sheet(name, title, kind, remarks, ["Region", *headings], rows)
        headings = ["Area", "Level", "Part of", *headings]
        return Sheet(name, title, kind, [*remarks, _UPPER], headings, rows)


def _place(region: Region) -> tuple[bool, str, bool]:
    """Each area of the upper level stands above its regions, and those in none come last."""
    upper = region.name if region.is_sum else region.parent
    return upper is None, upper or "", not region.is_sum
