"""Any quantile of a variable, with its Monte Carlo error, from a run's kept paths."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from popdb.api import File, as_list, log
from popdb.api.kept_series import series_paths
from popdb.errors import PopdbError
from popdb.notes import spans
from popdb.reporting.run_selection import Selection
from popdb.stats.quantile_error import quantile_estimate
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run

_ENOUGH_BEYOND = 20
"""With fewer paths than this beyond a quantile, its standard error is itself unsure."""


def quantile(
    run: str | int,
    variable: str = "population",
    *,
    levels: float | Sequence[float] = 0.995,
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | None = None,
    group: str | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """For each year, the `value` below which a share `level` of the kept paths lie.

    `standard_error` is its Monte Carlo error, and `lower` and `upper` enclose the value that
    endless paths would give, with 95% confidence. They are missing where the paths are too few to
    tell. Without a `sex`, it is the total, or each sex for life expectancy and annuities.
    """
    wanted = np.unique(np.asarray(levels, dtype=float)).tolist()
    if not wanted or not all(0 < level < 1 for level in wanted):
        raise PopdbError("A level is a fraction between 0 and 1. For 99.5%, give 0.995.")
    database = Database(db)
    row = find_run(database, run)
    frames = []
    for measure in Selection(database, [row]).choose([variable], sex, age, group):
        values = _in_years(series_paths(database, row, measure), variable, as_list(years))
        for level in wanted:
            estimate = quantile_estimate(values.to_numpy(), level)
            labels = {"title": measure.title, "sex": measure.sex, "age": measure.age}
            columns = {"year": values.index, "mean": values.to_numpy().mean(axis=1), "level": level}
            frames.append(pd.DataFrame(labels | columns | estimate._asdict()))
    if note := _too_few(row, min(wanted, key=lambda level: min(level, 1 - level))):
        log.warning(note)
    table = pd.concat(frames, ignore_index=True).astype({"age": "Int64"})
    return table.assign(paths=row["kept_paths"])


def _in_years(values: pd.DataFrame, variable: str, years: list[int]) -> pd.DataFrame:
    if missing := set(years) - set(values.index):
        raise PopdbError(
            f"{variable} has no year {min(missing)}. Choose from {spans(values.index)}."
        )
    return values.loc[sorted(set(years))] if years else values


def _too_few(run: Row, level: float) -> str | None:
    tail, kept, paths = min(level, 1 - level), run["kept_paths"], run["paths"]
    needed = math.ceil(round(_ENOUGH_BEYOND / tail, 6))
    if kept >= needed:
        if kept == paths:
            return None
        return f"this rests on the {kept:,} kept paths of {paths:,}; --keep-paths {paths} uses all"
    flags = (
        f"--keep-paths {paths}" if paths >= needed else f"--paths {needed} --keep-paths {needed}"
    )
    return (
        f"{kept:,} kept paths are too few for the {100 * level:.10g}% quantile, as only about "
        f"{kept * tail:.2g} lie beyond it. Run it again with {flags}"
        f"{'' if paths >= needed else ', or more'}"
    )
