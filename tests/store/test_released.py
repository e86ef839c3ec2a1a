"""A database of every released schema opens whole, and can be worked on."""

import json
import lzma
import runpy
import shutil
from pathlib import Path

import pytest

import popdb
from helpers import command
from popdb.store.database import REVISION

FOLDER = Path(__file__).with_name("released")
digest = runpy.run_path(FOLDER / "make.py")["digest"]


def test_the_present_schema_has_its_database():
    assert (FOLDER / f"{REVISION}.xz").exists(), "run tests/store/released/make.py"


@pytest.mark.parametrize("packed", sorted(FOLDER.glob("*.xz")), ids=lambda path: path.stem)
def test_a_released_database_opens_whole(packed):
    db = Path("released.duckdb")
    db.write_bytes(lzma.decompress(packed.read_bytes()))
    for table, then in json.loads(packed.with_suffix(".json").read_text()).items():
        assert not then["digest"].startswith("0 rows"), table
        assert digest(db, table, then["columns"].split()) == then["digest"], table
    command(db, "report", "run", "grid", "sum", "test")
    # Its stored specs still mean the same, to within what libraries and processors differ by.
    for run in ("run", "sum"):
        assert popdb.rerun(run, db=db)["largest_difference"].max() < 1e-6
    assert popdb.run("synthetic", name="run", end=2025, paths=2, db=db)["version"][0] == 3


@pytest.mark.parametrize("packed", sorted(FOLDER.glob("*.xz")), ids=lambda path: path.stem)
def test_work_that_a_release_left_pending_is_inserted_once(packed):
    db = Path("popdb.duckdb")
    db.write_bytes(lzma.decompress(packed.read_bytes()))
    before = len(popdb.runs(db=db))
    # The second time is as if a command had been killed before it cleared the folder away.
    for _ in range(2):
        shutil.unpack_archive(FOLDER / f"pending-{packed.stem}.zip")
        added = popdb.runs(db=db)[before:]
        assert not Path("popdb.duckdb.pending").exists()
        assert list(added["name"].str.split("/").str[0]) == ["run", "grid", "grid"]
        assert list(added["grid_version"].fillna(0)) == [0, 2, 2]
        assert list(popdb.backtests(db=db)["version"]) == [1, 2]
    births = popdb.sql("SELECT value FROM observations WHERE dataset = 'town' ORDER BY sex", db=db)
    assert list(births["value"]) == [48, 52]
    assert popdb.rerun("run@3", db=db)["largest_difference"].max() < 1e-6
    assert len(popdb.sql("FROM scores WHERE backtest = 'test' AND version = 2", db=db)) > 0
