"""Listing datasets."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from popdb.api import File, log
from popdb.data.dataset import Dataset
from popdb.data.long_format import NUMBERED_SEXES
from popdb.data.moves import Moves
from popdb.data.series import describe_ages
from popdb.data.variables import KNOWN, MOVES
from popdb.notes import short_list, spans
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
    for variable in MOVES:
        files = [x["file"] for x in json.loads(row["sources"]) if variable in x.get("moves", ())]
        found.setdefault(variable, ", ".join(files))
    return describe_series(load_dataset(database, name), row["version"], found)


def describe_series(
    dataset: Dataset, version: int | None, origins: Mapping[str, str]
) -> pd.DataFrame:
    rows = [*_of_series(dataset), *map(_of_moves, dataset.moves.values())]
    order = [*KNOWN, *sorted(row["variable"] for row in rows)]
    frame = pd.DataFrame(
        {"dataset": dataset.name, "version": version}
        | row
        | {"origin": origins.get(row["variable"], "")}
        for row in sorted(rows, key=lambda row: order.index(row["variable"]))
    )
    return frame.drop(columns=[name for name in ("groups", "paths") if not frame[name].any()])


def _of_series(dataset: Dataset) -> Iterator[dict[str, Any]]:
    parts = [group.series for group in dataset.groups.values()]
    every = {name: each for series in (*parts, dataset.series) for name, each in series.items()}
    listed = [(each, sum(name in part for part in parts), 0) for name, each in every.items()]
    listed += [(each, 0, len(each.values)) for each in dataset.paths.values()]
    for series, groups, paths in listed:
        yield {
            "variable": series.variable,
            "years": series.describe_years(),
            "sexes": ", ".join(series.sexes),
            "ages": series.describe_ages(),
            "groups": groups,
            "paths": paths,
        }


def _of_moves(moves: Moves) -> dict[str, Any]:
    periods = np.unique([moves.year, moves.year + moves.years], axis=1).T
    aged = np.isfinite(moves.age)
    ages = np.unique([moves.age[aged], moves.age_end[aged]], axis=1)
    return {
        "variable": moves.variable,
        "years": spans(periods[:, 0])
        if moves.variable == "moves"
        else short_list((f"{first}-{last}" for first, last in periods), width=25),
        "sexes": ", ".join(NUMBERED_SEXES[sex] for sex in np.unique(moves.sex)),
        "ages": describe_ages(*ages),
        "groups": len(np.union1d(moves.origin, moves.destination)),
        "paths": 0,
    }
