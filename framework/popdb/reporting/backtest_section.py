"""A backtest as the report shows it: in words, and with the number of cases behind each figure."""

from typing import Any

from popdb.reporting.ranking import for_report
from popdb.reporting.run_labels import combination_labels
from popdb.reporting.score_titles import measure_title
from popdb.store.database import Database
from popdb.store.lookup import Row
from popdb.store.macros import RANKED


def backtest_section(db: Database, backtest: Row) -> dict[str, Any]:
    section = for_report(db, backtest)
    words = _relabel(section["ranking"])
    cases = _cases(db, backtest)
    section["charts"] = [(words.get(label, label), charts) for label, charts in section["charts"]]
    for _, charts in section["charts"]:
        for chart in charts:
            for row in chart["coverage"]:
                row.append(cases[chart["measure"], int(row[0])])
    if section["regions"]:
        _relabel([row for _, rows in section["regions"]["measures"] for row in rows])
    return section


def _relabel(rows: list[Row]) -> dict[str, str]:
    """Put the rows' labels into words, and return the new ones by the old."""
    distinct = {row["label"]: row for row in rows}
    if not distinct:
        return {}
    words = dict(zip(distinct, combination_labels(list(distinct.values())), strict=True))
    for row in rows:
        row["label"] = words[row["label"]]
    return words


def _cases(db: Database, backtest: Row) -> dict[tuple[str, int], int]:
    """By measure and horizon. Every combination is scored on the same ones."""
    rows = db.rows(
        f"""SELECT variable, sex, horizon, count(DISTINCT (dataset, start_year, age)) AS cases
            FROM shared_scores(?) WHERE {RANKED} GROUP BY ALL""",
        backtest["backtest"],
    )
    return {
        (measure_title(row["variable"], row["sex"]), row["horizon"]): row["cases"] for row in rows
    }
