"""Whether a file's values lie over the ages as those of their variable do."""

import numpy as np
import pandas as pd

from popdb.arrays import Floats
from popdb.data.variables import BY_MOTHER, EVENTS, STOCKS
from popdb.importing.checks.questions import Questions
from popdb.importing.tidy_cells.cell_columns import place
from popdb.plugin.source_file import SourceFile

_COLUMN = ["group", "year", "sex"]
_TO_CORRECT = "with --layout (--write-layout FILE.toml makes one to correct)"


def check_ages(cells: pd.DataFrame, file: SourceFile) -> None:
    questions = Questions(file.accept, file._notes)
    usable = cells["age"].between(0, 150) & cells["value"].between(0, 1e100) & cells["path"].isna()
    for variable, rows in cells[usable].groupby("variable", observed=True):
        rows = rows.assign(file=file.short_name)
        if variable in BY_MOTHER and variable != "fertility_exposure":
            _check_mothers(variable, rows, questions)
        if variable in (*STOCKS, *EVENTS, "exposure"):
            _check_total_among_ages(variable, rows, questions)
        if variable in (*STOCKS, "deaths"):
            _check_last_age(variable, rows, questions)
            _check_shape(variable, rows, questions)


def _check_mothers(variable: str, rows: pd.DataFrame, questions: Questions) -> None:
    outside = (rows["age_end"] < 10) | (rows["age"] > 60)
    if rows["value"][outside].sum() > 0.05 * rows["value"].sum() and rows["age"].nunique() > 3:
        row = rows[outside].loc[rows["value"][outside].idxmax()]
        questions.ask(
            "ages",
            f"{place(row)}: {variable} is {row['value']:g} at age {row['age']:.0f}, which is no "
            "mother's age",
            f"Say what the values are with --variable, or where the ages are {_TO_CORRECT}",
        )


def _check_total_among_ages(variable: str, rows: pd.DataFrame, questions: Questions) -> None:
    """A code such as 99 or 101 may stand for all ages."""
    single = rows["age"] == rows["age_end"]
    if rows["age"].nunique() < 8 or not single.any():
        return
    columns = rows.groupby(_COLUMN, observed=True)["value"]
    sums, counts = columns.transform("sum"), columns.transform("size")
    judged = single & (counts >= 8) & (sums >= 200)
    is_total = (2 * rows["value"] - sums).abs() <= 1e-3 * rows["value"]
    by_age = is_total[judged].groupby(rows["age"][judged]).mean()
    if (by_age > 0.8).any():
        row = rows[is_total & judged & (rows["age"] == by_age.idxmax())].iloc[0]
        questions.ask(
            "totals",
            f"{place(row)}: {variable} at age {row['age']:.0f} is the sum of all the other ages",
            f"Write that label as total, or translate it {_TO_CORRECT}",
        )


def _check_last_age(variable: str, rows: pd.DataFrame, questions: Questions) -> None:
    """Years of two digits, months and the numbers of rows or groups all look like young ages."""
    by_age = rows.groupby("age")["value"].sum()
    if len(by_age) < 10 or rows["age_end"].max() >= 50 or by_age.iloc[-1] > 3 * by_age.iloc[-2]:
        return
    # An extract may well have only the children or the mothers, in several years.
    if by_age.index[0] > 1 or rows["year"].nunique() > 1:
        return
    questions.ask(
        "ages",
        f"{rows['file'].iloc[0]}: the ages of {variable} end at {rows['age_end'].max():.0f}, so "
        "they may be years or codes, or the file may be cut short",
        f"Download all ages, or say where they are {_TO_CORRECT}",
    )


def _check_shape(variable: str, rows: pd.DataFrame, questions: Questions) -> None:
    """Deaths are few among schoolchildren and many in the first year; people are neither."""
    per_age = _per_age(rows)
    if np.isnan(per_age[:85]).any() or per_age[:85].sum() < 2000:
        return
    infants, children, adults, old = (
        per_age[first:stop].mean() for first, stop in ((0, 5), (5, 15), (20, 45), (75, 85))
    )
    if variable == "deaths":
        wrong, other = children > 0.6 * max(infants, adults) and old < 0.7 * children, "population"
    else:
        wrong, other = old > 8 * adults and infants > 3 * children > 0, "deaths"
    if wrong:
        questions.ask(
            "ages",
            f"{rows['file'].iloc[0]}: is read as {variable}, but has the age pattern of {other}",
            f"Give --variable {other}",
        )


def _per_age(rows: pd.DataFrame) -> Floats:
    """The mean value at each single age, from the narrowest group that covers it."""
    means = rows[rows["age_end"].between(0, 150)].groupby(["age", "age_end"])["value"].mean()
    result = np.full(151, np.nan)
    for (first, last), mean in sorted(means.items(), key=lambda each: each[0][0] - each[0][1]):
        result[int(first) : int(last) + 1] = mean / max(last - first + 1, 1)
    return result
