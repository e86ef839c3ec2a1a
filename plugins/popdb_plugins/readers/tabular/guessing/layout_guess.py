"""The tables in a file's grids: where their values are, and which labels those have."""

from collections.abc import Sequence

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.data_rows import find_data_rows, rows_of_totals
from popdb_plugins.readers.tabular.guessing.headings import title_and_labels, upper_rows
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles, find_roles
from popdb_plugins.readers.tabular.guessing.move_matrix import guess_matrix, has_places
from popdb_plugins.readers.tabular.guessing.row_labels import describe_labels, with_variables
from popdb_plugins.readers.tabular.guessing.sections import among_ages, as_sections, lone_labels
from popdb_plugins.readers.tabular.guessing.table_bounds import Block, find_blocks
from popdb_plugins.readers.tabular.guessing.value_columns import (
    axes_across,
    describe_values,
    read_headings,
    values_only,
)
from popdb_plugins.readers.tabular.guessing.value_subjects import is_tidy, subjects, without_derived
from popdb_plugins.readers.tabular.layout import LabelColumn, Table
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.layout_reading.table_records import (
    as_stretches,
    section_labels,
    to_records,
)
from popdb_plugins.readers.tabular.vocabulary import (
    calendar_days,
    variable_names,
    words,
)

_FOOTNOTE_ROWS = 200


def guess_tables(file: SourceFile, grids: Sequence[Grid]) -> list[tuple[Table, Records]]:
    """Where the values are, and their labels; each table with the records that it gives."""
    words.refresh()
    found = _tables_by_year_or_age(file, grids)
    # A workbook's contents page lists years and ages too, but not both as axes.
    full = [
        (table, records)
        for table, records in found
        if {"year", "age"} <= records.labels.keys()
        or len(records) > 20
        or has_places(file, records)
    ]
    for table, records in full or found:
        _check_ages(file, table, records)
    return full or found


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
            if len(records) and (
                {"year", "age"} & records.labels.keys() or has_places(file, records)
            ):
                found.append((table, records))
    return found


def _guess_table(file: SourceFile, block: Block) -> Table | None:
    roles = find_roles(file, block)
    if not roles.numbers or not len(block.body):
        return None
    if matrix := guess_matrix(file, block, roles):
        return matrix
    rows, end = find_data_rows(block.body, roles)
    if not len(rows):
        return None
    body = block.body.take(rows)
    upper = upper_rows(block.above, block.headings, roles.numbers)
    columns = values_only(file, block, body, roles, read_headings(block, upper, body, roles))
    if not columns:
        return None

    across, heads = axes_across(columns), lone_labels(block.body, rows)
    if "age" not in across:
        rows, heads = among_ages(file, block.body, rows, roles, heads)
        if not len(rows):
            return None
        body = block.body.take(rows) if len(rows) < len(body) else body
    if roles.coded_ages and "age" not in {*roles.labels, *across}:
        cause = f"its column {roles.coded_ages} numbers the age groups. Write their ages instead."
        raise file.unclear(cause, block.line)
    sections = as_sections(block.body, rows[0], heads, {*roles.labels, *across})
    above_rows = section_labels(sections, body.lines)
    totals = rows_of_totals(body, roles, block.names)
    labels = describe_labels(file, body, roles, above_rows, totals, {*above_rows, *across})

    given = {*above_rows, *across, *(label.name for label in labels)}
    title, above = title_and_labels([row for at, row in enumerate(block.above) if at not in upper])
    stated, aliases = _stated_labels(above, given)
    stated = _stated_in_headings(block, roles, given) | stated
    tidy, by_age = is_tidy(block, roles, columns), "age" in {*given, *stated}
    keep: dict[str, tuple[str, ...]] = {}
    if not tidy:
        columns = without_derived(file, columns, by_age)
    headed = any(variable_names.named(each["rest"]) for each in columns.values())
    if "variable" in roles.labels or not (headed or "variable" in {*above_rows, *stated}):
        labels, keep = with_variables(file, body, labels, tidy, by_age)
    has_variable = "variable" in {*above_rows, *stated, *(label.name for label in labels)}
    if "age" in roles.labels:
        # Its brackets may say what kind of age it is.
        aliases[words.fold(block.names[roles.labels["age"]]) or "age"] = "age"
    footnotes = block.body.rows(end, end + _FOOTNOTE_ROWS)
    headed_columns = [number for number, name in enumerate(block.names, 1) if name]
    return Table(
        rows=as_stretches(block.body, rows),
        values=describe_values(
            block, body, roles, columns, subjects(file, columns, tidy, has_variable)
        ),
        labels=tuple(labels),
        sections=sections,
        stated=stated,
        aliases=roles.aliases | aliases | _new_names(roles.labels, labels),
        keep=keep,
        width=block.width or max(headed_columns, default=1),
        sheet=body.sheet,
        title=title,
        footnotes="\n".join(" ".join(row) for row in footnotes),
    )


def _check_ages(file: SourceFile, table: Table, records: Records) -> None:
    """Refuse ages that are not in years, or a father's; or to keep only the totals over ages."""
    for heading, name in table.aliases.items():
        if name == "age" and words.pattern("headings.other_age").search(heading):
            raise file.unclear(
                f"is by '{short_list([heading])}', and popdb needs the age in years of the person, "
                "or for births that of the mother. Download that."
            )
    if table.keep and records.get("age").distinct == ["total"] and not (file.labels or file.where):
        raise file.unclear("does not say what its rows by age are. Choose rows with --where.")


def _stated_in_headings(block: Block, roles: ColumnRoles, taken: set[str]) -> dict[str, str]:
    """The day and the unit of the values, where those stand in the heading of an axis."""
    stated = {}
    for axis in {"year", "age", "sex"} & roles.labels.keys():
        heading = block.names[roles.labels[axis]]
        if axis == "year" and calendar_days.day_in(words.fold(heading)):
            stated["reference"] = heading
        if variable_names.unit(heading) in ("thousands", "millions"):
            stated["unit"] = heading
    return {name: text for name, text in stated.items() if name not in taken}


def _new_names(columns: dict[str, int], labels: list[LabelColumn]) -> dict[str, str]:
    """The name of each column's label, where that is no longer its heading."""
    names = {label.name for label in labels}
    first = {label.column: label.name for label in reversed(labels)}
    return {name: first[index + 1] for name, index in columns.items() if name not in names}


def _stated_labels(above: dict[str, str], taken: set[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The labels above a table that its rows and columns lack, and the file's names for them."""
    stated, aliases = {}, {}
    for written, text in above.items():
        role = words.role(written)
        name = role if role in (*AXES, "unit", "multiplier") else words.heading(written)
        if name == "variable" and not variable_names.named(text):
            name = "series"
        if name and name not in taken:
            stated[name] = text
            aliases[words.heading(written)] = name
    return stated, aliases
