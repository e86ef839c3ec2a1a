"""Storing, loading and deleting datasets."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from popdb.data.dataset import Dataset
from popdb.data.long_format import to_cells, to_series
from popdb.data.series import Series
from popdb.errors import PopdbError
from popdb.store.database import Database
from popdb.store.lookup import find_dataset
from popdb.store.new_records import Record
from popdb.store.table_definitions import dataset_cells, dataset_series, dataset_versions


def save_dataset(
    db: Database,
    dataset: Dataset,
    origins: Mapping[str, str],
    sources: Sequence[Mapping[str, str]] = (),
    warnings: Sequence[str] = (),
) -> tuple[int, bool]:
    """The version that holds these data, and whether it is new."""
    parts: list[tuple[str | None, Series]]
    parts = [(None, each) for each in (*dataset.series.values(), *dataset.paths.values())]
    for name, group in dataset.groups.items():
        parts += [(name, each) for each in group.series.values()]
    axes = [
        {
            "group_name": group,
            "variable": series.variable,
            "has_paths": series.values.ndim == 4,
            "origin": origins.get(series.variable, ""),
            "ages": series.ages,
            "age_ends": series.age_ends,
        }
        for group, series in parts
    ]
    cells = pa.concat_tables([_cells(*part) for part in parts], promote_options="default")
    row = {
        "dataset": dataset.name,
        "digest": dataset.digest(),
        "synthetic": dataset.synthetic,
        "sources": json.dumps(list(sources), ensure_ascii=False),
        "warnings": list(warnings),
    }
    children = {"dataset_series": pa.Table.from_pylist(axes), "dataset_cells": cells}
    ((key, new),) = db.insert(Record("dataset_versions", row, children))
    return key["version"], new


def _cells(group: str | None, series: Series) -> pa.Table:
    cells = to_cells(series)
    for column in ("age", "age_end"):
        cells[column] = pa.array(cells[column], mask=~np.isfinite(cells[column]))
    for column, text in (("group_name", group), ("variable", series.variable)):
        cells[column] = pa.repeat(pa.scalar(text, pa.string()), len(cells["value"]))
    return pa.table(cells)


def load_dataset(db: Database, reference: str) -> Dataset:
    row = find_dataset(db, reference)
    key, where = [row["dataset"], row["version"]], "WHERE dataset = ? AND version = ?"
    found: dict[str | None, dict[str, Series]] = {None: {}}
    paths: dict[str, Series] = {}
    with db.read() as connection:
        for group, variable, has_paths, *axis in connection.execute(
            "SELECT group_name, variable, has_paths, ages, age_ends "
            f"FROM dataset_series {where} ORDER BY ALL",
            key,
        ).fetchall():
            columns = "year, sex, derived, value, coalesce(age::DOUBLE, 'nan') AS age"
            if has_paths:
                columns += ", path"
            cells = connection.execute(
                f"SELECT {columns} FROM dataset_cells {where} AND variable = ? "
                "AND group_name IS NOT DISTINCT FROM ? AND (path IS NOT NULL) = ?",
                [*key, variable, group, has_paths],
            ).fetchnumpy()
            target = paths if has_paths else found.setdefault(group, {})
            target[variable] = to_series(variable, cells, *np.array(axis, dtype=float))
    name, version, synthetic = row["dataset"], row["version"], row["synthetic"]
    groups = {
        group: Dataset(f"{name} ({group})", series, version, synthetic)
        for group, series in found.items()
        if group is not None
    }
    return Dataset(name, found[None], version, synthetic, groups=groups, paths=paths)


def delete_dataset(db: Database, name: str, versions: Sequence[int]) -> None:
    used = "WHERE i.dataset = :name AND list_contains(:versions, i.version)"
    with db.write() as connection:
        users = connection.scalars(
            sa.text(
                "SELECT DISTINCT run FROM runs JOIN run_inputs i USING (run_id) "
                f"{used} UNION SELECT backtest FROM backtests "
                f"JOIN backtest_inputs i USING (backtest_id) {used} ORDER BY 1"
            ),
            {"name": name, "versions": list(versions)},
        ).all()
        if users:
            more = f" and {len(users) - 5} more" if len(users) > 5 else ""
            raise PopdbError(
                f"Dataset {name} is in use by {', '.join(users[:5])}{more}, which could "
                "not be made again without it. Delete those first."
            )
        for table in (
            dataset_versions,
            dataset_series,
            dataset_cells,
        ):
            chosen = (table.c.dataset == name) & table.c.version.in_(versions)
            connection.execute(table.delete().where(chosen))
