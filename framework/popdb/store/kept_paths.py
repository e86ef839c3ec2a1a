"""A run's kept paths, as arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from popdb.arrays import SEXES, Floats, Ints
from popdb.store.connections import Connection
from popdb.store.database import Database
from popdb.store.list_columns import to_matrix
from popdb.store.lookup import Row, find_run
from popdb.store.packed_paths import PACKED_TABLES
from popdb.store.packed_population import unpack

_WITH_TOTAL = (*SEXES, "total")
_ROWS_AT_ONCE = 256
_BANDS_AT_ONCE = 16
# Each row with its places on the axes. Lists that hold NULL find it.
_YEARLY = """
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


def is_packed(db: Database, run_id: int) -> bool:
    """A small run is not, nor one from before schema 0004."""
    return any(
        db.rows(f"SELECT 1 FROM {table} WHERE run_id = ? LIMIT 1", run_id)
        for table in PACKED_TABLES
    )


def population_cells(
    db: Database, run_id: int, years: Sequence[int]
) -> Iterator[tuple[Ints, Ints, NDArray[np.float32]]]:
    """A few cells at a time, in no fixed order: their years, their ages, and [sex, cell, path]."""
    where, values = "WHERE run_id = ? AND year IN ?", [run_id, list(years)]
    with db.read() as connection:
        for rows in _batches(connection, f"FROM run_float_population_paths {where}", *values):
            people = np.stack([to_matrix(rows[sex]) for sex in SEXES])
            yield np.asarray(rows["year"]), np.asarray(rows["age"]), people
        found = connection.execute(f"FROM run_packed_population_paths {where}", values)
        yield from map(unpack, found.to_arrow_reader(_BANDS_AT_ONCE))


def population_paths(db: Database, run_id: int, years: range, paths: int) -> Floats:
    """[sex, age, year, path]"""
    (row,) = db.rows("SELECT max(age) AS age FROM run_population_ages WHERE run_id = ?", run_id)
    values = np.full((len(SEXES), row["age"] + 1, len(years), paths), np.nan)
    for year, age, people in population_cells(db, run_id, years):
        values[:, age, year - years[0]] = people[..., :paths]
    return values


def event_paths(db: Database, run_id: int, variable: str, years: range, paths: int) -> Floats:
    """[sex, year, path] of births, deaths or net migration."""
    axes = Axes([None], list(years), list(SEXES), [None])
    values = kept_values(db, find_run(db, run_id), variable, axes)
    return np.ascontiguousarray(values[0, :, :, 0, :paths].swapaxes(0, 1))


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
                      FROM run_population_ages)"""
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
    if variable == "population" and axes.groups == [None] and axes.ages != [None]:
        _fill_population(values[0], population_cells(db, run["run_id"], axes.years), axes)
        return values
    with db.read() as connection:
        for rows in _batches(connection, _YEARLY, run["run_id"], variable, *axes):
            places = tuple(np.asarray(column) for column in rows.columns[:-1])
            values[places] = to_matrix(rows["path_values"])
    return values


def _fill_population(values: Floats, cells: Iterator[tuple[Ints, Ints, Any]], axes: Axes) -> None:
    """`values` are [year, sex, age, path]."""
    for years, ages, people in cells:
        cell, age = np.nonzero(ages[:, None] == np.array(axes.ages))
        year = np.argmax(years[cell, None] == np.array(axes.years), axis=1)
        by_sex = dict(zip(SEXES, people[:, cell].astype(float), strict=True))
        for place, sex in enumerate(axes.sexes):
            values[year, place, age] = sum(by_sex.values()) if sex == "total" else by_sex[sex]


def _batches(connection: Connection, query: str, *values: object) -> Iterator[pa.RecordBatch]:
    """A few rows at a time, so that no second copy of all the paths is held."""
    yield from connection.execute(query, list(values)).to_arrow_reader(_ROWS_AT_ONCE)
