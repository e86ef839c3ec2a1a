"""What is done to a table's cells once they are parsed."""

from typing import TYPE_CHECKING

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_column import Index, combinations
from popdb_plugins.readers.tabular.layout_reading import (
    move_labels,
    number_parsing,
)
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.row_choice import KEYS
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names

if TYPE_CHECKING:
    import pandas as pd


def dashes_as_zero(
    file: SourceFile, records: Records, cells: "pd.DataFrame", counts: Index
) -> None:
    """A dash is the offices' sign for nothing, but a year of dashes is a year without data."""
    dashes = number_parsing.is_nil(records.values)
    if dashes.any():
        known = (
            cells.groupby(["variable", "year", "sex"], observed=True)["value"].transform("count")
            > 0
        )
        nil = dashes & known & (counts | (cells["variable"] == "fertility_rate"))
        cells.loc[nil, "value"] = 0.0
        if nil.any():
            file.note(f"{nil.sum():,} dashes are read as 0")


def added_up(
    file: SourceFile, records: Records, cells: "pd.DataFrame", summed: list[str]
) -> "pd.DataFrame":
    rates = [name for name in cells["variable"].unique() if name not in variable_names.COUNTS]
    if rates:
        raise file.error(f"{rates[0]} cannot be added up. Choose with --where, or use --group.")
    keys = [column for key, column in records.labels.items() if key in (*KEYS, *summed)]
    if combinations(keys, len(records)) < len(records):
        raise file.error("has repeated rows, which --sum would count twice. Remove them.")
    for key in summed:
        names = records.labels[key].categorical()
        sizes = cells["value"].groupby(names, observed=True).sum().to_dict()
        if total := _repeated_total(sizes):
            raise file.error(
                f"{total} is the sum of the other values of {key}, so --sum would count everyone "
                f"twice. Use --where {key}={total}"
            )
    by = [*_column_keys(cells), "age", "age_end", "unit", "date", "age_reached"]
    parts = cells.assign(lost=cells["value"].isna()).groupby(by, observed=True, dropna=False)
    places = dict.fromkeys(("line", "column", "sheet"), "first")
    sums = parts.agg({"value": "sum", "lost": "any", "break": "any"} | places)
    return sums.assign(value=sums["value"].mask(sums.pop("lost"))).reset_index()


def with_open_ages(cells: "pd.DataFrame") -> "pd.DataFrame":
    """Eurostat's open group begins wherever a year's single ages end."""
    open_ = cells["age"] == axis_values.OPEN_ENDED[0]
    if not open_.any():
        return cells
    ends = cells["age_end"].where(
        cells["value"].notna() & (cells["age"] >= 0) & np.isfinite(cells["age_end"])
    )
    keys = [cells[key] for key in _column_keys(cells)]
    first = ends.groupby(keys, observed=True, dropna=False).transform("max") + 1
    has_value = cells["value"].notna()
    opened = (open_ & has_value).groupby(keys, observed=True, dropna=False).transform("any")
    unused = open_ & (first.isna() | ~opened)
    within_open = opened & ~has_value & (cells["age"] >= first)
    return cells.assign(age=cells["age"].mask(open_, first))[~(unused | within_open)]


def without_balance(file: SourceFile, cells: "pd.DataFrame") -> "pd.DataFrame":
    """A balance beside both flows is their difference, and not the net migration of the cohorts."""
    totals = cells.groupby("variable", observed=True)["value"].sum()
    if {"immigrants", "emigrants", "net_migration"} <= set(totals.index):
        gap = totals["immigrants"] - totals["emigrants"] - totals["net_migration"]
        if abs(gap) <= 1e-4 * totals["immigrants"]:
            file.note("the balance is immigrants less emigrants, and is not stored")
            return cells[cells["variable"] != "net_migration"]
    return cells


def newborn_as_births(file: SourceFile, cells: "pd.DataFrame") -> "pd.DataFrame":
    """A table of the changes at each age has all the births at age 0."""
    births = cells["variable"] == "births"
    newborn, older = births & (cells["age_end"] == 0), births & (cells["age"] > 0)
    if not older.any() or cells["value"][older].any() or not cells["value"][newborn].any():
        return cells
    file.note("the births are all at age 0, and are stored without the age of the mother")
    ages = {key: cells[key].mask(newborn) for key in ("age", "age_end")}
    return cells.assign(**ages)[newborn | ~births]


def _column_keys(cells: "pd.DataFrame") -> list[str]:
    keys = ("variable", "group", *move_labels.ENDS, "path", "year", "years", "sex")
    return [key for key in keys if key in cells]


def _repeated_total(sizes: dict[str, float]) -> str | None:
    """The label whose size is that of all the others together."""
    largest = max(sizes, key=lambda label: sizes[label])
    others = sum(sizes.values()) - sizes[largest]
    return largest if len(sizes) > 2 and np.isclose(others, sizes[largest], rtol=1e-3) else None
