"""The years of cells: those that --years keeps, and the periods of moves and transitions."""

import pandas as pd

from popdb.data.variables import KNOWN, MOVES, ON_1_JANUARY
from popdb.importing.tidy_cells.cell_columns import position
from popdb.plugin.source_file import SourceFile

_USUAL_INTERVAL = 5


def with_periods(cells: pd.DataFrame, file: SourceFile, interval: int | None) -> pd.DataFrame:
    """With the length of each period in `years`: as the file states it, or else `interval`."""
    moved = cells["variable"].isin(MOVES)
    if not moved.any():
        return cells
    if not {"origin", "destination"} <= set(cells):
        raise file.unclear(
            f"has {cells['variable'][moved].iloc[0]}, which need an origin and a destination. Head "
            "two columns so, or import each area's in_migrants and out_migrants."
        )
    if cells["group"][moved].nunique() > 1:
        raise file.error("has moves by group as well as by place. Add the groups up with --sum.")
    years = cells.get("years", pd.Series(0, cells.index)).fillna(0).astype(int)
    events, unstated = cells["variable"] == "moves", years == 0
    if (long := events & (years > 0)).any():
        row = cells[long].iloc[0]
        raise file.error(
            f"has moves of {row['year']}-{row['year'] + row['years']} ({position(row)}), and popdb "
            "needs calendar years. If they are people by where they lived as that period began "
            "and ended, as in a census, give --variable transitions."
        )
    census = moved & ~events
    if (odd := census & ~unstated & ~years.isin([1, _USUAL_INTERVAL, 10])).any() and not interval:
        row = cells[odd].iloc[0]
        raise file.error(
            f"has transitions of {row['year']}-{row['year'] + row['years']}. Say how many years "
            f"that is, as in --interval {row['years']} or --interval {row['years'] + 1}."
        )
    if (census & unstated).any() and not interval:
        file.note(
            f"each year of transitions is taken as the first of a period of {_USUAL_INTERVAL} "
            "years (--interval says otherwise)"
        )
    years = years.mask(unstated | odd, interval or _USUAL_INTERVAL)
    return cells.assign(years=years.mask(events, 1))


def within_years(cells: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """The cells of some years, with the population that closes the last. Profiles all stay."""
    closing = cells["variable"].isin(ON_1_JANUARY)
    inside = cells["year"].between(first, last) | (closing & (cells["year"] == last + 1))
    return cells[inside | ~cells["variable"].isin(KNOWN)]
