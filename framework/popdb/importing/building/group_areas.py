"""A dataset's areas through an import: from the file or the last version, and into its record."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from pathlib import PurePath

import numpy as np
import pandas as pd

from popdb.data.area_changes import absences, head_counts
from popdb.data.dataset import Dataset
from popdb.data.loose_names import AreaNames
from popdb.data.series import Series
from popdb.data.variables import COUNTS, MID_YEAR, MIGRANTS
from popdb.errors import PopdbError
from popdb.importing.building.absent_groups import stock_of, stocks_of
from popdb.importing.building.area_levels import Areas, Groups, settle_areas
from popdb.importing.building.cells_to_series import assemble
from popdb.importing.building.group_notes import GroupNotes
from popdb.importing.building.group_sums import find_total
from popdb.importing.building.provenance import Source
from popdb.importing.source_files.areas_file import read_areas
from popdb.notes import Notes, listed
from popdb.plugin.source_file import SourceFile

_TOLERANCE = 0.01


def stored_areas(sources: Sequence[Source]) -> tuple[Areas, Source | None]:
    source = next((each for each in sources if "areas" in each), None)
    return Areas(**source["areas"]) if source else Areas(), source


def with_areas(
    cells: pd.DataFrame,
    file: SourceFile | None,
    old: Dataset,
    sources: Sequence[Source],
    notes: Notes,
) -> tuple[pd.DataFrame, Areas, Source | None]:
    """The cells with any total as the whole, the areas, and the record of their file."""
    areas, source = stored_areas(sources)
    if file is None:
        return find_total(_with_whole(cells, areas, notes), notes, areas.upper), areas, source
    names = sorted({*old.groups, *cells["group"].unique()} - {""})
    if not names:
        raise PopdbError(
            f"{file.short_name}: gives areas, and the dataset has no groups. Import a table with "
            "a column of areas first, or with it (--group COLUMN)."
        )
    finder = AreaNames([*names, *areas.merged])
    given = read_areas(file, finder, names)
    above = {finder.find(name) for name in {row.parent for row in given.rows} - {""}}
    cells = find_total(cells, notes, above - {row.area for row in given.rows})
    areas = settle_areas(given, _groups(cells, old), areas, notes)
    if areas.whole in old.groups and areas.whole not in cells["group"].unique():
        raise PopdbError(
            f"{file.short_name}: makes {areas.whole} the whole, which was imported as a group. "
            "Import its files again, with --areas and --replace."
        )
    cells = _with_whole(cells, areas, notes)
    sha256 = hashlib.sha256(file.content).hexdigest()
    return cells, areas, {"file": PurePath(file.name).name, "sha256": sha256, "areas": vars(areas)}


def _with_whole(cells: pd.DataFrame, areas: Areas, notes: Notes) -> pd.DataFrame:
    if not areas.whole or not (cells["group"] == areas.whole).any():
        return cells
    notes.add(f"all the other groups lie in {areas.whole}, so it is taken as the whole")
    return cells.assign(group=cells["group"].astype(object).replace(areas.whole, ""))


def _groups(cells: pd.DataFrame, old: Dataset) -> Groups:
    stocks = cells[cells["variable"].isin(["population", MID_YEAR]) & (cells["group"] != "")]
    rows = stocks.groupby("group", observed=True).indices
    kept = {} if rows else {name: stock_of(group.series) for name, group in old.groups.items()}
    years = [*stocks["year"].unique(), *(y for x in kept.values() if x for y in x.years)]

    @cache
    def stock(name: str) -> Series | None:
        if name not in rows:
            return kept.get(name)
        with GroupNotes().of(name) as unused:
            return stock_of(assemble(stocks.iloc[rows[name]], unused))

    names = {*old.groups, *cells["group"].unique()} - {""}
    return Groups(names, stock, (min(years, default=0), max(years, default=0)))


def upper_as_whole(cells: pd.DataFrame, areas: Areas, notes: Notes) -> pd.DataFrame:
    """Counts that only the upper level has, such as deaths by county, are added up to the whole."""
    upper = cells["group"].isin(areas.upper)
    for variable in sorted({*cells["variable"][upper]} - {*cells["variable"][~upper]}):
        chosen = cells["variable"] == variable
        rows, cells = cells[chosen], cells[~chosen]
        axes = ["year", "sex", "age", "age_end"]
        parts = rows.groupby(axes, observed=True, dropna=False)["value"]
        covered = {areas.upper[name] for name in rows["group"].unique()}
        everywhere = covered >= set(areas.parents.values())
        if variable in COUNTS and variable not in MIGRANTS and everywhere:
            complete = parts.transform("count") == rows["group"].nunique()
            sums = rows.assign(value=parts.transform("sum").where(complete), group="")
            cells = pd.concat([cells, sums[parts.cumcount() == 0]], ignore_index=True)
            notes.add(f"{variable} is given for the parents only, and is kept as their sum")
        else:
            notes.add(f"{variable} is given for parents only, and is left out")
    return cells


def without_upper(
    given: Mapping[str, Mapping[str, Series]], areas: Areas, notes: Notes
) -> dict[str, Mapping[str, Series]]:
    """The groups' series, less those of the upper level, which are compared with their parts."""
    lower = {name: series for name, series in given.items() if name not in areas.upper}
    upper = sorted(given.keys() - lower.keys())
    members: dict[str | None, list[Mapping[str, Series]]] = {}
    for name, series in lower.items():
        members.setdefault(areas.parents.get(name), []).append(series)
    differences = []
    for name in upper:
        for variable, stated in given[name].items():
            adds_up = variable in COUNTS and variable not in (*MIGRANTS, "net_migration")
            if adds_up and (difference := _difference(stated, members.get(areas.upper[name], []))):
                differences.append(f"{variable} of {name} {difference}")
    if upper:
        notes.add(f"the rows of {listed(upper)} are of parents, and give way to their parts")
    if differences:
        notes.add(f"parents differ from the sums of their parts: {'; '.join(differences[:3])}")
    return lower


def _difference(stated: Series, members: list[Mapping[str, Series]]) -> str:
    own = np.nansum(stated.values, axis=(0, 1))
    parts = [each[stated.variable].at(stated.years) for each in members if stated.variable in each]
    total = sum((np.nansum(part, axis=(0, 1)) for part in parts), np.zeros(len(own)))
    off = np.abs(own - total) > _TOLERANCE * own + len(parts)
    if not off.any():
        return ""
    return f"is {own[off][-1]:,.0f} against {total[off][-1]:,.0f} in {stated.years[off][-1]}"


def current_groups(given: Mapping[str, Mapping[str, Series]]) -> Collection[str]:
    """Those that have people in the last year."""
    stocks = stocks_of(given)
    if not stocks:
        return given.keys()
    people = head_counts(stocks)[1]
    gone = absences(people)[:, -1] | ~(people > 0).any(axis=1)
    return [name for name, left in zip(stocks, gone, strict=True) if not left]
