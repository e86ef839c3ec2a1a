"""Cells in a file's units and dates, as persons, rates per person and stocks on 1 January."""

import numpy as np
import pandas as pd

from popdb.data.variables import (
    COUNTS,
    DATES,
    EXPECTANCY,
    KNOWN,
    MID_YEAR,
    PROBABILITY,
    RATES,
    UNITS,
)
from popdb.importing.plausibility import check_units
from popdb.plugin.source_file import SourceFile


def standardise(cells: pd.DataFrame, file: SourceFile) -> pd.DataFrame:
    """Apply the columns `unit` and `date`, and where they are empty, the user's options."""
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
    cells = cells.assign(value=value)
    check_units(cells.assign(scale=scale), file)

    stock = variable == "population"
    dated = {
        date: stock & ((cells["date"] == date) | (cells["date"].isna() & (file.date == date)))
        for date in DATES
    }
    if dated["31-december"].any():
        cells["year"] += dated["31-december"]
        file.note("the population of 31 December is stored as that of 1 January of the next year")
    if dated["mid-year"].any():
        cells["variable"] = variable.astype(object).mask(dated["mid-year"], MID_YEAR)
    return cells.drop(columns=["unit", "date"])


def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    # Rounded, so that 1.001 thousand is 1001 and not 1000.9999999999999.
    return (values * factor).round(6) if factor > 1 else (values / round(1 / factor)).round(15)


def within(cells: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """The cells of some years, with the population that closes the last. Profiles all stay."""
    closing = cells["variable"].isin(["population", "population_before_change"])
    inside = (cells["year"] >= first) & (cells["year"] <= last + closing)
    return cells[inside | ~cells["variable"].isin(KNOWN)]
