"""Which revision of the schema a file has, and creating or upgrading it to the present one."""

import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from popdb.errors import PopdbError
from popdb.file_locks import is_duckdb, reading
from popdb.store.atomic_write import temporary_folder
from popdb.store.backups import back_up
from popdb.store.connections import Connection
from popdb.store.database_file import DatabaseFile

REVISION = "0004"
"""The last revision in popdb_migrations. Named here so that reading need not import Alembic."""

_log = logging.getLogger("popdb")


def upgrade_from(db: DatabaseFile, revision: str | None) -> None:
    if revision is not None:
        try:
            db.check_permissions()
            backup = back_up(db, revision)
        except PopdbError as error:
            # Else it is a puzzle why a command that only reads has to write.
            why = f"The database is from an older popdb (schema {revision}), and must be upgraded."
            error.args = (f"{why} {error}",)
            raise
        _log.warning("Upgrading %s from schema %s; the old file is %s", db.path, revision, backup)
    _upgrade(db)


def create(db: DatabaseFile) -> None:
    """Built under another name and then linked in, so that nobody ever opens half a schema."""
    with temporary_folder(db.file) as folder:
        temporary = Path(folder, "draft.duckdb")
        _upgrade(DatabaseFile(temporary))
        try:
            os.link(temporary, db.file)
        except OSError:
            # Another process was first, or this file system has no links.
            if db.file.exists():
                return
            # Windows refuses to rename over a file that has appeared since.
            with suppress(FileExistsError):
                temporary.rename(db.file)
    _log.info("Created the database %s", db.path)


def _upgrade(db: DatabaseFile) -> None:
    from popdb.store.schema import upgrade

    with db.open_writer() as (connection, _):
        upgrade(connection, REVISION)


def require_duckdb(db: DatabaseFile) -> None:
    """Asked before connecting, since DuckDB would open a CSV file, for one, as a database."""
    # Windows does not let a locked file be read. DuckDB then says by whom, and popdb waits.
    with suppress(PermissionError), reading(db.file) as stream:
        if not is_duckdb(stream.read(12)):
            raise _not_popdb(db)


def _not_popdb(db: DatabaseFile) -> PopdbError:
    return PopdbError(
        f"{db.path} is not a popdb database, and was left as it is. Choose another file with --db."
    )


def stored_revision(db: DatabaseFile, connection: Connection) -> str | None:
    """None for a DuckDB file with nothing in it."""
    found = connection.execute(
        "SELECT table_name FROM duckdb_tables() WHERE database_name = current_database()"
    ).fetchall()
    tables = {name for (name,) in found}
    if not tables:
        return None
    if not {"alembic_version", "dataset_versions"} <= tables:
        raise _not_popdb(db)
    stored = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    revision = str(stored[0]) if stored else "none"
    if not re.fullmatch(r"\d{4}", revision) or revision > REVISION:
        raise PopdbError(
            f"{db.path} was written by a newer popdb (schema {revision}; this one knows up to "
            f"{REVISION}), and was left as it is. Upgrade popdb, or choose another file with "
            "--db. Any DuckDB client can still read it."
        )
    return revision
