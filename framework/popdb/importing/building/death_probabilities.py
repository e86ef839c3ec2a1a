"""From probabilities of dying (qx, or nqx for age groups) to death rates.

A single age is converted by the inverse of popdb's life-table rule, so that a life table made from
the rates has the same qx. A group's hazard, -log(1 - nqx), is first split smoothly over its ages.
No probability gives the rate of the open group. That is 1 / ex where the table has ex, and
otherwise comes from Kannisto's curve through the oldest ages.
"""

import numpy as np
import pandas as pd

from popdb.arrays import SEXES, Floats, Ints
from popdb.data.variables import EXPECTANCY, PROBABILITY
from popdb.demography import life_table
from popdb.demography.ungrouping import childhood, ungroup
from popdb.importing.checks.cell_faults import check_repeats, check_values, overlap_error
from popdb.importing.tidy_cells.age_labels import mend_labels
from popdb.importing.tidy_cells.cell_columns import UNKNOWN_AGE
from popdb.plugin.source_file import SourceFile

_COLUMN = ["group", "path", "sex", "year"]
_LOWEST_OPEN_AGE = 70
"""A table that simply stops below this age says too little about the ages above."""
_FITTED_AGES = 15
_SLOPES = (0.06, 0.11, 0.16)
"""The lowest, usual and highest yearly rise in the logit of death rates at old ages."""


def to_death_rates(cells: pd.DataFrame, file: SourceFile) -> pd.DataFrame:
    """The cells of a file, with its probabilities of dying replaced by death rates."""
    cells = _mislabelled_as_rates(cells, file)
    chosen = cells["variable"] == PROBABILITY
    if not chosen.any():
        return cells
    others = cells[~chosen & (cells["variable"] != EXPECTANCY)]
    if others.loc[others["variable"] == "death_rate", "value"].notna().any():
        file.note("has death rates, so its probabilities of dying (qx) are not used")
        return others
    rows = _checked(cells[chosen & cells["value"].notna()], file)
    if not len(rows):
        return others
    ex = cells.loc[cells["variable"] == EXPECTANCY, [*_COLUMN, "age", "value"]]
    ex = ex.drop_duplicates([*_COLUMN, "age"]).rename(columns={"value": "ex"})
    rows = rows.merge(ex, "left", [*_COLUMN, "age"])
    file.note("probabilities of dying (qx) are converted to death rates by popdb's life-table rule")

    column = rows.groupby(_COLUMN, observed=True, dropna=False).ngroup().to_numpy()
    label = rows.groupby(["age", "age_end"]).ngroup().to_numpy()
    check_repeats(rows, column * (label.max() + 1) + label, file._notes)
    at = np.full((column.max() + 1, label.max() + 1), -1)
    at[column, label] = np.arange(len(rows))
    # Columns with the same ages, and the same kind of last row, are converted together.
    certain = np.where(at >= 0, rows["value"].to_numpy()[at] >= 1, False)
    ends_in_one = certain[np.arange(len(at)), at.shape[1] - 1 - (at[:, ::-1] >= 0).argmax(axis=1)]
    kinds, kind_of = np.unique(np.column_stack([at >= 0, ends_in_one]), axis=0, return_inverse=True)
    tables = [
        _table(rows, at[kind_of == number][:, kind[:-1]], file) for number, kind in enumerate(kinds)
    ]
    return pd.concat([others, *tables], ignore_index=True)


def _mislabelled_as_rates(cells: pd.DataFrame, file: SourceFile) -> pd.DataFrame:
    """Actuaries call qx a mortality rate. A leap to exactly 1 in every last row gives it away."""
    rates = cells["variable"] == "death_rate"
    if not (cells["value"][rates] == 1).any() or cells["value"][rates].max() > 1:
        return cells
    rows = cells[rates].dropna(subset=["age", "value"]).sort_values("age")
    columns = rows.groupby(_COLUMN, observed=True, dropna=False)["value"]
    leap = (columns.nth(-1) == 1).all() and columns.nth(-2).between(0.01, 0.9).all()
    if not leap or not columns.size().min() >= 10:
        return cells
    if file.variable != "death_rate":
        file.note(
            "its death rates end in exactly 1, as probabilities of dying do. They are taken as "
            "rates; if they are probabilities, head the column qx or give --variable qx"
        )
        return cells
    file.note("its values end in exactly 1, so they are taken as probabilities of dying")
    return cells.assign(variable=cells["variable"].astype(object).mask(rates, PROBABILITY))


def _checked(rows: pd.DataFrame, file: SourceFile) -> pd.DataFrame:
    """The rows by age, with the groups that their labels stand for."""
    rows = rows.assign(file=file.name)
    check_values(PROBABILITY, rows)
    aged = rows[rows["age"] > UNKNOWN_AGE]
    if len(rows) and not len(aged):
        raise file.error("has probabilities of dying (qx) without ages. Add a column age.")
    return mend_labels(PROBABILITY, aged, file._notes)


def _table(rows: pd.DataFrame, at: Ints, file: SourceFile) -> pd.DataFrame:
    """Cells of death rates from the `rows` at [column, age group]."""
    at = _finest(rows, at)
    q, sexes = rows["value"].to_numpy()[at], rows["sex"].to_numpy()[at[:, 0]]
    starts, ends = rows[["age", "age_end"]].to_numpy()[at[0]].T
    # A table that ends at an age of the young or in mid-life has no group of all who are left.
    is_open = np.isinf(ends[-1]) or (q[0, -1] >= 1 and len(starts) > 1)
    closed = len(starts) - 1 if is_open else len(starts)
    if not closed:
        raise file.error("has probabilities of dying (qx) for an open group only. Add the rest.")
    widths = (ends - starts + 1)[:closed].astype(np.int64)
    ages = np.concatenate([np.arange(a, a + n) for a, n in zip(starts, widths, strict=False)])
    rates = _rates(_by_single_age(q[:, :closed], starts[:closed], widths), ages, sexes)
    source, derived = np.repeat(at[:, :closed], widths, axis=1), np.repeat(widths > 1, widths)
    age_ends = ages.copy()
    if derived.any():
        file.note("its age groups are split smoothly into single ages, keeping each group's nqx")

    open_age = starts[-1] if is_open else ages[-1] + 1
    if is_open or open_age >= _LOWEST_OPEN_AGE:
        ex = rows["ex"].to_numpy()[at[:, -1]]
        if not is_open:
            file.note(
                f"its last age, {ages[-1]:.0f}, has a qx below 1, so it is not an open group, and "
                f"{open_age:.0f}+ is added"
            )
            last = np.minimum(q[:, -1], 0.99)
            ex = (ex - 1 + last / 2) / (1 - last) if widths[-1] == 1 else np.full(len(q), np.nan)
        yearly = q[:, -1] if is_open else np.ones(len(q))
        rates = np.column_stack([rates, _open_rate(rates, ages, open_age, ex, yearly, file)])
        ages, age_ends = np.append(ages, open_age), np.append(ages, np.inf)
        source, derived = np.column_stack([source, at[:, -1]]), np.append(derived, True)
    else:
        file.note(f"ends at age {ages[-1]:.0f}, too young to estimate the death rates above it")
    cells = rows.iloc[source.ravel()].drop(columns=["ex", "file"])
    return cells.assign(
        variable="death_rate",
        age=np.tile(ages, len(at)),
        age_end=np.tile(age_ends, len(at)),
        value=rates.ravel(),
        derived=np.tile(derived, len(at)),
        closed=True,
        fallback=True,
    )


def _finest(rows: pd.DataFrame, at: Ints) -> Ints:
    """Without groups that span others, such as 0-4 beside 0 and 1-4."""
    starts, ends = rows[["age", "age_end"]].to_numpy()[at[0]].T
    spanning = ((starts[:, None] <= starts) & (ends[:, None] >= ends)).sum(axis=1) > 1
    at, starts, ends = at[:, ~spanning], starts[~spanning], ends[~spanning]
    if (overlaps := starts[1:] <= ends[:-1]).any():
        raise overlap_error(rows.iloc[at[0, overlaps.argmax()]])
    return at


def _by_single_age(q: Floats, starts: Floats, widths: Ints) -> Floats:
    single = np.repeat(q, widths, axis=1)
    hazards, wide = -np.log1p(-np.minimum(q, 1 - 1e-9)), np.repeat(widths > 1, widths)
    gaps = np.flatnonzero(starts[1:] != starts[:-1] + widths[:-1]) + 1
    for run in np.split(np.arange(len(widths)), gaps):
        first, count = widths[: run[0]].sum(), widths[run].sum()
        if (widths[run] > 1).any():
            smooth = ungroup(hazards[:, run], widths[run], childhood(int(starts[run[0]]), count))
            span = slice(first, first + count)
            single[:, span] = np.where(wide[span], -np.expm1(-smooth), single[:, span])
    return single


def _rates(q: Floats, ages: Floats, sexes: np.ndarray) -> Floats:
    rates = q / (1 - q / 2)
    if ages[0] == 0:
        # The part of the year that dying infants live depends on the rate itself.
        infants = np.tile(q[:, 0], (len(SEXES), 1))
        for _ in range(50):
            implied = life_table(np.stack([infants, np.ones(infants.shape)], axis=1)).qx[:, 0]
            infants *= q[:, 0] / np.where(implied > 0, implied, 1)
        rates[:, 0] = np.select([sexes == sex for sex in SEXES], infants, infants.mean(axis=0))
    return rates


def _open_rate(
    rates: Floats, ages: Floats, open_age: float, ex: Floats, q: Floats, file: SourceFile
) -> Floats:
    """The open group's rate [column], given its `ex` and its `q`, which is 1 as a rule."""
    curve = _kannisto(rates, ages, np.arange(open_age, max(open_age, 120) + 15))
    alive = np.cumprod((2 - curve) / (2 + curve), axis=1)
    fitted = 1 / (0.5 + alive.sum(axis=1))
    # A q below 1 in an open group is the yearly risk of all its members, or of its first age only.
    yearly = q / (1 - q / 2)
    of_all = (q < 1) & (yearly > np.sqrt(fitted * curve[:, 0])) & (yearly < 1.5 * fitted)
    stated = ex >= 0.5
    for chosen, source in (
        (stated, "the table's life expectancy"),
        (~stated & of_all, "its qx, taken as a yearly risk"),
        (~stated & ~of_all, f"Kannisto's old-age curve through the last {_FITTED_AGES} ages"),
    ):
        if chosen.any():
            file.note(f"the death rate of the open group {open_age:.0f}+ is from {source}")
    return np.select([stated, of_all], [1 / np.where(stated, ex, 1), yearly], fitted)


def _kannisto(rates: Floats, ages: Floats, later: Floats) -> Floats:
    """Rates [column, later age] from a straight line through the logits of the oldest `rates`."""
    rates, x = rates[:, -_FITTED_AGES:], ages[-_FITTED_AGES:]
    # A small population has ages at which nobody died, or everybody. They count in the level.
    usable = (rates > 0) & (rates < 0.95)
    logits = np.log(np.where(usable, rates, 0.5) / (1 - np.where(usable, rates, 0.5)))
    mean_age = usable @ x / np.maximum(usable.sum(axis=1), 1)
    centred = np.where(usable, x - mean_age[:, None], 0)
    spread = (centred**2).sum(axis=1)
    fitted = (centred * logits).sum(axis=1) / np.maximum(spread, 1)
    lowest, usual, highest = _SLOPES
    slope = np.where(usable.all(axis=1) & (spread > 0), np.clip(fitted, lowest, highest), usual)
    # The level is that of the last five ages, so that the curve goes on from where they end.
    count = np.where(usable.all(axis=1), 5, _FITTED_AGES)
    recent = np.arange(len(x))[::-1] < count[:, None]
    observed = np.clip(np.mean(rates, axis=1, where=recent), 1e-3, 0.95)
    level = np.log(observed / (1 - observed))

    def curve(at: Floats) -> Floats:
        return 1 / (1 + np.exp(-level[:, None] - np.outer(slope, at - x[-1])))

    for _ in range(5):
        level += np.log(observed / np.mean(curve(x), axis=1, where=recent)) / (1 - observed)
    return curve(later)
