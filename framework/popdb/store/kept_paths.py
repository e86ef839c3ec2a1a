"""A run's kept paths, as arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Floats
from popdb.store.database import Database
from popdb.store.lookup import Row

_WITH_TOTAL = (*SEXES, "total")
_ROWS_AT_ONCE = 256
# Each row with its places on the axes. Lists that hold NULL find it.
_POPULATION = """
    FROM (SELECT list_position($2, year) - 1 AS year, list_position($3, age) - 1 AS age,
                 female, male
          FROM run_population_paths WHERE run_id = $1)
    WHERE year + age IS NOT NULL"""
_OTHERS = """
    FROM (SELECT list_position($3::VARCHAR[], group_name) - 1 AS grp,
                 list_position($4, year) - 1 AS year, list_position($5, sex) - 1 AS sex,
                 list_position($6::SMALLINT[], age) - 1 AS age, path_values
          FROM run_paths WHERE run_id = $1 AND variable = $2)
    WHERE grp + year + sex + age IS NOT NULL"""


class Axes(NamedTuple):
    """The labels of a variable's cells. [None] is the whole population, or all ages together."""

    groups: list[str | None]
    years: list[int]
    sexes: list[str]
    ages: list[int | None]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.groups), len(self.years), len(self.sexes), len(self.ages)


def _array(db: Database, query: str, values: Sequence[object], paths: int) -> Floats:
    """[column, row, path] of a query whose columns are lists over the paths."""
    with db.read() as connection:
        table = pa.table(connection.sql(query, params=list(values)))
    columns = [np.asarray(column.combine_chunks().flatten()) for column in table.columns]
    return np.array([column.reshape(len(table), -1)[:, :paths] for column in columns], dtype=float)


def population_paths(db: Database, run_id: int, years: range, paths: int) -> Floats:
    """[sex, age, year, path]"""
    query = (
        "SELECT female, male FROM run_population_paths WHERE run_id = ? AND year BETWEEN ? AND ? "
        "ORDER BY age, year"
    )
    values = _array(db, query, [run_id, years[0], years[-1]], paths)
    return values.reshape(len(SEXES), -1, len(years), paths)


def event_paths(db: Database, run_id: int, variable: str, years: range, paths: int) -> Floats:
    """[sex, year, path] of births, deaths or net migration."""
    query = (
        "SELECT path_values FROM run_paths WHERE run_id = ? AND variable = ? AND sex <> 'total' "
        "AND age IS NULL AND group_name IS NULL AND year BETWEEN ? AND ? ORDER BY sex, year"
    )
    values = _array(db, query, [run_id, variable, years[0], years[-1]], paths)
    return values.reshape(len(SEXES), len(years), paths)


def stored_axes(
    db: Database, run_id: int, variable: str, groups: Sequence[str] | None, *, kept: bool
) -> tuple[Axes | None, Axes | None]:
    """Those of a variable's rows by age, and of its rows for all ages; None where it has none.

    They are of the `kept` paths, or else of the quantiles. Without `groups`, they are the whole
    population's.
    """
    cell = "run_id, variable, group_name, year, sex, age"
    source = "run_summaries"
    if kept:
        source = f"""(SELECT {cell} FROM run_paths UNION ALL
                      SELECT run_id, 'population', NULL, year, unnest({list(_WITH_TOTAL)}), age
                      FROM run_population_paths)"""
    rows = db.rows(
        f"""SELECT age IS NOT NULL AS by_age, list(DISTINCT group_name) AS groups,
                   list(DISTINCT year) AS years, list(DISTINCT sex) AS sexes,
                   list(DISTINCT age) AS ages
            FROM {source} WHERE run_id = $1 AND variable = $2
            AND coalesce(list_contains($3::VARCHAR[], group_name),
                         $3::VARCHAR[] IS NULL AND group_name IS NULL)
            GROUP BY by_age""",
        run_id,
        variable,
        None if groups is None else list(groups),
    )
    found = {
        row["by_age"]: Axes(
            [None] if groups is None else [each for each in groups if each in row["groups"]],
            sorted(row["years"]),
            [each for each in _WITH_TOTAL if each in row["sexes"]],
            sorted(row["ages"]),
        )
        for row in rows
    }
    return found.get(True), found.get(False)


def kept_values(db: Database, run: Row, variable: str, axes: Axes) -> Floats:
    """[group, year, sex, age, path], as in the views `paths` and `group_paths`.

    A cell that the run does not have is NaN.
    """
    values = np.full((*axes.shape, run["kept_paths"]), np.nan)
    with db.read() as connection:
        if variable == "population" and axes.groups == [None] and axes.ages != [None]:
            for rows in _batches(connection, _POPULATION, run["run_id"], axes.years, axes.ages):
                by_sex = {sex: _matrix(rows[sex]).astype(float) for sex in SEXES}
                for place, sex in enumerate(axes.sexes):
                    people = sum(by_sex.values()) if sex == "total" else by_sex[sex]
                    values[0, rows["year"], place, rows["age"]] = people
        else:
            for rows in _batches(connection, _OTHERS, run["run_id"], variable, *axes):
                places = tuple(np.asarray(column) for column in rows.columns[:-1])
                values[places] = _matrix(rows["path_values"])
    return values


def _batches(
    connection: duckdb.DuckDBPyConnection, query: str, *values: object
) -> Iterator[pa.RecordBatch]:
    """A few rows at a time, so that no second copy of all the paths is held."""
    yield from connection.execute(query, list(values)).to_arrow_reader(_ROWS_AT_ONCE)


def _matrix(lists: pa.Array) -> Floats:
    """[row, path]"""
    return np.asarray(lists.flatten()).reshape(len(lists), -1)
