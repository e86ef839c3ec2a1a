"""The files that `import_` is given: of data, of areas and of a layout."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from popdb.api import File, as_paths
from popdb.api.dataset_storing import latest_version
from popdb.errors import PopdbError
from popdb.importing.building.stored_layouts import stored_layout
from popdb.importing.source_files.archives import hidden
from popdb.importing.source_files.data_frames import file_of_frame
from popdb.importing.source_files.discovery import find_files
from popdb.plugin.source_file import SourceFile
from popdb.store.database import Database
from popdb.text_files import read_bytes


def data_files(
    given: Iterable[File | pd.DataFrame],
    database: Database,
    each: str | None,
    options: dict[str, Any],
) -> Iterator[tuple[SourceFile, bool]]:
    frames = [x for x in given if isinstance(x, pd.DataFrame)]
    paths = [x for x in given if not isinstance(x, pd.DataFrame)]
    for other in paths:
        if not isinstance(other, str | os.PathLike):
            raise PopdbError(
                f"A {type(other).__name__} cannot be imported. Give a path or a pandas DataFrame."
            )
    for number, frame in enumerate(frames, 1):
        name = f"data frame {number}" if len(frames) > 1 else "data frame"
        yield file_of_frame(frame, name, options), False
    yield from _files_under(as_paths(paths), database, each=each, **options)


def areas_file(
    given: File | pd.DataFrame | Mapping[str, str] | None, database: Database
) -> SourceFile | None:
    if given is None:
        return None
    if isinstance(given, Mapping):
        given = pd.DataFrame(list(given.items()), columns=["area", "parent"])
    if isinstance(given, pd.DataFrame):
        return file_of_frame(given, "areas", {"decimal": None})
    [path] = as_paths(given)
    if not path.is_file() or database.owns(path):
        raise PopdbError(f"{path}: there is no such file of areas. Give a CSV or .xlsx file.")
    return SourceFile(str(path), read_bytes(path))


def layout_file(
    given: File | None, name: str, is_prefix: bool, database: Database
) -> SourceFile | None:
    """From the disk; or as stored with the dataset `name`, or with those that begin so."""
    if given is None or given == "none":
        return None
    [path] = as_paths(given)
    if path.is_file() and not database.owns(path):
        return SourceFile(str(path), read_bytes(path))

    name, latest = latest_version(database, name)
    rows = [latest] if latest else []
    if is_prefix and database.file.exists():
        rows = database.rows(
            "FROM datasets WHERE starts_with(dataset, ?) AND latest ORDER BY created_at DESC", name
        )
    sources = [source for row in rows for source in json.loads(row["sources"])]
    if stored := stored_layout(sources, str(path)):
        return stored
    raise PopdbError(f"{path}: there is no such layout file. Make one with --write-layout.")


def _files_under(
    paths: list[Path], database: Database, **options: Any
) -> Iterator[tuple[SourceFile, bool]]:
    """As `find_files`, without the database, which is often in the folder of the data."""
    chosen, listed = [], []
    for path in chain.from_iterable(map(_matches, paths)):
        if database.owns(path):
            raise PopdbError(
                f"{path} is the database, or a part of it, and not data to import. Name the data "
                "files or their folder."
            )
        inside = list(_without_database(path, database))
        chosen += inside
        listed += [each for each in inside if each != path]
    for file, incidental in find_files(chosen, **options):
        yield file, incidental or any(Path(file.name).is_relative_to(each) for each in listed)


def _matches(path: Path) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    if sys.platform != "win32" or path.exists():
        return [path]
    return sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor)))) or [path]


def _without_database(path: Path, database: Database) -> Iterator[Path]:
    """The path; or if it is a folder with the database in it, all else that is there."""
    if not path.is_dir() or not database.file.is_relative_to(path.resolve()):
        yield path
        return
    for entry in sorted(path.iterdir()):
        # Links to folders are not followed in any other folder either.
        linked = entry.is_symlink() and entry.is_dir()
        if not (linked or hidden((entry.name,)) or database.owns(entry)):
            yield from _without_database(entry, database)
