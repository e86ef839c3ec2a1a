"""Importing files and data frames as a dataset."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_list, as_paths, load_plugins, log
from popdb.api.dataset_storing import store_files
from popdb.api.import_files import areas_file, data_files, layout_file
from popdb.api.many_datasets import names_for, store_many
from popdb.data.variables import DATES, UNITS
from popdb.errors import PopdbError
from popdb.importing.source_files.each_label import FilesByLabel
from popdb.importing.source_files.layout_writing import write_guess
from popdb.store.database import Database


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
    names_or_numbers: Any = [] if sheet is None else sheet
    sheets = tuple(dict.fromkeys(map(str, as_list(names_or_numbers))))
    options: dict[str, Any] = dict(  # noqa: C408
        variable=re.sub(r"[\s-]+", "_", variable.strip().lower()) if variable else None,
        where=by_column,
        labels=anywhere,
        group=group,
        sum=tuple(as_list(sum)),
        sheet=sheets[0] if len(sheets) == 1 else None,
        sheets=sheets,
        year=year,
        sex=sex,
        date=date,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        accept=tuple(as_list(accept)),
    )
    database = Database(db)

    def imported(layout: File | None, dry_run: bool) -> pd.DataFrame:
        given = options | {"layout": layout_file(layout, name, each is not None, database)}
        files = data_files(paths, database, each, given)
        store = partial(
            store_files,
            years=years,
            breaks=breaks,
            replace=replace,
            dry_run=dry_run,
            stored_layouts=layout is None,
            interval=interval,
            areas=areas_file(areas, database),
        )
        if each is None:
            return store(name, files, db=db)
        parts = FilesByLabel(files, each)
        return store_many(names_for(name, parts.labels), parts.files, store, dry_run, db)

    if write_layout is None:
        return imported(layout, dry_run)
    if layout is not None:
        raise PopdbError("--write-layout writes popdb's own guess. Give it without --layout.")
    write_guess(data_files(paths, database, None, options), *as_paths(write_layout))
    try:
        return imported(write_layout, dry_run=True)
    except PopdbError as error:
        log.warning(f"The layout is written, and does not read the file yet. {error}")
        return pd.DataFrame(columns=["dataset", "version", "variable", "new"])


def _where(
    given: Mapping[str, str] | str | Iterable[str] | None,
) -> tuple[dict[str, str], tuple[str, ...]]:
    """The labels to keep in named columns, and those to keep wherever they stand."""
    if given is None or isinstance(given, Mapping):
        return {key: str(value) for key, value in (given or {}).items()}, ()
    by_column: dict[str, str] = {}
    anywhere = []
    for text in map(str, as_list(given)):
        column, equals, label = text.partition("=")
        if column and equals:
            if by_column.get(column, label) != label:
                log.warning(
                    f"--where {column} is given twice, so {by_column[column]} is left out. To keep "
                    f"both, give them without {column}="
                )
            by_column[column] = label
        elif text.removeprefix("=").strip():
            # After a leading =, the label may hold one itself.
            anywhere.append(text.removeprefix("="))
        else:
            raise PopdbError("--where is empty. Give a label, as in Norway or Code=NOR.")
    return by_column, tuple(anywhere)
