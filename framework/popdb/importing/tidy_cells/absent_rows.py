"""The rows that a table leaves out because nothing happened, or a small area had nobody."""

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats
from popdb.data.variables import EVENTS, STOCKS
from popdb.importing.tidy_cells.cell_columns import MARKS, UNKNOWN_AGE, describe
from popdb.notes import Notes

_RARE = 10
"""A count that is usually below this can well be zero."""


def absent_as_zero(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Add such rows, where there are several and the same cell is small in the other years.

    A row that is there with an empty value stays missing.
    """
    people = cells["variable"].isin(STOCKS) & (cells["group"] != "")
    counts = cells["variable"].isin(EVENTS) | people
    counts &= cells["path"].isna() & (cells["age"] > UNKNOWN_AGE)
    added = []
    for (file, variable), rows in cells[counts].groupby(["file", "variable"], observed=True):
        absent = _absent_rows(rows[rows["sex"] != "unknown"], of_people=variable in STOCKS)
        rare = "people are few" if variable in STOCKS else f"{variable} are rare"
        if len(absent):
            zeros = absent.assign(variable=variable, file=file, value=0.0, line=0, path=np.nan)
            added.append(zeros.assign(**dict.fromkeys(MARKS, False) | {"derived": True}))
            notes.add(
                f"{file}: has no row for {len(zeros):,} cells in which {rare}, such "
                f"as {describe(zeros.iloc[0])}; they are taken as 0"
            )
    return pd.concat([cells, *added], ignore_index=True) if added else cells


def _absent_rows(rows: pd.DataFrame, of_people: bool) -> pd.DataFrame:
    """The group, sex, year and ages of each zero that one file leaves out of one variable."""
    rows = rows.astype({"group": object, "sex": object})
    ages = rows[["age", "age_end"]].drop_duplicates().sort_values("age")
    axes = {key: rows[key].unique() for key in ("group", "sex", "year")}
    shape = [*map(len, axes.values()), len(ages)]
    overlap = (ages["age"].to_numpy()[1:] <= ages["age_end"].to_numpy()[:-1]).any()
    if overlap or not len(rows) + 5 <= np.prod(shape) <= 20 * len(rows):
        return ages[:0]
    index = [pd.Index(labels).get_indexer(rows[key]) for key, labels in axes.items()]
    index.append(np.searchsorted(ages["age"], rows["age"]))
    values, present = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    values[*index], present[*index] = rows["value"], True
    *found, age = np.nonzero((_likely_nobody if of_people else _likely_zero)(values, present))
    return ages.iloc[age].assign(
        **{key: axes[key][at] for key, at in zip(axes, found, strict=True)}
    )


def _likely_zero(values: Floats, present: Bools) -> Bools:
    """Which cells [group, sex, year, age] are absent where events are rare."""
    seen = present.sum(axis=2, keepdims=True)
    usual = np.nansum(values, axis=2, keepdims=True) / np.maximum(seen, 1)
    # An age that no year has is as rare as the rarer of its neighbours.
    beside = np.pad(usual, [(0, 0), (0, 0), (0, 0), (1, 1)])
    usual = np.where(seen > 0, usual, np.minimum(beside[..., :-2], beside[..., 2:]))
    # A year that is absent from a group with many events is missing, not empty.
    empty = ~present.any(axis=3, keepdims=True) & (usual.max(axis=(1, 3), keepdims=True) < _RARE)
    reported = ~np.isnan(values).all(axis=3, keepdims=True)
    return ~present & (usual < _RARE) & (reported | empty)


def _likely_nobody(values: Floats, present: Bools) -> Bools:
    """Which cells [group, sex, year, age] are absent beside an age with few people."""
    by_age = pd.DataFrame(values.reshape(-1, values.shape[-1]).T)
    beside = np.fmin(by_age.ffill().to_numpy(), by_age.bfill().to_numpy())
    return ~present & (beside.T.reshape(values.shape) < _RARE)
