"""Runs, comparisons and rankings as HTML tables."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd

from popdb.api.notebook.markup import Html, aside, folded, line, table, tag
from popdb.notes import listed
from popdb.plugin.long_values import shortened
from popdb.reporting.comparison import figures
from popdb.reporting.figure_tables import comparison_tables, difference_tables, headline_table
from popdb.reporting.headlines import assumed
from popdb.reporting.run_selection import KINDS, Selection
from popdb.store.database import Database
from popdb.store.lookup import is_sum

_MOST_ROWS = 30


def made_runs(db: Database, made: pd.DataFrame) -> Iterator[Html]:
    """The headline figures of a run or of a set's total, and the list of a grid's runs."""
    stored, grid = made["run_id"].dropna().tolist(), made["grid"].iloc[0]
    if stored:
        with db.read():
            first = Selection(db, stored[:1])
            if pd.isna(grid) or is_sum(first.runs[0]):
                yield from _run(first, figures(first, first.choose(), first.years()))
                if len(made) > 1:
                    yield line(f"The set {grid} has {len(made)} runs: {listed(made['run'])}.")
                return
    yield line(tag("b", f"Grid {grid}"), f": {len(stored)} of {len(made)} runs are stored.")
    columns = ["run_id", *(kind for kind in KINDS if kind in made), "status"]
    if len(stored) < len(made):
        columns.append("error")
    rows = made[columns].astype(object).fillna("").map(str).map(shortened).to_numpy().tolist()
    yield from _first_rows(columns, rows, texts=len(columns))


def shown_run(db: Database, rows: pd.DataFrame) -> Iterator[Html]:
    with db.read():
        selection = Selection(db, rows["run_id"].tolist()[:1])
        yield from _run(selection, rows)
    if notes := selection.runs[0]["warnings"]:
        yield aside(folded("1 note" if len(notes) == 1 else f"{len(notes)} notes", notes))


def _run(selection: Selection, rows: pd.DataFrame) -> Iterator[Html]:
    (run,) = selection.runs
    data = listed(f"{each['dataset']}@{each['version']}" for each in selection.datasets)
    yield line(
        tag("b", f"Run {run['name']}"),
        f", version {run['version']}: {'synthetic data' if selection.synthetic else 'data'} "
        f"{data}, {run['start_year']}-{run['end_year']}, {run['paths']:,} paths",
    )
    yield aside("; ".join(f"{kind} {shortened(run[kind])}" for kind in KINDS if run[kind]))
    yield table(*headline_table(rows))
    yield from _assumptions(selection)


def comparison(db: Database, rows: pd.DataFrame, width: int, baseline: object) -> Iterator[Html]:
    """A table for each series, with a row for each run."""
    with db.read():
        selection = Selection(db, rows["run_id"].unique().tolist())
        selection.labels = dict(zip(rows["run_id"], rows["label"], strict=True))
        data = ", of synthetic data" if selection.synthetic else ""
        assumptions = list(_assumptions(selection))
    about = f"Medians with {width}% intervals{data}."
    # Each area of a single set is its own baseline.
    with_gaps = bool(rows["difference"].any())
    if with_gaps:
        about += f" The baseline is {'the first run named' if baseline is None else baseline}."
    yield line(about)
    for each in comparison_tables(rows, width, with_gaps):
        yield from _first_rows(*each)
    yield from assumptions


def differences(rows: pd.DataFrame, width: int) -> Iterator[Html]:
    baselines = listed(dict.fromkeys(rows["baseline"]), 3)
    yield line(f"Each run less its baseline ({baselines}), path by path, with {width}% intervals.")
    for each in difference_tables(rows, width):
        yield from _first_rows(*each)
    if unpaired := list(dict.fromkeys(rows.loc[rows["shared"] == "none", "label"])):
        yield line(f"There are none for {listed(unpaired)}, for want of shared random numbers.")


def ranking(rows: pd.DataFrame, name: str, horizon: int | None) -> Iterator[Html]:
    when = "over all horizons" if horizon is None else f"at horizon {horizon}"
    yield line(
        tag("b", f"Backtest {name}"),
        f", {when}. Skill is the share of the error of frozen rates that is removed; covered_80 "
        "should be near 0.8.",
    )
    shown = rows.copy()
    for column in rows.select_dtypes(float):
        shown[column] = rows[column].map("{:z.2f}".format, na_action="ignore")
    lines = shown.astype(object).to_numpy(na_value="").tolist()
    first_figure = next(at for at, name in enumerate(rows) if name in ("skill", "targets"))
    yield from _first_rows(list(rows), lines, texts=first_figure)


def whole_texts(rows: pd.DataFrame) -> Iterator[Html]:
    """A run's notes, or its spec and software, which pandas would cut short."""
    for column in rows:
        if column == "warning":
            yield from map(line, rows[column])
        else:
            text = json.dumps(json.loads(rows[column].iloc[0]), indent=2, ensure_ascii=False)
            yield line(tag("b", column), tag("pre", text))


def _assumptions(selection: Selection) -> Iterator[Html]:
    for text, runs in assumed(selection).items():
        whose = f" ({listed(runs, 2)})" if len(runs) < len(selection.runs) else ""
        yield line(f"Assumed, not forecast: {text}{whose}")


def _first_rows(
    headings: Sequence[object], rows: Sequence[Sequence[object]], texts: int = 1
) -> Iterator[Html]:
    yield table(headings, rows[:_MOST_ROWS], texts)
    if len(rows) > _MOST_ROWS:
        yield aside(f"The first {_MOST_ROWS} of {len(rows):,}; the data frame has them all.")
