"""Data frames that show themselves as the command line's tables do."""

import weakref
from collections.abc import Callable, Iterable

import pandas as pd

from popdb.api.notebook import tables
from popdb.api.notebook.calls import Arguments
from popdb.api.notebook.markup import Html, aside, block, folded
from popdb.errors import PopdbError
from popdb.store.database import Database


def present_run(frame: pd.DataFrame, arguments: Arguments) -> None:
    file = Database(arguments["db"]).file
    _show_as(frame, lambda rows: tables.made_runs(Database(file), rows))


def present_part(frame: pd.DataFrame, arguments: Arguments) -> None:
    file = Database(arguments["db"]).file
    if arguments["part"] == "forecast":
        _show_as(frame, lambda rows: tables.shown_run(Database(file), rows))
    elif arguments["part"] in ("warnings", "spec"):
        _show_as(frame, tables.whole_texts)


def present_comparison(frame: pd.DataFrame, arguments: Arguments) -> None:
    file, interval = Database(arguments["db"]).file, arguments["interval"]
    if arguments["part"] == "figures":
        baseline = arguments["baseline"]
        _show_as(frame, lambda rows: tables.comparison(Database(file), rows, interval, baseline))
    elif arguments["part"] == "differences":
        _show_as(frame, lambda rows: tables.differences(rows, interval))


def present_ranking(frame: pd.DataFrame, arguments: Arguments) -> None:
    name, horizon = arguments["name"], arguments["horizon"]
    if name is not None and arguments["part"] in ("ranking", "measures"):
        _show_as(frame, lambda rows: tables.ranking(rows, name, horizon))


def _show_as(frame: pd.DataFrame, view: Callable[[pd.DataFrame], Iterable[Html]]) -> None:
    """Only this very frame, while it is unchanged. Any made from it are pandas' own to show."""
    if frame.empty:
        return
    original, reference = frame.copy(), weakref.ref(frame)

    def html() -> str | None:
        now = reference()
        if now is None or not pd.get_option("display.notebook_repr_html"):
            return None
        try:
            if now.equals(original):
                return block(*view(original), _about(original))
        except PopdbError:
            # The run is deleted, or its database locked; the frame still has its figures.
            pass
        return pd.DataFrame._repr_html_(now)

    vars(frame)["_repr_html_"] = html


def _about(frame: pd.DataFrame) -> Html:
    rows = "1 row" if len(frame) == 1 else f"{len(frame):,} rows"
    columns = f"Its columns are {', '.join(frame.columns)}. Add .copy() to see it as it is."
    return aside(folded(f"A data frame of {rows}", [columns]))
