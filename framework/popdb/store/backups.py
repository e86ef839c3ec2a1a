"""The copy of a database that is made before it is upgraded."""

import shutil
from pathlib import Path

from popdb.file_locks import reading
from popdb.store.atomic_write import replace_file, temporary_folder
from popdb.store.database_file import DatabaseFile


def back_up(db: DatabaseFile, revision: str) -> Path:
    backup = _unused_name(db.path, revision)
    # The write-ahead log is folded into the file, and then a reader keeps writers out.
    with db.open_writer() as session:
        session.connection.execute("CHECKPOINT")
    with temporary_folder(backup) as folder, db.open_reader() as session:
        temporary = Path(folder, backup.name)
        try:
            with reading(db.file) as original, temporary.open("wb") as copy:
                shutil.copyfileobj(original, copy)
        except PermissionError:
            if session.shared:
                raise db.in_use("another connection of this Python process") from None
            raise
        shutil.copystat(db.file, temporary)
        replace_file(temporary, backup)
    return backup


def _unused_name(path: Path, revision: str) -> Path:
    stem = f"{path.name}.schema-{revision}"
    backup, number = path.with_name(f"{stem}.backup"), 1
    while backup.exists():
        number += 1
        backup = path.with_name(f"{stem}-{number}.backup")
    return backup
