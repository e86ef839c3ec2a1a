"""The stored parameters of each distinct fit, and those that run over cohorts."""

from typing import Any

import pandas as pd

from popdb.errors import PopdbError
from popdb.reporting.run_selection import Selection

RESIDUALS = "parameter = 'residual' AND age IS NOT NULL AND year IS NOT NULL"
COHORT_EFFECTS = (
    "(parameter = 'gamma' OR starts_with(parameter, 'gamma_')) AND age IS NULL AND year IS NULL "
    "AND regexp_full_match(term, '[0-9]{1,4}')"
)
"""A cohort effect is called gamma, and its terms are years of birth."""

_MOST_IN_A_REPORT = 12


def stored(selection: Selection, component: str | None, where: str) -> pd.DataFrame:
    """The rows that meet a condition, with the name of their `fit`. A grid's runs share theirs."""
    if selection.has_set:
        member = selection.runs[-1]["name"]
        raise PopdbError(f"Each member of a set has its own fits. Name one, such as '{member}'.")
    rows = selection.db.frame(
        f"""SELECT * REPLACE (coalesce(term, '') AS term, coalesce(sex, '') AS sex)
                FROM run_parameters WHERE run_id IN (SELECT unnest($1))
                AND component = coalesce($2, component) AND ({where})""",
        selection.ids,
        component,
    )
    runs = {run["run_id"]: run for run in selection.runs}
    several = len({(run["dataset"], run["start_year"]) for run in selection.runs}) > 1
    rows["fit"] = [
        runs[run_id]["run"] if several else runs[run_id].get(kind) or ""
        for run_id, kind in zip(rows["run_id"].tolist(), rows["component"].tolist(), strict=True)
    ]
    first = rows.groupby(["component", "fit"])["run_id"].transform("first")
    return rows[rows["run_id"] == first]


def by_cohort(selection: Selection, component: str) -> pd.DataFrame:
    """Residuals and cohort effects, with the year of birth as `cohort`."""
    return with_cohorts(stored(selection, component, f"({RESIDUALS}) OR ({COHORT_EFFECTS})"))


def with_cohorts(rows: pd.DataFrame) -> pd.DataFrame:
    """A cell's cohort is its year less its age. A row with neither has it as its term."""
    effect = rows["age"].isna() & rows["year"].isna()
    cohort = (rows["year"] - rows["age"]).astype(float)
    cohort[effect] = rows.loc[effect, "term"].astype(float)
    return rows.assign(cohort=cohort, term=rows["term"].mask(effect, ""))


def fit_name(fit: str, model: str) -> str:
    return fit if fit.startswith(model) else f"{fit} {model}"


def mean_by_cohort(rows: pd.DataFrame) -> "pd.Series[float]":
    """For every year of birth from the first to the last; NaN for one without a value."""
    means = rows.groupby(rows["cohort"].astype(int))["value"].mean()
    return means.reindex(range(means.index[0], means.index[-1] + 1))


def cohort_charts(selection: Selection) -> list[dict[str, Any]]:
    """For the report: each mortality fit's mean residuals and cohort effects, as lines by sex."""
    fits = {(run["dataset"], run["start_year"], run["mortality"]): run for run in selection.runs}
    rows = by_cohort(selection.only(list(fits.values())[:_MOST_IN_A_REPORT]), "mortality")
    charts: list[dict[str, Any]] = []
    for (fit, model, parameter), cells in rows.groupby(["fit", "model", "parameter"], sort=False):
        lines = {sex: mean_by_cohort(each).dropna() for sex, each in cells.groupby("sex")}
        charts.append(
            {
                "fit": fit_name(str(fit), str(model)),
                "what": "mean residual" if parameter == "residual" else parameter,
                "first": int(cells["cohort"].min()),
                "last": int(cells["cohort"].max()),
                "limit": max(float(line.abs().max()) for line in lines.values()),
                "lines": {sex: list(line.items()) for sex, line in lines.items()},
            }
        )
    # On a scale of its own, a good fit's residuals would look as large as a poor one's.
    residuals = [chart for chart in charts if chart["what"] == "mean residual"]
    limit = max((chart["limit"] for chart in residuals), default=0)
    for chart in residuals:
        chart["limit"] = limit
    return charts
