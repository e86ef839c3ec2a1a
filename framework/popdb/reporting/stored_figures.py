"""Reading the runs' summaries: which series they have, and their statistics by year."""

import re
from collections.abc import Sequence
from functools import cache

import pandas as pd

from popdb.reporting.measure_choice import HEADLINE, Measure
from popdb.store.database import Database

_AGE_GROUP = re.compile(r"(population|share)_")
_NO_REGION = """(group_name IS NULL OR NOT EXISTS (
    FROM run_areas a WHERE a.run_id = s.run_id AND a.group_name = s.group_name))"""


def all_measures(db: Database, ids: Sequence[int], has_regions: bool) -> list[Measure]:
    """Those of regions are left out: there can be a million."""
    return _measures(db, ids, _NO_REGION if has_regions else "true")


def group_measures(db: Database, ids: Sequence[int], group: str) -> list[Measure]:
    return _measures(db, ids, "group_name = ?", group)


def _measures(db: Database, ids: Sequence[int], condition: str, *values: object) -> list[Measure]:
    """The headline variables first, and those added by request last."""
    with db.read() as connection:
        series = connection.execute(
            f"""SELECT variable, sex, age, group_name, list_sort(list(DISTINCT run_id))
                FROM run_summaries s WHERE run_id IN ? AND {condition} GROUP BY ALL""",
            [ids, *values],
        ).fetchall()
        rows = db.rows("FROM run_variables WHERE run_id IN ?", ids)
    variables = {(row["run_id"], row["variable"]): row for row in rows}
    positions: dict[str, int] = {}
    for row in sorted(rows, key=lambda row: row["position"]):
        positions.setdefault(row["variable"], row["position"])

    @cache
    def described(variable: str, runs: tuple[int, ...]) -> tuple[str, str, bool]:
        found = [variables[run_id, variable] for run_id in runs]
        unit = " or ".join(sorted({row["unit"] for row in found}))
        added = any(row["indicator"] for row in found) or bool(_AGE_GROUP.match(variable))
        return found[0]["title"], unit, added

    def place(each: Measure) -> tuple[object, ...]:
        headline = HEADLINE.index(each.variable) if each.variable in HEADLINE else len(HEADLINE)
        variable = each.added, headline, positions[each.variable], each.variable
        age = -1 if each.age is None else each.age
        return variable, each.group or "", age, each.sex != "total", each.sex

    measures = [
        Measure(variable, sex, age, group, *described(variable, tuple(runs)), tuple(runs))
        for variable, sex, age, group, runs in series
    ]
    return sorted(measures, key=place)


def stored_figures(
    db: Database, ids: Sequence[int], measures: Sequence[Measure], years: Sequence[int] | None
) -> pd.DataFrame:
    """The rows of `run_summaries`, with `measure` as an index into `measures`.

    A series with years of its own, such as a cohort's, gives its last if it lacks `years`.
    """
    variables, sexes, ages, groups = zip(*(each.key for each in measures), strict=True)
    keys = {"variables": variables, "sexes": sexes, "ages": ages, "groups": groups}
    # The join alone would read every region's rows.
    narrowed = (
        "AND s.group_name IS NOT DISTINCT FROM ($groups::TEXT[])[1]"
        if len(set(groups)) == 1
        else ""
    )
    with db.read() as connection:
        return connection.execute(
            f"""SELECT measure, s.* FROM run_summaries s
                JOIN (SELECT unnest(range(len($variables))) AS measure,
                             unnest($variables) AS variable, unnest($sexes) AS sex,
                             unnest($ages::SMALLINT[]) AS age, unnest($groups::TEXT[]) AS grp) k
                  ON s.variable = k.variable AND s.sex = k.sex
                 AND s.age IS NOT DISTINCT FROM k.age AND s.group_name IS NOT DISTINCT FROM k.grp
                WHERE run_id IN $ids {narrowed}
                QUALIFY $years::INTEGER[] IS NULL OR list_contains($years, year)
                     OR (year = max(year) OVER (PARTITION BY measure)
                         AND NOT bool_or(list_contains($years, year)) OVER (PARTITION BY measure))
                ORDER BY measure, list_position($ids, run_id), year""",
            {"ids": ids, "years": years, **keys},
        ).df()
