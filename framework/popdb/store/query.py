"""Users' SQL, which can read but not write."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb

from popdb.errors import PopdbError
from popdb.store.comments import PUBLIC
from popdb.store.database import Database
from popdb.store.harmless import refused, require_harmless


@contextmanager
def query(
    db: Database, text: str, parameters: Sequence[object] = ()
) -> Iterator[duckdb.DuckDBPyConnection]:
    """The connection, with the result ready to fetch."""
    with db.session() as (connection, joined):
        try:
            require_harmless(connection, text, parameters, db.file if joined else None)
            if not connection.extract_statements(text):
                raise PopdbError(
                    'The query is empty. Try: popdb sql "SELECT run, dataset FROM runs"'
                )
            # Beside a notebook's connection, this one could write.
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
