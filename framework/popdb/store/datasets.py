"""Storing, loading and deleting datasets."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from popdb.data.dataset import Dataset
from popdb.data.long_format import NUMBERED_SEXES, to_cells, to_series
from popdb.data.series import Series
from popdb.errors import PopdbError
from popdb.store.database import Database
from popdb.store.dataset_moves import load_moves, to_rows
from popdb.store.lookup import find_dataset
from popdb.store.new_records import Record
from popdb.store.table_definitions import (
    dataset_cells,
    dataset_moves,
    dataset_parents,
    dataset_series,
    dataset_versions,
)

_OF_VERSION = "WHERE dataset = ? AND version = ?"
_SEX_NUMBER = "CASE sex {} END::TINYINT".format(
    " ".join(f"WHEN '{sex}' THEN {number}" for number, sex in enumerate(NUMBERED_SEXES))
)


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
    if dataset.moves:
        children["dataset_moves"] = pa.concat_tables(map(to_rows, dataset.moves.values()))
    if dataset.parents:
        pairs = {"group_name": list(dataset.parents), "parent": list(dataset.parents.values())}
        children["dataset_parents"] = pa.table(pairs)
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
    name, version, synthetic = row["dataset"], row["version"], row["synthetic"]
    key = [name, version]
    whole: dict[str, Series] = {}
    paths: dict[str, Series] = {}
    of_groups: dict[str, dict[str, Series]] = {}
    with db.read() as connection:
        for group, series in _load_series(connection, key):
            if group is not None:
                of_groups.setdefault(group, {})[series.variable] = series
            else:
                (paths if series.values.ndim == 4 else whole)[series.variable] = series
        groups = {
            group: Dataset(f"{name} ({group})", series, version, synthetic)
            for group, series in sorted(of_groups.items())
        }
        moves, parents = {}, {}
        if groups:
            moves = load_moves(connection, key, list(groups))
            query = f"SELECT group_name, parent FROM dataset_parents {_OF_VERSION} ORDER BY 1"
            parents = dict(connection.execute(query, key).fetchall())
    return Dataset(
        name, whole, version, synthetic, groups=groups, paths=paths, moves=moves, parents=parents
    )


def _load_series(connection: Any, key: Sequence[object]) -> Iterator[tuple[str | None, Series]]:
    """Each series with its group, by one query for each variable."""
    axes: dict[tuple[str, bool], list[Any]] = {}
    for variable, has_paths, *rest in connection.execute(
        "SELECT variable, has_paths, group_name, ages, age_ends "
        f"FROM dataset_series {_OF_VERSION} ORDER BY ALL",
        key,
    ).fetchall():
        axes.setdefault((variable, has_paths), []).append(rest)
    for (variable, has_paths), listed in axes.items():
        cells = connection.execute(
            f"""WITH places AS (SELECT unnest($3::TEXT[]) AS name, unnest(range($4)) AS place)
                SELECT place::INT AS place, year, derived, value, {"path," if has_paths else ""}
                       {_SEX_NUMBER} AS sex,
                       coalesce(age::FLOAT, 'nan') AS age,
                       coalesce(age_end::FLOAT, 'inf') AS age_end
                FROM dataset_cells JOIN places ON group_name IS NOT DISTINCT FROM name
                WHERE dataset = $1 AND version = $2 AND variable = $5
                  AND (path IS NOT NULL) = $6""",
            [*key, [group for group, *_ in listed], len(listed), variable, has_paths],
        ).fetchnumpy()
        place = cells.pop("place")
        order = np.argsort(place, kind="stable")
        parts = np.split(order, np.bincount(place, minlength=len(listed)).cumsum()[:-1])
        for (group, *axis), rows in zip(listed, parts, strict=True):
            own = {name: x[rows] for name, x in cells.items()} if len(listed) > 1 else cells
            yield group, to_series(variable, own, *np.array(axis, dtype=float))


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
            dataset_moves,
            dataset_parents,
        ):
            chosen = (table.c.dataset == name) & table.c.version.in_(versions)
            connection.execute(table.delete().where(chosen))
