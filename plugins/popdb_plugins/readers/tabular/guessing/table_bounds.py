"""Where the tables are in a grid: title, headings, body and footnotes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import HEAD, Grid, filled_right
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
    width: int = 0
    """Of all the tables together, if it has others beside it."""


def find_blocks(grid: Grid) -> Iterator[Block]:
    """The table in a grid; several, if its headings come again further down or to the right."""
    found = _find_headings(grid) if len(grid) else None
    if found is None:
        return
    first, start = found
    repeats, tops = _repeats(grid, first, start)
    opening, first_corner = grid.rows(0, first), grid.rows(first, first + 1)[0][0]
    corners = {grid.columns[0].at(row) for row in repeats}
    for top, row, stop in zip(tops, repeats, [*tops[1:], len(grid)], strict=True):
        headings, names, height = _heading_rows(grid, row, min(row + start - first, stop))
        own = grid.rows(top, row) if top else []
        if len(corners) > 1 or _is_one_label(first_corner):
            # The corner of each table says what it is of, and not what its first column holds.
            own, names = [[names[0], *[""] * (len(names) - 1)], *own], ["", *names[1:]]
        above = [*_not_contradicted(opening, own), *own] if top else [*own, *opening]
        body = grid.take(slice(row + height, stop))
        yield from _side_by_side(Block(above, headings, names, body, int(grid.lines[row])))


def _is_one_label(cell: str) -> bool:
    is_year = bool(re.fullmatch(axis_values.YEAR, cell))
    return is_year or words.fold(cell) in words.listed("labels.female", "labels.male")


def _not_contradicted(opening: list[Row], own: list[Row]) -> list[Row]:
    """The file's first rows, without those that give the first table's own sex, year or subject."""

    def says(rows: list[Row]) -> list[set[str]]:
        lone = [row for row in rows if sum(map(bool, row)) == 1]
        text = words.fold(" ".join(cell for row in lone for cell in row))
        years = set(re.findall(axis_values.YEAR, text))
        return [axis_values.sexes_in(text), years, variable_names.within(text)]

    later = says(own)

    def is_contradicted(row: Row) -> bool:
        for kind, (first, other) in enumerate(zip(says([row]), later, strict=True)):
            if len(first) == len(other) == 1 and first != other and not _names_more(row, kind):
                return True
        return False

    return [row for row in opening if not is_contradicted(row)]


def _names_more(row: Row, kind: int) -> bool:
    """Whether a row that gives a sex or year is also the only one to give the subject."""
    return kind < 2 and bool(variable_names.within(" ".join(row)))


def _side_by_side(block: Block) -> Iterator[Block]:
    """A table for each column of ages or years that begins anew after columns of values."""
    roles = list(map(words.role, block.names))
    axis = next((role for role in roles if role in ("age", "year")), None)
    starts = [index for index, role in enumerate(roles) if axis and role == axis]
    sample = block.body.take(slice(HEAD))

    def is_label(index: int) -> bool:
        return bool(roles[index]) or not sample.numeric[index].any()

    def begins_table(before: int, index: int) -> bool:
        same = block.names[index] == block.names[before] and sample.filled[index].any()
        return same and not all(map(is_label, range(before, index)))

    lefts = [0]
    for before, index in pairwise(starts):
        if begins_table(before, index):
            # Labels that come before the axis in the first table do so in the others too.
            lead = block.names[: starts[0]]
            repeated = any(lead) and block.names[index - len(lead) : index] == lead
            lefts.append(index - len(lead) if repeated else index)
    if len(lefts) == 1:
        yield block
        return
    for left, right in pairwise([*lefts, len(roles)]):
        yield _part(block, left, right, lefts[1])


def _part(block: Block, left: int, right: int, second: int) -> Block:
    """With all columns blank but those from `left` to `right`. The `second` table begins there."""

    def own(row: Row) -> Row:
        return [cell if left <= index < right else "" for index, cell in enumerate(row)]

    # A line that stands over the first table alone is a title of them all.
    above = [own(row) if any(row[second:]) else row for row in block.above]
    blank = Column.constant("", len(block.body))
    columns = [x if left <= at < right else blank for at, x in enumerate(block.body.columns)]
    body = replace(block.body, columns=columns)
    return Block(above, own(block.headings), own(block.names), body, block.line, len(block.names))


def _heading_rows(grid: Grid, first: int, start: int) -> tuple[Row, Row, int]:
    """The headings with their units, the names of the columns, and the rows that those take."""
    headings, *between = grid.rows(first, max(start, first + 1))
    names, height = list(headings), 1
    for offset, cells in enumerate(between, 2):
        if _is_units(cells):
            # One unit may be merged across several columns.
            units = filled_right(cells)
            merged = sum(map(bool, cells)) == 1 and _is_series(headings[1:])
            # A heading may be merged above a number and its percentage.
            spanning = zip(headings, filled_right(headings), cells, strict=True)
            headings = [own or (left if unit else "") for own, left, unit in spanning]
            names = [name or heading for name, heading in zip(names, headings, strict=True)]
            headings = [
                f"{heading} ({unit})" if heading and variable_names.unit(unit) else heading
                for heading, unit in zip(headings, units if merged else cells, strict=True)
            ]
            height = offset
        elif _is_about_the_series(cells):
            height = offset
        elif any(words.role(cell) for cell in cells):
            names = [new or old for new, old in zip(cells, names, strict=True)]
            height = offset
    for cells in reversed(grid.rows(max(first - 2, 0), first)):
        # The name of a column of labels may be merged with the cells below it.
        if any(cells[2:]):
            names = [
                cell if not name and words.role(cell) else name
                for cell, name in zip(cells, names, strict=True)
            ]
    return headings, names, height


def _is_series(headings: Row) -> bool:
    """Whether the headings are of one thing by year, age or sex, and not of several variables."""
    return not any(map(variable_names.named, headings))


def _is_about_the_series(row: Row) -> bool:
    """Whether a row says something of each column, as `Series ID` and `Frequency` do."""
    return words.role(row[0]) in ("remark", "unit") and not any(map(words.role, row[1:]))


def _repeats(grid: Grid, first: int, start: int) -> tuple[list[int], list[int]]:
    """Each row that heads a table like the row `first`, and the row on which its title begins."""
    same = np.array([column.equals(column.at(first)) for column in grid.columns])
    again: Index = np.asarray((same[1:] if grid.filled[1:, first].sum() > 3 else same).all(axis=0))
    corner = int(grid.filled[:, first].argmax())
    if words.role(grid.columns[corner].at(first)) in axis_values.PARSERS:
        # A long table may go on below with other years or ages across.
        again |= same[corner] & (grid.filled.sum(axis=0) > 1)
    again[:first], again[first + 1 : start] = False, False
    repeats, tops = np.flatnonzero(again).tolist(), [0]
    # What lies between one table's last row and the next headings introduces the next.
    data = np.flatnonzero((grid.numeric.any(axis=0) & (grid.filled.sum(axis=0) > 1)) & ~again)
    wide = data[_extents(grid.numeric[:, data]) >= _extents(grid.numeric[:, [start]])[0]]
    for previous, row in pairwise(repeats):
        last = np.searchsorted(wide, row) - 1
        after_data = int(wide[last]) + 1 if last >= 0 else 0
        tops.append(max(after_data, previous + 1, row - 30))
    return repeats, tops


def _extents(marked: Index) -> Index:
    """The last marked column of each row."""
    return np.where(marked, np.arange(len(marked), dtype=np.int16)[:, None], 0).max(
        axis=0, initial=0
    )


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
        about = _is_about_the_series(row) and heading is not None and not top.filled[0, heading]
        if heading is not None and (_is_units(row) or about):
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
    told = [cell.strip("()[] ") for cell in (row[1:] if words.role(row[0]) == "unit" else row)]
    units = [
        cell
        for cell in told
        if variable_names.unit(cell) or words.fold(cell) in words.listed("units.persons")
    ]
    others = {words.fold(cell) for cell in told if cell not in units} - words.listed("units.other")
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
        # Small counts beside an age may happen to follow each other too.
        labelled |= row[0] not in numbers and _has_label(row[:1]) and int(numbers[0]) > ages[0]
        is_series = len(ages) >= 4 and steps in ({1}, {5})
        is_data = dated and row[0] in numbers
        if is_series and room >= 4 and not labelled and not is_data:
            return "age"
    return None
