"""Figures as tables of text with a column for each year, for a terminal or a notebook."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from popdb.reporting.number_format import Scale


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def headline_table(figures: pd.DataFrame, group: str = "") -> TextTable:
    """A row for each series of one run's `comparison.figures`. Titles lose the `group`'s name."""
    years, rows = sorted(set(figures["year"])), []
    for title, cells in figures.groupby("title", sort=False):
        scale = Scale.of(cells["unit"].iloc[0], cells["median"])
        heading = _marked(scale.heading(title.removesuffix(f": {group}")), cells)
        rows.append([heading, *_intervals(cells, years, scale, 80)])
    return TextTable(["Median (80% interval)", *map(str, years)], rows)


def comparison_tables(figures: pd.DataFrame, width: int, with_gaps: bool) -> Iterator[TextTable]:
    """One for each series of `comparison.figures`, with a row for each run."""
    for title, cells in figures.groupby("title", sort=False):
        unit, years = cells["unit"].iloc[0], sorted(set(cells["year"]))
        sizes = cells["median"].abs().groupby(cells["run_id"]).max()
        # An island beside a continent would be rounded away in the same unit.
        apart = unit == "persons" and sizes.max() > 10 * sizes.min() > 0
        shared, rows = Scale.of(unit, sizes), []
        for _, run in cells.groupby("run_id", sort=False):
            scale, label = shared, run["label"].iloc[0]
            if apart:
                scale = Scale.of(unit, run["median"])
                label = scale.heading(label)
            rows.append([_marked(label, run), *_intervals(run, years, scale, width)])
            if with_gaps:
                gaps = run.loc[run["year"] == years[-1], "difference"].dropna()
                rows[-1].append(scale.text(gaps.iloc[0], signed=True) if len(gaps) else "")
        headings = [title if apart else shared.heading(title), *map(str, years)]
        if with_gaps:
            headings.append(f"less baseline, {years[-1]}")
        yield TextTable(headings, rows)


def difference_tables(differences: pd.DataFrame, width: int) -> Iterator[TextTable]:
    """One for each series of `differences.differences`, with a row for each run that is paired."""
    for title, cells in differences[differences["shared"] != "none"].groupby("title", sort=False):
        unit, years = cells["unit"].iloc[0], sorted(set(cells["year"]))
        limits = cells[[f"lower_{width}", f"upper_{width}"]].to_numpy().ravel()
        scale = Scale(1, 2, "") if unit.startswith("years") else Scale.of(unit, limits)
        rows = []
        for _, run in cells.groupby("run_id", sort=False):
            last, chances = run.iloc[-1], ["", ""]
            label = last["label"] + (" (partly paired)" if last["shared"] == "part" else "")
            if last["year"] == years[-1]:
                chances = [_chance(last["chance_positive"]), _chance(last["chance_negative"])]
            rows.append([label, *_intervals(run, years, scale, width), *chances])
        headings = [scale.heading(title), *map(str, years), f"higher in {years[-1]}", "lower"]
        yield TextTable(headings, rows)


def _marked(label: str, cells: pd.DataFrame) -> str:
    return f"{label} (assumed)" if cells["assumption"].notna().any() else label


def _intervals(cells: pd.DataFrame, years: list[int], scale: Scale, width: int) -> list[str]:
    columns = (cells[name] for name in ("year", "median", f"lower_{width}", f"upper_{width}"))
    texts = {year: scale.interval(*limits) for year, *limits in zip(*columns, strict=True)}
    return [texts.get(year, "") for year in years]


def _chance(share: float) -> str:
    """0% and 100% are kept for no path and every path."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"
