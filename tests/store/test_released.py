"""A database of every released schema opens whole, and can be worked on."""

import json
import lzma
import runpy
import shutil
from pathlib import Path

import duckdb
import pytest
from pandas.testing import assert_frame_equal

import popdb
from helpers import command
from popdb.store.database import REVISION, Database

FOLDER = Path(__file__).with_name("released")
digest = runpy.run_path(FOLDER / "make.py")["digest"]
MACROS = ("shared_scores", "measure_scores", "ranking")


def has_regions(packed):
    return packed.stem >= "0004"


def test_the_present_schema_has_its_database():
    assert (FOLDER / f"{REVISION}.xz").exists(), "run tests/store/released/make.py"


@pytest.mark.parametrize("packed", sorted(FOLDER.glob("*.xz")), ids=lambda path: path.stem)
def test_a_released_database_opens_whole(packed):
    db = Path("released.duckdb")
    db.write_bytes(lzma.decompress(packed.read_bytes()))
    queries = [f"FROM {macro}('test') ORDER BY ALL" for macro in MACROS]
    if has_regions(packed):
        queries.append("FROM region_ranking('regional test')")
    with duckdb.connect(db, read_only=True) as connection:
        answers = {query: connection.sql(query).df() for query in queries}
    for query, then in answers.items():
        assert len(then), query
        assert_frame_equal(Database(db).frame(query), then)
    for table, then in json.loads(packed.with_suffix(".json").read_text()).items():
        assert not then["digest"].startswith("0 rows"), table
        assert digest(db, table, then["columns"].split()) == then["digest"], table
    command(db, "report", "run", "grid", "sum", "test")
    runs = ["run", "sum"]
    if has_regions(packed):
        runs.append("regional")
        command(db, "report", "regional", "regional test")
    # Its stored specs still mean the same, to within what libraries and processors differ by.
    for run in runs:
        assert popdb.rerun(run, db=db)["largest_difference"].max() < 1e-6
    assert popdb.run("synthetic", name="run", end=2025, paths=2, db=db)["version"][0] == 3


@pytest.mark.parametrize("packed", sorted(FOLDER.glob("*.xz")), ids=lambda path: path.stem)
def test_work_that_a_release_left_pending_is_inserted_once(packed):
    db = Path("popdb.duckdb")
    db.write_bytes(lzma.decompress(packed.read_bytes()))
    before = len(popdb.runs(db=db))
    names = ["run", "grid", "grid", *(["regional"] if has_regions(packed) else [])]
    # The second time is as if a command had been killed before it cleared the folder away.
    for _ in range(2):
        shutil.unpack_archive(FOLDER / f"pending-{packed.stem}.zip")
        added = popdb.runs(db=db)[before:]
        assert not Path("popdb.duckdb.pending").exists()
        assert list(added["name"].str.split("/").str[0]) == names
        assert list(added["grid_version"].fillna(0))[:3] == [0, 2, 2]
        assert list(popdb.backtests(db=db).query("name == 'test'")["version"]) == [1, 2]
    births = popdb.sql("SELECT value FROM observations WHERE dataset = 'town' ORDER BY sex", db=db)
    assert list(births["value"]) == [48, 52]
    assert popdb.rerun("run@3", db=db)["largest_difference"].max() < 1e-6
    assert len(popdb.sql("FROM scores WHERE backtest = 'test' AND version = 2", db=db)) > 0
    if has_regions(packed):
        assert popdb.rerun("regional@2", db=db)["largest_difference"].max() < 1e-6
        assert len(popdb.sql("FROM group_scores WHERE version = 2", db=db)) > 0
