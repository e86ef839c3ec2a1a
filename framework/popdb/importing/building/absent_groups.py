"""The years in which a group did not exist, and so adds nothing to the whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from popdb.arrays import Bools, Ints
from popdb.data.area_changes import absences, complete_years, head_counts
from popdb.data.series import Series
from popdb.data.variables import MID_YEAR, STOCKS
from popdb.notes import Notes, listed, spans


def stock_of(series: Mapping[str, Series]) -> Series | None:
    """The population as it was counted."""
    return series.get(MID_YEAR) or series.get("population")


def stocks_of(given: Mapping[str, Mapping[str, Series]]) -> dict[str, Series]:
    """Of the groups that have one."""
    return {name: stock for name, series in given.items() if (stock := stock_of(series))}


@dataclass(frozen=True, eq=False)
class AbsentGroups:
    """The counts at which each group did not exist, and its people were in other groups."""

    years: Ints
    of_groups: Mapping[str, Bools]

    @classmethod
    def of(cls, given: Mapping[str, Mapping[str, Series]], notes: Notes) -> Self:
        stocks = stocks_of(given)
        if not stocks:
            return cls(np.array([], dtype=np.int64), {})
        years, people = head_counts(stocks)
        absent, complete = absences(people), complete_years(years, people)
        lacking = absent & np.isnan(people) & ~complete
        if lacking.any():
            notes.add(
                f"the whole is unknown in {spans(years[lacking.any(axis=0)])}, as the people of "
                f"{listed(np.array(list(stocks))[lacking.any(axis=1)])} do not seem to be counted "
                "in other groups then. Add those years, or the whole as a group Total"
            )
        rows = zip(stocks, absent & complete, strict=True)
        return cls(years, {name: row for name, row in rows if row.any()})

    def zero_years(
        self, variable: str, given: Mapping[str, Mapping[str, Series]], group: str, years: Ints
    ) -> Bools:
        """The years in which a group that lacks a variable has none of it."""
        if group not in self.of_groups:
            return np.zeros(len(years), dtype=bool)
        before = np.searchsorted(self.years, years, side="right") - 1
        start, end = (self.of_groups[group].take(at, mode="clip") for at in (before, before + 1))
        if variable in STOCKS:
            return start
        # The events of the year of a change are under the old names or the new.
        return start | end if variable in given[group] else start & end
