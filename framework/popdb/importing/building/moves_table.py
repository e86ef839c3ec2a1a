"""From cells by origin and destination to the moves of a dataset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from popdb.arrays import SEXES
from popdb.data.moves import Moves
from popdb.importing.checks.cell_faults import check_repeats, check_values, overlap_error
from popdb.importing.checks.stated_totals import StatedTotals
from popdb.importing.tidy_cells.age_labels import mend_labels
from popdb.importing.tidy_cells.cell_columns import UNKNOWN_AGE, describe, place
from popdb.notes import Notes

_PAIR = ["origin", "destination", "year", "years"]
_CELL = [*_PAIR, "sex", "age", "age_end"]


def clean_moves(variable: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The rows in which somebody moved, with nobody counted twice."""
    if (blank := rows["value"].isna()).any():
        row = rows[blank].iloc[0]
        notes.add(
            f"{place(row)}: {describe(row)} has no value, and is taken as 0 "
            f"({blank.sum():,} such cells)"
        )
    rows = rows[~blank]
    check_values(variable, rows)
    rows = mend_labels(variable, rows, notes)
    check_repeats(rows, _numbered(rows, _CELL), notes)
    rows = rows.drop_duplicates(_CELL)
    rows = _without_totals(variable, rows, "age", notes)
    rows = _without_subtotals(rows)
    rows = _without_totals(variable, rows, "sex", notes)
    # A total of both sexes may be of other ages than the sexes are.
    by_sex = rows["sex"].isin(SEXES).groupby(_numbered(rows, _PAIR)).transform("any")
    rows = rows[rows["sex"].isin(SEXES) | ~by_sex]
    return rows[rows["value"] > 0]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return rows.groupby(keys, observed=True, dropna=False, sort=False).ngroup().to_numpy()


def _without_totals(variable: str, rows: pd.DataFrame, axis: str, notes: Notes) -> pd.DataFrame:
    """Totals over `axis` give way to their parts, among which any unknown are shared."""
    if axis == "age":
        total, unknown = rows["age"].isna(), rows["age"] == UNKNOWN_AGE
        column = _numbered(rows, [*_PAIR, "sex"])
    else:
        total, unknown = rows["sex"] == "total", rows["sex"] == "unknown"
        column = _numbered(rows, [*_PAIR, "age", "age_end"])
    part, value = (~total & ~unknown).to_numpy(), rows["value"].to_numpy()
    if part.all() or total.all():
        return rows
    counted = part if axis == "sex" else part & ~_subtotals(rows)
    known = np.bincount(column, np.where(counted, value, 0)).astype(float)
    extra = np.bincount(column, np.where(unknown, value, 0)).astype(float)
    parts = np.bincount(column, counted)
    stated = StatedTotals(variable, rows, notes)
    at = np.flatnonzero(total & (parts[column] > 0))
    stated.compare(value[at], (known + extra)[column[at]], int(parts.max()), at)
    where = np.zeros(len(known), dtype=np.int64)
    where[column[unknown]] = np.flatnonzero(unknown)
    shared = known[:, None].copy()
    stated.spread(shared, extra, where, axis)
    scale = np.divide(shared[:, 0], known, out=np.ones(len(known)), where=known > 0)
    rows = rows.assign(value=np.where(part, value * scale[column], value))
    return rows[part | (total & (parts[column] == 0))]


def _subtotals(rows: pd.DataFrame) -> np.ndarray:
    """Which rows are of an age group within which their pair, year and sex have a narrower one."""
    column, found = _numbered(rows, [*_PAIR, "sex"]), np.zeros(len(rows), dtype=bool)
    age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    for first, last in rows.loc[end > age, ["age", "age_end"]].drop_duplicates().to_numpy():
        same = (age == first) & (end == last)
        within = (age >= first) & (end <= last) & ~same
        found |= same & np.isin(column, column[within])
    return found


def _without_subtotals(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[~_subtotals(rows)]
    column = _numbered(rows, [*_PAIR, "sex"])
    order = np.lexsort([rows["age"], column])
    age, end = (rows[name].to_numpy()[order] for name in ("age", "age_end"))
    if (overlap := (np.diff(column[order]) == 0) & (age[1:] <= end[:-1])).any():
        raise overlap_error(rows.iloc[order[1:][overlap][0]])
    return rows


def rows_of(moves: Moves) -> pd.DataFrame:
    """The inverse of `to_moves`."""
    names = np.array(moves.regions, dtype=object)
    columns = {name: getattr(moves, name) for name in (*_CELL, "value")}
    columns |= {end: names[columns[end]] for end in ("origin", "destination")}
    return pd.DataFrame(columns | {"sex": np.array([*SEXES, "total"])[moves.sex]})


def to_moves(
    variable: str, rows: pd.DataFrame, regions: tuple[str, ...], merged: Mapping[str, str]
) -> Moves:
    """Rows between `regions`, or between areas `merged` into them, where they are added up."""
    ends = {
        end: pd.Index(regions).get_indexer(rows[end].map(lambda name: merged.get(name, name)))
        for end in ("origin", "destination")
    }
    rows = rows.assign(**ends, sex=pd.Index(SEXES).get_indexer(rows["sex"]))
    rows = rows[rows["origin"] != rows["destination"]]
    sums = rows.groupby(_CELL, dropna=False)["value"].sum().reset_index()
    types = dict.fromkeys(sums, np.int64) | dict.fromkeys(("age", "age_end", "value"), np.float64)
    columns = {name: sums[name].to_numpy(kind) for name, kind in types.items()}
    return Moves(variable, regions, **columns)
