"""Write a small database of the present schema, with a digest of what its tables show.

Run once for each released schema. The files that it writes are never made again.
"""

import hashlib
import json
import lzma
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import popdb
from popdb.data.moves import Moves
from popdb.data.synthetic import synthetic_country
from popdb.store import packed_paths
from popdb.store.comments import PUBLIC
from popdb.store.database import REVISION, Database
from popdb.store.datasets import save_dataset


def digest(db: Path, table: str, columns: list[str]) -> str:
    listed = ", ".join(f'"{column}"' for column in columns)
    rows = Database(db).rows(f"SELECT {listed} FROM {table} ORDER BY ALL")
    return f"{len(rows)} rows, {hashlib.sha256(repr(rows).encode()).hexdigest()[:16]}"


def moves(regions: tuple[str, ...]) -> Moves:
    """Between each pair of regions in 2024, of both sexes and all ages together."""
    origin, destination = np.nonzero(~np.eye(len(regions), dtype=bool))
    ones = np.ones(len(origin), dtype=int)
    return Moves(
        "moves",
        regions,
        origin,
        destination,
        year=2024 * ones,
        years=ones,
        sex=-ones,
        age=np.nan * ones,
        age_end=np.nan * ones,
        value=5000.0 + 1000 * origin,
    )


def fill(db: Path) -> None:
    """Something in every table, and two versions of a dataset and of a run."""
    country = synthetic_country(first_year=2012)
    recent = {name: s.select(s.years >= 2024) for name, s in country.series.items()}
    outside = recent["fertility_rate"]
    outside = replace(outside, values=outside.values[None], derived=outside.derived[None])
    before = replace(recent["population"], variable="population_before_change")
    first = replace(country, series={"births": recent["births"]}, groups={}, moves={}, parents={})
    other = replace(first, name="other", series={before.variable: before})
    groups = {}
    for name, group in country.groups.items():
        people = group.series["population"]
        counted = people.select(np.isin(people.years, [2018, 2023, 2024, 2025]))
        groups[name] = replace(group, series={"population": counted})
    parents = {"capital": "west", "coast": "west", "inland": "east"}
    for dataset in (
        first,
        replace(country, groups=groups, moves={"moves": moves(tuple(groups))}, parents=parents),
        replace(other, paths={"fertility_rate": outside}),
    ):
        save_dataset(Database(db), dataset, dict.fromkeys(dataset.series, "generated"))
    small = {"paths": 3, "max_age": 70, "db": db}
    popdb.run("synthetic", name="run", end=2025, only="fertility", **small)
    with patch.object(packed_paths, "FEWEST_VALUES", 0):
        popdb.run("synthetic", name="run", end=2026, indicators="groups:by_age=none", **small)
    popdb.run(
        "synthetic", name="grid", end=2025, migration=["none", "frozen"], keep_paths=3, **small
    )
    popdb.combine("run", 3, name="sum", db=db)
    popdb.backtest("synthetic", name="test", start=2023, horizon=1, **small)
    regional = {"regions": "auto", "age_groups": "6-12", "diagnostics": False, **small}
    regional |= dict.fromkeys(["mortality", "fertility", "migration"], "frozen")
    popdb.run("synthetic", name="regional", end=2026, **regional)
    popdb.backtest("synthetic", name="regional test", start=2023, horizon=1, **regional)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "popdb.duckdb")
        fill(db)
        columns = {table: list(popdb.sql(f"FROM {table} LIMIT 0", db=db)) for table in PUBLIC}
        shown = {
            t: {"digest": digest(db, t, c), "columns": " ".join(c)} for t, c in columns.items()
        }
        stem = Path(__file__).with_name(REVISION)
        with stem.with_suffix(".json").open("x") as file:
            print(json.dumps(shown, indent=1), file=file)
        stem.with_suffix(".xz").write_bytes(lzma.compress(db.read_bytes()))
