"""The errors of an office's old forecasts by duration, beside a run's intervals.

As in Keilman, Pham and Hetland (2001): an error is forecast less observed, in per cent of the
observed for numbers of people. Every variant counts once, and the band keeps any bias.
"""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from popdb.engine.results.past_values import observed_variables
from popdb.engine.results.standard_outputs import group_suffix
from popdb.errors import PopdbError
from popdb.plugin.options import Span
from popdb.reporting.intervals import TAILS
from popdb.reporting.measure_choice import Measure
from popdb.reporting.run_selection import Selection
from popdb.reporting.user_table import UserTable
from popdb.store.datasets import load_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("base_year", "year", "variable", "value")
_INTERVALS = (67, 80, 95)
_IMPLAUSIBLE = 5
"""No forecast is typically off by this factor; a unit is."""


def bands(
    selection: Selection, forecasts: UserTable, interval: int, note: Callable[[str], None]
) -> pd.DataFrame:
    if interval not in _INTERVALS:
        raise PopdbError(f"Choose an --interval from {', '.join(map(str, _INTERVALS))}.")
    rows = pd.DataFrame({"year": forecasts.years("year"), "value": forecasts.numbers("value")})
    rows["duration"] = rows["year"] - forecasts.years("base_year")
    rows["observed"] = forecasts.numbers("observed", required=False)
    negative = rows.index[rows["duration"] < 0]
    if len(negative):
        raise forecasts.error(negative[0], "the year is before the base_year. Correct one of them.")
    labels = [forecasts.texts(column) for column in ("variable", "sex", "age")]
    tables = []
    for (variable, sex, age), cells in rows.groupby(labels, sort=False):
        try:
            measure, group = _measure(selection, variable, sex or "total", age)
        except (PopdbError, ValueError) as error:
            raise forecasts.error(cells.index[0], str(error)) from None
        observed = cells["observed"].fillna(cells["year"].map(_observed(selection, measure, group)))
        if unknown := int(observed.isna().sum()):
            note(f"{measure.title}: {unknown} of {len(cells)} values have no observation yet")
        relative = measure.unit == "persons" and measure.variable != "net_migration"
        ratio = (cells["value"] / observed).median() if observed.notna().any() else 1
        if measure.variable != "net_migration" and not 1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE:
            raise forecasts.error(
                cells.index[0],
                f"the forecasts of {variable} are typically {ratio:.2g} times the observed. Give "
                "counts in persons and rates per person.",
            )
        errors = cells["value"] - observed
        if relative:
            errors *= 100 / observed.where(observed > 0)
        if errors.notna().any():
            table = _band(errors.dropna().groupby(cells["duration"]), TAILS[interval])
            limits = _run_limits(selection, measure, group, interval, relative)
            about = {"variable": measure.variable, "sex": measure.sex, "age": measure.age}
            about |= {"title": measure.title, "unit": "%" if relative else measure.unit}
            tables.append(
                pd.DataFrame(about, table.index).join([table, limits.reindex(table.index)])
            )
    if not tables:
        raise PopdbError(
            f"{forecasts.name} has no forecast for a year that is observed. Add a column "
            "`observed`, or import later data and run again."
        )
    return pd.concat(tables).reset_index().astype({"age": "Int64"})


def _measure(
    selection: Selection, variable: str, sex: str, age: str
) -> tuple[Measure, Span | None]:
    """The series, and for an age group of the population, its ages."""
    if sex not in ("female", "male", "total"):
        raise ValueError(f"'{sex}' is not a sex. Write female, male or total.")
    try:
        ages = Span.parse(age.removesuffix(".0")) if age else None
    except ValueError:
        raise ValueError(f"'{age}' is not an age. Write it as in 65, 5-9 or 85+.") from None
    if ages is None or ages.first == ages.last:
        return selection.choose([variable], sex, ages.first if ages else None)[0], None
    if variable != "population":
        raise ValueError(f"only population can be of an age group. Give {variable} for one age.")
    name = f"population_{group_suffix(ages)}"
    return Measure(name, sex, None, None, f"Population aged {ages}", "persons", True), ages


def _observed(selection: Selection, measure: Measure, group: Span | None) -> dict[int, float]:
    (run,) = selection.runs
    if group is None or run["dataset_version"] is None:
        return dict(zip(*selection.history(run, measure), strict=True))
    dataset = load_dataset(selection.db, f"{run['dataset']}@{run['dataset_version']}")
    found = observed_variables(dataset, json.loads(run["spec"])["max_age"], (group,), Span(20, 64))
    return dict(zip(*found.get(measure.key[:3], ((), ())), strict=True))


def _band(errors: "pd.api.typing.SeriesGroupBy", tail: float) -> pd.DataFrame:
    table = errors.agg(errors="size", error_mean="mean", error_median="median")
    # One error has no spread, and is not evidence of a narrow one.
    several = table["errors"] > 1
    table["error_lower"] = errors.quantile(tail).where(several)
    table["error_upper"] = errors.quantile(1 - tail).where(several)
    return table.assign(error_width=table["error_upper"] - table["error_lower"])


def _run_limits(
    selection: Selection, measure: Measure, group: Span | None, interval: int, relative: bool
) -> pd.DataFrame:
    """The errors that the run's median would have at the ends of its interval, by duration."""
    from popdb.store.query import query

    (run,) = selection.runs
    rows = selection.figures([measure])
    if rows.empty and group is not None:
        text = "FROM age_group(?, ?, ?) WHERE sex = ?"
        with query(
            selection.db, text, [run["run"], group.first, group.last, measure.sex]
        ) as result:
            rows = result.df()
    rows = rows.set_index(rows["year"] - run["start_year"] + 1)
    unit = 100 / rows["median"].where(rows["median"] > 0) if relative else 1
    lower = (rows["median"] - rows[f"upper_{interval}"]) * unit
    upper = (rows["median"] - rows[f"lower_{interval}"]) * unit
    return pd.DataFrame({"run_lower": lower, "run_upper": upper, "run_width": upper - lower})


def chart(selection: Selection, table: pd.DataFrame, interval: int) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    from popdb.reporting.chart_layout import (
        COLOURS,
        INK,
        add_title_and_legend,
        panels,
        set_legend_label,
    )

    groups = table.groupby("title", sort=False)
    figure, grid = panels(len(groups))
    for axes, (title, rows) in zip(grid, groups, strict=True):
        x = rows["duration"].to_numpy()
        run = axes.fill_between(
            x, rows["run_lower"], rows["run_upper"], color=COLOURS[0], alpha=0.25, lw=0
        )
        set_legend_label(run, f"The run's {interval}% interval, about its median")
        past = axes.vlines(x, rows["error_lower"], rows["error_upper"], color=COLOURS[1], lw=2.5)
        set_legend_label(past, f"Central {interval}% of past errors")
        set_legend_label(axes.plot(x, rows["error_median"], ".", color=INK)[0], "Median past error")
        axes.axhline(0, color=INK, lw=0.6)
        axes.set(title=title, xlabel="years after the base year", ylabel=rows["unit"].iloc[0])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return add_title_and_legend(figure, selection, "An error is the forecast less the outcome.")
