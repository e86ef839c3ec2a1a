"""The age groups that a variable's labels stand for, seen beside each other."""

import numpy as np
import pandas as pd

from popdb.data import variables
from popdb.importing.tidy_cells.cell_columns import UNKNOWN_AGE
from popdb.notes import Notes

Label = tuple[float, float]
"""The first and last age of a group."""


def mend_labels(variable: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The rows with the age groups that their labels stand for."""
    aged = rows[rows["age"] > UNKNOWN_AGE]
    given = sorted(aged[["age", "age_end"]].drop_duplicates().itertuples(False, None))
    if not given:
        return rows
    labels = _exclusive_ends(variable, given, notes)
    if variable in (*variables.KNOWN, variables.PROBABILITY):
        labels = _starts_only(variable, labels, notes)
    if variable in variables.BY_MOTHER:
        labels = [_of_mothers(variable, label, labels) for label in labels]
    elif variable in variables.KNOWN and not np.all(rows.get("closed", False)):
        labels = _last_is_open(variable, labels, notes)
    if labels == given:
        return rows
    age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    new_age, new_end = age.copy(), end.copy()
    for old, new in zip(given, labels, strict=True):
        if old != new:
            chosen = (age == old[0]) & (end == old[1])
            new_age[chosen], new_end[chosen] = new
    return rows.assign(age=new_age, age_end=new_end)


def _last_is_open(variable: str, labels: list[Label], notes: Notes) -> list[Label]:
    """A table without an open group ends in one, unless it is of some ages only."""
    first, last = labels[-1]
    if any(np.isinf(end) for _, end in labels):
        return labels
    if first == last and (labels[0][0] == 0 or last >= 85):
        notes.add(
            f"{variable}: the last age, {last:.0f}, has no + and is taken as {last:.0f} and over"
        )
    elif last >= 99:
        notes.add(f"{variable}: the last age group is taken as {first:.0f} and over")
    else:
        return labels
    return [*labels[:-1], (first, np.inf)]


def _exclusive_ends(variable: str, labels: list[Label], notes: Notes) -> list[Label]:
    """`0-5` before `5-9` ends at 4."""
    starts, wide = {a for a, _ in labels}, {a for a, b in labels if b > a}
    chained = len(labels) > 2 and all(b in wide and b > a for a, b in labels[:-1])
    mended = [
        (a, b - 1) if chained or (b > a and b in wide and b + 1 not in starts) else (a, b)
        for a, b in labels
    ]
    changed = [old for old, new in zip(labels, mended, strict=True) if old != new]
    if changed:
        a, b = changed[0]
        notes.add(
            f"{variable}: ages {a:.0f}-{b:.0f} are taken as {a:.0f}-{b - 1:.0f}, since the "
            f"next group starts at {b:.0f}"
        )
    return mended


def _starts_only(variable: str, labels: list[Label], notes: Notes) -> list[Label]:
    """0, 1, 5, 10, ... are groups named by their first age."""
    starts = [a for a, _ in labels]
    steps = set(np.diff([a for a in starts if a >= 5]))
    if len(labels) < 4 or any(b > a for a, b in labels[:-1]) or steps not in ({5}, {10}):
        return labels
    notes.add(f"{variable}: each age is taken as the first of a group that ends before the next")
    # Whether a life table's last group is open shows in its probability of dying.
    closed = variable in variables.BY_MOTHER or (
        variable == variables.PROBABILITY and np.isfinite(labels[-1][1])
    )
    last = starts[-1] + steps.pop() - 1 if closed else np.inf
    return list(zip(starts, [*(a - 1 for a in starts[1:]), last], strict=True))


def _of_mothers(variable: str, label: Label, labels: list[Label]) -> Label:
    """`under 20` and `45+` are as wide as the groups beside them, and not a lifetime."""
    first, last = label
    single = not any(0 < a < b < np.inf for a, b in labels)
    if first == 0 and 10 <= last < 25:
        return (last, last) if single or (last + 1, last + 1) in labels else (last - 4, last)
    if np.isinf(last):
        if any(a == first and b < last for a, b in labels) and max(labels)[0] > first:
            return first, max(a if np.isinf(b) else b for a, b in labels)
        if single or (first - 1, first - 1) in labels:
            return first, first
        return first, first + 4 if variable == "fertility_rate" else max(first + 4, 49)
    return label
