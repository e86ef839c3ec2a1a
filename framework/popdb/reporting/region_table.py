"""A run's regions side by side: their growth, their ageing and their chance of decline."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from popdb.engine.results.standard_outputs import group_suffix
from popdb.errors import PopdbError
from popdb.plugin.options import Span
from popdb.reporting.area_table import Cell
from popdb.reporting.number_format import Scale
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row

_PERSONS, _YEARS, _RATIO = Scale(1, 0, ""), Scale(1, 1, ""), Scale(1, 3, "")
_LIMITS = ("_lower_80", "_upper_80")


@dataclass(frozen=True)
class Column:
    variable: str
    heading: str
    cells: list[Cell]


def age_group_variables(run: Row) -> dict[str, str]:
    """Each one's ages, such as `80+` for population_80_plus."""
    groups = map(Span.parse, json.loads(run["spec"])["age_groups"])
    return {f"population_{group_suffix(group)}": str(group) for group in groups}


def region_figures(selection: Selection, run: Row, years: Sequence[int] = ()) -> pd.DataFrame:
    """A row for each area and year, by default the last, with the upper level first.

    A variable's column is its median. `_start` is its value in the run's first year.
    """
    if not run["regions"]:
        raise PopdbError(f"{run['run']} has no regions. Run it again with --regions auto.")
    regions, start = selection.regions[run["run_id"]], run["start_year"]
    years = sorted(set(years)) or [run["end_year"]]
    levels = ["population", "median_age", "old_age_ratio", *age_group_variables(run)]
    variables = [levels[0], "population_change", "chance_of_decline", *levels[1:]]
    rows = selection.db.frame(
        f"""SELECT year, group_name, variable, median, lower_80, upper_80 FROM run_summaries
            WHERE run_id = ? AND group_name IS NOT NULL AND age IS NULL AND sex = 'total'
              AND variable IN ({", ".join("?" * len(variables))}) AND list_contains(?, year)""",
        run["run_id"],
        *variables,
        [start, *years],
    )
    stored = rows.pivot(index=["year", "group_name"], columns="variable")
    areas = sorted(regions.values(), key=lambda each: not each.is_sum) * len(years)
    names, when = [each.name for each in areas], sorted(years * len(regions))
    then = stored.reindex(pd.MultiIndex.from_arrays([when, names]))
    first = stored.loc[start].reindex(names)
    columns: dict[str, Any] = {
        "group_name": names,
        "parent": [each.parent for each in areas],
        "is_sum": [each.is_sum for each in areas],
        "year": when,
    }
    for variable in variables:
        if variable in levels:
            columns[f"{variable}_start"] = first["median", variable].to_numpy()
        columns[variable] = then["median", variable].to_numpy()
        if variable != "chance_of_decline":
            columns |= {variable + end: then[end[1:], variable].to_numpy() for end in _LIMITS}
    table = pd.DataFrame(columns)
    # A place that starts empty has no rate of growth.
    table.loc[table["population_start"] < 0.5, table.columns.str.match("population_change")] = None
    return table.assign(assumption=[each.given and each.given.text for each in areas])


def region_columns(figures: pd.DataFrame, run: Row) -> list[Column]:
    """One year of `region_figures`, as people read it."""
    start, year = run["start_year"], figures["year"].iloc[0]

    def limits(variable: str) -> Any:
        return figures[[variable, *(variable + end for end in _LIMITS)]].to_numpy()

    def level(variable: str, title: str, scale: Scale) -> Column:
        cells = [
            Cell(scale.text(median), scale.limits(lower, upper), median)
            for median, lower, upper in limits(variable)
        ]
        return Column(variable, f"{title}, {year}", cells)

    def at_start(variable: str, title: str, scale: Scale) -> Column:
        cells = [Cell(scale.text(value), value=value) for value in figures[f"{variable}_start"]]
        return Column(f"{variable}_start", f"{title}, {start}", cells)

    percent = Scale(100, 1 if year - start <= 10 else 0, "%")
    growth = [_growth(percent, *each) for each in limits("population_change")]
    chances = [_chance(each, run["paths"]) for each in figures["chance_of_decline"]]
    columns = [
        Column("population_change", f"Growth to {year}", growth),
        Column("chance_of_decline", "Chance of decline", chances),
        at_start("population", "People", _PERSONS),
        level("population", "People", _PERSONS),
        at_start("median_age", "Median age", _YEARS),
        level("median_age", "Median age", _YEARS),
        level("old_age_ratio", "Old-age ratio", _RATIO),
    ]
    for variable, ages in age_group_variables(run).items():
        # The start is known, so the quantiles of the growth are those of the size.
        first = figures[f"{variable}_start"]
        changes = limits(variable) / first.where(first >= 0.5).to_numpy()[:, None] - 1
        cells = [_growth(percent, *each) for each in changes]
        columns.append(Column(f"{variable}_change", f"Growth, aged {ages}", cells))
    return columns


def _growth(scale: Scale, median: float, lower: float, upper: float) -> Cell:
    if pd.isna(median):
        return Cell()
    middle, low, high = (scale.text(each, signed=True) for each in (median, lower, upper))
    return Cell(f"{middle}%", "" if low == high else f"({low} to {high})", 100 * median)


def _chance(share: float, paths: int) -> Cell:
    """That no path declined does not make it impossible."""
    least = min(max(0.01, 1 / paths), 0.5)
    if share < least - 1e-6:
        text = f"<{least:.0%}"
    elif share > 1 - least + 1e-6:
        text = f">{1 - least:.0%}"
    else:
        text = f"{share:.0%}"
    return Cell(text, value=100 * share)
