"""Revisions: the migrated schema, older files, newer files and other people's files."""

from importlib.resources import files
from pathlib import Path

import duckdb
import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

import popdb
from helpers import command
from popdb import PopdbError
from popdb.store import schema, table_definitions
from popdb.store.database import REVISION

COLUMNS = """SELECT table_name, column_name, column_index, data_type, is_nullable
             FROM duckdb_columns() JOIN duckdb_tables() USING (table_name)
             WHERE table_name <> 'alembic_version' ORDER BY ALL"""


def test_the_revisions_arrive_at_the_declared_tables(db):
    assert ScriptDirectory(str(files("popdb_migrations"))).get_current_head() == REVISION
    with sa.create_engine("duckdb:///declared.duckdb", poolclass=sa.NullPool).begin() as connection:
        table_definitions.metadata.create_all(connection)
        declared = connection.exec_driver_sql(COLUMNS).all()
    assert popdb.sql(COLUMNS, db=db).to_numpy().tolist() == [list(row) for row in declared]


def test_every_column_has_a_comment(db):
    query = "SELECT comment FROM duckdb_columns() WHERE NOT internal"
    comments = popdb.sql(query, db=db)["comment"]
    assert len(comments) > 200
    assert comments.notna().all()


def test_an_older_file_is_backed_up_and_upgraded(old, db):
    result = command(old, "run", "synthetic", "--only", "mortality", "--paths", 3)
    assert "the old file is old.duckdb.schema-0001.backup" in result.stderr
    query = "FROM observations ORDER BY ALL"
    assert popdb.sql(query, db=old).equals(popdb.sql(query, db=db))
    with duckdb.connect("old.duckdb.schema-0001.backup", read_only=True) as backup:
        assert backup.sql("FROM alembic_version").fetchall() == [("0001",)]
        assert backup.sql("SELECT dataset FROM dataset_versions").fetchall() == [("synthetic",)]


def test_an_upgrade_that_fails_leaves_the_old_schema(old, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(schema.MACROS, "broken", "() AS TABLE FROM nowhere")
        with pytest.raises(sa.exc.DBAPIError):
            popdb.runs(db=old)
    with duckdb.connect(old, read_only=True) as connection:
        assert connection.sql("FROM alembic_version").fetchall() == [("0001",)]
    assert popdb.runs(db=old).empty


def test_a_newer_file_is_refused_with_advice(db):
    with duckdb.connect(db) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = db.read_bytes()
    with pytest.raises(PopdbError, match=r"newer popdb.*Upgrade popdb"):
        popdb.demo(db=db)
    assert db.read_bytes() == before


def test_other_files_are_left_alone():
    with duckdb.connect("theirs.duckdb") as connection:
        connection.execute("CREATE TABLE runs (x INT)")
    Path("notes.csv").write_text("a,b\n1,2\n")
    for path in map(Path, ("theirs.duckdb", "notes.csv")):
        before = path.read_bytes()
        assert "is not a popdb database" in command(path, "runs", status=1).stderr
        assert path.read_bytes() == before


def test_the_database_is_chosen_by_flag_then_environment(monkeypatch):
    popdb.runs()
    monkeypatch.setenv("POPDB", "chosen.duckdb")
    popdb.runs()
    command("it's ?a=b.duckdb", "runs")
    assert sorted(map(str, Path().iterdir())) == [
        "chosen.duckdb",
        "it's ?a=b.duckdb",
        "popdb.duckdb",
    ]
