"""The database as the rest of popdb uses it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import duckdb

from popdb.store.connections import Session
from popdb.store.database_file import DatabaseFile, InUseError
from popdb.store.revisions import REVISION, create_or_upgrade

# SQLAlchemy, Arrow and pandas are imported where they are used, as `popdb sql` needs none of them.
if TYPE_CHECKING:
    import pandas as pd
    import sqlalchemy as sa

    from popdb.store.new_records import Inserted, Record

__all__ = ["REVISION", "Database"]


class Database(DatabaseFile):
    """On its first use the file is created or upgraded, and any pending work is inserted."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        super().__init__(path)
        self._prepared = False

    @contextmanager
    def read(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self.session() as session:
            yield session.connection

    @contextmanager
    def session(self) -> Iterator[Session]:
        """As `read`, for a caller that needs to know whether the connection could write."""
        self._prepare()
        with self.translated_errors(), self.open_reader() as session:
            yield session

    def rows(self, query: str, *values: object) -> list[dict[str, Any]]:
        with self.read() as connection:
            result = connection.execute(query, list(values))
            names = [column[0] for column in result.description]
            return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def frame(self, query: str, *values: object) -> "pd.DataFrame":
        with self.read() as connection:
            return connection.execute(query, list(values)).df()

    @contextmanager
    def write(self) -> Iterator["sa.Connection"]:
        """One transaction: all of it is stored, or none."""
        self.require_writable()
        with self.translated_errors(), self.transaction() as connection:
            yield connection

    def insert(self, *records: "Record") -> list["Inserted"]:
        """In one transaction. If the file stays locked, they are kept as pending work instead,
        and PendingError says so."""
        from popdb.store.inserts import insert_records
        from popdb.store.pending import save_pending

        try:
            self._prepare()
            return insert_records(self, records)
        except InUseError as error:
            raise save_pending(self, records, error) from None

    def require_writable(self) -> None:
        """Asked before long work, so that none is done in vain."""
        self._prepare()
        self.check_permissions()

    def _prepare(self) -> None:
        if self._prepared:
            return
        with self.translated_errors():
            create_or_upgrade(self)
        self._prepared = True
        # Earlier releases kept pending work next to a symbolic link, and not the file.
        as_named = self.path.with_name(f"{self.path.name}.pending")
        for folder in dict.fromkeys([as_named, self.pending]):
            if folder.exists():
                from popdb.store.pending import insert_pending

                with self.without_waiting():
                    insert_pending(self, folder)
