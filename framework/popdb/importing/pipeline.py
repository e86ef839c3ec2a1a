"""The steps of an import, from files to a dataset."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from popdb.data.dataset import Dataset
from popdb.errors import PopdbError
from popdb.importing.building.death_probabilities import to_death_rates
from popdb.importing.building.new_version import NewVersion, build_dataset
from popdb.importing.building.previous_version import PreviousVersion
from popdb.importing.building.provenance import Source, describe_source
from popdb.importing.building.stored_layouts import describe_layout, read_by_stored_layout
from popdb.importing.checks.age_patterns import check_ages
from popdb.importing.checks.count_units import check_fractions
from popdb.importing.checks.rate_units import check_units
from popdb.importing.source_files.discovery import AbsentFile
from popdb.importing.source_files.reader_choice import ReadFile, asking, reader_for, reads_layouts
from popdb.importing.tidy_cells.periods import with_periods, within_years
from popdb.importing.tidy_cells.reader_output import cells_from, no_cells
from popdb.importing.tidy_cells.sample_cells import sample_cells
from popdb.importing.tidy_cells.units import convert_dates, convert_units
from popdb.notes import Notes
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.source_file import TO_WRITE_A_LAYOUT, SourceFile


def read_dataset(
    name: str,
    files: Iterable[tuple[SourceFile, bool]],
    previous: PreviousVersion | None = None,
    years: tuple[int, int] | None = None,
    breaks: Collection[int] = (),
    layouts: Sequence[Source] = (),
    interval: int | None = None,
    areas: SourceFile | None = None,
) -> NewVersion:
    """Read the files. Series of the `previous` version that they do not give are kept.

    `layouts` are earlier sources, whose layouts may fit these files too. `interval` is the length
    of periods of transitions. With a file of `areas`, no others are needed.
    """
    notes = Notes()
    cells, sources, samples = _read_files(files, years, layouts, interval, notes)
    if cells.empty and (areas is None or notes.messages()):
        raise _no_data(notes.messages())
    previous = previous or PreviousVersion(Dataset(name, {}))
    result = build_dataset(name, cells, sources, previous, breaks, notes, areas)
    return replace(result, samples=samples)


def read_cells(reader: Reader, file: SourceFile) -> pd.DataFrame:
    """The tidy cells of one file, in popdb's units, dates and variables."""
    with asking(reader, file):
        cells = cells_from(reader, file)
        check_fractions(cells, file)
        cells, scales = convert_units(cells, file)
        check_units(cells.assign(scale=scales), file)
        check_ages(cells, file)
        cells = convert_dates(cells, file)
        return to_death_rates(cells, file)


def _read_files(
    files: Iterable[tuple[SourceFile, bool]],
    years: tuple[int, int] | None,
    layouts: Sequence[Source],
    interval: int | None,
    notes: Notes,
) -> tuple[pd.DataFrame, dict[str, Source], list[dict[str, Any]]]:
    """The cells of all the files, with a column `file`; under that name a record of each; and a
    sample of the cells."""
    frames, sources, samples, names = [], {}, [], set()
    for file, incidental in files:
        for text in file._notes.messages():
            notes.add(text)
        file = replace(file, _notes=notes)
        if file.short_name in names:
            file = replace(file, _short_name=file.name)
        names.add(file.short_name)
        if isinstance(file, AbsentFile):
            continue

        file, every = read_by_stored_layout(file, layouts, _cells_by_layout)
        reader = reader_for(file, incidental)
        if reader is None:
            file.note("skipped, as it is not a data file that popdb knows")
            continue
        every = with_periods(read_cells(reader, file) if every is None else every, file, interval)
        explained = not len(every) and any(file.short_name in text for text in notes.messages())
        cells = within_years(every, *years) if years else every
        if cells["value"].notna().any():
            frames.append(cells.assign(file=pd.Series(file.short_name, cells.index, "category")))
            sources[file.short_name] = describe_source(file, reader.name, years)
            if file.layout and reads_layouts(reader):
                sources[file.short_name]["layout"] = describe_layout(file.layout, every)
            samples += sample_cells(cells, file.short_name)
        elif not explained:
            file.note(f"skipped, as it holds no values{' in those --years' if years else ''}")
    return _joined(frames), sources, samples


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    cells = pd.concat(frames, ignore_index=True) if frames else no_cells().assign(file="")
    texts = ("variable", "group", "origin", "destination", "sex", "file", "column", "sheet")
    coded = [name for name in texts if name in cells]
    return cells.astype(dict.fromkeys(coded, "category"))


def _cells_by_layout(file: SourceFile) -> pd.DataFrame | None:
    """None for a file of a format that takes no layout."""
    reader = reader_for(file, incidental=True)
    if reader is None or not reads_layouts(reader):
        return None
    if isinstance(file, ReadFile):
        raise file.error("with --each, that is tried unasked only on a delimited table")
    return read_cells(reader, file)


def _no_data(notes: list[str]) -> PopdbError:
    skipped = [text for text in notes if "skipped" in text] or notes
    shown = "".join(f" {text}." for text in skipped[:2])
    more = f" So were {len(skipped) - 2:,} more." if len(skipped) > 2 else ""
    return PopdbError(
        f"There are no data to import.{shown}{more} Give tables of values by year, sex and age. "
        f"{TO_WRITE_A_LAYOUT}"
    )
