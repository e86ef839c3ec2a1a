"""The cells of all the files -> one checked dataset, with its groups, paths and derived series."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from popdb.data.coarse import is_totals, totals_name
from popdb.data.dataset import Dataset
from popdb.data.derive import derive
from popdb.data.heaping import heaping_notes
from popdb.data.losses import note_replaced
from popdb.data.series import Series
from popdb.errors import PopdbError
from popdb.importing.breaks import check_breaks, note_flags
from popdb.importing.cells import assemble
from popdb.importing.checks import check
from popdb.importing.groups import GroupNotes, add_up, find_total
from popdb.importing.totals import absent_as_zero
from popdb.importing.versions import LEVELS, Earlier, Source
from popdb.notes import Notes, spans


@dataclass(frozen=True, eq=False)
class Reading:
    dataset: Dataset
    origins: dict[str, str]
    """Where each variable came from, in words."""
    sources: list[Source]
    notes: list[str]


def build(
    name: str,
    cells: pd.DataFrame,
    sources: Mapping[str, Source],
    earlier: Earlier | None,
    breaks: Collection[int],
    notes: Notes,
) -> Reading:
    """`sources` are by the names in the cells' column `file`."""
    earlier = earlier or Earlier(Dataset(name, {}))
    cells, earlier = _name_births(_without_fallbacks(cells, notes), earlier, notes)
    cells = absent_as_zero(find_total(cells, notes), notes)
    grouped, simulated = cells["group"] != "", cells["path"].notna()
    if (grouped & simulated).any():
        raise PopdbError(
            f"{cells['file'][grouped & simulated].iloc[0]}: has paths for several groups, and a "
            "dataset has paths for the whole only. Import each group with --where, under a name "
            "of its own."
        )
    levels = {"series": ~grouped & ~simulated, "groups": grouped, "paths": simulated}
    given = cells["value"].notna()
    gave = {
        level: cells.loc[chosen & given, ["variable", "file", "year"]].drop_duplicates()
        for level, chosen in levels.items()
    }
    new = {level: set(rows["variable"]) for level, rows in gave.items()}
    files = pd.concat(gave.values()).astype(str).groupby("variable")["file"].unique()
    named = {variable: ", ".join(listed) for variable, listed in files.items()}
    breaks = sorted({*breaks, *earlier.breaks})
    note_flags(cells, breaks, notes)

    old = earlier.dataset
    whole = _given(cells[levels["series"]], earlier, "series", old.series, new["series"], notes)
    paths = assemble(cells[simulated], notes) | earlier.kept("paths", old.paths, new["paths"])
    parts, groups, methods = _groups(
        name, cells[grouped], earlier, new["groups"], named, breaks, notes
    )
    sums = add_up(groups, parts, whole, notes) if groups else {}
    dataset = Dataset(name, assemble(cells[:0], notes, whole | sums), groups=groups, paths=paths)
    if not (dataset.series or groups or paths):
        raise PopdbError(f"There are no usable data. {'. '.join(notes.messages())}.")
    dataset, derived = derive(dataset, notes, breaks)
    check(dataset, named, notes)
    check_breaks(dataset, breaks, notes)
    for text in heaping_notes(dataset):
        notes.add(text)
    note_replaced(old, dataset, notes)

    # Totals that now stand beside detail are recorded under the name by which they are stored.
    for level, pairs in (
        ("series", [(whole, dataset)]),
        ("groups", [(parts[group], groups[group]) for group in groups]),
    ):
        moved = {
            variable: totals_name(variable)
            for series, result in pairs
            for variable in {*series, *new[level]}
            if totals_name(variable) in result.series
            and (variable in new[level] or is_totals(series[variable]))
        }
        earlier = earlier.renaming(level, {k: v for k, v in moved.items() if k not in new[level]})
        gave[level] = gave[level].astype({"variable": object}).replace({"variable": moved})
        new[level] = set(gave[level]["variable"])
        for series, result in pairs:
            for variable, stored in moved.items():
                if variable in series and is_totals(series[variable]) and stored in result.series:
                    series[stored] = series.pop(variable)
    files = pd.concat(gave.values()).astype(str).groupby("variable")["file"].unique()
    held = {
        "series": set(whole),
        "groups": {v for p in parts.values() for v in p},
        "paths": set(paths),
    }
    kept = {level: held[level] - new[level] for level in LEVELS}
    origins = {
        key: ", ".join(PurePath(file).name for file in listed) for key, listed in files.items()
    }
    if carried := sorted(set().union(*kept.values())):
        dataset = replace(dataset, synthetic=old.synthetic)
        origins = dict.fromkeys(carried, f"kept from version {old.version}") | origins
        notes.add(
            f"{', '.join(carried)}: not in these files, so kept from version {old.version} "
            "(--replace starts afresh)"
        )
    for key in sums.keys() & origins.keys():
        origins[key] += "; the whole is derived from the groups"
    for key, method in derived.items():
        if key in whole:
            years = np.setdiff1d(dataset.series[key].years, whole[key].years)
            origins[key] += f"; {spans(years)} derived as {method}"
        else:
            origins.setdefault(key, f"derived as {method}")
    origins = {key: f"derived as {method}" for key, method in methods.items()} | origins

    records: dict[str, Source] = {
        file: source | ({"breaks": breaks} if breaks else {}) for file, source in sources.items()
    }
    for level, rows in gave.items():
        for (variable, file), years in rows.groupby(["variable", "file"], observed=True)["year"]:
            if level == "series":
                years = np.intersect1d(years, whole[variable].years if variable in whole else [])
            records[file].setdefault(level, {})[variable] = spans(years)
    return Reading(
        dataset, origins, [*records.values(), *earlier.sources_of(kept)], notes.messages()
    )


def _given(
    cells: pd.DataFrame,
    earlier: Earlier,
    level: str,
    old: Mapping[str, Series],
    new: Collection[str],
    notes: Notes,
) -> dict[str, Series]:
    """The series of the whole or of one group, from its cells and from its `old` series."""
    return earlier.with_detail(level, old, assemble(cells, notes, earlier.kept(level, old, new)))


def _groups(
    name: str,
    cells: pd.DataFrame,
    earlier: Earlier,
    new: set[str],
    files: Mapping[str, str],
    breaks: Collection[int],
    notes: Notes,
) -> tuple[dict[str, dict[str, Series]], dict[str, Dataset], dict[str, str]]:
    """Each group's given series, each as a dataset, and how series were derived."""
    rows = dict(list(cells.groupby("group", observed=True)))
    given, groups, all_notes = {}, {}, GroupNotes()
    methods: dict[str, str] = {}
    for group in sorted({*rows, *earlier.dataset.groups}):
        old = earlier.dataset.groups[group].series if group in earlier.dataset.groups else {}
        with all_notes.of(group) as own:
            if series := _given(rows.get(group, cells[:0]), earlier, "groups", old, new, own):
                given[group] = series
                groups[group], used = derive(Dataset(f"{name} ({group})", series), own, breaks)
                methods |= used
                for text in heaping_notes(groups[group]):
                    own.add(text)
                # A group of a few people can have any rate, so the whole decides on refusals.
                try:
                    check(groups[group], files, own)
                except PopdbError as error:
                    if new & {"death_rate", "fertility_rate"} and not new & {"deaths", "births"}:
                        raise
                    own.add(str(error).rstrip("."))
    all_notes.add_to(notes, len(groups))
    return given, groups, methods


def _without_fallbacks(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Life tables and abridged tables give way to a file with the same variable in full."""
    fallback = cells.pop("fallback")
    if not fallback.any():
        return cells
    full = cells.loc[~fallback, ["variable", "sex"]].drop_duplicates()
    needless = fallback & cells["variable"].isin(full["variable"])
    for variable, sexes in full.groupby("variable", observed=True)["sex"]:
        if set(sexes) in ({"female"}, {"male"}):
            needless &= (cells["variable"] != variable) | cells["sex"].isin([*sexes, "total"])
    for file in cells["file"][needless].unique():
        notes.add(f"{file}: skipped, as another file gives the same series more directly")
    return cells[~needless]


def _name_births(
    cells: pd.DataFrame, earlier: Earlier, notes: Notes
) -> tuple[pd.DataFrame, Earlier]:
    """Births by sex and births by the mother's age can both be kept."""
    births = (cells["variable"] == "births") & cells["value"].notna()
    if not births.any():
        return cells, earlier
    by_age = set(cells["file"][births & cells["age"].notna()])
    overall = set(cells["file"][births]) - by_age
    old = earlier.kept("series", earlier.dataset.series, ()).get("births")
    if by_age and (overall or (old and not old.by_age)):
        chosen = (cells["variable"] == "births") & cells["file"].isin(by_age)
        cells = cells.assign(
            variable=cells["variable"].astype(object).mask(chosen, "births_by_age")
        )
    elif overall and old and old.by_age:
        earlier = earlier.making_room_for_births()
    else:
        return cells, earlier
    notes.add("births are given twice over; those by the mother's age are births_by_age")
    return cells, earlier
