"""Importing files and data frames as a dataset."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_paths, load_plugins, log
from popdb.api.data import describe_series
from popdb.api.many_datasets import names_for, store_many
from popdb.data.variables import DATES, UNITS
from popdb.engine.spec import check_name
from popdb.errors import PopdbError
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.building.stored_layouts import stored_layout
from popdb.importing.pipeline import read_dataset
from popdb.importing.source_files.archives import hidden
from popdb.importing.source_files.data_frames import file_of_frame
from popdb.importing.source_files.discovery import find_files
from popdb.importing.source_files.each_label import FilesByLabel
from popdb.importing.source_files.layout_writing import write_guess
from popdb.plugin.source_file import SourceFile
from popdb.store.database import Database
from popdb.store.datasets import load_dataset, save_dataset
from popdb.store.lookup import as_stored
from popdb.store.unicode_names import composed
from popdb.text_files import read_bytes


def import_(
    name: str,
    *paths: File | pd.DataFrame,
    variable: str | None = None,
    where: Mapping[str, str] | str | Iterable[str] | None = None,
    each: str | None = None,
    group: str | None = None,
    sum: str | Iterable[str] = (),
    sheet: str | int | Iterable[str | int] | None = None,
    year: int | None = None,
    sex: str | None = None,
    date: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    interval: int | None = None,
    areas: File | pd.DataFrame | Mapping[str, str] | None = None,
    layout: File | None = None,
    write_layout: File | None = None,
    years: str | int | None = None,
    breaks: int | Iterable[int] = (),
    accept: str | Iterable[str] = (),
    replace: bool = False,
    dry_run: bool = False,
    plugin: Files = (),
    db: File | None = None,
) -> pd.DataFrame:
    """Read files, folders or data frames as a dataset's next version; return a row for each series.

    The options are those of `popdb import`. `where` is a label, "column=label", a list of those,
    or a mapping from columns to labels. With `each`, `name` is the prefix of a dataset for each
    value of that column; if some fail, the rest are stored before the error is raised.

    `areas` gives the groups their parents, or merges them: a file or a frame with the columns area
    and parent or merged_into, or a mapping from areas to parents. It needs no paths beside it.

    `layout` is a layout file, the name of one stored with the dataset, or "none" to use no stored
    one. `write_layout` saves popdb's guess as such a file, and makes a dry run with it.

    Series that the files do not give are kept from the last version, unless `replace` is set.
    Identical data add no version; the column `new` says which it was. With `dry_run` nothing is
    stored, `version` is empty, and `.attrs["cells"]` has a few cells with their places.
    """
    load_plugins(plugin)
    for option, value, choices in (
        ("date", date, DATES),
        ("unit", unit, tuple(UNITS)),
        ("sex", sex, ("female", "male", "total")),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None and value not in choices:
            listed = ", ".join(map(repr, choices))
            raise PopdbError(f"--{option} cannot be {value!r}. Choose from {listed}.")
    if interval is not None and interval not in range(1, 21):
        raise PopdbError(f"--interval cannot be {interval!r}. Give a number of years from 1 to 20.")
    by_column, anywhere = _where(where)
    sheets = () if sheet is None else tuple(dict.fromkeys(map(str, _several(sheet))))
    options: dict[str, Any] = dict(  # noqa: C408
        variable=re.sub(r"[\s-]+", "_", variable.strip().lower()) if variable else None,
        where=by_column,
        labels=anywhere,
        group=group,
        sum=(sum,) if isinstance(sum, str) else tuple(sum),
        sheet=sheets[0] if len(sheets) == 1 else None,
        sheets=sheets,
        year=year,
        sex=sex,
        date=date,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        accept=tuple(_several(accept)),
    )
    database = Database(db)

    def imported(layout: File | None, dry_run: bool) -> pd.DataFrame:
        given = options | {"layout": _layout(layout, name, database)}
        files = _files(paths, database, each, given)
        store = partial(
            store_files,
            years=years,
            breaks=breaks,
            replace=replace,
            dry_run=dry_run,
            stored_layouts=layout is None,
            interval=interval,
            areas=_areas(areas, database),
        )
        if each is None:
            return store(name, files, db=db)
        parts = FilesByLabel(files, each)
        return store_many(names_for(name, parts.labels), parts.files, store, dry_run, db)

    if write_layout is None:
        return imported(layout, dry_run)
    if layout is not None:
        raise PopdbError("--write-layout writes popdb's own guess. Give it without --layout.")
    write_guess(_files(paths, database, None, options), *as_paths(write_layout))
    try:
        return imported(write_layout, dry_run=True)
    except PopdbError as error:
        log.warning(f"The layout is written, and does not read the file yet. {error}")
        return pd.DataFrame(columns=["dataset", "version", "variable", "new"])


def _areas(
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


def _layout(given: File | None, name: str, database: Database) -> SourceFile | None:
    if given is None or given == "none":
        return None
    [path] = as_paths(given)
    if path.is_file() and not database.owns(path):
        return SourceFile(str(path), read_bytes(path))
    _, latest = _latest(database, name)
    if stored := stored_layout(json.loads(latest["sources"]) if latest else [], str(path)):
        return stored
    raise PopdbError(f"{path}: there is no such layout file. Make one with --write-layout.")


def _files(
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
    yield from _data_files(as_paths(paths), database, each=each, **options)


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _where(
    given: Mapping[str, str] | str | Iterable[str] | None,
) -> tuple[dict[str, str], tuple[str, ...]]:
    """The labels to keep in named columns, and those to keep wherever they stand."""
    if given is None or isinstance(given, Mapping):
        return {key: str(value) for key, value in (given or {}).items()}, ()
    by_column, anywhere = {}, []
    for text in map(str, _several(given)):
        column, equals, label = text.partition("=")
        if column and equals:
            by_column[column] = label
        elif text.removeprefix("=").strip():
            # After a leading =, the label may hold one itself.
            anywhere.append(text.removeprefix("="))
        else:
            raise PopdbError("--where is empty. Give a label, as in Norway or Code=NOR.")
    return by_column, tuple(anywhere)


def _data_files(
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


def store_files(
    name: str,
    files: Iterable[tuple[SourceFile, bool]],
    years: str | int | None,
    breaks: int | Iterable[int],
    replace: bool,
    dry_run: bool,
    db: File | None,
    warn: Callable[[str], None] = log.warning,
    stored_layouts: bool = False,
    interval: int | None = None,
    areas: SourceFile | None = None,
) -> pd.DataFrame:
    database = Database(db)
    check_name(name, "dataset")
    span, previous = _span(years), None
    name, latest = _latest(database, name)
    sources = json.loads(latest["sources"]) if latest else []
    if latest and not replace:
        previous = PreviousVersion(load_dataset(database, name), sources)
    declared = [breaks] if isinstance(breaks, int) else [int(year) for year in breaks]
    layouts = sources if stored_layouts else ()
    result = read_dataset(name, files, previous, span, declared, layouts, interval, areas)
    for text in result.notes:
        warn(text)
    version: int | None
    if dry_run:
        version, new = None, not latest or latest["digest"] != result.dataset.digest()
    else:
        version, new = save_dataset(
            database, result.dataset, result.origins, result.sources, result.notes
        )
    series = describe_series(result.dataset, version, result.origins).assign(new=new)
    if dry_run:
        series.attrs["cells"] = list(result.samples)
    return series


def _latest(database: Database, name: str) -> tuple[str, dict[str, Any] | None]:
    """The dataset's name as it is stored, and the row of its latest version."""
    # Looking into a database that is not there would create it.
    if not database.file.exists():
        return composed(name), None
    name = as_stored(database, "dataset", name)
    return name, next(iter(database.rows("FROM datasets WHERE dataset = ? AND latest", name)), None)


def _span(years: str | int | None) -> tuple[int, int] | None:
    if years is None:
        return None
    found = re.fullmatch(r"(\d{4})?\s*([-+\u2013])?\s*(\d{4})?", str(years).strip())
    if found and (found[1] or found[3]):
        first = int(found[1] or 0)
        last = int(found[3] or 9999) if found[2] or found[3] else first
        if first <= last:
            return first, last
    raise PopdbError(f"--years cannot be {years!r}. Write it as in 1991-2019, 1991- or -2019.")
