"""Which rows of a table hold data, and which of their labels are left blank."""

from functools import partial

import numpy as np

from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index, combinations
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles
from popdb_plugins.readers.tabular.vocabulary import axis_values, words


def find_data_rows(body: Grid, roles: ColumnRoles) -> tuple[Index, int]:
    """The rows of data, and the row on which the footnotes begin."""
    values = roles.numbers
    valued, counted = body.filled[values].max(axis=0), body.numeric[values].max(axis=0)
    labelled, blank = np.zeros(len(body), dtype=bool), np.ones(len(body), dtype=bool)
    for axis in axis_values.PARSERS.keys() & roles.labels.keys():
        column = body.columns[roles.labels[axis]]
        parses = column.map(partial(axis_values.parses, axis_values.PARSERS[axis]))
        labelled |= column.filled & parses
        blank &= ~column.filled
    rows, filled = np.arange(len(body)), body.filled.sum(axis=0)
    digits = np.max([body.columns[index].matches(r"\d") for index in values], axis=0)
    # A numbered footnote has words where the values are, and a legend has marks but no label.
    sure = counted & (labelled | (blank & digits & (filled > 1)))
    stop = 1 + int(rows[sure if sure.any() else counted | (valued & labelled)].max(initial=-1))
    # A last row with a mistyped label or value is still data, to be faulted.
    while 0 < stop < len(body) and filled[stop] >= filled[stop - 1]:
        if not (counted[stop] or (labelled[stop] and valued[stop])):
            break
        stop += 1
    # A row of units has dashes and no labels.
    counted &= labelled | digits | blank.all() | (rows > np.argmax(digits))
    data = (counted | (labelled & (valued | (filled > 1)))) & (rows < stop)
    return rows[data], stop


def rows_of_totals(body: Grid, roles: ColumnRoles, names: list[str]) -> Index:
    """The rows whose blank labels stand for all: a remark says so, or the last row has none."""
    found = np.zeros(len(body), dtype=bool)
    for column, name in zip(body.columns, names, strict=True):
        if words.role(name) == "remark":
            found |= column.map(words.is_total, bool)
    if roles.labels and len(body) > 2:
        found[-1] |= not body.filled[list(roles.labels.values()), -1].any()
    return found


def labels_to_fill_down(labels: dict[str, Column], length: int) -> list[str]:
    """The labels that are left blank when repeated. In the others, blank means all."""
    with_blanks = [
        name
        for name, column in labels.items()
        if column.filled[0] and not column.filled.all() and name != "age_end"
    ]
    if not with_blanks:
        return []

    def different_rows(filled: list[str]) -> int:
        columns = [each.fill_down() if name in filled else each for name, each in labels.items()]
        return combinations(columns, length)

    without_totals = [name for name in with_blanks if name not in ("sex", "age", "path")]
    if different_rows([]) == length:
        # The rows differ as they are, so a blank sex or age is a total.
        return [name for name in without_totals if labels[name].filled.mean() <= 0.5]
    return max([[], without_totals, with_blanks], key=different_rows)
