"""Where the tables are in a grid: title, headings, body and footnotes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popdb_plugins.readers.tabular.cell_grid.text_column import Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import HEAD, Grid
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

Row = list[str]


@dataclass(frozen=True, eq=False)
class Block:
    above: list[Row]
    """Titles, notes and any upper rows of headings."""
    headings: Row
    names: Row
    """The headings, with the names that some tables put in a row of their own below them."""
    body: Grid
    """All that follows, footnotes included."""
    line: int


def find_blocks(grid: Grid) -> Iterator[Block]:
    """The table in a grid; several, if its headings come again further down."""
    found = _find_headings(grid) if len(grid) else None
    if found is None:
        return
    first, start = found
    headings, names, height = _heading_rows(grid, first, start)
    repeats, tops = _repeats(grid, first, start, height)
    opening = grid.rows(0, first)
    for top, row, stop in zip(tops, repeats, [*tops[1:], len(grid)], strict=True):
        own = grid.rows(top, row) if top else []
        body = grid.take(slice(row + height, stop))
        yield Block([*opening, *own], headings, names, body, int(grid.lines[row]))


def _heading_rows(grid: Grid, first: int, start: int) -> tuple[Row, Row, int]:
    """The headings with their units, the names of the columns, and the rows that those take."""
    headings, *between = grid.rows(first, start)
    names, height = list(headings), 1
    for offset, cells in enumerate(between, 2):
        if any(words.role(cell) for cell in cells):
            names = [new or old for new, old in zip(cells, names, strict=True)]
            height = offset
        elif _is_units(cells):
            headings = [
                f"{heading} ({cell})" if variable_names.unit(cell) else heading
                for heading, cell in zip(headings, cells, strict=True)
            ]
            height = offset
    for cells in reversed(grid.rows(max(first - 2, 0), first)):
        # The name of a column of labels may be merged with the cells below it.
        if any(cells[2:]):
            names = [
                cell if not name and words.role(cell) else name
                for cell, name in zip(cells, names, strict=True)
            ]
    return headings, names, height


def _repeats(grid: Grid, first: int, start: int, height: int) -> tuple[list[int], list[int]]:
    """Each row that has the headings of the row `first`, and the row on which its title begins."""
    again = np.ones(len(grid), dtype=bool)
    for column in grid.columns:
        again &= column.codes == column.codes[first]
    repeats, tops = np.flatnonzero(again).tolist(), [0]
    # What lies between one table's last row and the next headings introduces the next.
    data = np.flatnonzero((grid.numeric.any(axis=0) & (grid.filled.sum(axis=0) > 1)) & ~again)
    wide = data[_extents(grid.numeric[:, data]) >= _extents(grid.numeric[:, [start]])[0]]
    for previous, row in pairwise(repeats):
        last = np.searchsorted(wide, row) - 1
        after_data = int(wide[last]) + 1 if last >= 0 else 0
        tops.append(max(after_data, previous + height, row - 30))
    return repeats, tops


def _extents(marked: Index) -> Index:
    """The last marked column of each row."""
    return (marked * np.arange(len(marked), dtype=np.int16)[:, None]).max(axis=0, initial=0)


def _find_headings(grid: Grid) -> tuple[int, int] | None:
    """The lowest row of headings that spans the values, and the first row of data."""
    top = grid.take(slice(HEAD))
    counts, reach = top.filled.sum(axis=0), _extents(top.filled)
    numbered = top.numeric.any(axis=0) & (counts > 1)
    if not numbered.any():
        return None
    extents = np.sort(_extents(top.numeric)[numbered])
    width = extents[len(extents) // 2]
    heading: int | None = None
    dated, room = False, len(top.columns)
    for index, row in enumerate(top.rows(0, HEAD)):
        numbers = [cell for cell, flag in zip(row, top.numeric[:, index], strict=True) if flag]
        axis = _axis_across(row, numbers, dated, room) if numbered[index] else None
        if heading is not None and _is_units(row):
            continue
        # Among the headings of a life table, x is the age and not the mark of a missing value.
        symbols = set(numbers) == {"x"} and "qx" in map(variable_names.named, row)
        if numbered[index] and not axis and not symbols:
            if heading is not None and (reach[index] >= width or _has_label(row)):
                return heading, index
        elif reach[index] >= width and counts[index] >= (2 if reach[index] < 2 else 1):
            if heading is not None and dated and not axis and _has_label(row[:1]):
                return heading, index
            heading = index
            named = "year" in map(words.role, row) and len(set(row) - {""}) > 1
            dated = dated or named or axis == "year"
            if axis:
                # Ages can stand below years only where each year spans several columns.
                room = (len(row) - 1) // len(set(numbers)) if axis == "year" else 0
    return None


def _is_units(row: Row) -> bool:
    """Whether a row gives the units of the headings above it, and nothing else."""
    told = [cell.strip("()[] ") for cell in row]
    units = [
        cell
        for cell in told
        if variable_names.unit(cell) or words.fold(cell) in words.listed("units.persons")
    ]
    others = {cell for cell in told if cell not in units}
    plain = bool(units) and not any(map(variable_names.bare, units))
    return plain and others <= {"", "-"}


def _has_label(row: Row) -> bool:
    """Whether a row has a year or an age, and not as the value of a name before it."""
    return not words.role(row[0]) and any(
        axis_values.parses(axis_values.age, cell) or axis_values.parses(axis_values.year, cell)
        for cell in row[:1] + row[2:]
        if re.search(r"\d", cell)
    )


def _axis_across(row: Row, numbers: list[str], dated: bool, room: int) -> str | None:
    """Whether a row's numbers are the years or the ages that head its columns."""
    # In `2015 F` the letter is a sex, though it looks like a flag.
    bare = [re.sub(" ?[fFmM]$", "", cell) for cell in numbers]
    if all(axis_values.parses(axis_values.year, cell) for cell in bare):
        years = [axis_values.year(cell)[0] for cell in bare]
        aged = any(
            re.search(r"\d", cell) and axis_values.parses(axis_values.age, cell)
            for cell in row[: row.index(numbers[0])]
        )
        plausible = all(re.fullmatch(axis_values.YEAR, str(year)) for year in years)
        # Under a heading `year`, only a row without a label is still a heading.
        below = dated and bool(row[0] or room < len(row))
        alone = len(numbers) == 1 and row[0] in numbers
        return "year" if plausible and not (below or aged or alone) else None
    if len(numbers) >= 4 and all(cell.isdecimal() and len(cell) <= 3 for cell in numbers):
        ages = sorted(set(map(int, numbers)))
        steps = set(np.diff(ages[2:]))
        labelled = any(
            axis_values.parses(axis_values.year, cell) for cell in row if re.search(r"\d", cell)
        )
        if (
            len(ages) >= 4
            and steps in ({1}, {5})
            and not labelled
            and room >= 4
            and (row[0] not in numbers or not dated)
        ):
            return "age"
    return None
