"""Writing an output file: whole or not at all, and never over the database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from popdb.errors import PopdbError
from popdb.store.atomic_write import replace_file, temporary_folder
from popdb.store.database import Database


def file_type(path: Path, allowed: Sequence[str]) -> str:
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in allowed:
        endings = " or ".join(f".{each}" for each in allowed)
        raise PopdbError(f"Cannot tell what to write from the name {path}. End it in {endings}.")
    return suffix


@contextmanager
def replacing(path: Path, db: Database) -> Iterator[Path]:
    """A temporary file to write, which takes the place of `path` when it is done."""
    if db.owns(path):
        raise PopdbError(f"{path} is the database. Choose another --output.")
    try:
        with temporary_folder(path) as folder:
            temporary = Path(folder, path.name)
            yield temporary
            replace_file(temporary, path)
    except OSError as error:
        raise PopdbError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists, has space and "
            "can be written to, and that no other program has the file open."
        ) from error
