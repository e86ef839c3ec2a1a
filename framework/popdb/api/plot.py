"""Comparing, drawing and exporting stored runs. Each verb takes runs and grids by name or id."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from popdb.api import File, as_list, native
from popdb.errors import PopdbError
from popdb.reporting import comparison
from popdb.reporting.output_file import file_type, replacing
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database
from popdb.store.lookup import find_backtest, find_run, is_backtest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(
    *runs: str | int,
    variables: str | Sequence[str] = (),
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | None = None,
    group: str | None = None,
    interval: int = 80,
    baseline: str | int | None = None,
    part: Literal["figures", "options", "spread"] = "figures",
    db: File | None = None,
) -> pd.DataFrame:
    """Line runs up. The `part` is one of:

    figures: medians, intervals, and differences from the `baseline`, by default the first run.
    options: the settings in which the runs differ.
    spread: for each grid, the shares of an outcome's variance that are due to the choice of each
        kind of model, and to chance within the models.
    """
    database = Database(db)
    first = [] if baseline is None else [find_run(database, baseline)["run_id"]]
    selection = Selection(database, [*first, *runs])
    if part == "options":
        return comparison.options(selection)
    measures = selection.choose(as_list(variables), sex, age, group)
    selection.require_years(measures, as_list(years))
    shown = selection.years(as_list(years))
    if part == "figures":
        return comparison.figures(selection, measures, shown, interval, selection.ids[0])
    if part == "spread":
        return comparison.spread(selection, measures, shown)
    raise PopdbError(f"A comparison has no part '{part}'. Choose figures, options or spread.")


def plot(
    *runs: str | int,
    kind: Literal["fan", "pyramid", "schedule", "parameters", "residuals"] = "fan",
    output: File | None = None,
    variables: str | Sequence[str] = (),
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | None = None,
    group: str | None = None,
    component: str | None = None,
    parameters: str | Sequence[str] = (),
    db: File | None = None,
) -> "Figure":
    """Draw runs, overlaid if there are several, and save to `output` (PNG, SVG or PDF) if given.

    A fan takes `variables`, `sex`, `age` and `group`; a pyramid `years`; a schedule `variables`,
    `years` and `sex`; parameters `component` and `parameters`; residuals `component`.
    """
    given = {name for name, value in locals().items() if native(value) not in (None, (), [])}
    from popdb.reporting import chart_layout, charts, fit_charts

    selection, names, when = Selection(Database(db), runs), as_list(variables), as_list(years)
    kinds = {
        "fan": (
            "variables sex age group",
            lambda: charts.fan(selection, selection.choose(names, sex, age, group)),
        ),
        "pyramid": ("years", lambda: charts.pyramid(selection, when)),
        "schedule": ("variables years sex", lambda: charts.schedule(selection, names, when, sex)),
        "parameters": (
            "component parameters",
            lambda: fit_charts.parameters(selection, component, as_list(parameters)),
        ),
        "residuals": ("component", lambda: fit_charts.residuals(selection, component)),
    }
    if kind not in kinds:
        raise PopdbError(f"There is no chart '{kind}'. Choose from: {', '.join(kinds)}.")
    takes, draw = kinds[kind]
    for unused in sorted(given - {"runs", "kind", "output", "db", *takes.split()}):
        raise PopdbError(
            f"The {kind} chart has no use for --{unused.removesuffix('s')}. Leave it out, or "
            "choose another --kind."
        )
    return chart_layout.drawn(draw, None if output is None else Path(output), selection.db)


def report(
    *runs: str | int, output: File, title: str | None = None, db: File | None = None
) -> Path:
    """Write one self-contained HTML file of runs, grids and backtests, led by the first run."""
    from popdb.reporting.ranking import for_report
    from popdb.reporting.report import render

    path, database = Path(output), Database(db)
    tests = [str(each) for each in runs if is_backtest(database, each)]
    others = [each for each in runs if each not in tests]
    selection = Selection(database, others) if others or not tests else None
    backtests = [for_report(database, find_backtest(database, each)) for each in tests]
    file_type(path, ("html", "htm"))
    with replacing(path, database) as draft:
        draft.write_text(render(selection, backtests, title), encoding="utf-8")
    return path


def export(
    *runs: str | int,
    output: File,
    table: str = "forecasts",
    variables: str | Sequence[str] = (),
    db: File | None = None,
) -> int:
    """Write the runs' rows of a table as CSV, Parquet or xlsx, and return how many there were."""
    from popdb.reporting.export import export as write

    return write(Selection(Database(db), runs), Path(output), table, as_list(variables))
