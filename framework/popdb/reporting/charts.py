"""Charts of forecasts: fans joined to the observed history, pyramids and age schedules."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from popdb.arrays import SEXES
from popdb.errors import PopdbError
from popdb.reporting.chart_layout import (
    COLOURS,
    GREY,
    INK,
    Chart,
    set_legend_label,
    whole_number_ticks,
)
from popdb.reporting.measure_choice import Measure, sex_suffix
from popdb.reporting.number_format import Scale
from popdb.reporting.observed_history import charted
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import Row

_BANDS = {95: "#dbebf4", 80: "#abd0e6", 50: "#78b4d6"}
_MOST_BANDS = 4


def _draw_runs(
    axes: Axes,
    selection: Selection,
    measure: Measure,
    rows: pd.DataFrame,
    x: str,
    factor: float,
    upright: bool = False,
) -> None:
    """One run as a fan, a few with their 80% bands, and many as medians alone.

    An assumed median is dashed. With `upright`, `x` runs up the page, as in a pyramid.
    """
    count, fill = len(selection.runs), axes.fill_betweenx if upright else axes.fill_between
    for index, run_id in enumerate(selection.ids):
        run = rows[rows["run_id"] == run_id]
        if run.empty:
            continue
        named = count <= len(COLOURS) or index == 0
        colour = COLOURS[selection.colours[run_id] % len(COLOURS)] if named else GREY
        if count == 1:
            for width, shade in _BANDS.items():
                limits = run[f"lower_{width}"] * factor, run[f"upper_{width}"] * factor
                set_legend_label(fill(run[x], *limits, color=shade, lw=0), f"{width}% interval")
        elif count <= _MOST_BANDS or index == 0:
            limits = run["lower_80"] * factor, run["upper_80"] * factor
            fill(run[x], *limits, color=colour, alpha=0.13, lw=0)
        median = run["median"] * factor
        points = (median, run[x]) if upright else (run[x], median)
        style: dict[str, Any] = {"lw": 1.8, "zorder": 3 - index / 100} if named else {"lw": 0.7}
        assumed = selection.imposed(run_id, measure)
        stroke = "--" if assumed else "-"
        (line,) = axes.plot(*points, "o" if len(run) == 1 else stroke, color=colour, **style)
        if named:
            label = "Median" if count == 1 else selection.labels[run_id]
            set_legend_label(line, f"{label} (assumed)" if assumed else label)
        else:
            set_legend_label(line, f"{count - 1} other runs")


def _assumed_suffix(selection: Selection, measure: Measure) -> str:
    """What a panel's title adds where medians were imposed."""
    count = sum(bool(selection.imposed(run_id, measure)) for run_id in measure.runs)
    if count == len(measure.runs):
        return " (assumed)"
    return f" (assumed in {count} of {len(measure.runs)} runs)" if count else ""


def _caption(selection: Selection, measures: Sequence[Measure]) -> str:
    sentences, count = [], len(selection.runs)
    if count > 1:
        whose = "" if count <= _MOST_BANDS else " of the first run"
        sentences.append(f"Lines are medians; shading is the 80% interval{whose}.")
    resting = {}
    for run_id in selection.ids:
        for measure in measures:
            if kinds := selection.rests_on(run_id, measure.variable):
                resting[run_id] = kinds
    if len(resting) == count and len(set(resting.values())) == 1:
        sentences.append(f"The population rests on the assumed {resting[selection.ids[0]]}.")
    elif resting:
        sentences.append(f"In {len(resting)} of {count} runs the population rests on assumptions.")
    return " ".join(sentences)


def fan(selection: Selection, measures: Sequence[Measure]) -> Chart:
    figures = selection.figures(measures)

    def draw(index: int, axes: Axes) -> None:
        measure, rows = measures[index], figures[figures["measure"] == index]
        scale = Scale.of(measure.unit, rows["median"])
        _draw_runs(axes, selection, measure, rows, "year", scale.factor)
        having = [run for run in selection.runs if not measure.group or run["regions"]]
        for run in {run["dataset"]: run for run in having}.values():
            _draw_history(axes, selection, run, measure, rows, scale.factor)
        axes.set(
            title=measure.title + _assumed_suffix(selection, measure),
            ylabel=scale.axis(measure.unit),
        )
        if measure.variable == "chance_of_decline":
            axes.set_ylim(-2, 102)
        whole_number_ticks(axes)

    panels = [partial(draw, index) for index in range(len(measures))]
    return Chart(panels, _caption(selection, measures))


def _draw_history(
    axes: Axes, selection: Selection, run: Row, measure: Measure, rows: pd.DataFrame, factor: float
) -> None:
    """The observed years, with dots across any gap to the run's first."""
    years, values = map(np.array, selection.history(run, measure))
    shown = charted(run, years)
    if not shown.any():
        return
    # Reindexed, so that the line breaks where years are missing.
    line = pd.Series(values[shown] * factor, years[shown])
    line = line.reindex(range(line.index[0], line.index[-1] + 1))
    (observed,) = axes.plot(line.index, line, color=INK, lw=1.4, zorder=4)
    # A census between years without one has no line to it.
    alone = line[line.shift(1).isna() & line.shift(-1).isna()].dropna()
    if measure.group and len(alone):
        axes.plot(alone.index, alone, "o", color=INK, ms=3, zorder=4)
    set_legend_label(observed, "Observed")
    forecast = rows[rows["run_id"] == run["run_id"]]
    if len(forecast) and line.index[-1] < forecast["year"].iloc[0]:
        ends = [line.iloc[-1], forecast["median"].iloc[0] * factor]
        axes.plot([line.index[-1], forecast["year"].iloc[0]], ends, ":", color=INK, lw=1)


def _by_age(
    selection: Selection,
    variable: str,
    years: Sequence[int],
    sexes: Sequence[str],
    group: str | None = None,
) -> tuple[pd.DataFrame, list[Measure]]:
    offered = selection.measures if group is None else selection.measures_of(group)
    measures = [
        each
        for each in offered
        if each.variable == variable and each.age is not None and each.group == group
    ]
    if not measures and group is not None:
        raise PopdbError(f"These runs have no {variable} by age for {group}. Leave out --group.")
    if not measures:
        by_age = {each.variable for each in selection.measures if each.age is not None}
        raise PopdbError(
            f"These runs have no {variable} by age. "
            f"Use --kind schedule with a --variable from {', '.join(sorted(by_age))}."
        )
    measures = [each for each in measures if each.sex in sexes] or measures
    selection.require_years(measures[:1], years)
    return selection.figures(measures, years).sort_values("age"), measures


def pyramid(selection: Selection, years: Sequence[int], group: str | None = None) -> Chart:
    """A panel for each year, with the start population in outline."""
    years, first_run = list(years) or selection.years()[-1:], selection.runs[0]
    group = None if group is None else selection.group_named(group)
    with_start = [first_run["start_year"], *years]
    rows, measures = _by_age(selection, "population", with_start, SEXES, group)
    whose = "" if group is None else f": {group}"

    def draw(year: int, axes: Axes) -> None:
        for sex, side in (("male", -1), ("female", 1)):
            own = rows[rows["sex"] == sex]
            shown = own[own["year"] == year]
            _draw_runs(axes, selection, measures[0], shown, "age", side, upright=True)
            start = own[
                (own["run_id"] == first_run["run_id"]) & (own["year"] == first_run["start_year"])
            ]
            (outline,) = axes.plot(side * start["median"], start["age"], color=INK, lw=1, zorder=4)
            set_legend_label(outline, f"Population of {first_run['start_year']}")
            where: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "color": INK}
            axes.text(0.5 + 0.4 * side, 0.95, "Men" if side < 0 else "Women", **where)
        reach = 1.05 * rows["upper_95" if len(selection.runs) == 1 else "upper_80"].max()
        axes.axvline(0, color="white", lw=1)
        axes.set(title=f"Population by age, 1 January {year}{whose}", xlim=(-reach, reach))
        axes.set(xlabel="persons at each age", ylabel="age", ylim=(0, rows["age"].max()))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{abs(x):,.0f}"))
        axes.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))

    caption = f"{_caption(selection, measures[:1])} The top age is {rows['age'].max()} and over."
    return Chart([partial(draw, year) for year in years], caption.strip(), height=5.2)


def schedule(
    selection: Selection, variables: Sequence[str], years: Sequence[int], sex: str | None
) -> Chart:
    """Rates by age, beside the last observed ones."""
    have = {each.variable for each in selection.measures}
    variables = variables or [each for each in ("death_rate", "fertility_rate") if each in have]
    years = list(years) or selection.years()[-1:]
    views = []
    for variable in variables:
        rows, measures = _by_age(selection, variable, years, [sex] if sex else SEXES)
        for _, cells in rows.groupby(["year", "sex"]):
            views.append((measures[cells["measure"].iloc[-1]], cells))

    def draw(measure: Measure, cells: pd.DataFrame, axes: Axes) -> None:
        _draw_runs(axes, selection, measure, cells, "age", 1)
        year, own = cells["year"].iloc[0], cells["sex"].iloc[0]
        observed = _observed_by_age(selection, measure.variable, own)
        if len(observed):
            last = observed[observed["year"] == observed["year"].max()]
            (dots,) = axes.plot(last["age"], last["value"], ".", color=INK, ms=3.5, zorder=4)
            set_legend_label(dots, f"Observed in {last['year'].iloc[0]}")
        title = f"{measure.name} in {year}{sex_suffix(own)}{_assumed_suffix(selection, measure)}"
        axes.set(title=title, xlabel="age", ylabel=measure.unit)
        if measure.variable == "death_rate":
            axes.set_yscale("log", nonpositive="mask")

    caption = _caption(selection, [measure for measure, _ in views])
    return Chart([partial(draw, *view) for view in views], caption)


def _observed_by_age(selection: Selection, variable: str, sex: str) -> pd.DataFrame:
    """The age, year and value of what was observed before the first run's start."""
    run, rows = selection.runs[0], []
    for each in selection.measures:
        if (each.variable, each.sex, each.group) == (variable, sex, None) and each.age is not None:
            history = zip(*selection.history(run, each), strict=True)
            rows += [(each.age, year, value) for year, value in history if year < run["start_year"]]
    return pd.DataFrame(rows, columns=["age", "year", "value"])
