"""Building a dataset from a publisher's web service."""

import os
from collections.abc import Iterable

import pandas as pd

from popdb.api import File, Files, load_plugins, log
from popdb.api.import_ import store_files
from popdb.engine.spec import check_name
from popdb.errors import PopdbError, suggest
from popdb.plugin.boundary import blame
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry


def fetch(
    source: str,
    place: str,
    *,
    name: str | None = None,
    url: str | None = None,
    years: str | int | None = None,
    breaks: int | Iterable[int] = (),
    replace: bool = False,
    dry_run: bool = False,
    plugin: Files = (),
    db: File | None = None,
) -> pd.DataFrame:
    """Download a country's series, as in fetch("eurostat", "NO"), and import them.

    The dataset is named for the place unless `name` is given. `url`, or else a variable such as
    $POPDB_EUROSTAT_URL, is the address of a mirror. The rest is as for `import_`.
    """
    load_plugins(plugin)
    name = check_name(name or place.strip().upper(), "dataset")
    sources = {
        entry.plugin.name: entry.plugin
        for entry in registry().entries("reader")
        if issubclass(entry.plugin, Reader) and entry.plugin.fetch is not Reader.fetch
    }
    if source not in sources:
        raise PopdbError(
            f"There is no source {source} to fetch from.{suggest(source, sources)} Choose from: "
            f"{', '.join(sources)}. Other publishers' files go to `popdb import`."
        )
    url = url or os.environ.get(f"POPDB_{source.upper().replace('-', '_')}_URL")
    log.info(f"Fetching {place} from {source}...")
    with blame(f"fetch {source}"):
        files = sources[source]().fetch(place, url)
    return store_files(name, [(file, False) for file in files], years, breaks, replace, dry_run, db)
