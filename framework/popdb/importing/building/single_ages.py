"""From whatever age groups a file has, in whichever years, to single ages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdb.arrays import Bools, Floats, Ints
from popdb.data import variables
from popdb.demography.ungrouping import childhood, ungroup, ungroup_death_rates, ungroup_signed
from popdb.errors import PopdbError
from popdb.importing.faults import UNKNOWN_AGE, describe, place
from popdb.importing.totals import Auditor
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
        first, last = labels[-1]
        closed = all(np.isfinite(end) for _, end in labels)
        if closed and first == last and (labels[0][0] == 0 or last >= 85):
            labels[-1] = (first, np.inf)
            notes.add(
                f"{variable}: the last age, {last:.0f}, has no + and is taken as "
                f"{last:.0f} and over"
            )
        elif closed and last >= 99:
            labels[-1] = (first, np.inf)
            notes.add(f"{variable}: the last age group is taken as {first:.0f} and over")
    if labels == given:
        return rows
    age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    new_age, new_end = age.copy(), end.copy()
    for old, new in zip(given, labels, strict=True):
        if old != new:
            chosen = (age == old[0]) & (end == old[1])
            new_age[chosen], new_end[chosen] = new
    return rows.assign(age=new_age, age_end=new_end)


def _exclusive_ends(variable: str, labels: list[Label], notes: Notes) -> list[Label]:
    """`0-5` before `5-9` ends at 4."""
    starts, wide = {a for a, _ in labels}, {a for a, b in labels if b > a}
    chained = len(labels) > 2 and all(b in wide and b > a for a, b in labels[:-1])
    mended = [
        (a, b - 1) if chained or (b > a and b in wide and b + 1 not in starts) else (a, b)
        for a, b in labels
    ]
    for (a, b), new in zip(labels, mended, strict=True):
        if (a, b) != new:
            notes.add(
                f"{variable}: ages {a:.0f}-{b:.0f} are taken as {a:.0f}-{b - 1:.0f}, since the "
                f"next group starts at {b:.0f}"
            )
            break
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


@dataclass(frozen=True, eq=False)
class SingleAges:
    """Arrays [column, age]. A column's open group is at its own `opens`, with NaN above."""

    values: Floats
    derived: Bools
    ages: Floats
    opens: Ints | None
    """None if the ages have no open group."""
    ungrouped: bool


def single_ages(values: Floats, at: Ints, labels: list[Label], audit: Auditor) -> SingleAges:
    """`values` [column, label] by single age. A column is one sex in one year."""
    first = int(labels[0][0])
    last = int(max(a if np.isinf(b) else b for a, b in labels))
    open_ = any(np.isinf(b) for _, b in labels)
    ages = np.arange(first, last + 1, dtype=float)
    opens = np.full(len(values), last)
    if [a for a, _ in labels] == ages.tolist() and all(a == b for a, b in labels[:-1]):
        return SingleAges(
            values, np.zeros(values.shape, bool), ages, opens if open_ else None, False
        )
    result = np.full((len(values), len(ages)), np.nan)
    derived = np.zeros(result.shape, dtype=bool)
    subtotals: list[tuple[Floats, Floats, Ints]] = []
    patterns, pattern_of = np.unique(np.isfinite(values), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        columns = np.flatnonzero(pattern_of == number)
        given = {labels[i]: (values[columns, i], at[columns, i]) for i in np.flatnonzero(present)}
        parts = _partition(given, audit, subtotals)
        for run in _adjacent([label for label in parts if np.isfinite(label[1])]):
            widths = np.array([b - a + 1 for a, b in run], dtype=np.int64)
            totals = np.stack([parts[label] for label in run], axis=1)
            span = slice(int(run[0][0]) - first, int(run[-1][1]) - first + 1)
            wide = np.repeat(widths > 1, widths)
            smooth = _ungroup(audit.variable, totals, widths, int(run[0][0])) if wide.any() else 0
            result[columns, span] = np.where(wide, smooth, np.repeat(totals, widths, axis=1))
            derived[columns, span] = wide
        for (a, b), part in parts.items():
            if np.isinf(b):
                result[columns, int(a) - first], opens[columns] = part, a
            if (a, b) not in given:
                derived[columns, int(a) - first] = True
    if subtotals:
        total, sums, where = (np.concatenate(each) for each in zip(*subtotals, strict=True))
        audit.compare(total, sums, 20, where)
    return SingleAges(result, derived, ages, opens if open_ else None, bool(derived.any()))


def _partition(
    given: dict[Label, tuple[Floats, Ints]],
    audit: Auditor,
    subtotals: list[tuple[Floats, Floats, Ints]],
) -> dict[Label, Floats]:
    """The finest groups that do not overlap. A wider one is a subtotal, or fills what is left."""
    parts: dict[Label, Floats] = {}
    for (a, b), (value, at) in sorted(given.items(), key=lambda x: (x[0][1] - x[0][0], -x[0][0])):
        touched = [] if a == b else sorted(p for p in parts if p[0] <= b and p[1] >= a)
        if not touched:
            parts[a, b] = value
            continue
        edges = zip(
            [a, *(p[1] + 1 for p in touched)], [*(p[0] - 1 for p in touched), b], strict=True
        )
        gaps = [(x, y) for x, y in edges if x <= y and np.isfinite(x)]
        if touched[0][0] < a or touched[-1][1] > b:
            if not gaps:
                continue
            row = audit.rows.iloc[at[0]]
            raise PopdbError(
                f"{place(row)}: {describe(row)} overlaps another age group of that year. Correct "
                "the label, or remove one of the two."
            )
        sums = np.sum([parts[p] for p in touched], axis=0)
        if not gaps:
            subtotals.append((value, sums, at))
        elif len(gaps) == 1 and audit.variable in variables.COUNTS:
            rest = value - sums
            parts[gaps[0]] = rest if audit.variable == "net_migration" else np.maximum(rest, 0)
    return dict(sorted(parts.items()))


def _adjacent(labels: list[Label]) -> Iterator[list[Label]]:
    run: list[Label] = []
    for label in labels:
        if run and label[0] != run[-1][1] + 1:
            yield run
            run = []
        run.append(label)
    if run:
        yield run


def _ungroup(variable: str, values: Floats, widths: Ints, first: int) -> Floats:
    if variable == "death_rate":
        return ungroup_death_rates(values, widths, first)
    if variable == "net_migration":
        return ungroup_signed(values, widths)
    if variable == "fertility_rate":
        return ungroup(values * widths, widths)
    return ungroup(values, widths, childhood(first, widths.sum()) if variable == "deaths" else None)
