"""Moves and migrants, matched to the groups of a dataset."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from popdb.data.loose_names import AreaNames
from popdb.data.moves import Moves
from popdb.data.series import Series
from popdb.data.variables import ABROAD, MIGRANTS
from popdb.errors import PopdbError
from popdb.importing.building.moves_table import clean_moves, rows_of, to_moves
from popdb.importing.tidy_cells.cell_columns import place
from popdb.notes import Notes, listed, short_list

_ENDS = ("origin", "destination")


def build_moves(
    cells: pd.DataFrame,
    old: Mapping[str, Moves],
    regions: tuple[str, ...],
    merged: Mapping[str, str],
    upper: Collection[str],
    notes: Notes,
) -> dict[str, Moves]:
    """Those of the `cells`, and the `old` of other variables. `upper` are the regions' parents."""
    tables = {variable: rows_of(moves) for variable, moves in old.items()}
    for variable, rows in cells.groupby("variable", observed=True):
        rows = _between_areas(variable, rows, [*regions, *merged], upper, notes)
        tables[variable] = clean_moves(variable, rows, notes)
    result = {}
    for variable, rows in sorted(tables.items()):
        named = {*rows["origin"].unique(), *rows["destination"].unique()}
        if gone := sorted(named - {*regions, *merged}):
            notes.add(f"{variable}: those of {listed(gone)}, which are no longer groups, are lost")
            rows = rows[~rows["origin"].isin(gone) & ~rows["destination"].isin(gone)]
        moves = to_moves(variable, rows, regions, merged)
        if (within := rows["value"].sum() - moves.value.sum()) >= 0.5:
            notes.add(f"{variable}: {within:,.0f} within merged areas are left out")
        if len(moves.value):
            result[variable] = moves
        else:
            notes.add(f"{variable}: none are between two groups, so none are stored")
    return result


def _between_areas(
    variable: str, rows: pd.DataFrame, areas: list[str], upper: Collection[str], notes: Notes
) -> pd.DataFrame:
    """The rows from one of the `areas` to another, under the dataset's names for them."""
    file = rows["file"].iloc[0]
    if not areas:
        raise PopdbError(
            f"{file}: has {variable} between areas, and the dataset has no groups. Import the "
            "areas' population first, or together with this file."
        )
    rows = _renamed(rows, _ENDS, [*areas, *upper], ("", ABROAD))
    origin, destination = (rows[end] for end in _ENDS)
    totals = origin.isin(["", *upper]) | destination.isin(["", *upper])
    abroad = ((origin == ABROAD) | (destination == ABROAD)) & ~totals
    stayers = (origin == destination) & ~totals & ~abroad
    if totals.any():
        notes.add(f"{file}: totals over origins or destinations are left out")
    if abroad.any():
        notes.add(
            f"{file}: {variable} from and to abroad are left out, as popdb keeps those between "
            "the groups. Import them by group, as immigrants and emigrants"
        )
    if (rows["value"][stayers] > 0).any():
        notes.add(f"{file}: those whose origin is their destination are left out")
    rows = rows[~(totals | abroad | stayers)]
    if rows.empty:
        raise PopdbError(f"{file}: has no {variable} from one group to another. Leave it out.")
    return rows


def match_migrants(cells: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """The cells, with those of migrants under the names that the other series give their groups.

    `known` are the names that the dataset has already.
    """
    migrants = cells["variable"].isin(MIGRANTS)
    if not migrants.any():
        return cells
    areas = sorted({*known, *cells["group"][~migrants].unique()} - {""})
    if not areas:
        return cells
    names = _renamed(cells[migrants], ("group",), areas, ("",))["group"].astype(object)
    return cells.assign(group=cells["group"].astype(object).mask(migrants, names))


def _renamed(
    rows: pd.DataFrame, columns: tuple[str, ...], areas: list[str], others: tuple[str, ...]
) -> pd.DataFrame:
    """With the `columns` as the `areas` are written. What is not among `others` must be one."""
    names = AreaNames(areas)
    texts = sorted({text for column in columns for text in rows[column].unique()})
    found = {text: names.find(text) for text in texts}
    found |= {text: text for text in others}
    if unknown := [text for text, name in found.items() if name is None]:
        row = rows[rows[list(columns)].isin(unknown).any(axis=1)].iloc[0]
        raise PopdbError(
            f"{place(row)}: has {row['variable']} of {short_list(unknown)}, which the dataset has "
            f"no group for. Its groups are {short_list(areas, near=unknown[0])}. Correct the "
            "names, write abroad for an origin or destination outside the groups, or merge "
            "former areas with --areas."
        )
    kind = pd.CategoricalDtype(sorted(set(map(str, found.values()))))
    return rows.assign(**{x: rows[x].astype(object).map(found).astype(kind) for x in columns})


def with_common_age_groups(
    given: Mapping[str, Mapping[str, Series]],
) -> dict[str, Mapping[str, Series]]:
    """The groups' series, with each kind of migrants on an axis that has every age group."""
    result = dict(given)
    for variable in MIGRANTS:
        own = {
            name: x[variable] for name, x in result.items() if variable in x and x[variable].by_age
        }
        labels = {name: list(zip(x.ages, x.age_ends, strict=True)) for name, x in own.items()}
        every = sorted({label for each in labels.values() for label in each})
        for name, series in own.items():
            if labels[name] != every:
                at = [every.index(label) for label in labels[name]]
                values = np.full((len(series.sexes), len(every), len(series.years)), np.nan)
                derived = np.zeros(values.shape, dtype=bool)
                values[:, at], derived[:, at] = series.values, series.derived
                ages, ends = np.array(every).T.copy()
                wider = replace(series, values=values, ages=ages, age_ends=ends, derived=derived)
                result[name] = {**result[name], variable: wider}
    return result
