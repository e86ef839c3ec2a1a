"""Which columns of a table hold values, and the labels that their headings give them."""

import re
from collections import Counter

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing import life_table_columns
from popdb_plugins.readers.tabular.guessing.heading_parts import Heading, read_all
from popdb_plugins.readers.tabular.guessing.headings import spanned
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles, numbered_axis
from popdb_plugins.readers.tabular.guessing.table_bounds import Block
from popdb_plugins.readers.tabular.guessing.value_subjects import is_plain_value, is_tidy
from popdb_plugins.readers.tabular.layout import ValueColumn
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import (
    axis_values,
    calendar_days,
    variable_names,
    words,
)

_FLAGS = re.compile("flags?|flag and footnotes|obs flag|obs status")


def read_headings(
    block: Block, upper: list[int], body: Grid, roles: ColumnRoles
) -> dict[int, Heading]:
    """The heading of each column that has numbers, with the `upper` rows that head it too."""
    tiers = [spanned(block.above[at], roles.numbers) for at in upper]
    tiers.append([block.headings[index] for index in roles.numbers])
    cells = {
        index: cells
        for index, *cells in zip(roles.numbers, *tiers, strict=True)
        if body.filled[index].any()
    }
    return dict(zip(cells, read_all(list(cells.values()), roles.labels), strict=True))


def axes_across(columns: dict[int, Heading]) -> set[str]:
    return {axis for heading in columns.values() for axis in heading if axis in AXES}


def values_only(
    file: SourceFile, block: Block, body: Grid, roles: ColumnRoles, columns: dict[int, Heading]
) -> dict[int, Heading]:
    """The columns of values. Numbers that are labels, such as codes, get that among the `roles`."""
    across = axes_across(columns)
    columns = life_table_columns.columns_to_read(file, columns)
    named = {index for index, each in columns.items() if variable_names.named(each["rest"])}
    plain = {index for index, each in columns.items() if is_plain_value(each["text"])}
    first = min((index for index, each in columns.items() if across & each.keys()), default=0)
    headed = min((index for index, each in columns.items() if each["text"]), default=0)
    last_axis = max((at for name, at in roles.labels.items() if name in AXES), default=0)
    if named | plain and not is_tidy(block, roles, columns):
        # Numbers that stand among the labels are codes.
        first = max(first, min(last_axis, *named, *plain))
    if "age" in across:
        _check_for_dates(file, block, [each["text"] for each in columns.values()])
    result, ignored = {}, []
    for index, each in columns.items():
        is_code = index < first and index not in named | plain and not across
        fits = each["text"] and not is_code and _fits(each, across, index in named)
        if fits and (index in plain or not plain or named):
            result[index] = each
        elif index < max(first, headed) or (plain and each["text"]):
            axis = numbered_axis(body.columns[index], roles, body, across)
            if axis or each["text"]:
                roles.add(index, each["text"], axis)
        elif each["text"] or not body.delimiter:
            if not _names_nothing(each):
                ignored.append(each["text"] or f"number {index + 1}")
        elif len(columns) > 1 or index < len(block.headings) - 1 or not any(block.headings):
            row = int(body.filled[index].argmax())
            raise file.unclear(
                f"has {index + 1} values under {sum(map(bool, block.names))} headings. Give every "
                "column a heading, and quote any value that holds the separator.",
                int(body.lines[row]),
            )
    if ignored:
        _check_left_out(file, block, ignored, list(result.values()))
        listed = short_list(ignored, width=60)
        file.note(f"the columns {listed} do not fit the table, and were left out")
    times = Counter(each["text"].lower() for each in result.values())
    repeated = [text for text, count in times.items() if count > 1]
    if repeated:
        cause = f"has two columns headed {short_list(repeated[:1])}. Rename or remove one."
        raise file.unclear(cause, block.line)
    return result


def _check_for_dates(file: SourceFile, block: Block, headings: list[str]) -> None:
    for text in headings:
        dated = calendar_days.month_names().sub("@", words.fold(text))
        if re.fullmatch(r"@[-.]\d\d?|\d\d?[-.] ?@|\d{4}-\d\d-\d\d", dated):
            cause = f"a spreadsheet may have made the date '{text}' of an age. Write it as 5-9."
            raise file.unclear(cause, block.line)


def _check_left_out(
    file: SourceFile, block: Block, ignored: list[str], kept: list[Heading]
) -> None:
    """Refuse to leave out what looks like a year or an age that was not understood."""

    def form(text: str) -> str:
        return re.sub(r"\d{1,5}", "0", words.fold(text))

    forms = {form(each["text"]) for each in kept}
    ages = [axis_values.age(each["age"]) for each in kept if "age" in each]
    for text in ignored:
        number = re.search(r"(?<!\d)\d{1,3}(?!\d)", text)
        is_new_age = ages and number and not any(a <= int(number[0]) <= b for a, b in ages)
        plain = not axis_values.is_summary(text) and not variable_names.unit(text)
        if plain and not text.startswith("number ") and (is_new_age or form(text) in forms):
            raise file.unclear(
                f"the heading '{short_list([text])}' is not a year or an age like those beside it. "
                "Write it as they are.",
                block.line,
            )


def _fits(heading: Heading, across: set[str], names_variable: bool) -> bool:
    """Whether a heading belongs among others that give the axes `across`."""
    if not across or "unknown" in heading:
        return True
    if "year" in across:
        return "year" in heading
    if across & heading.keys() or names_variable or _names_nothing(heading):
        return True
    return across == {"sex"} and "total" in words.fold(heading["text"]).split()


def _names_nothing(heading: Heading) -> bool:
    """Whether a heading has only axes, and words such as `number` and `total`."""
    return bool(heading["text"]) and not variable_names.bare(heading["rest"])


def describe_values(
    block: Block,
    body: Grid,
    roles: ColumnRoles,
    columns: dict[int, Heading],
    subjects: dict[int, dict[str, str]],
) -> tuple[ValueColumn, ...]:
    """The columns that have `subjects`, as a layout has them."""
    axes = _axis_values([columns[index] for index in subjects])
    flags = [at for at, name in enumerate(block.names) if _FLAGS.fullmatch(words.heading(name))]
    return tuple(
        ValueColumn(
            column=index + 1,
            heading=columns[index]["text"],
            labels={name: texts[at] for name, texts in axes.items()} | labels,
            flags=next((x + 1 for x in flags if x > index), 0)
            or _bare_flags(block, body, roles, index),
        )
        for at, (index, labels) in enumerate(subjects.items())
    )


def _bare_flags(block: Block, body: Grid, roles: ColumnRoles, index: int) -> int:
    """The number of the next column, if it has flags and no heading; else 0."""
    at = index + 1
    if at == len(block.names) or block.names[at] or at in roles.labels.values():
        return 0
    if body.filled[at].any() and not body.columns[at].matches(r"\d").any():
        return at + 1
    return 0


def _axis_values(headings: list[Heading]) -> dict[str, list[str]]:
    """The year, age and sex of each column, where any heading gives them."""
    labels: dict[str, list[str]] = {}
    for axis in ("year", "age", "sex"):
        if not any(axis in each for each in headings):
            continue
        if "age" in labels:
            # A heading `unknown` has been taken for the age.
            labels[axis] = [each.get(axis, "total") for each in headings]
        else:
            labels[axis] = [each.get(axis, each.get("unknown", "total")) for each in headings]
    return labels
