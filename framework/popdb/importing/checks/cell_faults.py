"""Faults in single cells, each reported with its place."""

import numpy as np
import pandas as pd

from popdb.arrays import Ints
from popdb.data import variables
from popdb.errors import PopdbError
from popdb.importing.tidy_cells.cell_columns import UNKNOWN_AGE, describe, place
from popdb.notes import Notes
from popdb.plugin.source_file import TO_WRITE_A_LAYOUT

_OLDEST = 150
_FEWEST_BIRTHS = 20
"""So many are not all girls by chance."""


def check_values(variable: str, rows: pd.DataFrame) -> None:
    shares = ("participation", variables.PROBABILITY)
    signed = variable == "net_migration" or variable not in (*variables.KNOWN, *shares)
    lowest = -np.inf if signed else 0
    faults = {
        "which is not a number": np.isinf(rows["value"]),
        "and cannot be negative": rows["value"] < lowest,
        "but that year is not a calendar year": ~rows["year"].between(1000, 2999),
        "but that age is impossible": (rows["age"] < UNKNOWN_AGE)
        | (rows["age"] > _OLDEST)
        | (rows["age_end"] < rows["age"])
        | (np.isfinite(rows["age_end"]) & (rows["age_end"] > _OLDEST)),
    }
    if variable in shares:
        faults["which is more than everyone"] = rows["value"] > 1 + 1e-9
    for cause, faulty in faults.items():
        if faulty.any():
            row = rows[faulty].iloc[0]
            more = f" ({faulty.sum()} such values)" if faulty.sum() > 1 else ""
            raise PopdbError(
                f"{place(row)}: {describe(row)} is {row['value']:g}, {cause}{more}. "
                "Correct it, or leave the value empty if it is unknown."
            )


def without_mothers_sex(variable: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Rows in which `female` is the mother's sex, under the sex `total`."""
    if variable not in variables.BY_MOTHER:
        return rows
    male = rows["sex"] == "male"
    if variable not in variables.SEXLESS:
        # A table with men's rows beside the women's has births only in the women's.
        girls, boys = (rows.loc[chosen, "value"] for chosen in (rows["sex"] == "female", male))
        none = boys.isna().all() or (boys.sum() == 0 and girls.sum() >= _FEWEST_BIRTHS)
        if not (len(boys) and none and girls.sum() > 0 and rows["age"].notna().any()):
            return rows
        notes.add(f"{variable} are all in the rows for females, which is taken as the mother's sex")
        return rows[rows["sex"] == "female"].assign(sex="total")
    if (wrong := male & (rows["value"].abs() > 0)).any():
        row = rows[wrong].iloc[0]
        raise PopdbError(
            f"{place(row)}: {describe(row)} is {row['value']:g}, but fertility is per woman. "
            "Leave it empty in the rows for males."
        )
    return rows[~male].assign(sex="total")


def check_repeats(rows: pd.DataFrame, cell: Ints, notes: Notes) -> None:
    """Refuse two values for one cell, and note one that is merely repeated."""
    repeated = np.bincount(cell)[cell] > 1
    if not repeated.any():
        return
    rows = rows[repeated].assign(cell=cell[repeated])
    distinct = rows.drop_duplicates(["cell", "value"])
    clashing = distinct[distinct.duplicated("cell", keep=False)].sort_values("cell", kind="stable")
    if len(clashing):
        one, other = clashing.iloc[0], clashing.iloc[1]
        raise PopdbError(
            f"{place(other)}: {describe(other)} is {other['value']:.10g}, but {place(one)} gives "
            f"{one['value']:.10g}. Remove one of them, or add the column that tells them apart, "
            f"such as sex, age or group. {TO_WRITE_A_LAYOUT}"
        )
    row = rows[rows.duplicated("cell")].iloc[0]
    notes.add(
        f"{place(row)}: {describe(row)} repeats an earlier value, and is counted once "
        f"({len(rows) - len(distinct)} such values)"
    )


def overlap_error(row: pd.Series) -> PopdbError:
    return PopdbError(
        f"{place(row)}: {describe(row)} overlaps another age group of that year. Correct the "
        "label, or remove one of the two."
    )
