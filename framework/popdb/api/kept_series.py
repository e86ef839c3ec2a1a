"""The kept paths of one series, and what to tell a user whose run has none."""

import pandas as pd

from popdb.errors import PopdbError
from popdb.reporting.measure_choice import Measure
from popdb.store.database import Database
from popdb.store.kept_paths import Axes, kept_values, stored_axes
from popdb.store.lookup import Row


def series_paths(database: Database, run: Row, measure: Measure) -> pd.DataFrame:
    """[year, path]"""
    groups = None if measure.group is None else [measure.group]
    with database.read():
        by_age, all_ages = stored_axes(database, run["run_id"], measure.variable, groups, kept=True)
        kept = all_ages if measure.age is None else by_age
        if kept is None or measure.sex not in kept.sexes or measure.age not in kept.ages:
            raise not_kept(run, measure.variable, by_age=all_ages is not None)
        axes = Axes(kept.groups, kept.years, [measure.sex], [measure.age])
        values = kept_values(database, run, measure.variable, axes)[0, :, 0, 0]
    # A cohort's variable can have other years at each age.
    return pd.DataFrame(values, pd.Index(axes.years, name="year", dtype="int16")).dropna()


def not_kept(run: Row, variable: str, by_age: bool = False) -> PopdbError:
    advice = f"Run it again with --keep-paths {run['paths']}"
    if run["kept_paths"]:
        advice = "The views `quantiles` and `group_quantiles` have its levels from 0.025 to 0.975"
    what = f"{variable} by age" if by_age else variable
    return PopdbError(f"{run['run']} kept no paths of {what}. {advice}.")
