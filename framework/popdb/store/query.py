"""Users' SQL, which can read but not write."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb

from popdb.errors import PopdbError
from popdb.store.comments import PUBLIC
from popdb.store.database import Database
from popdb.store.lookup import split_version, used_names
from popdb.store.read_only_sql import refused, require_read_only
from popdb.store.sql_tokens import tokenize
from popdb.store.unicode_names import KINDS, find_spelling


@contextmanager
def query(
    db: Database, text: str, parameters: Sequence[object] = ()
) -> Iterator[duckdb.DuckDBPyConnection]:
    """The connection, with the result ready to fetch."""
    text, parameters = _with_stored_names(db, text, parameters)
    with db.session() as (connection, shared):
        try:
            require_read_only(connection, text, parameters, db.file if shared else None)
            if not connection.extract_statements(text):
                raise PopdbError(
                    'The query is empty. Try: popdb sql "SELECT run, dataset FROM runs"'
                )
            # Beside a notebook's connection, this one could write.
            if shared:
                connection.execute("BEGIN TRANSACTION READ ONLY")
            yield connection.execute(text, list(parameters))
        except duckdb.Error as error:
            if re.search("corrupt|checksum|interrupted", str(error), re.I):
                raise
            if "read-only mode" in str(error):
                raise refused() from None
            advice = ""
            if isinstance(error, duckdb.CatalogException):
                advice = f"\npopdb's tables are {', '.join(PUBLIC)}."
            elif isinstance(error, duckdb.BinderException | duckdb.ParserException):
                advice = (
                    "\nText goes in single quotes, and "
                    '`popdb sql "DESCRIBE forecasts"` lists the columns of a table.'
                )
            raise PopdbError(f"The query failed. {str(error).rstrip()}{advice}") from None


def _with_stored_names(
    db: Database, text: str, parameters: Sequence[object]
) -> tuple[str, list[object]]:
    """With each name of a run, dataset or backtest in the Unicode form in which it is stored."""
    if text.isascii() and all(each.isascii() for each in parameters if isinstance(each, str)):
        return text, list(parameters)
    if re.search("[\ud800-\udfff]", text):
        raise PopdbError("The query is not valid text. Save it, or set the terminal, as UTF-8.")
    used = used_names(db, KINDS)

    def stored(reference: str) -> str:
        name = split_version(reference)[0]
        return (find_spelling(name, used) or name) + reference[len(name) :]

    for token in tokenize(text):
        literal = re.match("'((?:[^']|'')*)'", token.source)
        if token.word == "'" and literal:
            spelling = stored(literal[1].replace("''", "'")).replace("'", "''")
            text = text.replace(literal[0], f"'{spelling}'")
    return text, [stored(each) if isinstance(each, str) else each for each in parameters]
