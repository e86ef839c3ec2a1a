"""A backtest's scores in summary. The definitions are SQL macros, which users can call too."""

from typing import Any

import pandas as pd

from popdb.reporting import regional_ranking
from popdb.reporting.comparison import records
from popdb.reporting.run_selection import KINDS
from popdb.reporting.score_titles import TITLES, measure_title
from popdb.store.database import Database
from popdb.store.lookup import Row
from popdb.store.macros import RANKED

_PIT_BINS = 10


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    """With a `measure` in words, and in the usual order of those."""
    order = table["variable"].map({name: at for at, name in enumerate(TITLES)}).fillna(0.5)
    table = table.assign(measure=list(map(measure_title, table["variable"], table["sex"])))
    return table.loc[order.sort_values(kind="stable").index].reset_index(drop=True)


def _without_unused_kinds(table: pd.DataFrame) -> pd.DataFrame:
    """Without the kinds of model that a backtest of one component lacks."""
    if table.empty:
        return table
    return table.drop(
        columns=[kind for kind in KINDS if kind in table and table[kind].isna().all()]
    )


def ranking(db: Database, backtest: Row, horizon: int | None) -> pd.DataFrame:
    query = "FROM ranking(?, at_horizon := ?::INTEGER)"
    return _without_unused_kinds(db.frame(query, backtest["backtest"], horizon))


def measures(db: Database, backtest: Row, horizon: int | None) -> pd.DataFrame:
    query = "FROM measure_scores(?, at_horizon := ?::INTEGER) ORDER BY ALL"
    return _without_unused_kinds(_titled(db.frame(query, backtest["backtest"], horizon)))


def caveats(db: Database, backtest: Row) -> list[str]:
    """What was skipped, what failed and what had hindsight."""
    runs = db.frame("FROM backtest_runs WHERE backtest = ?", backtest["backtest"])
    texts = []
    for status, verb in (("skipped", "were skipped for too little data"), ("failed", "failed")):
        rows = runs[runs["status"] == status]
        if len(rows):
            first = rows.iloc[0]
            texts.append(
                f"{len(rows)} of {len(runs)} forecasts {verb}, such as {first['dataset']} from "
                f"{first['start_year']}: {first['reason']}"
            )
    if unobserved := runs["unobserved"].sum():
        texts.append(f"{unobserved:,} targets have no observation, and were skipped")
    if runs["assumes"].any():
        texts.append(
            f"{runs['assumes'].sum()} of {len(runs)} forecasts assume targets or tables for the "
            "years that they are scored on, which can be hindsight"
        )
    texts += regional_ranking.caveats(db, backtest)
    query = "FROM datasets JOIN backtest_inputs USING (dataset, version) WHERE backtest_id = ?"
    used = db.rows(query, backtest["backtest_id"])
    return texts + [f"dataset {row['dataset']} is synthetic" for row in used if row["synthetic"]]


def for_report(db: Database, backtest: Row) -> dict[str, Any]:
    """The ranking, and for each combination its coverage by horizon and its PIT histograms."""
    ranked, name = ranking(db, backtest, None), backtest["backtest"]
    kinds = [kind for kind in KINDS if kind in ranked]
    varying = [kind for kind in kinds if ranked[kind].nunique() > 1] or kinds
    rows = _titled(db.frame(f"FROM shared_scores(?) WHERE {RANKED} ORDER BY variable, sex", name))
    for table in (ranked, rows):
        table["label"] = [" / ".join(models) for models in table[varying].to_numpy()]
    rows["bin"] = (rows["pit"] * _PIT_BINS).astype(int).clip(upper=_PIT_BINS - 1)
    charts: dict[str, list[dict[str, Any]]] = {label: [] for label in ranked["label"]}
    for (label, measure), cells in rows.groupby(["label", "measure"], sort=False):
        covered = cells.groupby("horizon")[["covered_80", "covered_95"]].mean().round(3)
        bins = cells["bin"].value_counts(normalize=True).reindex(range(_PIT_BINS), fill_value=0)
        charts.setdefault(label, []).append(
            {
                "measure": measure,
                "coverage": covered.reset_index().to_numpy().tolist(),
                "pit": bins.round(3).tolist(),
            }
        )
    runs = db.frame("FROM backtest_runs WHERE backtest = ? ORDER BY dataset, start_year", name)
    return {
        "about": backtest,
        "datasets": list(runs["dataset"].unique()),
        "starts": sorted(runs["start_year"].unique().tolist()),
        "ranking": records(ranked),
        "caveats": caveats(db, backtest),
        "charts": list(charts.items()),
        "regions": regional_ranking.for_report(db, backtest),
    }
