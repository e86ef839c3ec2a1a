"""A backtest's regional models by size of area. The definition is the macro region_ranking."""

from typing import Any

import pandas as pd

from popdb.errors import PopdbError
from popdb.reporting.comparison import records
from popdb.reporting.run_selection import KINDS
from popdb.reporting.score_titles import measure_title
from popdb.store.database import Database
from popdb.store.lookup import Row


def has_regions(db: Database, backtest: Row) -> bool:
    query = "FROM backtest_trials WHERE backtest_id = ? AND regions IS NOT NULL LIMIT 1"
    return bool(db.rows(query, backtest["backtest_id"]))


def region_ranking(db: Database, backtest: Row, horizon: int | None) -> pd.DataFrame:
    if not has_regions(db, backtest):
        raise PopdbError(
            f"The backtest {backtest['backtest']} has no regions. Make it again with --regions."
        )
    query = "FROM region_ranking(?, at_horizon := ?::INTEGER)"
    table = db.frame(query, backtest["backtest"], horizon)
    titles = map(_title, table["variable"], table["by_age"])
    return table.assign(measure=pd.Series(list(titles), dtype=str))


def _title(variable: str, by_age: bool) -> str:
    return "Population at each age" if by_age else measure_title(variable, "total")


def caveats(db: Database, backtest: Row) -> list[str]:
    """What the ranking of the regional models leaves out."""
    if not has_regions(db, backtest):
        return []
    (totals,) = db.rows(
        """SELECT count(*) AS scored, count(*) FILTER (hamilton_perry IS NULL) AS without
           FROM (SELECT DISTINCT dataset, start_year, group_name, year, hamilton_perry
                 FROM group_scores WHERE backtest = ? AND variable = 'population'
                                     AND sex = 'total' AND age IS NULL)""",
        backtest["backtest"],
    )
    scored, without = totals.values()
    needs = "Hamilton-Perry needs counts at the start and five or ten years before it"
    if not scored:
        return ["no region was counted in the years after a start, so none was scored"]
    if without == scored:
        return [f"{needs}, which no region has"]
    if without:
        return [f"{needs}; {without:,} of {scored:,} regional totals lack them, and are not ranked"]
    return []


def for_report(db: Database, backtest: Row) -> dict[str, Any] | None:
    """A table for each measure, at the longest horizon that was scored."""
    if not has_regions(db, backtest):
        return None
    query = "SELECT max(horizon) AS last FROM shared_group_scores(?)"
    horizon = db.rows(query, backtest["backtest"])[0]["last"]
    if horizon is None:
        return None
    table = region_ranking(db, backtest, horizon)
    varying = [kind for kind in KINDS if kind == "regions" or table[kind].nunique() > 1]
    table["label"] = [" / ".join(models) for models in table[varying].to_numpy()]
    measures = [(name, records(rows)) for name, rows in table.groupby("measure", sort=False)]
    return {"horizon": horizon, "measures": measures}
