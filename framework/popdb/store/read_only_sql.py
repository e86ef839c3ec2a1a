"""The SQL that is known to change nothing. All else is refused.

A read-only connection is not enough: COPY writes files, and so do functions such as
enable_logging, from within any SELECT. Nor can DuckDB's own settings stop them, since the database
may be open in a notebook, whose settings are not popdb's to change.
"""

import glob
import re
from collections.abc import Sequence
from itertools import dropwhile, groupby, takewhile
from pathlib import Path

import duckdb

from popdb.errors import PopdbError
from popdb.file_locks import same_file
from popdb.store.sql_tokens import Token, tokenizations


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUERIES = _words(
    "select from with values table ( describe desc show summarize pivot pivot_wider unpivot "
    "pivot_longer"
)
_MODIFIERS = _words("or replace local temp temporary recursive unique")
_CREATABLE = _words("table view macro function type sequence index")
"""Only as temporary objects: a read-only connection or transaction refuses any other."""
_EXPLAIN_OPTIONS = _words("analyze analyse verbose format")
_PRAGMAS = _words(
    """collations database_list database_size extension_versions functions metadata_info platform
    show show_databases show_tables show_tables_expanded storage_info table_info user_agent
    version"""
)
_FILE_READERS = _words(
    """parquet_bloom_probe parquet_file_metadata parquet_full_metadata parquet_kv_metadata
    parquet_metadata parquet_scan parquet_schema read_avro read_blob read_csv read_csv_auto
    read_duckdb read_json read_json_auto read_json_objects read_json_objects_auto read_ndjson
    read_ndjson_auto read_ndjson_objects read_parquet read_text read_xlsx sniff_csv sqlite_scan
    st_read"""
)
_BY_NAME = _words("query_table histogram histogram_values")
"""They take the name of any table or view as text."""
_ALLOWED_FUNCTIONS = (_FILE_READERS | _BY_NAME) | _words(
    """generate_series glob json_each json_tree query range repeat repeat_row summary unnest
    test_all_types test_vector_types icu_calendar_names pg_timezone_names which_secret
    duckdb_approx_database_count duckdb_columns duckdb_connection_count duckdb_constraints
    duckdb_coordinate_systems duckdb_databases duckdb_dependencies duckdb_extensions
    duckdb_external_file_cache duckdb_functions duckdb_indexes duckdb_keywords duckdb_log_contexts
    duckdb_logs duckdb_logs_parsed duckdb_memory duckdb_optimizers duckdb_prepared_statements
    duckdb_profiling_settings duckdb_schemas duckdb_secret_types duckdb_secrets duckdb_sequences
    duckdb_settings duckdb_table_sample duckdb_tables duckdb_temporary_files duckdb_types
    duckdb_variables duckdb_views pragma_collations pragma_database_size pragma_metadata_info
    pragma_platform pragma_show pragma_storage_info pragma_table_info pragma_user_agent
    pragma_version
    current_connection_id current_query current_query_id current_transaction_id currval error
    gen_random_uuid nextval random setseed sleep_ms stats uuid uuidv4 uuidv7"""
)
"""The table functions, and the functions that DuckDB says have side effects, that may be called."""


def refused(what: str = "") -> PopdbError:
    detail = f" and does not run {what}" if what else ""
    return PopdbError(
        f"popdb sql is read-only{detail}, and nothing was changed. Use `popdb delete` to remove a "
        "run or a dataset, --format csv or `popdb export` to write a file, and a DuckDB client for "
        "anything else."
    )


def require_read_only(
    connection: duckdb.DuckDBPyConnection,
    text: str,
    parameters: Sequence[object],
    locked: Path | None,
) -> None:
    """`locked` is the database, if another connection of this process may have it open."""
    # A secret, which reading from a server needs, would outlive the query in a notebook's database.
    creatable = _CREATABLE if locked else _CREATABLE | {"secret"}
    for tokens in tokenizations(text):
        for separator, statement in groupby(tokens, lambda token: token.word == ";"):
            if not separator:
                _check_statement(list(statement), creatable)
    # DuckDB's own reading of it has to agree.
    for parsed in connection.extract_statements(text):
        if parsed.type.name not in ("SELECT", "CREATE", "EXPLAIN"):
            raise refused(parsed.type.name)
    _CallChecker(connection, parameters, locked).check(text)


def _check_statement(tokens: list[Token], creatable: frozenset[str]) -> None:
    """An incomplete one is left for DuckDB to explain."""
    first, *rest = (token.word for token in tokens)
    if first in _QUERIES:
        return
    if first == "explain":
        if rest[:1] == ["("] and ")" in rest and rest[1] in _EXPLAIN_OPTIONS:
            rest = rest[rest.index(")") + 1 :]
        rest = list(dropwhile(lambda word: word in _EXPLAIN_OPTIONS, rest))
        if rest:
            _check_statement(tokens[-len(rest) :], creatable)
    elif first == "create":
        kind = next((word for word in rest if word not in _MODIFIERS), "table")
        if kind not in creatable:
            raise refused(f"CREATE {kind.upper()}")
        if kind == "secret" and "in" in takewhile(lambda word: word != "(", rest):
            raise refused("CREATE SECRET with a place to store it")
    elif first == "pragma":
        if rest and rest[0] not in _PRAGMAS:
            raise refused(f"PRAGMA {rest[0]}")
    elif duckdb.tokenize(first)[:1] == [(0, duckdb.token_type.keyword)]:
        raise refused(first.upper())
    else:
        raise PopdbError(
            f"The query failed. It has a syntax error at {tokens[0].source.strip()}: begin it "
            "with SELECT, FROM, WITH or DESCRIBE."
        )


class _CallChecker:
    """The functions that a query calls, itself or through stored views and macros."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        parameters: Sequence[object],
        locked: Path | None,
    ) -> None:
        self._connection, self._parameters, self._locked = connection, parameters, locked
        functions = connection.execute(
            """SELECT lower(function_name),
                      function_type = 'table' OR has_side_effects
                          OR (function_type = 'table_macro' AND internal),
                      CASE WHEN NOT internal THEN macro_definition END
               FROM system.main.duckdb_functions()"""
        ).fetchall()
        views = connection.execute(
            "SELECT lower(view_name), sql FROM system.main.duckdb_views() WHERE NOT internal"
        ).fetchall()
        self._known = {name for name, *_ in functions}
        self._unsafe = {name for name, acts, _ in functions if acts} - _ALLOWED_FUNCTIONS
        self._stored = [*views, *((name, body) for name, _, body in functions if body)]
        """The definitions that are not checked yet."""

    def check(self, text: str, stored: bool = False) -> None:
        for tokens in tokenizations(text):
            words = [token.word for token in tokens]
            calls = [at for at, word in enumerate(words[1:]) if word == "("]
            called = {words[at] for at in calls}
            if unsafe := called & self._unsafe:
                raise refused(f"{min(unsafe)}()")
            if not stored:
                _check_unloaded(called - self._known - _ALLOWED_FUNCTIONS)
            for at in calls:
                if words[at] == "query":
                    self._check_query(tokens, at)
            if self._locked and called & _FILE_READERS:
                self._check_files(tokens, self._locked)
            # A name in single quotes can stand for a view too.
            named = {*words, *re.findall(r"\w+", text.lower())}
            reached = [each for each in self._stored if each[0] in named or called & _BY_NAME]
            self._stored = [each for each in self._stored if each not in reached]
            for _, definition in reached:
                self.check(definition, stored=True)

    def _check_query(self, tokens: list[Token], at: int) -> None:
        """query() runs text as SQL, so the text has to be there to see."""
        words = [token.word for token in tokens]
        end = _closing_bracket(words, at + 1)
        inside = words[at + 2 : end]
        if inside and set(inside) <= {"'", "|"}:
            texts = self._values(["".join(token.source for token in tokens[at + 2 : end])])
        elif inside == ["?"] or (inside and re.fullmatch(r"\$\d*", "".join(inside))):
            texts = [str(each) for each in self._parameters]
        elif words[at - 1] in ("as", ")") or words[end + 1 : end + 3] == ["as", "("]:
            # A name for a table, with those of its columns.
            texts = []
        else:
            raise refused("query() of anything but text in quotes")
        for text in texts:
            self.check(text)

    def _check_files(self, tokens: list[Token], locked: Path) -> None:
        texts = self._values([token.source for token in tokens if token.word == "'"])
        for pattern in [*texts, *(str(each) for each in self._parameters)]:
            names = glob.iglob(pattern.replace("\0", ""), recursive=True)  # noqa: PTH207
            if any(same_file(name, locked) for name in names):
                raise PopdbError(
                    f"The query would read {locked} as a plain file, and so unlock it while "
                    f"another connection is using it. Name other files than '{pattern}'."
                )

    def _values(self, literals: list[str]) -> list[str]:
        if not literals:
            return []
        row = self._connection.execute("SELECT " + "\n, ".join(literals)).fetchall()[0]
        return [str(value) for value in row]


def _closing_bracket(words: list[str], opening: int) -> int:
    """The index of the bracket that closes the one at `opening`, or else the end."""
    depth = 0
    for index in range(opening, len(words)):
        if words[index] == "(":
            depth += 1
        elif words[index] == ")":
            depth -= 1
        if depth == 0:
            return index
    return len(words)


def _check_unloaded(names: set[str]) -> None:
    """A name that is no function yet may be one of an extension that DuckDB would load for it."""
    if not names:
        return
    with duckdb.connect(config={"autoload_known_extensions": False}) as probe:
        keywords = probe.execute("SELECT keyword_name FROM duckdb_keywords()").fetchall()
        for name in sorted(names - {keyword for (keyword,) in keywords}):
            if re.fullmatch(r"\w+", name):
                try:
                    probe.execute(f'DESCRIBE FROM "{name}"()')
                except duckdb.Error as error:
                    if "exists in the" in str(error):
                        raise refused(f"{name}()") from None
