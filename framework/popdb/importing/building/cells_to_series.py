"""From the cells that readers return to one series for each variable.

Cells are a data frame with the columns of COLUMNS. `age` is NaN for all ages together, `age_end`
is the last age of the group (infinite if it is open), and `line` is the place in the file. `group`
is empty for the whole population, and `path` is NaN for an observation.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.data import variables
from popdb.data.age_reached import CONVERTED, to_completed_age
from popdb.data.series import Series
from popdb.errors import PopdbError, suggest
from popdb.importing.ages import Label, mend_labels, single_ages
from popdb.importing.faults import (
    UNKNOWN_AGE,
    check_repeats,
    check_values,
    describe,
    place,
    sexless,
)
from popdb.importing.open_ages import reconcile
from popdb.importing.totals import Auditor
from popdb.notes import Notes, spans

COLUMNS = ("variable", "group", "path", "year", "sex", "age", "age_end", "value", "line")
ALL_SEXES = (*SEXES, "total", "unknown")
MAX_CELLS = 60_000_000
"""Of one variable, counting every combination of its paths, sexes, ages and years."""


def assemble(
    cells: pd.DataFrame, notes: Notes, kept: Mapping[str, Series] | None = None
) -> dict[str, Series]:
    """Check the cells of one group, which also have a `file` column, and lay them on axes.

    The cells are all observations or all paths. `kept` are series to go with them.
    """
    result, opens = dict(kept or {}), {}
    for variable, rows in cells.groupby("variable", sort=True, observed=True):
        rows = sexless(variable, rows, notes)
        given = rows["value"].notna()
        if not given.any():
            continue
        check_values(variable, rows[given])
        # A death rate is missing where nobody is at risk, which does not shorten the age axis.
        rows = rows if variable == "death_rate" and _one_axis(rows) else rows[given]
        series, open_ages = _series(variable, mend_labels(variable, rows, notes), notes)
        if len(series.years):
            result[variable] = series
        if open_ages is not None and (open_ages < series.ages[-1]).any():
            opens[variable] = open_ages
        known = (*variables.KNOWN, *variables.PROFILES)
        if variable not in known and (hint := suggest(variable, known)):
            notes.add(f"'{variable}' is kept as an age profile, which no model is fitted to.{hint}")
    return reconcile(result, opens, notes)


def _one_axis(rows: pd.DataFrame) -> bool:
    """Whether the ages, with and without values, make one run up to an open group."""
    labels = rows.loc[rows["age"] > UNKNOWN_AGE, ["age", "age_end"]].drop_duplicates()
    starts, ends = labels.sort_values("age").to_numpy().T
    return bool((starts[1:] == ends[:-1] + 1).all())


def _series(variable: str, rows: pd.DataFrame, notes: Notes) -> tuple[Series, Ints | None]:
    """The series, and the open age [sex, year] of each of its columns."""
    # A label is packed into one number, with all ages first and the unknown second.
    start, end = np.nan_to_num(rows["age"], nan=-2), np.nan_to_num(rows["age_end"], posinf=999)
    packed = np.where(start < 0, start, start * 1000 + end)
    codes = np.union1d(pd.unique(packed), [-2, UNKNOWN_AGE])
    labels = [(code // 1000, np.inf if code % 1000 == 999 else code % 1000) for code in codes[2:]]
    given = rows["value"].notna().to_numpy()
    rows, packed = rows[given], packed[given]
    path, paths = pd.factorize(rows["path"].fillna(0), sort=True)
    year, years = pd.factorize(rows["year"], sort=True)
    present = [name for name in ALL_SEXES if (rows["sex"] == name).any()]
    sex = pd.Index(present).get_indexer(rows["sex"])
    shape = (len(paths), len(present), len(years), len(codes))
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise PopdbError(
            f"{rows['file'].iloc[0]}: {variable} has {len(paths):,} paths of {len(years)} years, "
            f"more than popdb's limit of {MAX_CELLS:,} values. Import fewer paths or years."
        )
    cell = np.ravel_multi_index((path, sex, year, np.searchsorted(codes, packed)), shape)
    check_repeats(rows, cell, notes)
    values: Floats = np.full(shape, np.nan)
    at: Ints = np.zeros(shape, dtype=np.int64)
    derived: Bools = np.zeros(shape, dtype=bool)
    values.flat[cell], at.flat[cell] = rows["value"].to_numpy(), np.arange(len(rows))
    derived.flat[cell] = np.asarray(rows.get("derived", False))

    audit = Auditor(variable, rows, notes)
    sexes = _without_sex_totals(values, at, derived, present, audit)
    shape = (len(paths), len(sexes), len(years), -1)
    kept, flat = np.s_[:, : len(sexes)], (-1, len(codes))
    values, at = values[kept].reshape(flat), at[kept].reshape(flat)
    derived = derived[kept].reshape(flat)
    opens = None
    if labels and np.isfinite(values[:, 2:]).any():
        values, derived, ages, ends, opens = _by_age(values, at, derived, labels, audit)
        reached = np.zeros((len(paths), len(sexes), len(years)), dtype=bool)
        marked = np.asarray(rows.get("age_reached", False)) & (packed >= 0) & (sex < len(sexes))
        reached[path[marked], sex[marked], year[marked]] = True
        if reached.any() and variable in CONVERTED:
            chosen = reached.ravel()
            tops = None if opens is None else opens[chosen]
            values[chosen] = to_completed_age(variable, values[chosen], int(ages[0]), tops)
            derived[chosen] = True
            notes.add(
                f"{variable}: the ages of {spans(years[reached.any(axis=(0, 1))])} are those "
                "reached in the year. They are converted to completed ages, by moving about half "
                "of each to the age below, and marked as derived"
            )
    else:
        values, derived, ages, ends = values[:, :1], derived[:, :1], *np.full((2, 1), np.nan)
    lead = slice(None) if rows["path"].notna().any() else 0
    values = values.reshape(shape).swapaxes(2, 3)[lead].copy()
    derived = derived.reshape(shape).swapaxes(2, 3)[lead].copy()
    series = Series(variable, values, sexes, ages, ends, np.asarray(years, np.int64), derived)
    filled = np.isfinite(values).reshape(-1, len(years)).any(axis=0)
    series = replace(series, derived=derived & np.isfinite(values)).select(filled)
    return series, None if opens is None else opens.reshape(shape[:3])[lead][..., filled]


def _without_sex_totals(
    values: Floats, at: Ints, derived: Bools, present: list[str], audit: Auditor
) -> tuple[str, ...]:
    """The sexes to keep, which come first in the arrays [path, sex, year, label]."""
    if len(present) == 1 and present != ["unknown"]:
        return tuple(present)
    if tuple(present[:2]) != SEXES:
        row = audit.rows[audit.rows["sex"] == present[0]].iloc[0]
        raise PopdbError(
            f"{place(row)}: {audit.variable} is given for {' and '.join(present)} only. "
            f"Add the other sex, or keep one, as in --where sex={present[0]}"
        )
    sums = values[:, 0] + values[:, 1]
    if "unknown" in present:
        sums += np.nan_to_num(values[:, -1])
        parts = np.moveaxis(values[:, :2], 1, -1)
        derived[:, :2] |= audit.spread(parts, values[:, -1], at[:, -1], "sex")[:, None]
    if "total" in present:
        audit.compare(values[:, 2], sums, 2, at[:, 2])
        alone = np.isfinite(values[:, 2]) & np.isnan(values[:, :2]).all(axis=1)
        # A total over both sexes and all ages has its parts among the ages.
        alone[..., 0] &= np.isnan(values[:, :2]).all(axis=(1, 3))
        alone[..., 1] = False
        audit.left_out(at[:, 2][alone], "a total without parts")
    return SEXES


def _by_age(
    values: Floats, at: Ints, derived: Bools, labels: list[Label], audit: Auditor
) -> tuple[Floats, Bools, Floats, Floats, Ints | None]:
    """Columns [column, label] without their totals, on one axis of ages."""
    total, unknown, parts, opens = values[:, 0], values[:, 1], values[:, 2:], None
    ages, ends = np.array(labels).T.copy()
    if audit.variable in variables.KNOWN:
        single = single_ages(parts, at[:, 2:], labels, audit)
        marked = single.derived.copy()
        for index in np.flatnonzero(derived[:, 2:].any(axis=0)):
            marked[:, int(ages[index] - single.ages[0])] |= derived[:, 2 + index]
        parts, derived, ages, opens = single.values, marked, single.ages, single.opens
        ends = ages.copy() if opens is None else np.append(ages[:-1], np.inf)
        if single.ungrouped:
            audit.notes.add(
                f"{audit.variable}: age groups are split smoothly into single ages, keeping each "
                "group's total, and marked as derived"
            )
    else:
        derived = derived[:, 2:]
        for index in np.flatnonzero(ages[1:] <= ends[:-1])[:1]:
            row = audit.rows[audit.rows["age"] == ages[index + 1]].iloc[0]
            raise PopdbError(
                f"{place(row)}: {describe(row)} overlaps another age group. A profile needs the "
                "same groups in every year, without subtotals."
            )
    empty = np.isnan(parts).all(axis=1)
    audit.left_out(at[:, 0][empty & np.isfinite(total)], "a total without parts")
    if np.isfinite(values[:, :2]).any():
        sums = np.where(empty, np.nan, np.nansum(parts, axis=1) + np.nan_to_num(unknown))
        missing = np.isnan(parts) & (True if opens is None else ages <= opens[:, None])
        if audit.variable in variables.COUNTS and audit.variable != "net_migration":
            # Where the rest already make up the total, what is missing is nothing.
            nothing = missing & (np.abs(total - sums) < 0.5)[:, None]
            parts[nothing], derived = 0, derived | nothing
        audit.compare(total, sums, len(labels), at[:, 0])
        if audit.variable == "fertility_rate":
            audit.compare_tfr(total, sums, at[:, 0])
        derived = derived | audit.spread(parts, unknown, at[:, 1], "age")[:, None]
    return parts, derived, ages, ends, opens
