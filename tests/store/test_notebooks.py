"""popdb beside a connection of the same process, as in a notebook. Rivals are real processes."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pytest

import popdb
from helpers import store, tidy
from popdb import PopdbError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and links")

QUICK = {"only": "fertility", "fertility": "frozen", "end": 2026, "paths": 5, "diagnostics": False}
SETTINGS = "SELECT name, value FROM duckdb_settings() ORDER BY name"


def attached(db, read_only):
    connection = duckdb.connect()
    return connection.execute(f'ATTACH \'{db}\' AS "my db" (READ_ONLY {read_only}); USE "my db"')


def linked(link, db, read_only):
    link(db, "link.duckdb")
    return duckdb.connect("link.duckdb", read_only)


WAYS = {
    "plain": duckdb.connect,
    "relative, with settings": lambda db, read_only: duckdb.connect(
        db.name, read_only, {"threads": 2, "default_order": "desc", "default_collation": "nocase"}
    ),
    "locked settings": lambda db, read_only: duckdb.connect(
        db, read_only, {"lock_configuration": True}
    ),
    "symbolic link": lambda db, read_only: linked(os.symlink, db, read_only),
    "hard link": lambda db, read_only: linked(os.link, db, read_only),
    "attached": attached,
}
each_way = pytest.mark.parametrize("connect", WAYS.values(), ids=WAYS)


def is_locked(db):
    """Whether another process is kept from writing."""
    code = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    done = subprocess.run([sys.executable, "-Sc", code, db], capture_output=True, text=True)
    return "BlockingIOError" in done.stderr


@pytest.fixture
def deaths(synthetic):
    tidy(synthetic, "deaths").query("year > 2020").to_csv("deaths.csv", index=False)
    return "deaths.csv"


def test_an_import_by_another_process_is_not_lost_when_the_notebook_writes(db, deaths):
    with duckdb.connect(db) as notebook:
        assert len(popdb.datasets(db=db)) == 1
        words = [sys.executable, "-m", "popdb", "--db", db, "import", "new", deaths]
        rival = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert f"(PID {os.getpid()}); waiting" in rival.stderr.readline()
        notebook.execute("CREATE TABLE mine AS SELECT 1")
    rival.communicate()
    assert rival.returncode == 0
    assert list(popdb.datasets(db=db)["dataset"]) == ["new", "synthetic"]
    assert len(popdb.sql("FROM mine", db=db)) == 1


@each_way
@pytest.mark.parametrize("read_only", [True, False])
def test_reads_work_and_leave_the_connection_and_its_lock_as_they_were(db, connect, read_only):
    query = "SELECT year, sum(value) FROM observations GROUP BY year ORDER BY year"
    alone = popdb.sql(query, db=db).round(3)
    assert not is_locked(db)
    with connect(db, read_only) as notebook:
        settings = notebook.execute(SETTINGS).fetchall()
        notebook.execute("SELECT * FROM range(5000)").fetchone()
        assert popdb.sql(query, db=db).round(3).equals(alone)
        assert "population" in set(popdb.datasets("synthetic", db=db)["variable"])
        with pytest.raises(PopdbError, match="read-only"):
            popdb.sql("CREATE TABLE mine AS SELECT 1", db=db)
        assert is_locked(db)
        assert len(notebook.fetchall()) == 4999
        assert notebook.execute(SETTINGS).fetchall() == settings
    assert not is_locked(db)


@each_way
def test_writes_work_beside_a_connection_that_can_write(db, connect):
    with connect(db, False) as notebook:
        settings = notebook.execute(SETTINGS).fetchall()
        popdb.run("synthetic", name="x", **QUICK, db=db)
        assert notebook.execute("SELECT run FROM runs").fetchall() == [("x",)]
        assert notebook.execute(SETTINGS).fetchall() == settings
        assert is_locked(db)
        notebook.execute("CREATE TABLE mine AS SELECT 1")
    assert popdb.rerun("x", db=db)["matches"].all()


@each_way
def test_writes_beside_a_read_only_connection_are_set_aside(db, connect, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "0")
    with connect(db, True):
        with pytest.raises(PopdbError, match=r"read-only connection of this Python.*saved in"):
            popdb.run("synthetic", name="x", **QUICK, db=db)
        assert popdb.runs(db=db).empty
        assert is_locked(db)
    assert list(popdb.runs(db=db)["run"]) == ["x"]


def test_work_set_aside_under_one_name_of_the_file_is_taken_in_under_another(db, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "0")
    Path("link.duckdb").symlink_to(db)
    with duckdb.connect(db, True), pytest.raises(PopdbError, match="saved in"):
        popdb.run("synthetic", **QUICK, db="link.duckdb")
    assert len(popdb.runs(db=db)) == 1


def test_an_open_transaction_stays_the_notebooks_own(db):
    popdb.run("synthetic", name="x", **QUICK, db=db)
    with duckdb.connect(db) as notebook:
        notebook.execute("BEGIN; DELETE FROM run_versions; UPDATE counters SET last = last + 1")
        with pytest.raises(PopdbError, match=r"an open transaction.*saved in"):
            popdb.run("synthetic", name="x", **QUICK, db=db)
        notebook.execute("ROLLBACK")
        assert list(popdb.runs(db=db)["run"]) == ["x@1", "x"]


def test_a_connection_that_forbids_files_is_named_as_the_cause(db):
    popdb.run("synthetic", name="x", **QUICK, db=db)
    with (
        duckdb.connect(db, config={"enable_external_access": False}),
        pytest.raises(PopdbError, match="forbids this"),
    ):
        popdb.export("x", output="x.csv", db=db)


def test_a_connection_is_found_inside_an_object(db):
    holder = type("Holder", (), {})()
    holder.connections = {"mine": duckdb.connect(db, True, {"threads": 2})}
    assert len(popdb.datasets(db=db)) == 1
    del holder
    assert not is_locked(db)


@pytest.mark.parametrize("way", ["plain", "attached"])
def test_an_upgrade_keeps_the_lock_and_backs_up_what_the_notebook_wrote(old, way):
    with WAYS[way](old, False) as notebook:
        notebook.execute("CREATE TABLE mine AS SELECT 1")
        assert popdb.runs(db=old).empty
        assert is_locked(old)
    with duckdb.connect(f"{old}.schema-0001.backup", True) as backup:
        assert backup.execute("FROM alembic_version, mine").fetchall() == [("0001", 1)]


def test_the_database_given_as_a_file_to_read_or_write_stays_locked(db, deaths):
    popdb.run("synthetic", name="x", **QUICK, db=db)
    os.link(db, "same.csv")
    Path("same.html").symlink_to(db)
    with duckdb.connect(db):
        for attempt, message in (
            (lambda: popdb.import_("new", db, db=db), "is the database"),
            (lambda: popdb.import_("new", db, db="other.duckdb"), "not text"),
            (lambda: popdb.run(spec=db, db=db), "not valid TOML"),
            (lambda: popdb.run("synthetic", plugin=db, db=db), "was not loaded"),
            (lambda: popdb.probability("x", "tfr", variants=db, db=db), db.name),
            (lambda: popdb.export("x", output="same.csv", db=db), "is the database"),
            (lambda: popdb.report("x", output="same.html", db=db), "is the database"),
            (lambda: popdb.sql("FROM read_blob('*.duckdb')", db=db), "as a plain file"),
        ):
            with pytest.raises(PopdbError, match=message):
                attempt()
            assert is_locked(db), message
        popdb.sql("SELECT md5(content) FROM read_blob('test.' || 'duckdb')", db=db)
        assert is_locked(db)


def test_the_database_given_to_a_plugin_as_its_file_stays_locked(db):
    Path("members.csv").symlink_to(db)
    with duckdb.connect(db):
        with pytest.raises(popdb.PopdbError, match=r"members\.csv"):
            popdb.run("synthetic", indicators="portfolio:members=members.csv", db=db)
        assert is_locked(db)


def test_the_folder_of_the_database_can_be_imported(db, deaths, caplog):
    Path("notes.bin").write_bytes(b"\0\1")
    with duckdb.connect(db) as notebook:
        notebook.execute("CREATE TABLE mine AS SELECT 1")
        assert list(popdb.import_("new", ".", db=db)["origin"]) == [deaths]
        assert is_locked(db)
    assert ("notes.bin: skipped" in caplog.text, db.name in caplog.text) == (True, False)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_write_through_the_parents_connection(db, synthetic):
    def child():
        with pytest.raises(PopdbError, match="after a fork"):
            store(db, synthetic)

    with duckdb.connect(db):
        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        assert (process.exitcode, is_locked(db)) == (0, True)


def test_threads_read_and_write_side_by_side(db, deaths):
    def work(number):
        popdb.import_(f"d{number}", deaths, db=db)
        return f"d{number}" in set(popdb.datasets(db=db)["dataset"])

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(4)))
    assert len(popdb.datasets(db=db)) == 5
