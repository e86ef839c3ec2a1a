"""Whether a population that states no unit is in persons, who come in whole numbers."""

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats
from popdb.data.variables import STOCKS
from popdb.importing.checks.questions import Questions
from popdb.importing.tidy_cells.cell_columns import place
from popdb.plugin.source_file import SourceFile

_FEWEST = 6


def check_fractions(cells: pd.DataFrame, file: SourceFile) -> None:
    """Estimates have fractions too, but are not mostly below ten or rounded as thousands are."""
    unstated = cells["variable"].isin(STOCKS) & cells["unit"].isna() & cells["path"].isna()
    rows = cells[unstated & cells["value"].between(1e-12, 1e12)]
    values = rows["value"].to_numpy()
    # The mean of two counts may end in a half.
    fractional = ~_multiples(values, 0.5)
    if file.unit in ("persons", "thousands", "millions") or len(rows) < _FEWEST:
        return
    if fractional.mean() < 0.5 or _are_shared_out(rows):
        return
    row = rows[fractional].assign(file=file.short_name).iloc[0]
    finding = f"{place(row)}: the population is in fractions, such as {row['value']:.6g}"
    questions = Questions(file.accept, file._notes)
    if _are_shares(rows):
        advice = "They add up as shares do. Download the numbers of people"
        questions.ask("fractions", finding, advice)
    elif np.median(values) < 10 or _look_like_thousands(rows):
        questions.ask("fractions", finding, "Give --unit thousands or --unit millions")


def _multiples(values: Floats, step: float) -> Bools:
    return np.abs(values / step - np.round(values / step)) < 1e-4


def _are_shared_out(rows: pd.DataFrame) -> bool:
    """Small areas' people are often split between the sexes or the areas by shares."""
    if rows["group"].nunique() > 1:
        return not _are_shares(rows) and rows["value"].median() > 0.5
    both = rows[rows["sex"] != "total"].groupby(["year", "age"])["value"].agg(["sum", "size"])
    sums = both.loc[(both["size"] == 2) & (both["sum"] > 0.5), "sum"]
    return len(sums) >= _FEWEST and ((sums - sums.round()).abs() < 0.11).mean() > 0.9


def _are_shares(rows: pd.DataFrame) -> bool:
    aged = rows[rows["age"] >= 0]
    for keys in (["group", "year", "sex"], ["group", "year"]):
        sums = aged.groupby(keys, observed=True)["value"].sum()
        if len(sums) and any(np.allclose(sums, whole, rtol=0.01) for whole in (1, 100)):
            return True
    return False


def _look_like_thousands(rows: pd.DataFrame) -> bool:
    """With one decimal or three. The HMD's estimates of persons have two."""
    values = rows["value"].to_numpy()
    tenths, hundredths, thousandths = (_multiples(values, 10.0**-n).all() for n in (1, 2, 3))
    by_single_age = (rows["age"] == rows["age_end"]).mean() > 0.5
    rounded = tenths or (thousandths and not hundredths)
    return bool(rounded and (np.median(values) < 1000 or not by_single_age))
