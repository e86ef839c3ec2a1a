"""From the tidy cells of all the files to the next version of a dataset."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from popdb.data.area_changes import area_change_notes, find_area_changes
from popdb.data.dataset import Dataset
from popdb.data.derive import derive
from popdb.data.derive.coarse_totals import is_totals, totals_name
from popdb.data.heaping import heaping_notes
from popdb.data.series import Series
from popdb.data.variables import MOVES
from popdb.errors import PopdbError
from popdb.importing.building.area_levels import Areas, parents_of
from popdb.importing.building.area_merges import merge_areas
from popdb.importing.building.cells_to_series import assemble
from popdb.importing.building.group_areas import (
    current_groups,
    stored_areas,
    upper_as_whole,
    with_areas,
    without_upper,
)
from popdb.importing.building.group_notes import GroupNotes
from popdb.importing.building.group_sums import add_up
from popdb.importing.building.open_ages import to_common_open_age
from popdb.importing.building.previous_version import PreviousVersion, note_replaced
from popdb.importing.building.provenance import (
    FileContents,
    Source,
    given_origins,
    source_records,
    with_derivations,
)
from popdb.importing.building.regional_moves import (
    build_moves,
    match_migrants,
    with_common_age_groups,
)
from popdb.importing.building.repeated_variables import name_births, without_fallbacks
from popdb.importing.checks.breaks import check_breaks, note_flags
from popdb.importing.checks.consistency import check_periods, check_series
from popdb.importing.checks.proportions import check_proportions
from popdb.importing.checks.questions import Questions
from popdb.importing.tidy_cells.absent_rows import absent_as_zero
from popdb.importing.tidy_cells.cell_columns import MOVE_COLUMNS
from popdb.notes import Notes
from popdb.plugin.source_file import SourceFile


@dataclass(frozen=True, eq=False)
class NewVersion:
    dataset: Dataset
    origins: dict[str, str]
    """Where each variable came from, in words."""
    sources: list[Source]
    notes: list[str]
    samples: Sequence[Mapping[str, object]] = ()
    """A few cells of each file, with their places."""


@dataclass(eq=False)
class _Population:
    """The whole or one group, before and after deriving."""

    given: dict[str, Series]
    """What files gave, now or for an earlier version."""
    dataset: Dataset
    methods: dict[str, str]
    """How each variable was derived."""
    summed: Collection[str] = ()
    """The variables that are sums over the groups."""


def build_dataset(
    name: str,
    cells: pd.DataFrame,
    sources: Mapping[str, Source],
    previous: PreviousVersion,
    breaks: Collection[int],
    notes: Notes,
    areas_file: SourceFile | None = None,
) -> NewVersion:
    """`sources` are by the names in the cells' column `file`."""
    cells = without_fallbacks(cells, notes)
    cells, previous = name_births(cells, previous, notes)
    moved, cells = _moves_apart(cells)
    cells, areas, areas_source = with_areas(
        cells, areas_file, previous.dataset, previous.sources, notes
    )
    cells = match_migrants(cells, [*previous.dataset.groups, *areas.merged, *areas.upper])
    cells = upper_as_whole(cells, areas, notes)
    cells = absent_as_zero(cells, notes)
    levels = _levels(cells)
    contents = FileContents.of(cells, levels, moved)
    files = {variable: ", ".join(names) for variable, names in contents.files().items()}
    breaks = sorted({*breaks, *previous.breaks})
    note_flags(cells, breaks, notes)

    old, new = previous.dataset, contents.variables("series")
    given = _given(cells[levels["series"]], previous, "series", old.series, new, notes)
    paths = assemble(cells[levels["paths"]], notes)
    paths |= previous.kept("paths", old.paths, contents.variables("paths"))
    groups = _groups(name, cells[levels["groups"]], previous, contents, files, breaks, areas, notes)
    upper = [*areas.upper, *filter(None, [areas.whole])]
    moves = build_moves(moved, old.moves, tuple(groups), areas.merged, upper, notes)
    whole = _whole(name, given, groups, paths, breaks, notes)
    current = current_groups({group: each.given for group, each in groups.items()})
    parents = (
        parents_of(areas, groups, current, areas_source["file"], notes) if areas_source else {}
    )
    whole.dataset = replace(whole.dataset, moves=moves, parents=parents)

    questions = Questions(_accepted([*sources.values(), *previous.sources]), notes)
    check_series(whole.dataset, files, questions)
    check_proportions(whole.dataset, files, questions)
    check_periods(whole.dataset, files, questions)
    check_breaks(whole.dataset, breaks, notes)
    changes = find_area_changes(whole.dataset)
    for text in [*area_change_notes(changes), *heaping_notes(whole.dataset)]:
        notes.add(text)
    note_replaced(old, whole.dataset, notes)

    contents, previous = _rename_totals("series", [whole], contents, previous)
    contents, previous = _rename_totals("groups", list(groups.values()), contents, previous)
    result = _with_provenance(whole, groups, sources, contents, previous, breaks, notes)
    return replace(result, sources=[*result.sources, areas_source]) if areas_source else result


def _accepted(sources: Sequence[Source]) -> set[str]:
    return {check for source in sources for check in source.get("options", {}).get("accept", ())}


def _moves_apart(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells by origin and destination, and the rest."""
    moved = cells["variable"].isin(MOVES)
    rest = cells[~moved] if moved.any() else cells
    return cells[moved], rest.drop(columns=list(MOVE_COLUMNS), errors="ignore")


def _levels(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """Which cells are of the whole, which of groups, and which of paths."""
    grouped, simulated = cells["group"] != "", cells["path"].notna()
    if (grouped & simulated).any():
        raise PopdbError(
            f"{cells['file'][grouped & simulated].iloc[0]}: has paths for several groups, and a "
            "dataset has paths for the whole only. Import each group with --where, under a name "
            "of its own."
        )
    return {"series": ~grouped & ~simulated, "groups": grouped, "paths": simulated}


def _given(
    cells: pd.DataFrame,
    previous: PreviousVersion,
    level: str,
    old: Mapping[str, Series],
    new: Collection[str],
    notes: Notes,
) -> dict[str, Series]:
    """The series of the whole or of one group, from its cells and from its `old` series."""
    kept = previous.kept(level, old, new)
    return previous.with_detail(level, old, assemble(cells, notes, kept))


def _groups(
    name: str,
    cells: pd.DataFrame,
    previous: PreviousVersion,
    contents: FileContents,
    files: Mapping[str, str],
    breaks: Collection[int],
    areas: Areas,
    notes: Notes,
) -> dict[str, _Population]:
    """Each group, derived and checked like a dataset."""
    rows, old = dict(list(cells.groupby("group", observed=True))), previous.dataset.groups
    new = contents.variables("groups")
    only_rates = new & {"death_rate", "fertility_rate"} and not new & {"deaths", "births"}
    every: dict[str, Mapping[str, Series]] = {}
    groups, group_notes = {}, GroupNotes()
    for group in sorted({*rows, *old}):
        with group_notes.of(group) as own:
            old_series = old[group].series if group in old else {}
            own_cells = rows.get(group, cells[:0])
            if given := _given(own_cells, previous, "groups", old_series, new, own):
                every[group] = given
    every = with_common_age_groups(without_upper(every, areas, notes))
    merged = merge_areas(every, areas.merged, stored_areas(previous.sources)[0].merged, new, notes)
    for group, series in sorted(merged.items()):
        with group_notes.of(group) as own:
            given = dict(series)
            dataset, methods = derive(Dataset(f"{name} ({group})", given), own, breaks)
            groups[group] = _Population(given, dataset, methods)
            for text in heaping_notes(dataset):
                own.add(text)
            try:
                check_series(dataset, files, Questions(("tfr", "units"), own))
            except PopdbError as error:
                # A group of a few people can have any rate, so the whole decides on refusals.
                if only_rates:
                    raise
                own.add(str(error).rstrip("."))
    group_notes.add_to(notes, min(len(every), len(groups)))
    return groups


def _whole(
    name: str,
    given: dict[str, Series],
    groups: Mapping[str, _Population],
    paths: Mapping[str, Series],
    breaks: Collection[int],
    notes: Notes,
) -> _Population:
    """The whole population: what is given of it, the sums of its groups, and what follows."""
    datasets = {group: each.dataset for group, each in groups.items()}
    sums = add_up(datasets, {group: each.given for group, each in groups.items()}, given, notes)
    series = to_common_open_age(given | sums, {}, notes)
    if not (series or groups or paths):
        raise PopdbError(f"There are no usable data. {'. '.join(notes.messages())}.")
    dataset, methods = derive(Dataset(name, series, groups=datasets, paths=paths), notes, breaks)
    return _Population(given, dataset, methods, summed=sums.keys())


def _rename_totals(
    level: str,
    populations: Sequence[_Population],
    contents: FileContents,
    previous: PreviousVersion,
) -> tuple[FileContents, PreviousVersion]:
    """Totals that now stand beside detail are recorded under the name by which they are stored.

    They are renamed among the populations' given series too.
    """
    new = contents.variables(level)
    names = {
        variable: totals_name(variable)
        for each in populations
        for variable in {*each.given, *new}
        if totals_name(variable) in each.dataset.series
        and (variable in new or is_totals(each.given[variable]))
    }
    for each in populations:
        for variable, stored in names.items():
            given = each.given.get(variable)
            if given and is_totals(given) and stored in each.dataset.series:
                each.given[stored] = each.given.pop(variable)
    of_previous = {variable: stored for variable, stored in names.items() if variable not in new}
    return contents.renaming(level, names), previous.renaming(level, of_previous)


def _with_provenance(
    whole: _Population,
    groups: Mapping[str, _Population],
    sources: Mapping[str, Source],
    contents: FileContents,
    previous: PreviousVersion,
    breaks: list[int],
    notes: Notes,
) -> NewVersion:
    dataset, old = whole.dataset, previous.dataset
    held = {
        "series": set(whole.given),
        "groups": {variable for group in groups.values() for variable in group.given},
        "paths": set(dataset.paths),
        "moves": set(dataset.moves),
    }
    kept = {level: variables - contents.variables(level) for level, variables in held.items()}
    all_kept = sorted(set().union(*kept.values()))
    if all_kept:
        dataset = replace(dataset, synthetic=old.synthetic)
        notes.add(
            f"{', '.join(all_kept)}: not in these files, so kept from version {old.version} "
            "(--replace starts afresh)"
        )
    origins = given_origins(contents, all_kept, old.version)
    origins = with_derivations(origins, whole.summed, whole.methods, whole.given, dataset.series)
    of_groups = {
        variable: f"derived as {method}"
        for group in groups.values()
        for variable, method in group.methods.items()
    }
    records = [*source_records(sources, contents, whole.given, breaks), *previous.sources_of(kept)]
    return NewVersion(dataset, of_groups | origins, records, notes.messages())
