"""The files of each dataset that --each makes. Every file is read once."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from hashlib import sha256

import pandas as pd

from popdb.errors import PopdbError
from popdb.importing.source_files.discovery import AbsentFile, SplitFile
from popdb.importing.source_files.reader_choice import ReadFile, asking, reader_for
from popdb.notes import Notes, short_list
from popdb.plugin.source_file import SourceFile

_TOTAL = "Total"
"""The label of the whole, to which readers give none."""


class FilesByLabel:
    """A long table comes already split into excerpts. Any other file is read with the column as
    its groups, and the cells are shared out. A file without the column goes to every dataset."""

    def __init__(self, files: Iterable[tuple[SourceFile, bool]], column: str) -> None:
        self._column = column
        self._files = [
            (file, incidental, self._parts(file, incidental)) for file, incidental in files
        ]
        self.labels = list(dict.fromkeys(x for *_, parts in self._files for x in parts or ()))
        if not self.labels:
            names = short_list(file.short_name for file, *_ in self._files)
            raise PopdbError(
                f"{names}: no values were found in a column {column}. Give --each the heading of "
                "the column that tells the datasets apart, and check any --where."
            )

    def files(self, label: str) -> Iterator[tuple[SourceFile, bool]]:
        for file, incidental, parts in self._files:
            if parts is None:
                yield file, incidental
            elif label in parts:
                part = replace(parts[label], where={**parts[label].where, self._column: label})
                if isinstance(file, SplitFile) and file.parts.unlabelled:
                    part.note(f"{file.parts.unlabelled:,} rows without {self._column} are left out")
                yield part, incidental
            else:
                yield (
                    AbsentFile.of(file.name, f"has no rows with {self._column}={label}"),
                    incidental,
                )

    def _parts(self, file: SourceFile, incidental: bool) -> Mapping[str, SourceFile] | None:
        if isinstance(file, SplitFile):
            return file.parts
        reader = reader_for(file, incidental)
        if reader is None:
            return None
        grouped = replace(file, group=self._column, _notes=Notes())
        if file.group:
            raise file.error(
                f"has no heading {self._column} above a column of a delimited table, which --each "
                f"needs beside --group. Import each value with --where {self._column}=VALUE."
            )
        with asking(reader, file):
            cells = reader.read(grouped)
            labels = cells.get("group", pd.Series()).astype(object).fillna("").astype(str)
        if not labels.any():
            file.note(f"has no column {self._column}, so all the datasets are given its values")
            return None
        settings = {each.name: getattr(grouped, each.name) for each in fields(SourceFile)}
        origin = {"sha256": sha256(file.content).hexdigest(), **file.origin}
        settings |= {"group": None, "origin": origin}
        return {
            label or _TOTAL: ReadFile(**settings, reader=reader, cells=part)
            for label, part in cells.drop(columns="group").groupby(labels.to_numpy(), sort=False)
        }
