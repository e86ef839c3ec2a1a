"""Storing and loading datasets."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from popdb.data.dataset import Dataset
from popdb.data.long_format import NUMBERED_SEXES, to_cells, to_series
from popdb.data.series import Series
from popdb.store.connections import Connection
from popdb.store.database import Database
from popdb.store.dataset_moves import load_moves, to_rows
from popdb.store.literals import places, quoted
from popdb.store.lookup import find_dataset
from popdb.store.new_records import Record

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
    whole: dict[str, Series] = {}
    paths: dict[str, Series] = {}
    of_groups: dict[str, dict[str, Series]] = {}
    with db.read() as connection:
        row = find_dataset(db, reference)
        name, version, synthetic = row["dataset"], row["version"], row["synthetic"]
        where = f"WHERE dataset = {quoted(name)} AND version = {version}"
        for group, series in _load_series(connection, where):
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
            moves = load_moves(connection, where, list(groups))
            query = f"SELECT group_name, parent FROM dataset_parents {where} ORDER BY 1"
            parents = dict(connection.execute(query).fetchall())
    return Dataset(
        name, whole, version, synthetic, groups=groups, paths=paths, moves=moves, parents=parents
    )


def _load_series(connection: Connection, where: str) -> Iterator[tuple[str | None, Series]]:
    """Each series with its group.

    A query has a fixed cost, and its result is held whole. So one reads all the series of the whole
    population, and one each variable of the groups or of outside paths, which can be large.
    """
    listed = connection.execute(
        f"""SELECT variable, group_name, has_paths, ages, age_ends FROM dataset_series {where}
            ORDER BY variable, group_name"""
    ).fetchall()
    batches: dict[tuple[str, str], list[Any]] = {}
    for variable, group, has_paths, *axis in listed:
        if has_paths:
            key = "variable", f"variable = {quoted(variable)} AND path IS NOT NULL"
        elif group is None:
            key = "variable", "group_name IS NULL AND path IS NULL"
        else:
            key = "group_name", f"variable = {quoted(variable)}"
        batches.setdefault(key, []).append((variable, group, axis, has_paths))
    for (column, chosen), batch in batches.items():
        names = [variable if group is None else group for variable, group, *_ in batch]
        cells = _cells_by(connection, f"{where} AND {chosen}", column, names, batch[0][-1])
        for (variable, group, axis, _), own in zip(batch, cells, strict=True):
            yield group, to_series(variable, own, *np.array(axis, dtype=float))


def _cells_by(
    connection: Connection, where: str, column: str, names: Sequence[str], has_paths: bool
) -> Iterator[dict[str, Any]]:
    """The columns of the cells that have each of the `names` in that `column`."""
    cells = connection.execute(
        f"""SELECT place::INT AS place, year, derived, value, {"path," if has_paths else ""}
                   {_SEX_NUMBER} AS sex, coalesce(age::FLOAT, 'nan') AS age,
                   coalesce(age_end::FLOAT, 'inf') AS age_end
            FROM dataset_cells JOIN {places(names)} ON {column} = name {where}"""
    ).fetchnumpy()
    place = cells.pop("place")
    order = np.argsort(place, kind="stable")
    for rows in np.split(order, np.bincount(place, minlength=len(names)).cumsum()[:-1]):
        yield {name: values[rows] for name, values in cells.items()}
