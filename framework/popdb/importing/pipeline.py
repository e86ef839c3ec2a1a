"""Files -> readers -> cells, from which `building` makes a dataset."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from popdb.data.variables import DATES, MARKS, UNITS
from popdb.errors import PluginError, PopdbError
from popdb.importing.archives import hidden, unpack
from popdb.importing.building import Reading, build
from popdb.importing.cells import ALL_SEXES, COLUMNS
from popdb.importing.probabilities import to_death_rates
from popdb.importing.units import standardise, within
from popdb.importing.versions import Earlier, Source
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error, plugin_label
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile
from popdb.text_files import read_bytes

_OPTIONS = ("variable", "where", "group", "sum", "sheet", "year", "sex", "date", "unit", "decimal")
_READERS_MARKS = ("fallback", "age_reached", "break")
_WEB_PAGE = re.compile(
    r"\s*(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|meta|script)\b", re.I | re.S
)


def find_files(paths: Sequence[Path], **options: Any) -> Iterator[tuple[SourceFile, bool]]:
    """Each file, and whether it only came along in a folder or an archive."""
    seen = set()
    for path in paths:
        if not path.exists():
            raise PopdbError(f"{path}: there is no such file or folder. Check the path.")
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_dir() or hidden(file.relative_to(path).parts) or file.resolve() in seen:
                continue
            seen.add(file.resolve())
            members = unpack(str(file), read_bytes(file))
            for name, content in members:
                yield SourceFile(name, content, **options), path.is_dir() or len(members) > 1


def read_dataset(
    name: str,
    files: Iterable[tuple[SourceFile, bool]],
    earlier: Earlier | None = None,
    years: tuple[int, int] | None = None,
    breaks: Collection[int] = (),
) -> Reading:
    """Read the files. Series of `earlier` that they do not give are kept."""
    notes = Notes()
    frames, sources = [], {}
    for file, incidental in files:
        for text in file._notes.messages():
            notes.add(text)
        file = replace(file, _notes=notes)
        if not file.content.startswith(b"PK") and _WEB_PAGE.match(file.text[:5000]):
            if not incidental or PurePath(file.name).suffix.lower() not in (".htm", ".html"):
                raise file.error(
                    "is a web page, such as a login page, and not data. Log in on the site, and "
                    "download the file again."
                )
            reader = None
        else:
            reader = _choose(file)
        if reader is None and incidental:
            file.note("skipped, as it is not a data file that popdb knows")
            continue
        if reader is None:
            raise _unrecognised(file)
        cells = read_cells(reader, file)
        explained = not len(cells) and any(file.name in text for text in notes.messages())
        cells = within(cells, *years) if years else cells
        if cells["value"].notna().any():
            frames.append(cells.assign(file=pd.Series(file.name, cells.index, "category")))
            sources[file.name] = _source(file, reader, years)
        elif not explained:
            file.note(f"skipped, as it holds no values{' in those --years' if years else ''}")
    if not frames:
        skipped = "".join(f" {text}." for text in notes.messages())
        raise PopdbError(
            f"There are no data to import.{skipped} Give HMD or HFD text files by period, or "
            "tables of values by year, sex and age."
        )
    cells = pd.concat(frames, ignore_index=True)
    cells = cells.astype(dict.fromkeys(("variable", "group", "sex", "file"), "category"))
    return build(name, cells, sources, earlier, breaks, notes)


def _source(file: SourceFile, reader: Reader, years: tuple[int, int] | None) -> Source:
    options = {key: getattr(file, key) for key in _OPTIONS} | {"years": years}
    used = {key: value for key, value in options.items() if value}
    return {
        "file": PurePath(file.name).name,
        "reader": reader.name,
        "sha256": hashlib.sha256(file.content).hexdigest(),
        **file.origin,
        **({"options": used} if used else {}),
    }


def _choose(file: SourceFile) -> Reader | None:
    entries = registry().entries("reader")
    readers = [entry.plugin() for entry in entries if issubclass(entry.plugin, Reader)]
    for fallback in (False, True):
        willing = []
        for reader in readers:
            with blame(plugin_label(reader)):
                if reader.fallback == fallback and reader.recognises(file):
                    willing.append(reader)
        if len(willing) > 1:
            names = " and ".join(reader.name for reader in willing)
            raise PluginError(f"{file.name}: the readers {names} both claim it. Uninstall one.")
        if willing:
            return willing[0]
    return None


def _unrecognised(file: SourceFile) -> PopdbError:
    if not file.content.strip() or not file.text.strip():
        return file.error("is empty. Save or download it again.")
    if "\0" in file.text:
        return file.error("is not text: it holds NUL bytes. Save it again as CSV or xlsx.")
    return file.error(
        "is not a data file that popdb knows. Give an HMD or HFD text file, or a CSV or xlsx table "
        "whose headings or labels show the year, sex and age, such as year,sex,age,population."
    )


def read_cells(reader: Reader, file: SourceFile) -> pd.DataFrame:
    """A reader's cells, checked, with the optional columns filled in, in popdb's units."""
    try:
        with blame(plugin_label(reader)):
            cells = reader.read(file)
            if not isinstance(cells, pd.DataFrame) or {"variable", "year", "value"} - {*cells}:
                raise contract_error("it should return a data frame with variable, year and value")
            cells = cells.reset_index(drop=True)
            numbers = {"age": np.nan, "age_end": cells.get("age"), "line": 0, "path": np.nan}
            cells = cells.assign(**{k: v for k, v in numbers.items() if k not in cells})
            for key, text in {"sex": "total", "group": "", "unit": None, "date": None}.items():
                if key not in cells:
                    cells[key] = pd.Series(text, cells.index, "category")
            if cells["group"].isna().any() or cells["group"].dtype.kind in "iuf":
                cells["group"] = cells["group"].astype(object).fillna("").astype(str)
            types = dict.fromkeys(numbers, float) | {"year": int, "value": float, "line": int}
            marks = {key: cells[key].eq(True) if key in cells else False for key in _READERS_MARKS}
            cells = cells[[*COLUMNS, "unit", "date"]].astype(types)
            cells = cells.assign(**dict.fromkeys(MARKS, False) | marks)
            for key, known in {"sex": ALL_SEXES, "unit": tuple(UNITS), "date": DATES}.items():
                given = cells[key] if key == "sex" else cells[key].dropna()
                if strange := set(given.unique()) - set(known):
                    raise contract_error(
                        f"its {key} should be one of {', '.join(known)}, not {strange}"
                    )
            return to_death_rates(standardise(cells, file), file)
    except PluginError as error:
        raise PluginError(f"{file.name}: {error}") from error
    except PopdbError as error:
        # A fault in the file is the file's, whichever reader found it.
        raise (error.__cause__ or error) from None
