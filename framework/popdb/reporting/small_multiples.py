"""One chart for every area of a set, in small panels."""

import math
import textwrap
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from popdb.errors import PopdbError
from popdb.reporting.chart_layout import Chart, escaped, heading, legend_entries
from popdb.reporting.run_selection import Selection

_MOST_PANELS = 720
_WIDTH, _HEIGHT = 2.9, 2.2
"""Of a panel with its labels, in inches."""


def small_multiples(selection: Selection, chart_of: Callable[[Selection], Chart]) -> Figure:
    """An area's panels stand side by side. Each panel has its own scale."""
    charts = _charts(selection, chart_of)
    each = max(len(chart.panels) for chart in charts.values())
    count = each * len(charts)
    if count > _MOST_PANELS:
        raise PopdbError(
            f"That would be {count:,} panels. Choose fewer with --variable, --sex or --year."
        )
    columns = each * max(1, min(6, max(3, math.ceil(count**0.5)), count) // each)
    rows = math.ceil(count / columns)
    # Laid out by hand, as a constrained layout takes minutes for hundreds of panels.
    figure = Figure(figsize=(max(columns, 3) * _WIDTH, 1))
    titles = {}
    for row, (name, chart) in enumerate(charts.items()):
        for column, draw in enumerate(chart.panels):
            axes = figure.add_subplot(rows, columns, row * each + column + 1)
            draw(axes)
            titles[axes] = name, axes.get_title("left")
    subjects = {subject for _, subject in titles.values()}
    for axes, (name, subject) in titles.items():
        _shrink(axes, name, subject if len(subjects) > 1 else "")
    sentences = [f"{subjects.pop()}."] if len(subjects) == 1 else []
    sentences += [next(iter(charts.values())).caption, "Each panel has its own scale."]
    caption = " ".join(filter(None, sentences))
    _add_heading(figure, heading(selection, caption, int(figure.get_figwidth() * 10)), rows)
    return figure


def _charts(selection: Selection, chart_of: Callable[[Selection], Chart]) -> dict[str, Chart]:
    """Of the areas that have the series: a sum lacks an indicator's ratios."""
    charts, refusals = {}, []
    for area in selection.areas.values():
        first = area.runs[0]
        name = selection.labels[first["run_id"]] if len(area.runs) == 1 else first["dataset"]
        try:
            charts[name] = chart_of(area)
        except PopdbError as error:
            refusals.append(error)
    if not charts:
        raise refusals[-1]
    return charts


def _shrink(axes: Axes, name: str, subject: str) -> None:
    lines = [textwrap.shorten(name, 36, placeholder="...") or name[:36]]
    lines += textwrap.wrap(subject, 40, max_lines=1, placeholder="...")
    axes.set_title(escaped("\n".join(lines)), fontsize=8.5 if subject else 10, pad=3)
    axes.set_xlabel("")
    axes.set_ylabel(escaped(textwrap.fill(axes.get_ylabel(), 24)), fontsize=8)
    axes.tick_params(labelsize=7.5)
    for text in axes.texts:
        text.set(fontsize=7.5, y=0.9)
    symmetric = axes.get_xlim()[0] == -axes.get_xlim()[1]
    axes.xaxis.set_major_locator(MaxNLocator(3 if symmetric else 4, integer=True))
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator(4))


def _add_heading(figure: Figure, text: str, rows: int) -> None:
    """With the legend under it, where it is seen first however long the figure is."""
    lines = 0.2 * len(text.splitlines()) + 0.15
    width, height = figure.get_figwidth(), rows * _HEIGHT + lines + 0.6
    figure.set_figheight(height)
    figure.suptitle(text, x=0.1 / width, y=1 - 0.1 / height, ha="left", fontsize=11)
    entries = legend_entries(figure)
    figure.legend(
        entries.values(),
        entries,
        loc="upper left",
        bbox_to_anchor=(0, 1 - lines / height),
        ncols=len(entries),
        frameon=False,
    )
    figure.subplots_adjust(
        left=0.7 / width,
        right=1 - 0.25 / width,
        bottom=0.3 / height,
        top=1 - (lines + 0.8) / height,
        wspace=0.36,
        hspace=0.48,
    )
