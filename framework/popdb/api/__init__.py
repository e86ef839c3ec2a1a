"""A function for each command. `db` is the database file: by default $POPDB, or ./popdb.duckdb.

Warnings go to the logger `popdb`, and a mistake raises PopdbError.
"""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from popdb.api.notebook.notes import show_notes_in_cells

File: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = File | Iterable[File]

T = TypeVar("T", str, int)

log = logging.getLogger("popdb")
show_notes_in_cells(log)


def native(value: Any) -> Any:
    """A NumPy or pandas value, as comes out of a data frame, as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def as_list(given: T | Iterable[T]) -> list[T]:
    value = native(given)
    values: Any = [value] if isinstance(value, str | int) else value
    return [native(each) for each in values]


def as_paths(files: Files) -> list[Path]:
    listed = [files] if isinstance(files, str | os.PathLike) else files
    return [Path(file).expanduser() for file in listed]


def load_plugins(files: Files) -> None:
    """Register single-file plugins, and tell of any installed one that could not be loaded."""
    from popdb.plugin.registry import registry

    for problem in [*registry().failures, *registry().clashes()]:
        log.warning(problem)
    for path in as_paths(files):
        registry().load_file(path)
