"""The database as the rest of popdb uses it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from popdb.store.connections import Connection, Session
from popdb.store.database_file import DatabaseFile, InUseError
from popdb.store.revisions import REVISION, create, require_duckdb, stored_revision, upgrade_from

# Arrow and pandas are imported where they are used, as `popdb sql` needs neither.
if TYPE_CHECKING:
    import pandas as pd

    from popdb.store.new_records import Inserted, Record

__all__ = ["REVISION", "Database"]


class Database(DatabaseFile):
    """On its first use the file is created or upgraded, and any pending work is inserted."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        super().__init__(path)
        self._prepared = False

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Opening the file costs more than most queries, so reads within this one share it."""
        with self.session() as session:
            yield session.connection

    @contextmanager
    def session(self) -> Iterator[Session]:
        """As `read`, for a caller that needs to know whether the connection could write."""
        with self.translated_errors():
            if not self._prepared:
                if not self.file.exists():
                    create(self)
                require_duckdb(self)
                with self.open_reader() as session:
                    revision = stored_revision(self, session.connection)
                    if revision == REVISION and not self._pending_folders():
                        self._prepared = True
                        yield session
                        return
                self._bring_up_to_date(revision)
            with self.open_reader() as session:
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
    def write(self) -> Iterator[Connection]:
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
        if not self._prepared:
            with self.session():
                pass

    def _bring_up_to_date(self, revision: str | None) -> None:
        from popdb.store.pending import insert_pending

        if revision != REVISION:
            upgrade_from(self, revision)
        self._prepared = True
        with self.without_waiting():
            for folder in self._pending_folders():
                insert_pending(self, folder)

    def _pending_folders(self) -> list[Path]:
        # Earlier releases kept pending work next to a symbolic link, and not the file.
        as_named = self.path.with_name(f"{self.path.name}.pending")
        return [folder for folder in dict.fromkeys([as_named, self.pending]) if folder.exists()]
