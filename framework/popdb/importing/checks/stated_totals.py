"""Totals and unknowns in a file: checked against the parts, and never counted twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats, Ints
from popdb.data.variables import COUNTS
from popdb.importing.tidy_cells.cell_columns import describe, place
from popdb.notes import Notes, spans


@dataclass(frozen=True, eq=False)
class StatedTotals:
    """One variable's totals, against their parts. `at` has each total's position in `rows`."""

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
