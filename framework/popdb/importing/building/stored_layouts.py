"""Layouts as stored with a dataset's sources, and whether a new file is a later download of one.

A layout may say what its file does not, such as the variable or the sex, and would then misread
another table of the same shape. So it is used unasked only for a file that has a later year, and
whose numbers carry on those that the layout last gave.
"""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from popdb.errors import PopdbError
from popdb.importing.building.provenance import Source
from popdb.notes import Notes
from popdb.plugin.source_file import SourceFile

_Totals = dict[str, dict[str, list[float]]]
"""By variable and year, the sum of the values and their mean age."""

_YEARS_KEPT = 5
_REVISED = 0.03
"""By how much a later download may differ in a year that both have."""
_NEXT_YEAR = 0.25


def describe_layout(layout: SourceFile, cells: pd.DataFrame) -> dict[str, Any]:
    totals = {
        variable: dict(list(years.items())[-_YEARS_KEPT:])
        for variable, years in _totals(cells).items()
    }
    return {"file": layout.short_name, "text": layout.text, "totals": totals}


def stored_layout(sources: Sequence[Source], name: str) -> SourceFile | None:
    found = (_as_file(each) for each in sources if each.get("layout", {}).get("file") == name)
    return next(found, None)


def read_by_stored_layout(
    file: SourceFile, sources: Sequence[Source], read: Callable[[SourceFile], pd.DataFrame | None]
) -> tuple[SourceFile, pd.DataFrame | None]:
    """The file with the layout and the options of the source that it follows, and its cells.

    If it follows none, it is returned as it is, and unread.
    """
    refusals = []
    for source in sources:
        if "layout" not in source or file.layout:
            continue
        trial = replace(_as_before(file, source), _notes=Notes())
        alike = _stem(file.name) == _stem(source["file"])
        try:
            cells = read(trial)
            cause = "" if cells is None else _difference(file, source, _totals(cells), alike)
        except PopdbError as error:
            cells, cause = None, str(error).partition(": ")[2].partition(". ")[0][:120]
        name = source["layout"]["file"]
        if cells is not None and not cause:
            file.note(f"is read as {source['file']} was, by the stored layout {name}")
            for text in trial._notes.messages():
                file._notes.add(text)
            return replace(trial, _notes=file._notes), cells
        if cause and alike:
            refusals.append(
                f"is named like {source['file']}, but may not fit its layout: {cause}. Give "
                f"--layout {name} to use that, or a corrected one; or --layout none."
            )
        elif cause and cells is not None:
            file.note(f"is not read by the stored layout {name}, as {cause} (--layout {name})")
    if refusals:
        raise file.error(refusals[0])
    return file, None


def _as_file(source: Source) -> SourceFile:
    return SourceFile(source["layout"]["file"], source["layout"]["text"].encode())


def _as_before(file: SourceFile, source: Source) -> SourceFile:
    """Options that are given now come first. The year is never that of last time."""
    stored = dict(source.get("options", {}))
    stored = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    if isinstance(stored.get("sheet"), tuple):
        stored["sheets"] = stored.pop("sheet")
    replaced = {"year", "years"}
    if file.where or file.labels:
        replaced |= {"where", "labels"}
    if file.sheets:
        replaced |= {"sheet", "sheets"}
    used = {k: v for k, v in stored.items() if k not in replaced and not getattr(file, k, True)}
    return replace(file, layout=_as_file(source), **used)


def _stem(name: str) -> str:
    """Without the dates and copy numbers that tell downloads apart."""
    return re.sub(r"[\W\d_]", "", PurePath(name).stem.lower())


def _totals(cells: pd.DataFrame) -> _Totals:
    size = cells["value"].abs().where(lambda values: values < 1e100)
    parts = pd.DataFrame({"size": size, "aged": size * (cells["age"].fillna(0).clip(0) + 1)})
    sums = parts.groupby([cells["variable"], cells["year"]], observed=True).sum()
    totals: _Totals = {}
    for (variable, year), (total, aged) in zip(sums.index, sums.to_numpy().tolist(), strict=True):
        if total > 0:
            totals.setdefault(variable, {})[str(year)] = [total, round(aged / total, 3)]
    return totals


def _difference(file: SourceFile, source: Source, new: _Totals, alike: bool) -> str:
    """Why the file may not be a later download, or nothing."""
    old: _Totals = source["layout"]["totals"]
    if file.origin.get("sha256", hashlib.sha256(file.content).hexdigest()) == source["sha256"]:
        return ""
    if not new or new.keys() != old.keys():
        return "it gives other variables"
    if max(map(max, new.values())) <= max(map(max, old.values())):
        return "it gives no later year"
    for variable, years in new.items():
        shared = years.keys() & old[variable].keys()
        pairs = [(old[variable][year], years[year]) for year in shared]
        if not shared and alike:
            pairs = [(old[variable][max(old[variable])], years[max(years)])]
        limit = _REVISED if shared else _NEXT_YEAR
        if not any(np.all(np.abs(np.divide(now, before) - 1) < limit) for before, now in pairs):
            return f"its values of {variable} are not those of last time"
    return ""
