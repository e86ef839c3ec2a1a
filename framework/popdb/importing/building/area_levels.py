"""What a file of areas means for a dataset: parents, merges, and rows of the upper level."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from popdb.data.area_changes import absences, head_counts
from popdb.data.loose_names import AreaNames, Names
from popdb.data.series import Series
from popdb.errors import PopdbError
from popdb.importing.source_files.areas_file import AreaRow, AreasFile
from popdb.notes import Notes, listed

_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Areas:
    parents: Mapping[str, str] = field(default_factory=dict)
    """As the file gives them. `parents_of` has those of a dataset."""
    merged: Mapping[str, str] = field(default_factory=dict)
    """The area that each former one is now part of."""
    upper: Mapping[str, str] = field(default_factory=dict)
    """The parent that each name stands for, which a table of both levels has rows of."""
    whole: str = ""
    """The name in the files of the only parent, such as the nation beside one town."""


@dataclass(frozen=True, eq=False)
class Groups:
    """Those of the files and of the last version, before any is merged or dropped."""

    names: Collection[str]
    stock: Callable[[str], Series | None]
    """The population of one."""
    years: tuple[int, int]
    """The first and the last of any population."""


def settle_areas(given: AreasFile, groups: Groups, before: Areas, notes: Notes) -> Areas:
    """Merges are added to those made `before`, and parents take the place of theirs."""
    names = AreaNames([*groups.names, *before.merged])
    rows = [row for row in given.rows if row.area not in before.merged or row.merged_into]
    merged = {row.area: row.merged_into for row in rows if row.merged_into}
    parents = {row.area: row.parent for row in rows if row.parent}
    upper = _upper_rows(parents, groups, given.headed, before)
    if not given.headed:
        targets = _merges_among(given, parents, groups, upper)
        merged = {area: name for area, name in parents.items() if name in targets}
        parents = {area: name for area, name in parents.items() if area not in merged}
    parents = _two_levels(given, parents, upper)
    merged = {area: names.find(name) or name for area, name in merged.items()}
    merged = _final_names(given, {**before.merged, **merged})
    known = {*groups.names, *merged.values(), *before.merged, *upper, *upper.values()}
    if unknown := [row.area for row in rows if row.area not in known]:
        effect = ", so their parents are without them" if parents.keys() & {*unknown} else ""
        notes.add(f"{given.file.short_name}: the dataset has no {listed(unknown)}{effect}")
    if not parents:
        return replace(before, merged=merged)
    counted = [name for name in upper if name in groups.names or name == before.whole]
    has_one_parent = len({*parents.values()}) == 1
    if counted and has_one_parent and {*groups.names} <= {*parents, *merged, *counted}:
        return Areas(merged=merged, whole=counted[0])
    return Areas(parents, merged, upper)


def members_of(parents: Mapping[str, str]) -> dict[str, list[str]]:
    """The areas that lie in each parent, or that are merged into each name."""
    members: dict[str, list[str]] = {}
    for area, parent in parents.items():
        members.setdefault(parent, []).append(area)
    return members


def _upper_rows(
    parents: Mapping[str, str], groups: Groups, headed: bool, before: Areas
) -> dict[str, str]:
    """Each parent under the name that its own rows have or would have, unless that is an area's."""
    loose, strict, upper = AreaNames(groups.names), Names(groups.names), {}
    members = members_of(parents)
    for parent, areas in members.items():
        group = loose.find(parent)
        if group and group not in areas:
            ratio = _size_ratio(group, areas, groups)
            # The data may have only some of a parent's areas, or a town beside the nation.
            partial = headed or {*groups.names} == {group, *areas}
            partial = partial or any(area not in groups.names for area in areas)
            if abs(ratio - 1) < _TOLERANCE or (partial and ratio > 1 and group not in parents):
                upper[group] = parent
        if parent not in parents and not strict.find(parent):
            upper.setdefault(parent, parent)
    return upper | {name: parent for name, parent in before.upper.items() if parent in members}


def _size_ratio(group: str, areas: list[str], groups: Groups) -> float:
    """The group's population over that of the areas, in the last year that has both; or NaN."""
    stocks = {name: stock for name in (group, *areas) if (stock := groups.stock(name))}
    if group not in stocks:
        return np.nan
    own, *others = np.nan_to_num(head_counts(stocks)[1])
    total = np.sum(others, axis=0)
    both = (own > 0) & (total > 0)
    # An area and its successor may both be counted on the day of the change.
    if not both.any() or not both[own > 0][-1]:
        return np.nan
    return float(own[both][-1] / total[both][-1])


def _merges_among(
    given: AreasFile, pairs: Mapping[str, str], groups: Groups, upper: Mapping[str, str]
) -> set[str]:
    """The names in a second column without a heading that are areas to merge into.

    What the file and the data leave open is asked about.
    """
    names, members = Names(groups.names), members_of(pairs)
    plain = {name for name in members if name in upper.values() and name not in pairs}
    of_groups = {pairs[area] for area in pairs if area in groups.names and area not in upper}
    is_partial = not plain and any(
        name not in pairs and name not in upper and name not in members for name in groups.names
    )
    merges = set()
    for name, areas in members.items():
        others = [area for area in areas if area != name]
        if name in upper.values() or not any(area in groups.names for area in others):
            continue
        is_new = not names.find(name) and pairs.get(name) in of_groups
        if is_partial or is_new or all(_is_temporary(area, groups) for area in others):
            merges.add(name)
        elif not (plain and pairs.get(name) == name):
            raise given.file.error(
                f"does not say whether {listed(others, 3)} lie in a larger area called {name}, or "
                f"are to be merged into the area {name}. Head the columns area and parent, or "
                "area and merged_into; one file can have all three.",
                _line(given.rows, others[0]),
            )
    return merges


def _is_temporary(area: str, groups: Groups) -> bool:
    """Whether an area exists for only some of the years, or not at all."""
    stock = groups.stock(area)
    if stock is None:
        return True
    years, people = head_counts({area: stock})
    return (years[0], years[-1]) != groups.years or bool(absences(people).any())


def _line(rows: list[AreaRow], area: str) -> int | None:
    return next((row.line for row in rows if row.area == area), None)


def _two_levels(
    given: AreasFile, parents: Mapping[str, str], upper: Mapping[str, str]
) -> dict[str, str]:
    """Without the lines of the upper level itself, which may only all name the whole."""
    above = {area: name for area, name in parents.items() if area in upper}
    if len({name for area, name in above.items() if name != upper[area]}) > 1:
        raise given.file.error(
            f"gives parents to {listed(above, 3)}, which are parents themselves, and popdb keeps "
            "two levels. Remove those lines.",
            _line(given.rows, min(above)),
        )
    return {area: name for area, name in parents.items() if area not in above}


def _final_names(given: AreasFile, merged: Mapping[str, str]) -> dict[str, str]:
    """Each area with the last of those that it was merged into in turn."""
    steps = {area: name for area, name in merged.items() if area != name}
    result = {}
    for area, name in steps.items():
        passed = [area]
        while name in steps:
            if name in passed:
                raise given.file.error(
                    f"merges {listed(passed)} into each other. Merge them all into one name.",
                    _line(given.rows, area),
                )
            passed.append(name)
            name = steps[name]
        result[area] = name
    return result


def parents_of(
    areas: Areas, groups: Collection[str], current: Collection[str], file: str, notes: Notes
) -> dict[str, str]:
    """Of the merged `groups`. Those that are `current`, and not former areas, must all have one."""
    if not areas.parents:
        return {}
    parents = {name: areas.parents[name] for name in groups if name in areas.parents}
    for name, former in members_of(areas.merged).items():
        theirs = sorted({areas.parents[area] for area in former if area in areas.parents})
        if name in groups and name not in parents and len(theirs) == 1:
            parents[name] = theirs[0]
    if missing := [name for name in current if name not in parents]:
        raise PopdbError(
            f"{file}: gives no parent for {listed(missing, 8)}. Add them to it, and give it to "
            "--areas. If it only lists areas to merge, head its columns area and merged_into."
        )
    taken = Names(groups)
    renamed = {name: f"{name} (upper level)" for name in parents.values() if taken.find(name)}
    if renamed:
        notes.add(
            f"areas have the names of the parents {listed(renamed)}, so those are renamed, as in "
            f"{min(renamed.values())}"
        )
    notes.add(f"{file} puts the groups in the parents {listed(sorted({*parents.values()}))}")
    return {name: renamed.get(parent, parent) for name, parent in sorted(parents.items())}
