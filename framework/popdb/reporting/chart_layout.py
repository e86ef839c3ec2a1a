"""What all charts share: their style, their panels, and their title and legend."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database

# Okabe and Ito's palette, which colour-blind readers can tell apart, and two darker tones.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31")
INK, GREY = "#222222", "#a0a7ad"

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#e8eaec",
}


@dataclass(frozen=True)
class Chart:
    """Panels that are not yet laid out. Each draws itself on the axes that it is given."""

    panels: Sequence[Callable[[Axes], None]]
    caption: str
    height: float = 3.1
    """Of a panel, in inches."""


def escaped(text: str) -> str:
    """Text between dollar signs would be set as a formula."""
    return text.replace("$", r"\$")


def panels(count: int, height: float = 3.1) -> tuple[Figure, list[Axes]]:
    columns = {1: 1, 2: 2, 4: 2}.get(count, 3)
    rows = math.ceil(count / columns)
    size = (7.5, height + 1.7) if count == 1 else (4.3 * columns, height * rows + 1)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def whole_number_ticks(axes: Axes, most: int = 6) -> None:
    """For an x axis of years or ages."""
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def set_legend_label(artist: Artist, label: str) -> None:
    """Put an artist in the legend. The space keeps a name that begins with _ from being hidden."""
    artist.set_label(f" {escaped(label)}")


def laid_out(selection: Selection, chart: Chart) -> Figure:
    figure, grid = panels(len(chart.panels), chart.height)
    for draw, axes in zip(chart.panels, grid, strict=True):
        draw(axes)
    return add_title_and_legend(figure, selection, chart.caption)


def heading(selection: Selection, caption: str, width: int) -> str:
    """What was run, and the caption under it, in lines of about `width` characters."""
    names = list(dict.fromkeys(run["grid"] or run["run"] for run in selection.runs))
    title = selection.runs[0]["run"] if len(selection.runs) == 1 else ", ".join(names)
    title = textwrap.shorten(title, 2 * width)
    if selection.synthetic:
        title += " (synthetic data)"
    return escaped("\n".join([textwrap.fill(title, width), *textwrap.wrap(caption, width + 15)]))


def legend_entries(figure: Figure) -> dict[str, Artist]:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    return entries


def add_title_and_legend(figure: Figure, selection: Selection, caption: str = "") -> Figure:
    width = int(figure.get_figwidth() * 10)
    figure.suptitle(heading(selection, caption, width), x=0.01, ha="left", fontsize=11)
    for axes in figure.axes:
        axes.set_title(escaped(textwrap.fill(axes.get_title("left"), 48)))
        axes.set_ylabel(escaped(textwrap.fill(axes.get_ylabel(), 36)))
    if entries := legend_entries(figure):
        labels = [textwrap.fill(label, width, drop_whitespace=False) for label in entries]
        columns = max(1, min(len(entries), width // (max(map(len, entries)) + 2)))
        figure.legend(
            entries.values(), labels, loc="outside lower left", ncols=columns, frameon=False
        )
        figure.set_figheight(figure.get_figheight() + 0.2 * (math.ceil(len(entries) / columns) - 1))
    return figure


def draw_and_save(draw: Callable[[], Figure], path: Path | None, db: Database) -> Figure:
    """Draw in popdb's style, and save if there is a path."""
    suffix = None if path is None else file_type(path, ("png", "svg", "pdf"))
    with rc_context(_STYLE):
        figure = draw()
        if path is not None:
            with replacing(path, db) as temporary:
                figure.savefig(temporary, format=suffix, dpi=130)
    return figure
