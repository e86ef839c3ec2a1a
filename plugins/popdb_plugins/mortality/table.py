"""Mortality given from outside."""

from typing import Literal

import numpy as np

from popdb import Fit, Floats, History, MortalityModel, PopdbError, Series, option, spans
from popdb.demography import close_rates, fold
from popdb_plugins.common.assumptions.partial_table import as_reported, with_stand_ins
from popdb_plugins.common.assumptions.table_model import (
    Table,
    refuse_cells,
    refuse_gaps,
    table_fit,
)

_SPARSE_FROM = 85
"""From this age on, a missing rate can mean that nobody was at risk."""
_BELOW_ONE_UNTIL = 60
"""Below this age, a rate above 1 can only be a rate per 1000."""


class MortalityTable(Table, MortalityModel):
    """Death rates by year, sex and age from a dataset, such as an official projection.

    Years between those given are interpolated, and the last is held. A table with a path column
    gives each path of the run its own rates. It needs the sexes and ages that the run reports.
    """

    name = "table"

    interpolation: Literal["log", "linear"] = option(
        "log", "Between the given years, a constant rate of change or a straight line."
    )

    def fit(self, history: History) -> Fit:
        series, rates = self._rates(history)
        first = int(series.ages[0])
        ages = first + np.arange(rates.shape[1])
        refuse_gaps(history, series, np.isnan(rates[:, ages < _SPARSE_FROM]))
        refuse_cells(
            history,
            series,
            rates[:, ages < min(_BELOW_ONE_UNTIL, ages[-1])] > 1,
            "gives a death rate above 1",
            "Rates are per person; divide rates per 1000 by 1000 and import again",
        )
        whole = with_stand_ins(history, rates, first)
        whole = close_rates(whole.reshape(*whole.shape[:2], -1)).reshape(whole.shape)
        closed = whole[: len(rates), ages]
        refuse_cells(
            history, series, np.isnan(closed), "is 0 at every age", "Give the year's rates"
        )
        filled = (closed != rates).any(axis=(0, 2, 3))
        if filled.any():
            history.note(
                f"the table lacks a rate or has no deaths at the oldest ages, so at "
                f"{spans(ages[filled])} the last positive rate stands in"
            )
        logarithmic = self.interpolation == "log"
        return table_fit(history, series.years, np.arange(len(whole[0])), whole, logarithmic)

    def _rates(self, history: History) -> tuple[Series, Floats]:
        # Importing derives the rates of a plain table of counts, but not those of paths.
        counts = ("deaths", "exposure")
        has_counts = all(history.has(name, assumed=True) for name in counts)
        if history.has("death_rate", assumed=True) or not has_counts:
            (series,) = self.read(history, "death_rate")
            return series, as_reported(history, series)
        found = self.read(history, *counts)
        tables = [as_reported(history, series) for series in found]
        if len({(series.sexes, series.ages[0]) for series in found}) > 1:
            raise PopdbError(
                f"Dataset {history.name} has deaths and exposure for different sexes or from "
                "different ages. Import the same of both."
            )
        top = min(table.shape[1] for table in tables) - 1
        deaths, exposure = (fold(table, top) for table in tables)
        return found[0], deaths / np.where(exposure > 0, exposure, np.nan)
