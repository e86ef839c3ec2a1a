"""Charts of fits: the parameters, heat maps of the residuals, and both by cohort."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from popdb.errors import PopdbError
from popdb.reporting import fit_parameters
from popdb.reporting.chart_layout import (
    COLOURS,
    GREY,
    add_title_and_legend,
    panels,
    set_legend_label,
    whole_number_ticks,
)
from popdb.reporting.run_selection import Selection

_MOST_PANELS = 24


def _check_panel_count(groups: int, what: str, advice: str) -> None:
    if groups == 0:
        raise PopdbError(
            f"These runs' models store no such {what}. "
            "`popdb show RUN --part parameters` lists what they store."
        )
    if groups > _MOST_PANELS:
        raise PopdbError(f"That would be {groups} panels of {what}. Choose fewer with {advice}.")


def parameters(selection: Selection, component: str | None, names: Sequence[str]) -> Figure:
    """A panel for each parameter that runs over age, the years or the cohorts."""
    where = f"((age IS NULL) <> (year IS NULL)) OR ({fit_parameters.COHORT_EFFECTS})"
    rows = fit_parameters.with_cohorts(fit_parameters.stored(selection, component, where))
    rows = rows[rows["parameter"].isin(names)] if names else rows
    groups = rows.groupby(["component", "model", "parameter"], sort=False)
    _check_panel_count(len(groups), "parameters", "--component or --parameter")
    figure, grid = panels(len(groups), height=2.6)
    for axes, ((kind, model, parameter), cells) in zip(grid, groups, strict=True):
        x = next((name for name in ("age", "cohort") if cells[name].notna().all()), "year")
        _draw_parameter(axes, cells, x)
        axes.set(title=f"{kind}, {model}: {parameter}", xlabel=x)
        whole_number_ticks(axes)
    dashed = any(line.get_linestyle() == "--" for axes in grid for line in axes.lines)
    return add_title_and_legend(figure, selection, "Dashed lines are males." if dashed else "")


def _draw_parameter(axes: Axes, cells: pd.DataFrame, x: str) -> None:
    """Colours tell fits and terms apart, and dashes the sexes. With one fit and term, colours
    tell the sexes apart."""
    terms = list(dict.fromkeys(zip(cells["fit"], cells["term"], strict=True)))
    several_fits = cells["fit"].nunique() > 1
    handles: dict[str, Line2D] = {}
    for (fit, term, sex), rows in cells.groupby(["fit", "term", "sex"], sort=False):
        if len(terms) > 1:
            colour = COLOURS[terms.index((fit, term)) % len(COLOURS)]
            dashes = "--" if sex == "male" else "-"
            words = [fit, term] if several_fits else [term]
        else:
            colour = COLOURS[1] if sex == "female" else COLOURS[0]
            dashes = "-"
            words = [sex]
        values = rows.groupby(x)["value"].first()
        if x != "age":
            values = values.reindex(range(int(values.index[0]), int(values.index[-1]) + 1))
        (line,) = axes.plot(values.index, values, dashes, color=colour, lw=1.3)
        handles.setdefault(" ".join(filter(None, words)), line)
    if 1 < len(handles) <= 2 * len(COLOURS):
        for label, line in handles.items():
            set_legend_label(line, label)
        axes.legend(fontsize=7.5, frameon=False, ncols=2 if len(handles) > 4 else 1)
        # Cleared, or the figure's own legend would repeat them.
        for line in handles.values():
            line.set_label("")


def residuals(selection: Selection, component: str | None) -> Figure:
    """Stripes along a diagonal are a cohort that the model misses."""
    rows = fit_parameters.stored(selection, component, fit_parameters.RESIDUALS)
    groups = rows.groupby(["component", "fit", "model", "term", "sex"], sort=False)
    _check_panel_count(len(groups), "residuals", "--component, or fewer runs")
    figure, grid = panels(len(groups))
    for axes, ((kind, fit, model, term, sex), cells) in zip(grid, groups, strict=True):
        table = cells.pivot_table("value", "age", "year")
        table = table.reindex(
            index=range(int(table.index[0]), int(table.index[-1]) + 1),
            columns=range(int(table.columns[0]), int(table.columns[-1]) + 1),
        )
        # A few noisy cells would otherwise wash out the rest.
        limit = float(np.quantile(cells["value"].abs(), 0.95)) or 1.0
        mesh = axes.pcolormesh(
            table.columns,
            table.index,
            table,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            rasterized=True,
        )
        figure.colorbar(mesh, extend="both")
        words = [kind, fit_parameters.fit_name(fit, model), term, sex]
        axes.set(title=", ".join(filter(None, words)), xlabel="year", ylabel="age", facecolor="0.6")
        whole_number_ticks(axes, 5)
        axes.grid(False)
    caption = (
        "Observed less fitted, on the model's scale: red is above the fit, and grey has no value."
    )
    return add_title_and_legend(figure, selection, caption)


def cohorts(selection: Selection, component: str | None) -> Figure:
    """For each fit, its residuals by year of birth, and its cohort effect if it has one."""
    rows = fit_parameters.by_cohort(selection, component or "mortality")
    groups = rows.groupby(["fit", "model", "parameter"], sort=False)
    _check_panel_count(len(groups), "residuals or cohort effects", "fewer runs")
    figure, grid = panels(len(groups))
    for axes, ((fit, model, parameter), cells) in zip(grid, groups, strict=True):
        for sex, of_sex in cells.groupby("sex"):
            colour = COLOURS[1] if sex == "female" else COLOURS[0]
            means = fit_parameters.mean_by_cohort(of_sex)
            (line,) = axes.plot(means.index, means, color=colour, lw=1.3)
            if sex:
                set_legend_label(line, str(sex))
            if parameter == "residual":
                x, y = of_sex["cohort"], of_sex["value"]
                axes.scatter(x, y, s=3, color=colour, alpha=0.2, lw=0, rasterized=True)
        if parameter == "residual":
            # A few noisy cells would otherwise flatten the means.
            highest_mean = cells.groupby(["sex", "cohort"])["value"].mean().abs().max()
            limit = max(1.5 * np.quantile(cells["value"].abs(), 0.95), 1.05 * highest_mean) or 1.0
            axes.set_ylim(-limit, limit)
        axes.axhline(0, color=GREY, lw=0.8)
        name = fit_parameters.fit_name(str(fit), str(model))
        axes.set(title=f"{name}: {parameter}", xlabel="year of birth")
        whole_number_ticks(axes)
    caption = (
        "Dots are residuals, and lines their means. A run of means on one side of zero is a cohort "
        "effect that the model misses."
    )
    return add_title_and_legend(figure, selection, caption)
