"""A run's kept paths, as arrays."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Floats
from popdb.store.database import Database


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
