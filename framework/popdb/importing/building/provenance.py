"""Where a dataset's series came from: in words for the user, and as records of the files."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Self

import numpy as np
import pandas as pd

from popdb.data.series import Series
from popdb.notes import spans
from popdb.plugin.source_file import SourceFile

Source = dict[str, Any]
"""A file's name, reader and SHA-256, the options used, and the years that it gave of each
variable, under each of LEVELS. Those tell ungrouped values from others that are derived."""

LEVELS = ("series", "groups", "paths", "moves")
"""The parts of a dataset: the series of the whole and of its groups, outside paths, and moves."""

_OPTIONS = (
    *("variable", "where", "group", "sum", "sheet", "year", "sex", "date", "unit", "decimal"),
    *("labels", "accept", "encoding"),
)


def describe_source(file: SourceFile, reader: str, years: tuple[int, int] | None) -> Source:
    source: Source = {
        "file": PurePath(file.name).name,
        "reader": reader,
        "sha256": hashlib.sha256(file.content).hexdigest(),
        **file.origin,
    }
    options = {key: getattr(file, key) for key in _OPTIONS}
    options |= {"sheet": file.sheet or file.sheets, "years": years}
    if used := {key: value for key, value in options.items() if value}:
        source["options"] = used
    return source


@dataclass(frozen=True, eq=False)
class FileContents:
    """For each of LEVELS, a row for each variable, file and year that has values."""

    rows: Mapping[str, pd.DataFrame]

    @classmethod
    def of(cls, cells: pd.DataFrame, levels: Mapping[str, pd.Series], moved: pd.DataFrame) -> Self:
        given, keys = cells["value"].notna(), ["variable", "file", "year"]
        rows = {level: cells.loc[chosen & given, keys] for level, chosen in levels.items()}
        rows["moves"] = moved.loc[moved["value"].notna(), keys]
        return cls({level: each.drop_duplicates() for level, each in rows.items()})

    def variables(self, level: str) -> set[str]:
        return set(self.rows[level]["variable"].unique())

    def files(self) -> dict[str, list[str]]:
        """The files that gave each variable."""
        files = pd.concat(self.rows.values()).astype(str).groupby("variable")["file"].unique()
        return {variable: list(names) for variable, names in files.items()}

    def renaming(self, level: str, names: Mapping[str, str]) -> Self:
        rows = self.rows[level].astype({"variable": object}).replace({"variable": names})
        return type(self)({**self.rows, level: rows})


def source_records(
    sources: Mapping[str, Source],
    contents: FileContents,
    given: Mapping[str, Series],
    breaks: list[int],
) -> list[Source]:
    """The `sources` with the breaks, and the years of each variable that were taken from them."""
    records = {file: dict(source) for file, source in sources.items()}
    if breaks:
        records = {file: record | {"breaks": breaks} for file, record in records.items()}
    for level, rows in contents.rows.items():
        for (variable, file), years in rows.groupby(["variable", "file"], observed=True)["year"]:
            if level == "series":
                years = np.intersect1d(years, given[variable].years if variable in given else [])
            records[file].setdefault(level, {})[variable] = spans(years)
    return list(records.values())


def given_origins(contents: FileContents, kept: Collection[str], version: int) -> dict[str, str]:
    """Of each variable that a file gave, or that is `kept` from the last `version`."""
    origins = dict.fromkeys(kept, f"kept from version {version}")
    for variable, files in contents.files().items():
        origins[variable] = ", ".join(PurePath(file).name for file in files)
    return origins


def with_derivations(
    origins: Mapping[str, str],
    summed: Collection[str],
    methods: Mapping[str, str],
    given: Mapping[str, Series],
    final: Mapping[str, Series],
) -> dict[str, str]:
    """The `origins`, with what was summed over groups or derived to make `given` into `final`."""
    origins = dict(origins)
    for variable in origins.keys() & summed:
        origins[variable] += "; the whole is derived from the groups"
    for variable, method in methods.items():
        if variable in given:
            years = np.setdiff1d(final[variable].years, given[variable].years)
            origins[variable] += f"; {spans(years)} derived as {method}"
        else:
            origins.setdefault(variable, f"derived as {method}")
    return origins
