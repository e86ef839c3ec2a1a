"""Building datasets from a publisher's web service, or from its files of all places."""

import dataclasses
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_list, load_plugins, log
from popdb.api.dataset_storing import store_files
from popdb.api.many_datasets import names_for, store_many
from popdb.engine.spec import check_name
from popdb.errors import PopdbError, suggest
from popdb.importing.source_files.discovery import AbsentFile, find_files
from popdb.importing.source_files.downloads import Download, NotPublishedError
from popdb.importing.source_files.each_label import FilesByLabel
from popdb.notes import short_list
from popdb.plugin.boundary import blame
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile
from popdb.progress import Progress, silent


def fetch(
    source: str,
    place: str,
    *,
    name: str | None = None,
    url: str | None = None,
    years: str | int | None = None,
    breaks: int | Iterable[int] = (),
    accept: str | Iterable[str] = (),
    replace: bool = False,
    dry_run: bool = False,
    progress: Progress = silent,
    plugin: Files = (),
    db: File | None = None,
) -> pd.DataFrame:
    """Download a country's series, as in fetch("eurostat", "NO") or fetch("wpp", "NGA").

    The dataset is named for the place unless `name` is given. fetch("wpp", "all") makes one for
    each country, and `name` is then their prefix. `url`, or else a variable such as
    $POPDB_EUROSTAT_URL, is the address of a mirror. The rest is as for `import_`.
    """
    load_plugins(plugin)
    code, reader = place.strip().upper(), _reader(source)
    check_name(name or code, "dataset")
    url = url or os.environ.get(f"POPDB_{source.upper().replace('-', '_')}_URL")
    accepted = tuple(as_list(accept))
    store = partial(store_files, years=years, breaks=breaks, replace=replace, dry_run=dry_run)
    log.info(f"Fetching {place} from {source}...")
    if type(reader).downloads is Reader.downloads:
        with blame(f"fetch {source}"):
            files = reader.fetch(place, url)
        return store(name or code, [(_accepting(file, accepted), False) for file in files], db=db)

    with blame(f"fetch {source}"):
        addresses = reader.downloads(url)
    downloads, absent = _downloaded(addresses, progress)
    found = _files(downloads, progress, each=reader.place_column, accept=accepted)
    parts = FilesByLabel(found, reader.place_column)

    def files_of(label: str) -> Iterator[tuple[SourceFile, bool]]:
        yield from parts.files(label)
        yield from ((file, False) for file in absent)

    if code == "ALL":
        names = names_for(name or "", parts.labels)
        return store_many(names, files_of, store, dry_run, db, progress)
    if code not in parts.labels:
        raise PopdbError(
            f"{source} has no place {code}. Give all, or one of its codes: "
            f"{short_list(sorted(parts.labels), near=code, width=60)}."
        )
    return store(name or code, files_of(code), db=db)


def _reader(source: str) -> Reader:
    sources = {
        entry.plugin.name: entry.plugin
        for entry in registry().entries("reader")
        if issubclass(entry.plugin, Reader)
        if (entry.plugin.fetch, entry.plugin.downloads) != (Reader.fetch, Reader.downloads)
    }
    if source not in sources:
        raise PopdbError(
            f"There is no source {source} to fetch from.{suggest(source, sources)} Choose from: "
            f"{', '.join(sources)}. Other publishers' files go to `popdb import`."
        )
    return sources[source]()


def _accepting(file: SourceFile, checks: tuple[str, ...]) -> SourceFile:
    return dataclasses.replace(file, accept=(*file.accept, *checks))


def _downloaded(
    addresses: dict[str, bool], progress: Progress
) -> tuple[list[Download], list[AbsentFile]]:
    """`addresses` says whether each file is needed. One that is not may be absent."""
    downloads, absent = [], []
    for address, needed in addresses.items():
        download = Download(address)
        try:
            download.fetch(progress)
            downloads.append(download)
        except NotPublishedError:
            if needed:
                raise
            absent.append(
                AbsentFile.of(download.path.name, "is not on the server, and is left out")
            )
    return downloads, absent


def _files(
    downloads: list[Download], progress: Progress, **options: Any
) -> Iterator[tuple[SourceFile, bool]]:
    for done, download in enumerate(downloads):
        progress("Reading the files", done, len(downloads))
        yield from find_files([download.path], origin=download.origin, **options)
