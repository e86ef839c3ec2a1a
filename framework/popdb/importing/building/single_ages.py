"""From whatever age groups a file has, in whichever years, to single ages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popdb.arrays import Bools, Floats, Ints
from popdb.data import variables
from popdb.demography.ungrouping import childhood, ungroup, ungroup_death_rates, ungroup_signed
from popdb.importing.checks.cell_faults import overlap_error
from popdb.importing.checks.stated_totals import StatedTotals
from popdb.importing.tidy_cells.age_labels import Label


@dataclass(frozen=True, eq=False)
class SingleAges:
    """Arrays [column, age]. A column's open group is at its own `opens`, with NaN above."""

    values: Floats
    derived: Bools
    ages: Floats
    opens: Ints | None
    """None if the ages have no open group."""
    ungrouped: bool


def single_ages(values: Floats, at: Ints, labels: list[Label], stated: StatedTotals) -> SingleAges:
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
    for columns, given in _by_pattern(values, at, labels):
        parts = _partition(given, stated, subtotals)
        for run in _adjacent([label for label in parts if np.isfinite(label[1])]):
            widths = np.array([b - a + 1 for a, b in run], dtype=np.int64)
            totals = np.stack([parts[label] for label in run], axis=1)
            span = slice(int(run[0][0]) - first, int(run[-1][1]) - first + 1)
            wide = np.repeat(widths > 1, widths)
            smooth = _ungroup(stated.variable, totals, widths, int(run[0][0])) if wide.any() else 0
            result[columns, span] = np.where(wide, smooth, np.repeat(totals, widths, axis=1))
            derived[columns, span] = wide
        for (a, b), part in parts.items():
            if np.isinf(b):
                result[columns, int(a) - first], opens[columns] = part, a
            if (a, b) not in given:
                derived[columns, int(a) - first] = True
    _compare(subtotals, stated)
    return SingleAges(result, derived, ages, opens if open_ else None, bool(derived.any()))


def given_groups(
    values: Floats, at: Ints, labels: list[Label], stated: StatedTotals
) -> tuple[Floats, list[Label]]:
    """`values` [column, label] without subtotals. Each column keeps its own age groups."""
    found: dict[Label, Floats] = {}
    subtotals: list[tuple[Floats, Floats, Ints]] = []
    for columns, given in _by_pattern(values, at, labels):
        for label, part in _partition(given, stated, subtotals).items():
            found.setdefault(label, np.full(len(values), np.nan))[columns] = part
    _compare(subtotals, stated)
    return np.stack([found[label] for label in sorted(found)], axis=1), sorted(found)


def _by_pattern(
    values: Floats, at: Ints, labels: list[Label]
) -> Iterator[tuple[Ints, dict[Label, tuple[Floats, Ints]]]]:
    """Each set of columns that have the same labels, with their values and places."""
    patterns, pattern_of = np.unique(np.isfinite(values), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        columns = np.flatnonzero(pattern_of == number)
        own = np.flatnonzero(present)
        yield columns, {labels[i]: (values[columns, i], at[columns, i]) for i in own}


def _compare(subtotals: list[tuple[Floats, Floats, Ints]], stated: StatedTotals) -> None:
    if subtotals:
        total, sums, where = (np.concatenate(each) for each in zip(*subtotals, strict=True))
        stated.compare(total, sums, 20, where)


def _partition(
    given: dict[Label, tuple[Floats, Ints]],
    stated: StatedTotals,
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
            raise overlap_error(stated.rows.iloc[at[0]])
        sums = np.sum([parts[p] for p in touched], axis=0)
        if not gaps:
            subtotals.append((value, sums, at))
        elif len(gaps) == 1 and stated.variable in variables.COUNTS:
            rest = value - sums
            parts[gaps[0]] = rest if stated.variable == "net_migration" else np.maximum(rest, 0)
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
