"""The likelihoods of runs' mortality models, and whether they can be compared."""

from typing import Any

import pandas as pd

from popdb.notes import listed
from popdb.reporting.comparison import records
from popdb.reporting.fit_parameters import cohort_charts
from popdb.reporting.run_selection import Selection
from popdb.store.lookup import is_sum

STATISTICS = ("log_likelihood", "deviance", "aic", "bic", "free_parameters", "cells")


def statistics(selection: Selection) -> pd.DataFrame:
    """A row for each run, model and sex that has them. A mixture has several models.

    `fitted_to` says which cells were fitted. Rows of one sex can be compared if they have the same
    `sample`, a number that is missing where the cells were not recorded.
    """
    values = ", ".join(
        f"any_value(value) FILTER (parameter = '{name}') AS {name}"
        for name in (*STATISTICS, "cells_checksum")
    )
    table = selection.db.frame(
        f"""SELECT run_id, model, sex, {values},
                   any_value(term) FILTER (parameter = 'cells') AS fitted_to
            FROM run_parameters
            WHERE run_id IN (SELECT unnest($1)) AND component = 'mortality' AND sex IS NOT NULL
                  AND age IS NULL AND year IS NULL
                  AND parameter IN (SELECT unnest($2))
            GROUP BY run_id, model, sex ORDER BY sex, list_position($1, run_id), min(rowid)""",
        selection.ids,
        [*STATISTICS, "cells_checksum"],
    )
    by_id = {run["run_id"]: run for run in selection.runs}
    runs = [by_id[run_id] for run_id in table["run_id"]]
    table["model"] = [
        run["mortality"] if _is_of(run["mortality"], model) else model
        for run, model in zip(runs, table["model"], strict=True)
    ]
    table.insert(1, "run", [run["run"] for run in runs])
    table.insert(2, "label", [selection.labels[run["run_id"]] for run in runs])
    table.insert(3, "dataset", [run["dataset"] for run in runs])
    samples = table.groupby(["sex", "fitted_to", "cells_checksum"], sort=False).ngroup()
    table["sample"] = samples.groupby(table["sex"]).rank(method="dense")
    whole = dict.fromkeys(["cells", "sample"], "Int64")
    return table.drop(columns="cells_checksum").astype(whole)


def _is_of(expression: str | None, model: str) -> bool:
    return (expression or "").replace("+", ":").partition(":")[0] == model


def distinct_fits(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that repeat a fit, as a grid's do for each of its other models."""
    return table.drop_duplicates(["dataset", "model", "sex", "deviance", "sample"])


def cautions(selection: Selection, table: pd.DataFrame) -> list[str]:
    """What stands in the way of comparing the rows. A set's members are not compared."""
    stored, table = set(table["run_id"]), distinct_fits(table)
    found = []
    for _, rows in table.groupby(["dataset", "sex"] if selection.has_set else ["sex"], sort=False):
        if len(rows) > 1 and (rows["sample"].nunique() > 1 or rows["sample"].isna().any()):
            found.append(_different_cells(rows))
            break
    if without := [
        run
        for run in selection.runs
        if run["mortality"] and not is_sum(run) and run["run_id"] not in stored
    ]:
        names = listed(selection.labels[run["run_id"]] for run in without)
        found.append(f"no likelihood is stored for {names}")
    uncounted = table[table["aic"].isna() & table["log_likelihood"].notna()]
    if len(uncounted):
        found.append(
            f"there is no aic or bic for {listed(dict.fromkeys(uncounted['model']))}: a fit with "
            "priors, smoothing or shared terms has no count of free parameters. A small "
            "population's lee-carter or cbd has one with sampling_noise=keep"
        )
    return found


def for_report(selection: Selection) -> dict[str, Any]:
    table = statistics(selection)
    return {
        "statistics": records(distinct_fits(table)),
        "cautions": cautions(selection, table) if len(table) else [],
        "charts": cohort_charts(selection),
    }


def _different_cells(rows: pd.DataFrame) -> str:
    described = []
    for _, same in rows.groupby("sample", sort=False, dropna=False):
        first = same.iloc[0]
        which = "cells that were not recorded"
        if pd.notna(first["sample"]):
            which = f"{first['cells']:,} cells of {first['fitted_to']}"
        described.append(f"{listed(dict.fromkeys(same['label']), 3)} fitted {which}")
    advice = "Give them the same ages=, years= and clip=, and cbd link=log"
    if len(rows[["fitted_to", "cells"]].drop_duplicates()) == 1:
        advice = "The deaths or exposures in those cells are not the same"
    return (
        "the cells fitted differ, so these likelihoods, deviances, aic and bic cannot be compared: "
        f"{'; '.join(described[:4])}{'; and others' if described[4:] else ''}. {advice}"
    )
