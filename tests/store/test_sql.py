"""popdb sql runs what is known to change nothing, and nothing else."""

from contextlib import nullcontext
from pathlib import Path

import duckdb
import pytest

import popdb
from helpers import command
from popdb import PopdbError
from popdb.store import read_only_sql

PROFILE = "enable_profiling(format := 'json', save_location := 'kept.json')"
LOG = "enable_logging(storage := 'file', storage_path := 'kept.csv')"
QUOTED = LOG.replace("'", "''")

REFUSED = [
    "DELETE FROM dataset_cells",
    "SELECT 1; DROP VIEW forecasts",
    "CREATE TABLE mine AS SELECT 1",
    "CREATE OR REPLACE VIEW runs AS SELECT 1",
    "COMMIT; CREATE TABLE mine AS SELECT 1",
    "EXPLAIN ANALYZE COMMIT; CREATE TABLE mine AS SELECT 1",
    "WITH x AS (SELECT 1) DELETE FROM dataset_cells",
    "EXPLAIN ANALYZE WITH x AS (SELECT 1) DELETE FROM dataset_cells",
    "COPY (SELECT 1) TO 'test.duckdb'",
    "EXPLAIN ANALYZE COPY (SELECT 1) TO 'kept.csv'",
    "EXPLAIN (ANALYZE, FORMAT json) COPY (SELECT 1) TO 'kept.csv'",
    "EXPORT DATABASE 'folder'",
    "ATTACH 'other.duckdb'",
    "CHECKPOINT",
    "FROM force_checkpoint()",
    "CREATE PERSISTENT SECRET s (TYPE nothing)",
    "CREATE SECRET s IN local_file (TYPE nothing)",
    "SET profiling_output = 'kept.json'",
    "EXPLAIN ANALYZE SET threads = 1",
    "PRAGMA enable_profiling",
    "PRAGMA profiling_output = 'kept.json'",
    "EXPLAIN ANALYZE PRAGMA enable_profiling",
    "PRAGMA import_database('folder')",
    f"CALL {LOG}",
    f"EXPLAIN ANALYZE CALL {LOG}",
    f"FROM {PROFILE}; SELECT 1",
    f"SELECT (SELECT count(*) FROM {LOG})",
    f"SELECT 'é' FROM runs, system.main.{LOG}",
    f"DESCRIBE FROM {LOG}",
    f"PIVOT {LOG} ON Success",
    "FROM \"Enable_Logging\" /* ( */ (storage := 'file', storage_path := 'kept.csv')",
    "FROM\xa0enable_logging\u2003(storage := 'file', storage_path := 'kept.csv')",
    f"CREATE TEMP TABLE t AS FROM {LOG}",
    f"CREATE TEMP MACRO m() AS TABLE FROM {LOG}; FROM m()",
    f"FROM query('FROM {QUOTED}')",
    f"FROM query('FROM enable_' || '{QUOTED.removeprefix('enable_')}')",
    f"FROM query(reverse('{('FROM ' + QUOTED)[::-1]}'))",
    f"CREATE TEMP MACRO m(q) AS TABLE FROM query(q); FROM m('FROM {QUOTED}')",
    f"FROM json_execute_serialized_sql(json_serialize_sql('FROM {QUOTED}'))",
    "SELECT write_log('x')",
    "FROM dbgen(sf = 0)",
]

ALLOWED = {
    "DESCRIBE datasets": "dataset",
    "SHOW TABLES": "alembic_version",
    "SUMMARIZE SELECT dataset FROM datasets": "dataset",
    "PRAGMA table_info('datasets')": 0,
    "PRAGMA show_tables": "alembic_version",
    "PIVOT (SELECT dataset, version FROM datasets) ON dataset USING max(version)": 1,
    "UNPIVOT (SELECT version FROM datasets) ON version": "version",
    "EXPLAIN SELECT 'copy'": "physical_plan",
    "EXPLAIN (SELECT 1)": "physical_plan",
    "EXPLAIN (ANALYZE, FORMAT json) FROM runs": "analyzed_plan",
    "SELECT b FROM datasets JOIN read_csv('kept.csv') ON version = a": 2,
    "SELECT b FROM 'kept.csv'": 2,
    "CREATE TEMP TABLE t(a DECIMAL(3, 1)); SELECT count(*) FROM t": 0,
    "CREATE OR REPLACE TEMPORARY VIEW v AS FROM datasets; SELECT version FROM v;": 1,
    "CREATE TEMP MACRO twice(x) AS 2 * x; SELECT twice(2)": 4,
    "WITH t(a) AS (VALUES (3)) SELECT ifnull(a, 0) FROM t, range(1) r(b)": 3,
    "(SELECT 1) UNION (SELECT 1) -- enable_logging()": 1,
    "/* first; */ SELECT 'enable_logging(); COPY' AS checkpoint": "enable_logging(); COPY",
    "SELECT\xa0'a\xa0b'": "a\xa0b",
    "SELECT setseed(0.5); SELECT random() < 2": True,
    "FROM query('SELECT version FROM ' || 'datasets')": 1,
    "WITH a AS (SELECT 1), query(x) AS (SELECT 2) FROM query": 2,
    "FROM query_table('datasets')": "synthetic",
    "SELECT count(*) > 0 FROM histogram(observations, year)": True,
}


@pytest.fixture(params=["alone", "beside a notebook"])
def setting(request, db):
    Path("kept.csv").write_text("a,b\n1,2\n")
    Path("kept.json").write_text("{}")
    return nullcontext if request.param == "alone" else lambda: duckdb.connect(db)


def files():
    return {path: path.read_bytes() for path in Path().iterdir()}


def test_sql_changes_neither_the_database_nor_any_file(db, setting):
    before = files()
    with setting():
        for query in REFUSED:
            assert "read-only" in command(db, "sql", query, status=1).stderr, query
        with pytest.raises(PopdbError, match=r"does not run enable_logging\(\)"):
            popdb.sql("FROM query(?)", f"FROM {LOG}", db=db)
    assert files() == before


def test_read_only_queries_work(db, setting):
    with setting():
        assert {query: popdb.sql(query, db=db).iloc[0, 0] for query in ALLOWED} == ALLOWED
        assert popdb.sql("FROM query($1)", "SELECT 7", db=db).iloc[0, 0] == 7


def test_temporary_indexes_and_sequences_work(db):
    made = "CREATE TEMP TABLE t(a INT); CREATE INDEX i ON t(a); CREATE TEMP SEQUENCE s"
    assert popdb.sql(f"{made}; SELECT nextval('s')", db=db).iloc[0, 0] == 1


def test_stored_views_and_macros_are_held_to_the_same_rule(db):
    with duckdb.connect(db) as client:
        client.execute("CREATE MACRO hidden() AS TABLE FROM disable_profiling()")
        client.execute("CREATE VIEW outer_view AS FROM hidden()")
        client.execute("CREATE VIEW mine AS SELECT count(*) FROM datasets")
    for query in ("FROM hidden()", "FROM 'outer_view'", "FROM query_table('outer' || '_view')"):
        with pytest.raises(PopdbError, match=r"does not run disable_profiling\(\)"):
            popdb.sql(query, db=db)
    assert popdb.sql("FROM mine", db=db).iloc[0, 0] == 1


def test_a_function_is_refused_unless_it_is_listed(db, monkeypatch):
    monkeypatch.setattr(
        read_only_sql, "_ALLOWED_FUNCTIONS", read_only_sql._ALLOWED_FUNCTIONS - {"range"}
    )
    with pytest.raises(PopdbError, match=r"does not run range\(\)"):
        popdb.sql("FROM range(1)", db=db)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELCT 1", "syntax error at SELCT"),
        ("SELECT 'open", "unterminated"),
        ("EXPLAIN (", "syntax error"),
        ("SELECT meen(1)", "meen does not exist"),
        (" ; -- nothing", "is empty"),
        ("SELECT '\udce9'", "not valid text"),
    ],
)
def test_a_mistake_is_not_taken_for_a_write(db, query, message):
    with pytest.raises(PopdbError, match=message):
        popdb.sql(query, db=db)
