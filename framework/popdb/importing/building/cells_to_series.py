"""From the tidy cells of one population to a series for each variable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdb.arrays import SEXES, Bools, Floats, Ints
from popdb.data import variables
from popdb.data.series import Series
from popdb.errors import PopdbError, suggest
from popdb.importing.building.age_reached import CONVERTED, to_completed_age
from popdb.importing.building.open_ages import to_common_open_age
from popdb.importing.building.single_ages import given_groups, single_ages
from popdb.importing.checks.cell_faults import check_repeats, check_values, without_mothers_sex
from popdb.importing.checks.stated_totals import StatedTotals
from popdb.importing.tidy_cells.age_labels import Label, mend_labels
from popdb.importing.tidy_cells.cell_columns import ALL_SEXES, UNKNOWN_AGE, describe, place
from popdb.notes import Notes, spans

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
        rows = without_mothers_sex(variable, rows, notes)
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
    return to_common_open_age(result, opens, notes)


def _one_axis(rows: pd.DataFrame) -> bool:
    """Whether the ages, with and without values, make one run up to an open group."""
    labels = rows.loc[rows["age"] > UNKNOWN_AGE, ["age", "age_end"]].drop_duplicates()
    starts, ends = labels.sort_values("age").to_numpy().T
    return bool((starts[1:] == ends[:-1] + 1).all())


@dataclass(frozen=True, eq=False)
class _Cube:
    """One variable's cells as arrays [path, sex, year, label].

    The first label is of all ages together, the second of unknown age, and the rest are `labels`.
    """

    values: Floats
    derived: Bools
    at: Ints
    """Each value's position among the rows that it came from."""
    reached: Bools
    """[path, sex, year]: whether the ages are those reached in the year."""
    sexes: tuple[str, ...]
    years: Ints
    labels: list[Label]


def _series(variable: str, rows: pd.DataFrame, notes: Notes) -> tuple[Series, Ints | None]:
    """The series, and the open age [sex, year] of each of its columns."""
    cube, rows = _to_cube(variable, rows, notes)
    stated = StatedTotals(variable, rows, notes)
    cube = _without_sex_totals(cube, stated)
    # From here on, a column is one sex in one year of one path.
    flat = (-1, cube.values.shape[-1])
    values, derived = cube.values.reshape(flat), cube.derived.reshape(flat)
    if cube.labels and np.isfinite(values[:, 2:]).any():
        at = cube.at.reshape(flat)
        values, derived, ages, ends, opens = _by_age(values, at, derived, cube.labels, stated)
        if cube.reached.any() and variable in CONVERTED:
            chosen = cube.reached.ravel()
            tops = None if opens is None else opens[chosen]
            values[chosen] = to_completed_age(variable, values[chosen], int(ages[0]), tops)
            derived[chosen] = True
            notes.add(
                f"{variable}: the ages of {spans(cube.years[cube.reached.any(axis=(0, 1))])} are "
                "those reached in the year. They are converted to completed ages, by moving about "
                "half of each to the age below, and marked as derived"
            )
    else:
        values, derived, opens = values[:, :1], derived[:, :1], None
        ages, ends = np.array([np.nan]), np.array([np.nan])

    # Observations have no axis of paths.
    shape, paths = cube.reached.shape, slice(None) if rows["path"].notna().any() else 0
    values = values.reshape(*shape, -1).swapaxes(2, 3)[paths].copy()
    derived = derived.reshape(*shape, -1).swapaxes(2, 3)[paths] & np.isfinite(values)
    filled = np.isfinite(values).reshape(-1, len(cube.years)).any(axis=0)
    series = Series(variable, values, cube.sexes, ages, ends, cube.years, derived).select(filled)
    return series, None if opens is None else opens.reshape(shape)[paths][..., filled]


def _to_cube(variable: str, rows: pd.DataFrame, notes: Notes) -> tuple[_Cube, pd.DataFrame]:
    """The cube, and the rows with values, which are those that it counts positions in."""
    label, labels = _numbered_labels(rows)
    given = rows["value"].notna().to_numpy()
    rows, label = rows[given], label[given]
    path, paths = pd.factorize(rows["path"].fillna(0), sort=True)
    year, years = pd.factorize(rows["year"], sort=True)
    sexes = tuple(name for name in ALL_SEXES if (rows["sex"] == name).any())
    sex = pd.Index(sexes).get_indexer(rows["sex"])
    shape = (len(paths), len(sexes), len(years), 2 + len(labels))
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise PopdbError(
            f"{rows['file'].iloc[0]}: {variable} has {len(paths):,} paths of {len(years)} years, "
            f"more than popdb's limit of {MAX_CELLS:,} values. Import fewer paths or years."
        )
    cell = np.ravel_multi_index((path, sex, year, label), shape)
    check_repeats(rows, cell, notes)
    values, derived = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    at, reached = np.zeros(shape, dtype=np.int64), np.zeros(shape[:3], dtype=bool)
    values.flat[cell], at.flat[cell] = rows["value"].to_numpy(), np.arange(len(rows))
    derived.flat[cell] = np.asarray(rows.get("derived", False))
    marked = np.asarray(rows.get("age_reached", False)) & (label >= 2)
    reached[path[marked], sex[marked], year[marked]] = True
    return _Cube(values, derived, at, reached, sexes, np.asarray(years, np.int64), labels), rows


def _numbered_labels(rows: pd.DataFrame) -> tuple[Ints, list[Label]]:
    """Each row's place on the cube's last axis, and the age groups in order."""
    # A label is packed into one number, with all ages first and the unknown second.
    start, end = np.nan_to_num(rows["age"], nan=-2), np.nan_to_num(rows["age_end"], posinf=999)
    packed = np.where(start < 0, start, start * 1000 + end)
    codes = np.union1d(pd.unique(packed), [-2, UNKNOWN_AGE])
    labels = [(code // 1000, np.inf if code % 1000 == 999 else code % 1000) for code in codes[2:]]
    return np.searchsorted(codes, packed), labels


def _without_sex_totals(cube: _Cube, stated: StatedTotals) -> _Cube:
    """The cube of females and males, with any unknown shared between them; or of its only sex."""
    values, at, derived, present = cube.values, cube.at, cube.derived, cube.sexes
    if len(present) == 1 and present != ("unknown",):
        return cube
    if present[:2] != SEXES:
        row = stated.rows[stated.rows["sex"] == present[0]].iloc[0]
        raise PopdbError(
            f"{place(row)}: {stated.variable} is given for {' and '.join(present)} only. "
            f"Add the other sex, or keep one, as in --where sex={present[0]}"
        )
    sums = values[:, 0] + values[:, 1]
    if "unknown" in present:
        sums += np.nan_to_num(values[:, -1])
        parts = np.moveaxis(values[:, :2], 1, -1)
        derived[:, :2] |= stated.spread(parts, values[:, -1], at[:, -1], "sex")[:, None]
    if "total" in present:
        stated.compare(values[:, 2], sums, 2, at[:, 2])
        alone = np.isfinite(values[:, 2]) & np.isnan(values[:, :2]).all(axis=1)
        # A total over both sexes and all ages has its parts among the ages.
        alone[..., 0] &= np.isnan(values[:, :2]).all(axis=(1, 3))
        alone[..., 1] = False
        stated.left_out(at[:, 2][alone], "a total without parts")
    reached = cube.reached[:, :2]
    return _Cube(values[:, :2], derived[:, :2], at[:, :2], reached, SEXES, cube.years, cube.labels)


def _by_age(
    values: Floats, at: Ints, derived: Bools, labels: list[Label], stated: StatedTotals
) -> tuple[Floats, Bools, Floats, Floats, Ints | None]:
    """Columns [column, label] without their totals, on one axis of ages."""
    total, unknown, parts, opens = values[:, 0], values[:, 1], values[:, 2:], None
    ages, ends = np.array(labels).T.copy()
    if stated.variable in variables.MIGRANTS:
        parts, own = given_groups(parts, at[:, 2:], labels, stated)
        by_label = {label: derived[:, 2 + index] for index, label in enumerate(labels)}
        derived = np.stack([by_label.get(x, np.ones(len(parts), bool)) for x in own], axis=1)
        ages, ends = np.array(own).T.copy()
    elif stated.variable in variables.KNOWN:
        single = single_ages(parts, at[:, 2:], labels, stated)
        marked = single.derived.copy()
        for index in np.flatnonzero(derived[:, 2:].any(axis=0)):
            marked[:, int(ages[index] - single.ages[0])] |= derived[:, 2 + index]
        parts, derived, ages, opens = single.values, marked, single.ages, single.opens
        ends = ages.copy() if opens is None else np.append(ages[:-1], np.inf)
        if single.ungrouped:
            stated.notes.add(
                f"{stated.variable}: age groups are split smoothly into single ages, keeping each "
                "group's total, and marked as derived"
            )
    else:
        derived = derived[:, 2:]
        overlapping = ages[1:][ages[1:] <= ends[:-1]]
        if len(overlapping):
            row = stated.rows[stated.rows["age"] == overlapping[0]].iloc[0]
            raise PopdbError(
                f"{place(row)}: {describe(row)} overlaps another age group. A profile needs the "
                "same groups in every year, without subtotals."
            )
    empty = np.isnan(parts).all(axis=1)
    stated.left_out(at[:, 0][empty & np.isfinite(total)], "a total without parts")
    if np.isfinite(values[:, :2]).any():
        sums = np.where(empty, np.nan, np.nansum(parts, axis=1) + np.nan_to_num(unknown))
        missing = np.isnan(parts)
        if opens is not None:
            missing &= ages <= opens[:, None]
        elif (ages[1:] <= ends[:-1]).any():
            # What a year lacks may be another year's age groups.
            missing[:] = False
        if stated.variable in variables.COUNTS and stated.variable != "net_migration":
            # Where the rest already make up the total, what is missing is nothing.
            nothing = missing & (np.abs(total - sums) < 0.5)[:, None]
            parts[nothing], derived = 0, derived | nothing
        stated.compare(total, sums, len(labels), at[:, 0])
        if stated.variable == "fertility_rate":
            stated.compare_tfr(total, sums, at[:, 0])
        derived = derived | stated.spread(parts, unknown, at[:, 1], "age")[:, None]
    return parts, derived, ages, ends, opens
