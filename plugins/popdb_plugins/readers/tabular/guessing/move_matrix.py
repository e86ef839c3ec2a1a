"""A table with the same places down and across, which are origins and destinations."""

from popdb import SourceFile
from popdb_plugins.readers.tabular.guessing.data_rows import find_data_rows, rows_of_totals
from popdb_plugins.readers.tabular.guessing.heading_parts import read_all
from popdb_plugins.readers.tabular.guessing.headings import spanned, title_and_labels, upper_rows
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles
from popdb_plugins.readers.tabular.guessing.row_labels import describe_labels
from popdb_plugins.readers.tabular.guessing.sections import as_sections, lone_labels
from popdb_plugins.readers.tabular.guessing.table_bounds import Block
from popdb_plugins.readers.tabular.layout import Table, ValueColumn
from popdb_plugins.readers.tabular.layout_reading.move_labels import are_moves, with_ends
from popdb_plugins.readers.tabular.layout_reading.records import AXES, Records
from popdb_plugins.readers.tabular.layout_reading.table_records import as_stretches, section_labels
from popdb_plugins.readers.tabular.vocabulary import axis_values, move_words, variable_names, words

_UNTOLD = ("place down", "place across")
_OTHER_END = {"origin": "destination", "destination": "origin"}


def guess_matrix(file: SourceFile, block: Block, roles: ColumnRoles) -> Table | None:
    """None for any other table."""
    down = _places_down(block, roles)
    if down is None or file.variable not in (None, *variable_names.MOVES):
        return None
    names = _names(block, roles.labels[down], roles.numbers[0])
    if names == _UNTOLD and (file.where or file.labels or file.sum or file.group):
        # It may as well be of people by their citizenship and their birthplace.
        return None
    rows, _ = find_data_rows(block.body, roles)
    if not len(rows):
        return None
    body = block.body.take(rows)
    columns = [at for at in roles.numbers if block.headings[at] and body.filled[at].any()]
    upper = upper_rows(block.above, block.headings, columns)
    tiers = [spanned(block.above[at], columns) for at in upper]
    headings = read_all([[tier[at] for tier in tiers] for at in range(len(columns))], roles.labels)
    across = {axis for heading in headings for axis in heading if axis in axis_values.PARSERS}
    heads = lone_labels(block.body, rows)
    sections = as_sections(block.body, rows[0], heads, {*roles.labels, *across})
    above = section_labels(sections, body.lines)
    totals = rows_of_totals(body, roles, block.names)
    labels = describe_labels(file, body, roles, above, totals, {*above, *across})
    title, stated = title_and_labels([x for at, x in enumerate(block.above) if at not in upper])
    taken = {*above, *across, *roles.labels}
    return Table(
        rows=as_stretches(block.body, rows),
        values=tuple(
            ValueColumn(
                column=at + 1,
                labels={names[1]: block.headings[at]} | {x: own.get(x, "total") for x in across},
            )
            for at, own in zip(columns, headings, strict=True)
        ),
        labels=tuple(
            x.model_copy(update={"name": names[0]}) if x.name == down else x for x in labels
        ),
        sections=sections,
        stated={
            role: text
            for name, text in stated.items()
            if (role := words.role(name)) and role in AXES and role not in taken
        },
        sheet=body.sheet,
        title=title,
    )


def _places_down(block: Block, roles: ColumnRoles) -> str | None:
    """The label whose texts head most of the columns of numbers."""
    headings = {words.fold(block.headings[at]) for at in roles.numbers} - {""}
    headings = {text for text in headings if not words.is_total(text)}
    for name, index in roles.labels.items():
        if name not in AXES and len(headings) > 1:
            shared = headings & set(map(words.fold, block.body.columns[index].distinct))
            if len(shared) >= max(2, len(headings) / 2):
                return name
    return None


def _names(block: Block, down: int, first: int) -> tuple[str, str]:
    """Those of the labels down and across. A corner such as From/To names the rows first."""
    of_rows = [block.names[down], *(row[down] for row in block.above[-1:] if any(row[first:]))]
    of_columns = [cell for row in block.above[-2:] for cell in row[first:]]
    told = [
        next((words.heading(text) for text in texts if text and move_words.end_of(text)), "")
        for texts in (of_rows, of_columns)
    ]
    ends = [move_words.end_of(text) if text else None for text in told]
    if ends[0] == ends[1]:
        return _UNTOLD
    return told[0] or _OTHER_END[str(ends[1])], told[1] or _OTHER_END[str(ends[0])]


def has_places(file: SourceFile, records: Records) -> bool:
    return _UNTOLD[0] in records.labels or are_moves(with_ends(file, records))


def check_direction(file: SourceFile, records: Records) -> None:
    if _UNTOLD[0] in records.labels:
        raise file.unclear(
            "has the same places down and across, and does not say which are the origins. Head "
            "the column of places origin, or destination."
        )
