"""The steps of an import, from files to a dataset."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import pandas as pd

from popdb.data.dataset import Dataset
from popdb.errors import PopdbError
from popdb.importing.building.death_probabilities import to_death_rates
from popdb.importing.building.new_version import NewVersion, build_dataset
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.building.provenance import Source, describe_source
from popdb.importing.checks.rate_units import check_units
from popdb.importing.source_files.reader_choice import asking, reader_for
from popdb.importing.tidy_cells.reader_output import cells_from
from popdb.importing.tidy_cells.units import convert_dates, convert_units, within_years
from popdb.notes import Notes
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.source_file import SourceFile


def read_dataset(
    name: str,
    files: Iterable[tuple[SourceFile, bool]],
    previous: PreviousVersion | None = None,
    years: tuple[int, int] | None = None,
    breaks: Collection[int] = (),
) -> NewVersion:
    """Read the files. Series of the `previous` version that they do not give are kept."""
    notes = Notes()
    cells, sources = _read_files(files, years, notes)
    previous = previous or PreviousVersion(Dataset(name, {}))
    return build_dataset(name, cells, sources, previous, breaks, notes)


def read_cells(reader: Reader, file: SourceFile) -> pd.DataFrame:
    """The tidy cells of one file, in popdb's units, dates and variables."""
    with asking(reader, file):
        cells = cells_from(reader, file)
        cells, scales = convert_units(cells, file)
        check_units(cells.assign(scale=scales), file)
        cells = convert_dates(cells, file)
        return to_death_rates(cells, file)


def _read_files(
    files: Iterable[tuple[SourceFile, bool]], years: tuple[int, int] | None, notes: Notes
) -> tuple[pd.DataFrame, dict[str, Source]]:
    """The cells of all the files, with a column `file`, and under that name a record of each."""
    frames, sources, names = [], {}, set()
    for file, incidental in files:
        for text in file._notes.messages():
            notes.add(text)
        file = replace(file, _notes=notes)
        if file.short_name in names:
            file = replace(file, _short_name=file.name)
        names.add(file.short_name)
        reader = reader_for(file, incidental)
        if reader is None:
            file.note("skipped, as it is not a data file that popdb knows")
            continue
        cells = read_cells(reader, file)
        explained = not len(cells) and any(file.short_name in text for text in notes.messages())
        if years:
            cells = within_years(cells, *years)
        if cells["value"].notna().any():
            frames.append(cells.assign(file=pd.Series(file.short_name, cells.index, "category")))
            sources[file.short_name] = describe_source(file, reader.name, years)
        elif not explained:
            file.note(f"skipped, as it holds no values{' in those --years' if years else ''}")
    if not frames:
        skipped = "".join(f" {text}." for text in notes.messages())
        raise PopdbError(
            f"There are no data to import.{skipped} Give HMD or HFD text files by period, or "
            "tables of values by year, sex and age."
        )
    cells = pd.concat(frames, ignore_index=True)
    return cells.astype(dict.fromkeys(("variable", "group", "sex", "file"), "category")), sources
