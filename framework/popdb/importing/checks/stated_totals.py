"""Totals, unknowns and absent rows: checked against the parts, and never counted twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats, Ints
from popdb.data.variables import COUNTS, EVENTS, MARKS
from popdb.importing.faults import UNKNOWN_AGE, describe, place
from popdb.notes import Notes, spans

_RARE = 10
"""A count that is usually below this can well be zero."""


@dataclass(frozen=True, eq=False)
class Auditor:
    """Compares totals with their parts. `at` holds each total's position in `rows`."""

    variable: str
    rows: pd.DataFrame
    notes: Notes

    def compare(self, totals: Floats, sums: Floats, parts: int, at: Ints) -> None:
        if self.variable not in COUNTS:
            return
        gap = np.abs(totals - sums) - 1e-4 * np.abs(totals)
        off = gap > (parts + 1) / 2
        if off.any() and len(self.rows) >= 20:
            # Each part may have been rounded, to a person or more coarsely.
            values = self.rows["value"].to_numpy()
            step = next((n for n in (1000, 100, 10, 5, 3) if not (values % n).any()), 1)
            off = gap > step * (parts + 1) / 2
        if off.any():
            row = self.rows.iloc[at[off][0]]
            self.notes.add(
                f"{place(row)}: {describe(row)} is {row['value']:,.0f}, but its parts add up to "
                f"{sums[off][0]:,.0f} ({off.sum()} such totals). The parts are used"
            )

    def compare_tfr(self, totals: Floats, sums: Floats, at: Ints) -> None:
        # A rate of all ages together that is below 0.5 is no TFR, but births over all women.
        off = (totals > 0.5) & (np.abs(totals - sums) > 0.02 * totals)
        if off.any():
            row = self.rows.iloc[at[off][0]]
            self.notes.add(
                f"{place(row)}: the TFR of {row['year']} is {row['value']:.3f}, but its rates add "
                f"up to {sums[off][0]:.3f} ({off.sum()} such years). The rates are used"
            )

    def left_out(self, at: Ints, what: str) -> None:
        if len(at):
            rows = self.rows.iloc[at]
            self.notes.add(
                f"{place(rows.iloc[0])}: {describe(rows.iloc[0])} is {what}, and was left out "
                f"({len(at)} such values, in {spans(rows['year'].unique())})"
            )

    def spread(self, parts: Floats, unknown: Floats, at: Ints, axis: str) -> Bools:
        """Share `unknown` [...] among `parts` [..., part] in proportion, in place."""
        if self.variable not in COUNTS or self.variable == "net_migration":
            self.left_out(at[np.abs(unknown) > 0], f"of unknown {axis}")
            return np.zeros(unknown.shape, dtype=bool)
        known = np.nansum(parts, axis=-1)
        shared = (unknown > 0) & (known > 0)
        self.left_out(at[(unknown > 0) & ~shared], f"of unknown {axis} with none that are known")
        if shared.any():
            share = unknown[shared] / (known + unknown)[shared]
            parts[shared] /= 1 - share[:, None]
            self.notes.add(
                f"{self.rows['file'].iloc[at[shared][0]]}: {self.variable} of unknown {axis} "
                f"({unknown[shared].sum():,.0f} in all, at most {100 * share.max():.2g}% of a "
                "total) are spread over the rest in proportion"
            )
        return shared


def absent_as_zero(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Add the rows that a table of events leaves out because nothing happened.

    Only where there are several, and the same cell is small in the other years. A row that is
    there with an empty value stays missing.
    """
    events = cells["variable"].isin(EVENTS) & cells["path"].isna() & (cells["age"] > UNKNOWN_AGE)
    added = []
    for (file, variable), rows in cells[events].groupby(["file", "variable"], observed=True):
        rows = rows[rows["sex"] != "unknown"].astype({"group": object, "sex": object})
        ages = rows[["age", "age_end"]].drop_duplicates().sort_values("age")
        axes = {key: rows[key].unique() for key in ("group", "sex", "year")}
        shape = [*map(len, axes.values()), len(ages)]
        overlap = (ages["age"].to_numpy()[1:] <= ages["age_end"].to_numpy()[:-1]).any()
        if overlap or not len(rows) + 5 <= np.prod(shape) <= 20 * len(rows):
            continue
        index = [pd.Index(labels).get_indexer(rows[key]) for key, labels in axes.items()]
        index.append(np.searchsorted(ages["age"], rows["age"]))
        values, present = np.zeros(shape), np.zeros(shape, dtype=bool)
        values[*index], present[*index] = rows["value"].fillna(0), True
        seen = present.sum(axis=2, keepdims=True)
        usual = values.sum(axis=2, keepdims=True) / np.maximum(seen, 1)
        beside = np.pad(usual, [(0, 0)] * 3 + [(1, 1)])
        usual = np.where(seen > 0, usual, np.minimum(beside[..., :-2], beside[..., 2:]))
        # A year that is absent from a group with many events is missing, not empty.
        valued = np.zeros(shape, dtype=bool)
        valued[*index] = rows["value"].notna()
        empty = ~present.any(axis=3, keepdims=True) & (usual.max(axis=3, keepdims=True) < _RARE)
        whole = valued.any(axis=3, keepdims=True) | empty
        *found, age = np.nonzero(~present & (usual < _RARE) & whole)
        if len(age):
            labels = {key: axes[key][at] for key, at in zip(axes, found, strict=True)}
            zeros = ages.iloc[age].assign(**labels, variable=variable, file=file, value=0.0)
            added.append(zeros.assign(line=0, path=np.nan, derived=True))
            notes.add(
                f"{file}: has no row for {len(age):,} cells in which {variable} are rare, such as "
                f"{describe(added[-1].iloc[0])}; they are taken as 0"
            )
    if not added:
        return cells
    zeros = pd.concat(added)
    unset = {mark: False for mark in MARKS if mark not in zeros}
    return pd.concat([cells, zeros.assign(**unset)], ignore_index=True)
