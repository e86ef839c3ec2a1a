"""Stored runs side by side."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import pandas as pd

from popdb.api import File, as_list, log
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.frames import present_comparison
from popdb.api.simulated_paths import simulated_paths
from popdb.errors import PopdbError
from popdb.reporting import comparison, differences, fit_statistics
from popdb.reporting.run_selection import Selection, with_baseline
from popdb.store.database import Database


@in_notebook(present_comparison)
def compare(
    *runs: str | int,
    variables: str | Sequence[str] = (),
    years: int | Sequence[int] = (),
    sex: str | None = None,
    age: int | None = None,
    group: str | None = None,
    interval: int = 80,
    baseline: str | int | None = None,
    part: Literal["figures", "options", "spread", "fit", "differences"] = "figures",
    sort: str | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """Line runs up. The `part` is one of:

    figures: medians, intervals, and differences from the `baseline`, by default the first run.
    options: the settings in which the runs differ.
    spread: for each grid, the shares of an outcome's variance that are due to the choice of each
        kind of model, and to chance within the models.
    fit: the mortality models' log_likelihood, deviance, aic and bic by sex, with a warning if the
        cells fitted differ. Rows of one sex with the same `sample` can be compared.
    differences: each run less the baseline, path by path, with its interval and the chance that
        it is positive. `shared` says whether the two have all, part or none of their random
        numbers in common, and `reason` why; with none, the figures are missing. A run that kept
        no paths is simulated again.

    In a set, each area is compared with the same area of the first set or run that has it.
    `sort` names a variable, and puts the runs or areas with its highest last median first.
    """
    selection = with_baseline(Database(db), runs, baseline)
    if part == "options":
        return comparison.options(selection)
    if part == "fit":
        return _fit(selection, sex)
    measures = selection.choose(as_list(variables), sex, age, group)
    selection.require_years(measures, as_list(years))
    shown = selection.years(as_list(years))
    if part == "figures":
        table = comparison.figures(selection, measures, shown, interval, selection.ids[0])
        return comparison.in_order(selection, table, sort)
    if part == "spread":
        return comparison.spread(selection, measures, shown)
    if part == "differences":
        simulate = partial(simulated_paths, selection.db, group is not None)
        table = differences.differences(selection, measures, shown, interval, simulate)
        for text in differences.cautions(table):
            log.warning(text)
        return table
    raise PopdbError(
        f"A comparison has no part '{part}'. Choose figures, options, spread, fit or differences."
    )


def _fit(selection: Selection, sex: str | None) -> pd.DataFrame:
    table = fit_statistics.statistics(selection)
    if table.empty:
        raise PopdbError(
            "These runs store no likelihood. It takes deaths and exposures, and a mortality model "
            "such as lee-carter, cbd or apc; auto has none."
        )
    if sex is not None:
        if sex not in set(table["sex"]):
            fitted = " or ".join(dict.fromkeys(table["sex"]))
            raise PopdbError(f"Each sex has its own likelihood. Choose --sex {fitted}, or none.")
        table = table[table["sex"] == sex].reset_index(drop=True)
    for text in fit_statistics.cautions(selection, table):
        log.warning(text)
    return table
