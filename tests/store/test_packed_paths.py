"""Packed paths come back to five digits, by SQL and by NumPy, beside those that are not packed."""

import lzma
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import popdb
from helpers import paths
from popdb.data.result import Result
from popdb.store import packed_paths
from popdb.store.database import Database
from popdb.store.kept_paths import population_cells
from popdb.store.runs import save_run

PATHS = 40
RNG = np.random.default_rng(1)
NOISE = RNG.normal(size=PATHS)
ROWS = {
    "country": 5e6 * np.exp(0.2 * NOISE),
    "world": 8e9 + 1e8 * NOISE,
    "village": 1e-7 * np.exp(5 * NOISE),
    "tiny": 1e-36 * np.exp(NOISE),
    "some zeros": np.maximum(NOISE, 0),
    "zeros": np.zeros(PATHS),
    "whole": RNG.poisson(0.5, PATHS).astype(float),
    "many whole": np.rint(9e6 + 2e6 * NOISE),
    "whole of both signs": np.rint(1e4 * NOISE),
    "both signs": np.append(1e-4, 1e4 * NOISE[1:]),
    "any size": 10.0 ** (12 * NOISE),
    "known": np.full(PATHS, 1 / 3),
    "nearly known": 1 / 3 + 1e-16 * NOISE,
    "capped": np.minimum(2 + NOISE, 2.1),
}
EXACT = ("zeros", "whole", "many whole", "whole of both signs", "known")


@pytest.fixture
def packing(monkeypatch):
    monkeypatch.setattr(packed_paths, "FEWEST_VALUES", 0)


def stored(db, **tables):
    spec = {"dataset": "synthetic", "start": 2000, "end": 2001, "seed": 0}
    spec |= {"paths": PATHS, "keep_paths": PATHS}
    inputs = {"synthetic": ("synthetic", 1)}
    return save_run(Database(db), Result("x", None, {}, spec, "", inputs, {}, [], tables))


def count(db, table):
    return Database(db).rows(f"SELECT count(*) AS n FROM {table}")[0]["n"]


def test_awkward_yearly_values_come_back(db, packing):
    labels = {"variable": list(ROWS), "year": [2000] * len(ROWS), "sex": ["total"] * len(ROWS)}
    stored(db, run_paths=pa.table(labels | {"path_values": list(ROWS.values())}))
    database = Database(db)
    unpacked = database.rows("SELECT variable FROM run_float_paths")
    assert unpacked == [{"variable": "any size"}]
    long = database.frame("FROM paths").pivot(index="path", columns="variable", values="value")
    for row in database.rows("FROM run_paths"):
        name, found = row["variable"], np.array(row["path_values"])
        assert_array_equal(long.pop(name), found)
        assert_allclose(found, ROWS[name], rtol=0 if name in EXACT else 5e-6, err_msg=name)
        assert np.abs(found - ROWS[name]).max() <= min(1e-6 * np.ptp(ROWS[name]), 0.00501), name
        assert name != "capped" or found.max() == 2.1
    assert long.columns.empty


@pytest.mark.parametrize("ages", [3, 4, 5])
def test_awkward_populations_come_back(db, packing, ages):
    """A year of each kind of row, and then years in which the kinds are mixed."""
    rows = np.array(list(ROWS.values()), dtype=np.float32)
    rng = np.random.default_rng(ages)
    kinds = np.concatenate(
        [
            np.broadcast_to(np.arange(len(rows))[:, None], (2, len(rows), ages)),
            rng.choice([0, 1, 2, 7, 13], (2, 30, ages)),
            rng.choice([5, 6, 7, 8], (2, 10, ages)),
        ],
        axis=1,
    )
    people = rng.permuted(rows[kinds], axis=-1)
    year, age = np.indices(kinds.shape[1:]).reshape(2, -1)
    female, male = (list(each.reshape(-1, PATHS)) for each in people)
    table = pa.table({"year": year, "age": age, "female": female, "male": male})
    run_id = stored(db, run_population_paths=table)
    assert count(db, "run_packed_population_paths") >= 8

    database, found = Database(db), np.full_like(people, np.nan)
    for years, at, values in population_cells(database, run_id, range(kinds.shape[1])):
        found[:, years, at] = values
    assert_allclose(found.astype(float), people, rtol=5e-6)
    exact = np.isin(kinds, [list(ROWS).index(name) for name in EXACT])
    assert_array_equal(found[exact], people[exact])
    long = database.frame("SELECT value FROM paths ORDER BY sex, year, age, path")["value"]
    total = found.sum(axis=0, dtype=float, keepdims=True)
    assert_array_equal(long, np.concatenate([found, total]).ravel())
    lists = database.rows("FROM run_population_paths ORDER BY year, age")
    assert_array_equal([row["male"] for row in lists], found[1].reshape(-1, PATHS))


def test_a_large_run_is_packed_and_gives_the_same_answers(db, monkeypatch):
    settings = {"end": 2034, "paths": 500, "diagnostics": False, "db": db}
    with monkeypatch.context() as patch:
        patch.setattr(packed_paths, "FEWEST_VALUES", np.inf)
        popdb.run("synthetic", name="floats", **settings)
    floats = count(db, "run_float_population_paths")
    popdb.run("synthetic", name="packed", **settings)
    assert count(db, "run_float_population_paths") - floats <= floats / 10
    for query in (
        "SELECT median, sd, lower_95 FROM age_group('{}', 6, 12) WHERE year > 2026",
        "FROM probability('{}', 'tfr', above := 1.7)",
    ):
        exact, packed = (popdb.sql(query.format(run), db=db) for run in ("floats", "packed"))
        assert_allclose(packed, exact, rtol=1e-5, atol=0.5 if "sd" in query else 0)
    exact, packed = (popdb.paths(run, "population", db=db) for run in ("floats", "packed"))
    assert_allclose(packed, exact, rtol=5e-6)
    population, births, deaths, migrants = (
        paths(db, "packed", name).to_numpy()
        for name in ("population", "births", "deaths", "net_migration")
    )
    assert_allclose(np.diff(population, axis=0), (births - deaths + migrants)[:-1], atol=0.025)


def test_rounding_is_no_difference_between_runs_but_one_migrant_is(db, monkeypatch):
    settings = {"end": 2028, "paths": 60, "diagnostics": False, "db": db}
    popdb.run("synthetic", name="floats", **settings)
    monkeypatch.setattr(packed_paths, "FEWEST_VALUES", 0)
    popdb.run("synthetic", name="same", keep_paths=30, **settings)
    popdb.run("synthetic", name="more", migration="auto+shock:add={2025:1}", **settings)
    for series in ({}, {"variables": "population", "age": 30}):
        gaps = popdb.compare("floats", "same", part="differences", db=db, **series)
        assert gaps["paths"].eq(30).all()
        assert not gaps[["chance_positive", "chance_negative", "mean"]].to_numpy().any()
    gaps = popdb.compare("floats", "more", part="differences", variables="population", db=db)
    assert gaps.iloc[-1]["chance_positive"] == 1


def test_old_and_packed_runs_lie_side_by_side_and_rerun(packing):
    db = Path("released.duckdb")
    db.write_bytes(
        lzma.decompress(Path(__file__).with_name("released").joinpath("0003.xz").read_bytes())
    )
    old = [f"FROM {t} WHERE run_id = 2 ORDER BY ALL" for t in ("run_paths", "run_population_paths")]
    with duckdb.connect(db, read_only=True) as connection:
        before = [connection.execute(query).fetchall() for query in old]
    models = {"mortality": "frozen", "fertility": "frozen", "migration": "net-ar"}
    popdb.run("synthetic", name="new", end=2027, paths=5, max_age=70, db=db, **models)
    popdb.combine("run", "new", name="both", db=db)
    assert [popdb.rerun(run, db=db)["matches"][0] for run in ("new", "both")] == [True, True]
    with duckdb.connect(db) as connection:
        assert all(before) and [connection.execute(query).fetchall() for query in old] == before
        connection.execute(
            "UPDATE run_packed_population_paths SET middle_span = middle_span + 1 "
            "WHERE year = 2027 AND ages[1] = 30"
        )
    assert popdb.rerun("new", db=db)["differing_rows"][0] == 1
