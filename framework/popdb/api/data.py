"""Importing and listing datasets."""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_paths, load_plugins, log
from popdb.data.dataset import Dataset
from popdb.data.series import Series
from popdb.data.variables import DATES, KNOWN, UNITS
from popdb.engine.spec import check_name
from popdb.errors import PopdbError
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.pipeline import read_dataset
from popdb.importing.source_files.archives import hidden
from popdb.importing.source_files.discovery import find_files
from popdb.plugin.source_file import SourceFile
from popdb.store.database import Database
from popdb.store.datasets import load_dataset, save_dataset
from popdb.store.lookup import as_stored, find_dataset
from popdb.store.unicode_names import composed


def import_(
    name: str,
    *paths: File,
    variable: str | None = None,
    where: Mapping[str, str] | None = None,
    group: str | None = None,
    sum: str | Iterable[str] = (),
    sheet: str | int | None = None,
    year: int | None = None,
    sex: str | None = None,
    date: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    years: str | int | None = None,
    breaks: int | Iterable[int] = (),
    replace: bool = False,
    dry_run: bool = False,
    plugin: Files = (),
    db: File | None = None,
) -> pd.DataFrame:
    """Read files or folders as the next version of a dataset, and return a row for each series.

    The options are those of `popdb import`. Series that the files do not give are kept from the
    last version, unless `replace` is set. Identical data add no version; the column `new` says
    which it was. With `dry_run` nothing is stored, and `version` is empty.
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
    files = _data_files(
        as_paths(paths),
        Database(db),
        variable=re.sub(r"[\s-]+", "_", variable.strip().lower()) if variable else None,
        where={key: str(value) for key, value in (where or {}).items()},
        group=group,
        sum=(sum,) if isinstance(sum, str) else tuple(sum),
        sheet=None if sheet is None else str(sheet),
        year=year,
        sex=sex,
        date=date,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
    )
    return store_files(name, files, years, breaks, replace, dry_run, db)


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
) -> pd.DataFrame:
    database = Database(db)
    check_name(name, "dataset")
    span, previous = _span(years), None
    # Looking into a database that is not there would create it.
    if database.file.exists():
        name = as_stored(database, "dataset", name)
        latest = database.rows("FROM datasets WHERE dataset = ? AND latest", name)
    else:
        name, latest = composed(name), []
    if latest and not replace:
        previous = PreviousVersion(load_dataset(database, name), json.loads(latest[0]["sources"]))
    declared = [breaks] if isinstance(breaks, int) else [int(year) for year in breaks]
    result = read_dataset(name, files, previous, span, declared)
    for text in result.notes:
        log.warning(text)
    version: int | None
    if dry_run:
        version, new = None, not latest or latest[0]["digest"] != result.dataset.digest()
    else:
        version, new = save_dataset(
            database, result.dataset, result.origins, result.sources, result.notes
        )
    return _describe(result.dataset, version, result.origins).assign(new=new)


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


def datasets(name: str | None = None, *, db: File | None = None) -> pd.DataFrame:
    """Every version of every dataset, or the series of one, given as `NOR` or `NOR@1`."""
    database = Database(db)
    if name is None:
        return database.frame(
            """SELECT dataset, version, latest, synthetic,
                          min(year) AS first_year, max(year) AS last_year,
                          string_agg(DISTINCT variable, ', ' ORDER BY variable) AS variables,
                          created_at
                   FROM datasets JOIN observation_versions USING (dataset, version)
                   GROUP BY ALL ORDER BY dataset, version"""
        )
    row = find_dataset(database, name)
    for text in row["warnings"]:
        log.warning(text)
    origins = database.rows(
        "FROM dataset_series WHERE dataset = ? AND version = ?", row["dataset"], row["version"]
    )
    found = {each["variable"]: each["origin"] for each in origins}
    return _describe(load_dataset(database, name), row["version"], found)


def _describe(dataset: Dataset, version: int | None, origins: Mapping[str, str]) -> pd.DataFrame:
    rows = sorted(_listed(dataset), key=lambda row: row[0].variable)
    order = [*KNOWN, *(series.variable for series, *_ in rows)]
    frame = pd.DataFrame(
        {
            "dataset": dataset.name,
            "version": version,
            "variable": series.variable,
            "years": series.describe_years(),
            "sexes": ", ".join(series.sexes),
            "ages": series.describe_ages(),
            "groups": groups,
            "paths": paths,
            "origin": origins.get(series.variable, ""),
        }
        for series, groups, paths in sorted(rows, key=lambda row: order.index(row[0].variable))
    )
    return frame.drop(columns=[name for name in ("groups", "paths") if not frame[name].any()])


def _listed(dataset: Dataset) -> Iterator[tuple[Series, int, int]]:
    """Each variable's series, with its number of groups and of paths."""
    parts = [group.series for group in dataset.groups.values()]
    every = {name: each for series in (*parts, dataset.series) for name, each in series.items()}
    for name, series in every.items():
        yield series, len([part for part in parts if name in part]), 0
    for series in dataset.paths.values():
        yield series, 0, len(series.values)
