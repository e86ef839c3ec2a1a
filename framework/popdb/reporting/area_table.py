"""The areas of a set side by side: a row for each, and a column for each series."""

from dataclasses import dataclass

import pandas as pd

from popdb.reporting.number_format import Scale


@dataclass(frozen=True)
class Cell:
    text: str = ""
    interval: str = ""
    value: float | None = None
    """To sort by."""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip()


@dataclass(frozen=True)
class AreaTable:
    headings: list[str]
    rows: dict[str, list[Cell]]
    """By the area's label."""


def area_table(figures: pd.DataFrame, year: int, width: int = 80) -> AreaTable:
    """One year of `comparison.figures`. A population also gets its change since the first year."""
    labels = list(dict.fromkeys(figures["label"]))
    columns: dict[str, dict[str, Cell]] = {}
    for title, cells in figures.groupby("title", sort=False):
        shown = cells[cells["year"] == year]
        if shown.empty:
            continue
        unit, first_year = cells["unit"].iloc[0], cells["year"].min()
        # Counts differ a thousandfold between areas, so each has its own scale.
        common = None if unit == "persons" else Scale.of(unit, shown["median"])
        heading = common.heading(title) if common else title
        columns[heading] = {
            row["label"]: _cell(row, common or Scale.of(unit, [row["median"]]), width, not common)
            for row in shown.to_dict("records")
        }
        if cells["variable"].iloc[0] == "population" and first_year < year:
            before = cells[cells["year"] == first_year].set_index("label")["median"]
            change = (shown.set_index("label")["median"] / before.where(before > 0) - 1).dropna()
            columns[f"{title}, change since {first_year}"] = {
                label: Cell(f"{Scale(100, 0, '%').text(value, signed=True)}%", value=value)
                for label, value in change.items()
            }
    rows = {label: [column.get(label, Cell()) for column in columns.values()] for label in labels}
    return AreaTable(list(columns), rows)


def _cell(row: dict[str, float], scale: Scale, width: int, with_word: bool) -> Cell:
    median = row["median"]
    text = scale.amount(median) if with_word else scale.text(median)
    if pd.notna(row["assumption"]):
        text += "*"
    return Cell(text, scale.limits(row[f"lower_{width}"], row[f"upper_{width}"]), median)
