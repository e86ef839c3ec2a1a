"""How likely an outcome is, from a run's kept paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from popdb.api import File, as_list, log
from popdb.api.kept_series import series_paths
from popdb.errors import PopdbError
from popdb.notes import spans
from popdb.reporting.run_selection import Selection
from popdb.reporting.user_table import UserTable
from popdb.store.database import Database
from popdb.store.lookup import find_run


def probability(
    run: str | int,
    variable: str = "population",
    *,
    above: float | None = None,
    below: float | None = None,
    variants: File | pd.DataFrame | None = None,
    years: int | Sequence[int] = (),
    sex: str = "total",
    age: int | None = None,
    group: str | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """For each year, the share of kept paths strictly `above` and `below` the limits.

    `variants` gives limits by year instead, as a table with year, low and high; a path on a limit
    counts as between them. `throughout` is the share that has held in every row so far.
    """
    database = Database(db)
    selection = Selection(database, [find_run(database, run)])
    (measure,) = selection.choose([variable], sex, age, group)
    if (variants is None) == (above is None and below is None):
        raise PopdbError("Give a limit with --above, --below or both, or else --variants.")
    if above is not None and below is not None and above >= below:
        raise PopdbError(f"Nothing is above {above:g} and below {below:g}. Swap the two.")
    values = series_paths(database, selection.runs[0], measure)
    limits = pd.DataFrame({"above": above, "below": below}, values.index, dtype=float)
    if variants is not None:
        limits = _variants(UserTable.read(variants, ("year", "low", "high")), values)
    asked = set(as_list(years))
    missing = asked - set(limits.index)
    if missing:
        year = min(missing)
        raise PopdbError(f"There is no year {year} to judge. Choose from {spans(limits.index)}.")
    if asked:
        limits = limits.loc[sorted(asked)]
    paths = values.loc[limits.index].to_numpy()
    low, high = limits.to_numpy().T[..., None]
    if variants is None:
        # Negated, so that a limit that was not given, which is NaN, always holds.
        holds = ~(paths <= low) & ~(paths >= high)
    else:
        holds = (paths >= low) & (paths <= high)
    share = holds.mean(axis=1)
    return limits.reset_index().assign(
        title=measure.title,
        probability=share,
        standard_error=np.sqrt(share * (1 - share) / holds.shape[1]),
        throughout=np.logical_and.accumulate(holds).mean(axis=1),
        paths=holds.shape[1],
    )


def _variants(table: UserTable, values: pd.DataFrame) -> pd.DataFrame:
    years, low, high = table.years("year"), table.numbers("low"), table.numbers("high")
    invalid = years.duplicated() | (low > high)
    if invalid.any():
        raise table.error(invalid.idxmax(), "repeats a year, or has low above high. Correct it.")
    limits = pd.DataFrame({"year": years, "low": low, "high": high}).set_index("year").sort_index()
    shared = limits.index.isin(values.index)
    if not shared.any():
        raise PopdbError(f"{table.name} has none of the run's years. Give {spans(values.index)}.")
    if not shared.all():
        log.warning("%s: the run has no %s", table.name, spans(limits.index[~shared]))
    typical = values.abs().to_numpy().mean()
    if not typical / 50 < limits.abs().to_numpy().max() < typical * 50:
        log.warning(
            "%s: the run's values are about %.3g. Are the units the same?", table.name, typical
        )
    return limits[shared]
