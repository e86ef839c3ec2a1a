"""Which columns of a table hold values, and the labels that their headings give them."""

import re
from collections import Counter

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing import life_table_columns
from popdb_plugins.readers.tabular.guessing.headings import Heading, read_heading, spanned
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles, numbered_axis
from popdb_plugins.readers.tabular.guessing.table_bounds import Block
from popdb_plugins.readers.tabular.layout import ValueColumn
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import variable_names, words

_FLAGS = re.compile("flags?|flag and footnotes|obs flag|obs status")
_VALUE = {"value", "obs value", "count", "wert", "valeur", "valor", "indhold"}


def read_headings(
    block: Block, upper: list[int], body: Grid, roles: ColumnRoles
) -> dict[int, Heading]:
    """The heading of each column that has numbers, with the `upper` rows that head it too."""
    tiers = [spanned(block.above[at], roles.numbers) for at in upper]
    tiers.append([block.headings[index] for index in roles.numbers])
    return {
        index: read_heading(cells, roles.labels)
        for index, *cells in zip(roles.numbers, *tiers, strict=True)
        if body.filled[index].any()
    }


def axes_across(columns: dict[int, Heading]) -> set[str]:
    return {axis for heading in columns.values() for axis in heading if axis in AXES}


def values_only(
    file: SourceFile, block: Block, body: Grid, roles: ColumnRoles, columns: dict[int, Heading]
) -> dict[int, Heading]:
    """The columns of values. Numbers that are labels, such as codes, get that among the `roles`."""
    across = axes_across(columns)
    columns = life_table_columns.columns_to_read(file, columns)
    named = {index for index, each in columns.items() if variable_names.named(each["rest"])}
    plain = {index for index, each in columns.items() if words.fold(each["text"]) in _VALUE}
    first = min((index for index, each in columns.items() if across & each.keys()), default=0)
    headed = min((index for index, each in columns.items() if each["text"]), default=0)
    result, ignored = {}, []
    for index, each in columns.items():
        fits = each["text"] and _fits(each, across, index in named)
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
            raise file.error(
                f"has {index + 1} values under {sum(map(bool, block.names))} headings. Give every "
                "column a heading, and quote any value that holds the separator.",
                int(body.lines[row]),
            )
    if ignored:
        file.note(f"the columns {', '.join(ignored[:8])} do not fit the table, and were left out")
    times = Counter(each["text"].lower() for each in result.values())
    repeated = [text for text, count in times.items() if count > 1]
    if repeated:
        raise file.error(f"has two columns headed {repeated[0]}. Rename or remove one.", block.line)
    return result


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
    file: SourceFile,
    block: Block,
    body: Grid,
    roles: ColumnRoles,
    columns: dict[int, Heading],
    title: str,
    has_variable: bool,
) -> tuple[ValueColumn, ...]:
    """The columns as a layout has them. `has_variable` says whether the rows name the variable."""
    headings = list(columns.values())
    labels = _axis_values(headings)
    labels |= _variable_labels(file, headings, title, has_variable, by_sex="sex" in labels)
    return tuple(
        ValueColumn(
            column=index + 1,
            heading=heading["text"],
            labels={name: texts[at] for name, texts in labels.items()},
            flags=_flag_column(block, body, roles, index),
        )
        for at, (index, heading) in enumerate(columns.items())
    )


def _flag_column(block: Block, body: Grid, roles: ColumnRoles, index: int) -> int:
    """The number of the column with flags for one of values: headed so, or bare and beside it."""
    for at, name in enumerate(block.names[index + 1 :], index + 1):
        if _FLAGS.fullmatch(words.heading(name)):
            return at + 1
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


def _variable_labels(
    file: SourceFile, headings: list[Heading], title: str, has_variable: bool, by_sex: bool
) -> dict[str, list[str]]:
    """What else the headings say: each column's variable, or a label `column` to choose by."""
    rests = [each["rest"] for each in headings]
    known = [variable_names.named(rest) for rest in rests]
    own = [rest if variable_names.bare(rest) else "" for rest in rests]
    if any(known) and not has_variable:
        if by_sex:
            return _subgroups(known, own)
        return {"variable": [name or words.snake(x) for name, x in zip(known, own, strict=True)]}
    if not any(own):
        return {}
    identifiers = all(re.fullmatch(r"[a-z0-9_]*", rest) for rest in own)
    titled = variable_names.within(title) and not identifiers
    one_phrase = len(set(own)) == 1 and re.search(" |__", own[0]) and variable_names.within(own[0])
    if file.variable or has_variable or titled or one_phrase:
        return {"column": [rest or "total" for rest in own]}
    return {"variable": [words.snake(rest) for rest in own]}


def _subgroups(known: list[str | None], rests: list[str]) -> dict[str, list[str]]:
    """`foreigners arrivals` beside `arrivals` is a part of the same variable."""
    variables, parts = [], []
    for name, rest in zip(known, rests, strict=True):
        *front, last = variable_names.bare(rest).split() or [""]
        inner = None if name else variable_names.named(last)
        shared = inner is not None and inner in known
        variables.append(name or (inner if inner and shared else words.snake(rest)))
        parts.append(" ".join(front) if shared else "total")
    return {"variable": variables, "column": parts}
