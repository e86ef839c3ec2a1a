"""Listing datasets."""

from collections.abc import Iterator, Mapping

import pandas as pd

from popdb.api import File, log
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import KNOWN
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb.store.lookup import find_dataset


def datasets(name: str | None = None, *, db: File | None = None) -> pd.DataFrame:
    """Every version of every dataset, or the series of one, given as `NOR` or `NOR@1`."""
    database = Database(db)
    if name is None:
        return database.frame(
            """SELECT dataset, version, latest, synthetic,
                          min(year) AS first_year, max(year) AS last_year,
                          string_agg(DISTINCT variable, ', ' ORDER BY variable) AS variables,
                          created_at
                   FROM datasets JOIN observation_versions USING (dataset, version)
                   GROUP BY ALL ORDER BY dataset, version"""
        )
    row = find_dataset(database, name)
    for text in row["warnings"]:
        log.warning(text)
    origins = database.rows(
        "FROM dataset_series WHERE dataset = ? AND version = ?", row["dataset"], row["version"]
    )
    found = {each["variable"]: each["origin"] for each in origins}
    return describe_series(load_dataset(database, name), row["version"], found)


def describe_series(
    dataset: Dataset, version: int | None, origins: Mapping[str, str]
) -> pd.DataFrame:
    rows = sorted(_listed(dataset), key=lambda row: row[0].variable)
    order = [*KNOWN, *(series.variable for series, *_ in rows)]
    frame = pd.DataFrame(
        {
            "dataset": dataset.name,
            "version": version,
            "variable": series.variable,
            "years": series.describe_years(),
            "sexes": ", ".join(series.sexes),
            "ages": series.describe_ages(),
            "groups": groups,
            "paths": paths,
            "origin": origins.get(series.variable, ""),
        }
        for series, groups, paths in sorted(rows, key=lambda row: order.index(row[0].variable))
    )
    return frame.drop(columns=[name for name in ("groups", "paths") if not frame[name].any()])


def _listed(dataset: Dataset) -> Iterator[tuple[Series, int, int]]:
    """Each variable's series, with its number of groups and of paths."""
    parts = [group.series for group in dataset.groups.values()]
    every = {name: each for series in (*parts, dataset.series) for name, each in series.items()}
    for name, series in every.items():
        yield series, len([part for part in parts if name in part]), 0
    for series in dataset.paths.values():
        yield series, 0, len(series.values)
