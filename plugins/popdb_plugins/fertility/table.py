"""Fertility given from outside."""

import numpy as np

from popdb import FertilityModel, Fit, History, PopdbError, spans
from popdb_plugins.common.assumptions.table_model import (
    Table,
    by_path,
    refuse_cells,
    refuse_gaps,
    table_fit,
)
from popdb_plugins.common.childbearing_ages import usual_ages


class FertilityTable(Table, FertilityModel):
    """Fertility rates by year and age from a dataset, such as an official projection.

    Years between those given are interpolated, and the last is held. A table with a path column
    gives each path of the run its own rates.
    """

    name = "table"

    def fit(self, history: History) -> Fit:
        (series,) = self.read(history, "fertility_rate")
        common = usual_ages(series)
        if common is None:
            raise PopdbError(
                f"Dataset {history.name} has fertility_rate for ages {series.describe_ages()}. A "
                "table needs it by single age, 18-42 at the least. Import it in that detail, or "
                "give a TFR to a model with +target:tfr={YEAR:TFR}."
            )
        rates = by_path(series)
        refuse_gaps(history, series, np.isnan(rates) & common[:, None, None])
        refuse_cells(
            history,
            series,
            (rates > 1) & common[:, None, None],
            "is above 1",
            "Rates are per woman; divide rates per 1000 by 1000 and import again",
        )
        # A tidy table has zeros at the ages without births.
        fertile = (series.ages >= 10) & (series.ages < 65)
        ages, rates = series.ages[fertile].astype(np.int64), rates[0, fertile]
        missing = np.isnan(rates).any(axis=(1, 2))
        if missing.any():
            history.note(f"missing fertility rates at ages {spans(ages[missing])} count as 0")
        return table_fit(history, series.years, ages, np.nan_to_num(rates))
