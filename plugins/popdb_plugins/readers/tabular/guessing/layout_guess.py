"""A layout for a file's grids: where its tables are, and then what their values mean."""

from collections.abc import Sequence

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.data_rows import (
    as_stretches,
    find_data_rows,
    find_sections,
    labels_to_fill_down,
)
from popdb_plugins.readers.tabular.guessing.headings import title_and_labels, upper_rows
from popdb_plugins.readers.tabular.guessing.label_columns import find_roles
from popdb_plugins.readers.tabular.guessing.meanings import guess_meanings
from popdb_plugins.readers.tabular.guessing.table_bounds import Block, find_blocks
from popdb_plugins.readers.tabular.guessing.value_columns import (
    axes_across,
    describe_values,
    read_headings,
    values_only,
)
from popdb_plugins.readers.tabular.layout import LabelColumn, Layout, Table
from popdb_plugins.readers.tabular.layout_reading.layout_reading import section_labels, to_records
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.vocabulary import words

_FOOTNOTE_ROWS = 200


def guess_layout(file: SourceFile, grids: Sequence[Grid]) -> Layout | None:
    """None if no grid holds a table by year or age."""
    words.refresh()
    found = _tables_by_year_or_age(file, grids)
    if not found:
        return None
    # A workbook's contents page lists years and ages too, but not both as axes.
    full = [
        (table, records)
        for table, records in found
        if {"year", "age"} <= records.labels.keys() or len(records) > 20
    ]
    tables, parts = zip(*(full or found), strict=True)
    return Layout(tables=tables, meanings=guess_meanings(file, Records.join(parts)))


def has_table(file: SourceFile, grid: Grid) -> bool:
    return bool(_tables_by_year_or_age(file, [grid]))


def _tables_by_year_or_age(file: SourceFile, grids: Sequence[Grid]) -> list[tuple[Table, Records]]:
    """Each table, with the records that it gives when it is tried on its grid."""
    found = []
    for grid in grids:
        for block in find_blocks(grid):
            table = _guess_table(file, block)
            if table is None:
                continue
            records = to_records(file, grid, table)
            if {"year", "age"} & records.labels.keys():
                found.append((table, records))
    return found


def _guess_table(file: SourceFile, block: Block) -> Table | None:
    roles = find_roles(file, block)
    if not roles.numbers:
        return None
    rows, end = find_data_rows(block.body, roles)
    if not len(rows):
        return None
    body = block.body.take(rows)
    upper = upper_rows(block.above, block.headings, roles.numbers)
    columns = values_only(file, block, body, roles, read_headings(block, upper, body, roles))
    if not columns:
        return None

    across = axes_across(columns)
    sections = find_sections(block.body, rows, {*roles.labels, *across})
    row_labels = section_labels(sections, body.lines)
    row_labels |= {name: body.columns[index] for name, index in roles.labels.items()}
    filled_down = labels_to_fill_down(row_labels, len(body))

    title, above = title_and_labels([row for at, row in enumerate(block.above) if at not in upper])
    stated, aliases = _stated_labels(above, {*row_labels, *across})
    has_variable = "variable" in row_labels or "variable" in stated
    footnotes = block.body.rows(end, end + _FOOTNOTE_ROWS)
    return Table(
        rows=as_stretches(block.body, rows),
        values=describe_values(file, block, body, roles, columns, title, has_variable),
        labels=tuple(
            LabelColumn(column=index + 1, name=name, fill_down=name in filled_down)
            for name, index in roles.labels.items()
        ),
        sections=sections,
        stated=stated,
        aliases=roles.aliases | aliases,
        width=max((number for number, name in enumerate(block.names, 1) if name), default=1),
        sheet=body.sheet,
        title=title,
        footnotes="\n".join(" ".join(row) for row in footnotes),
    )


def _stated_labels(above: dict[str, str], taken: set[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The labels above a table that its rows and columns lack, and the file's names for them."""
    stated, aliases = {}, {}
    for written, text in above.items():
        role = words.role(written)
        name = role if role in (*AXES, "unit") else words.heading(written)
        if name and name not in taken:
            stated[name] = text
            aliases[words.heading(written)] = name
    return stated, aliases
