"""Storing files as the next version of a dataset, for `import_` and `fetch`."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from popdb.api import File, as_list, log
from popdb.api.data import describe_series
from popdb.engine.spec import check_name
from popdb.errors import PopdbError
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.pipeline import read_dataset
from popdb.plugin.source_file import SourceFile
from popdb.store.database import Database
from popdb.store.datasets import load_dataset, save_dataset
from popdb.store.lookup import as_stored
from popdb.store.unicode_names import composed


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
    year_range, previous = _year_range(years), None
    name, latest = latest_version(database, name)
    sources = json.loads(latest["sources"]) if latest else []
    if latest and not replace:
        previous = PreviousVersion(load_dataset(database, name), sources)
    declared = [int(year) for year in as_list(breaks)]
    layouts = sources if stored_layouts else ()
    result = read_dataset(name, files, previous, year_range, declared, layouts, interval, areas)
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


def latest_version(database: Database, name: str) -> tuple[str, dict[str, Any] | None]:
    """The dataset's name as it is stored, and the row of its latest version."""
    # Looking into a database that is not there would create it.
    if not database.file.exists():
        return composed(name), None
    name = as_stored(database, "dataset", name)
    return name, next(iter(database.rows("FROM datasets WHERE dataset = ? AND latest", name)), None)


def _year_range(years: str | int | None) -> tuple[int, int] | None:
    if years is None:
        return None
    found = re.fullmatch(r"(\d{4})?\s*([-+\u2013])?\s*(\d{4})?", str(years).strip())
    if found and (found[1] or found[3]):
        first = int(found[1] or 0)
        last = int(found[3] or 9999) if found[2] or found[3] else first
        if first <= last:
            return first, last
    raise PopdbError(f"--years cannot be {years!r}. Write it as in 1991-2019, 1991- or -2019.")
