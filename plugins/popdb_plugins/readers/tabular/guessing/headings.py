"""What stands above a table's data: further rows of headings, a title, and labels of the whole."""

import re

from popdb_plugins.readers.tabular.cell_grid.text_grid import filled_right
from popdb_plugins.readers.tabular.guessing.table_bounds import Row
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words


def upper_rows(above: list[Row], headings: Row, columns: list[int]) -> list[int]:
    """Which of the rows `above` also head the `columns`, as when years span the sexes."""
    chosen: list[int] = []
    keys: list[tuple[str, ...]] = [(headings[index],) for index in columns]
    for at in reversed(range(len(above))):
        row = above[at]
        cells = [row[index] for index in columns if row[index]]
        if not any(row):
            continue
        if not cells or not any(row[1:]):
            break
        repeated = len(set(keys)) < len(keys)
        named = any(row[: columns[0]]) and len(cells) == 1
        if not repeated and (named or not all(map(_says_something, cells))):
            break
        chosen.insert(0, at)
        keys = [(*key, text) for key, text in zip(keys, spanned(row, columns), strict=True)]
    return chosen


def _says_something(cell: str) -> bool:
    known = words.role(cell) or variable_names.named(cell) or variable_names.unit(cell)
    return bool(known) or any(
        axis_values.parses(parse, cell) for parse in axis_values.PARSERS.values()
    )


def spanned(row: Row, columns: list[int]) -> list[str]:
    return filled_right(row[index] for index in columns)


def title_and_labels(rows: list[Row]) -> tuple[str, dict[str, str]]:
    """The title, and what is stated as name and value, such as `SEX` beside `Females`."""
    title, stated = [], {}
    for row in rows:
        cells = [cell for cell in row[:4] if cell]
        pair = cells[:2] if len(cells) > 1 else re.split(r": +", "".join(cells), maxsplit=1)
        role = words.role(pair[0]) if len(pair) == 2 else None
        parse = axis_values.PARSERS.get(role or "")
        if parse and not axis_values.parses(parse, pair[1]):
            role = None
        if role and role != "remark":
            stated[pair[0]] = pair[1]
        elif not role and any(row):
            title.append(" ".join(filter(None, row)))
        if role == "place" and variable_names.within(pair[1]):
            # What stands beside `Dataset:` is a title.
            title.append(pair[1])
    return "\n".join(title), stated
