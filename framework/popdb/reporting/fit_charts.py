"""Charts of fits: the parameters, and heat maps of the residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from popdb.errors import PopdbError
from popdb.reporting.chart_layout import COLOURS, add_title_and_legend, panels, set_legend_label
from popdb.reporting.run_selection import Selection

_MOST_PANELS = 24


def _parameters(selection: Selection, component: str | None, where: str) -> pd.DataFrame:
    """Those of each distinct fit: a grid's runs share theirs."""
    if selection.has_set:
        member = selection.runs[-1]["name"]
        raise PopdbError(f"Each member of a set has its own fits. Name one, such as '{member}'.")
    rows = selection.db.frame(
        f"""SELECT * REPLACE (coalesce(term, '') AS term, coalesce(sex, '') AS sex)
                FROM run_parameters WHERE run_id IN (SELECT unnest($1))
                AND component = coalesce($2, component) AND {where}""",
        selection.ids,
        component,
    )
    runs = {run["run_id"]: run for run in selection.runs}
    several = len({(run["dataset"], run["start_year"]) for run in selection.runs}) > 1
    rows["fit"] = [
        runs[run_id]["run"] if several else runs[run_id].get(kind) or ""
        for run_id, kind in zip(rows["run_id"], rows["component"], strict=True)
    ]
    first = rows.groupby(["component", "fit"])["run_id"].transform("first")
    return rows[rows["run_id"] == first]


def _check_panel_count(groups: int, what: str, advice: str) -> None:
    if groups == 0:
        raise PopdbError(
            f"These runs' models store no such {what}. "
            "`popdb show RUN --part parameters` lists what they store."
        )
    if groups > _MOST_PANELS:
        raise PopdbError(f"That would be {groups} panels of {what}. Choose fewer with {advice}.")


def parameters(selection: Selection, component: str | None, names: Sequence[str]) -> Figure:
    """A panel for each parameter that runs over age or over the years."""
    rows = _parameters(selection, component, "(age IS NULL) <> (year IS NULL)")
    rows = rows[rows["parameter"].isin(names)] if names else rows
    groups = rows.groupby(["component", "model", "parameter"], sort=False)
    _check_panel_count(len(groups), "parameters", "--component or --parameter")
    figure, grid = panels(len(groups), height=2.6)
    for axes, ((kind, model, parameter), cells) in zip(grid, groups, strict=True):
        x = "age" if cells["age"].notna().all() else "year"
        _draw_parameter(axes, cells, x)
        axes.set(title=f"{kind}, {model}: {parameter}", xlabel=x)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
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
        if x == "year":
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
    where = "parameter = 'residual' AND age IS NOT NULL AND year IS NOT NULL"
    rows = _parameters(selection, component, where)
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
        words = [kind, fit if fit.startswith(model) else f"{fit} {model}", term, sex]
        axes.set(title=", ".join(filter(None, words)), xlabel="year", ylabel="age", facecolor="0.6")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(False)
    caption = (
        "Observed less fitted, on the model's scale: red is above the fit, and grey has no value."
    )
    return add_title_and_legend(figure, selection, caption)
