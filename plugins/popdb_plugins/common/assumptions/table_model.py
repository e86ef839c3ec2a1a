"""What the three `table` models share: reading the table, and giving its values as the forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popdb import (
    DatasetName,
    Fit,
    Floats,
    History,
    Ints,
    Model,
    PopdbError,
    Series,
    Simulation,
    Span,
    option,
    spans,
)
from popdb_plugins.common.assumptions.time_schedule import TimeSchedule


class Table(Model):
    years: Span | None = option(None, "The years of the table to use; by default all.")
    data: DatasetName | None = option(None, "The dataset that holds the table, if not the run's.")

    def read(self, history: History, *variables: str) -> list[Series]:
        """The variables, in the years that they share and that the run rests on."""
        found = [history.assumption(variable, paths=True) for variable in variables]
        years = found[0].years
        for series in found:
            years = np.intersect1d(years, series.years)
        for span in self.exclude:
            years = years[~span.covers(years)]
        if self.years:
            years = years[self.years.covers(years)]
        if not len(years):
            held = "; ".join(f"{each.variable} for {each.describe_years()}" for each in found)
            raise PopdbError(
                f"No year of the table is left to use: dataset {history.name} has {held}. "
                "Widen years= or exclude fewer years."
            )
        if len({len(each.values) for each in found if each.values.ndim == 4}) > 1:
            raise PopdbError(
                f"Dataset {history.name} has different numbers of paths of "
                f"{' and '.join(variables)}. Import the same paths of both."
            )
        last_up_to_start = years[years <= history.start].max(initial=0)
        years = years[years >= last_up_to_start]
        if years[0] > history.start:
            history.note(f"the table begins in {years[0]}, which also stands for the years before")
        if years[-1] < history.end:
            history.note(f"the table ends in {years[-1]}, which is held from then on")
        return [each.select(np.isin(each.years, years)) for each in found]


def by_path(series: Series) -> Floats:
    """[sex, age, year, path], with one path for a plain table."""
    if series.values.ndim == 4:
        return np.moveaxis(series.values, 0, -1)
    return series.values[..., None]


def whole_of_life(history: History, series: Series, advice: str = "") -> Floats:
    """`by_path`, for a variable that is needed by sex and single age."""
    if not series.whole_of_life:
        raise PopdbError(
            f"Dataset {history.name} has {series.variable} for {' and '.join(series.sexes)}, ages "
            f"{series.describe_ages()}. A table needs females and males, by single age from 0 to "
            f"an open group. Import it in that detail{advice}."
        )
    return by_path(series)


def refuse_cells(
    history: History, series: Series, faulty: NDArray[Any], cause: str, advice: str
) -> None:
    """Name the first of the cells [sex, age, year, path] that are `faulty`."""
    if faulty.any():
        sex, age, year, path = np.argwhere(faulty)[0]
        which = f", path {path + 1}" if series.values.ndim == 4 else ""
        raise PopdbError(
            f"Dataset {history.name}: {series.variable} in {series.years[year]} "
            f"({series.sexes[sex]}, age {series.ages[age]:.0f}{which}) {cause}. {advice}."
        )


def refuse_gaps(history: History, series: Series, missing: NDArray[Any]) -> None:
    years = spans(series.years[missing.any(axis=(0, 1, 3))])
    refuse_cells(
        history, series, missing, "is missing", f"Add it, or leave out {years} with exclude="
    )


def table_fit(
    history: History, years: Ints, ages: Ints, values: Floats, logarithmic: bool = False
) -> Fit:
    """A fit that yields the table [..., age, year, path].

    Path i of the run is path i of the table in every component, which keeps their dependence.
    """
    table = TimeSchedule(years, np.ascontiguousarray(np.moveaxis(values, -2, 0)), logarithmic)
    given = values.shape[-1]

    def simulate(sim: Simulation) -> Iterator[Floats]:
        if given > sim.paths:
            sim.note(f"only the first {sim.paths} of the table's {given} paths are used")
        elif 1 < given < sim.paths:
            sim.note(f"the table's {given} paths are repeated in turn to make {sim.paths}")
        chosen = np.arange(sim.paths if given > 1 else 1) % given
        return (table.at(year).take(chosen, axis=-1) for year in sim.years)

    return Fit(history.start - 1, ages, simulate)
