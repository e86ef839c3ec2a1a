"""Cells in a file's units and dates, as persons, rates per person and stocks on 1 January."""

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.data.variables import (
    COUNTS,
    EXPECTANCY,
    MID_YEAR,
    PROBABILITY,
    RATES,
    UNITS,
)
from popdb.plugin.source_file import SourceFile


def convert_units(cells: pd.DataFrame, file: SourceFile) -> tuple[pd.DataFrame, Floats]:
    """Apply the column `unit`, and where it is empty, --unit. Also returns each cell's factor."""
    value, variable = cells["value"].to_numpy(copy=True), cells["variable"]
    unstated, scale = cells["unit"].isna(), np.ones(len(cells))
    in_years = (variable == EXPECTANCY) & (variable == PROBABILITY).any()
    for unit, factor in UNITS.items():
        # One import can hold counts and rates, and --unit is for those that it can describe.
        fitting = ~variable.isin((*RATES, PROBABILITY) if factor > 1 else COUNTS)
        chosen = (cells["unit"] == unit) | (unstated & fitting & (file.unit == unit))
        chosen &= ~in_years
        if factor != 1 and chosen.any():
            value[chosen], scale[chosen] = _scaled(value[chosen], factor), factor
            names = ", ".join(variable[chosen].unique())
            file.note(f"{names}: converted from {unit.replace('-', ' ')}")
            unstated &= ~chosen
    share = (variable == "participation").to_numpy()
    if (value[share & unstated] > 1.5).any():
        value[share] = _scaled(value[share], 0.01)
        file.note("participation is above 1, so it is taken as percent and stored as a fraction")
    return cells.assign(value=value).drop(columns="unit"), scale


def convert_dates(cells: pd.DataFrame, file: SourceFile) -> pd.DataFrame:
    """Apply the column `date`, and where it is empty, --date."""

    def counted_on(date: str) -> pd.Series:
        dated = (cells["date"] == date) | (cells["date"].isna() & (file.date == date))
        return dated & (cells["variable"] == "population")

    year_end, mid_year = counted_on("31-december"), counted_on("mid-year")
    cells = cells.drop(columns="date")
    if year_end.any():
        cells["year"] = cells["year"].mask(year_end, cells["year"] + 1)
        file.note("the population of 31 December is stored as that of 1 January of the next year")
    if mid_year.any():
        cells["variable"] = cells["variable"].astype(object).mask(mid_year, MID_YEAR)
    return cells


def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    # Rounded, so that 1.001 thousand is 1001 and not 1000.9999999999999.
    return (values * factor).round(6) if factor > 1 else (values / round(1 / factor)).round(15)
