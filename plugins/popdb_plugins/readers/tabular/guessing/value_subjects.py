"""What tells a table's columns of values apart, other than their year, sex and age.

That is their variable; or a label `column`, such as a region, to choose by. A heading that popdb
does not know becomes an age profile only in the tidy format, or if --variable names it.
"""

import re
from collections import Counter

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.guessing.heading_parts import Heading
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles
from popdb_plugins.readers.tabular.guessing.row_labels import is_own_name, is_wanted
from popdb_plugins.readers.tabular.guessing.table_bounds import Block
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.vocabulary import (
    axis_values,
    calendar_days,
    variable_names,
    words,
)

Columns = dict[int, Heading]


def is_tidy(block: Block, roles: ColumnRoles, columns: Columns) -> bool:
    """Whether the axes are columns with popdb's own names, and the rest have names like those."""
    axes = {name: block.names[index] for name, index in roles.labels.items() if name in AXES}
    if not axes or any(words.snake(written) != name for name, written in axes.items()):
        return False
    texts = [each["text"] for each in columns.values()]
    if any(each.keys() & {"year", "age"} for each in columns.values()):
        return False
    numbered = Counter(re.sub(r"\d+", "", text) for text in texts if re.search(r"\d", text))
    plain = all(is_own_name(text) or is_plain_value(text) for text in texts)
    return plain and max(numbered.values(), default=0) < 4


def is_plain_value(heading: str) -> bool:
    return words.fold(heading) in words.listed("headings.value")


def without_derived(file: SourceFile, columns: Columns, by_age: bool) -> Columns:
    """Without shares, ratios and crude rates, where there is anything else."""

    counts = {variable_names.named(x["rest"]) for x in columns.values()} & {*variable_names.COUNTS}
    wants_counts = bool(counts) and file.variable in (None, *counts)

    def is_derived(heading: Heading) -> bool:
        text = heading["rest"]
        if words.snake(text) == file.variable or _is_asked_for(file, heading):
            return False
        if variable_names.is_a_rate(text):
            return wants_counts
        if variable_names.named(text):
            return not is_wanted(file, text, by_age)
        unit = variable_names.unit(text) or ""
        return words.is_derived(text) or unit == "percent" or (unit[:3] == "per" and not by_age)

    derived = {index: each["rest"] for index, each in columns.items() if is_derived(each)}
    if not derived or len(derived) == len(columns):
        return columns
    file.note(f"the columns of {short_list(derived.values(), width=60)} are left out")
    return {index: each for index, each in columns.items() if index not in derived}


def _is_asked_for(file: SourceFile, heading: Heading) -> bool:
    wanted = set(map(words.fold, (*file.labels, *file.where.values())))
    return bool(wanted & {words.fold(heading["text"]), words.fold(heading["rest"])})


def subjects(
    file: SourceFile, columns: Columns, tidy: bool, has_variable: bool
) -> dict[int, dict[str, str]]:
    """The labels `variable` and `column` of those columns that are to be read.

    `has_variable` says whether the rows name the variable.
    """
    own = {at: x["rest"] if variable_names.bare(x["rest"]) else "" for at, x in columns.items()}
    known = {at: variable_names.named(x["rest"]) for at, x in columns.items()}
    known |= {at: file.variable for at, x in own.items() if words.snake(x) == file.variable}
    if "qx" in known.values():
        # It gives the rate of a life table's open group.
        known |= {at: "ex" for at, x in columns.items() if x["rest"] == "ex"}
    profiles = not file.variable and any(own.values()) and not _is_a_phrase(set(own.values()))
    if tidy and not has_variable and (any(known.values()) or profiles):
        return {at: {"variable": known[at] or words.snake(own[at])} for at in columns}
    if any(known.values()) and not has_variable:
        return _beside_known(file, columns, known, own)
    if not any(own.values()):
        return _told_apart(columns, {at: {} for at in columns})
    return {at: {"column": rest or "total"} for at, rest in own.items()}


def _is_a_phrase(rests: set[str]) -> bool:
    """Whether the only heading describes a variable, as `deaths by age` does."""
    text = min(rests)
    return len(rests) == 1 and bool(re.search(" |__", text) and variable_names.within(text))


def _beside_known(
    file: SourceFile, columns: Columns, known: dict[int, str | None], own: dict[int, str]
) -> dict[int, dict[str, str]]:
    """`Foreign arrivals` or `Oslo` beside `Arrivals` is a part of that variable."""
    variables = set(filter(None, known.values()))
    counted = [count for count, rate in variable_names.RATE_OF.items() if rate in variables]
    labels, left_out = {}, []
    for at, heading in columns.items():
        mentioned = variable_names.within(own[at]) or variables
        if variable := known[at]:
            labels[at] = {"variable": variable}
        elif variable_names.is_a_count(heading["rest"]) and len(counted) == len(variables) == 1:
            # `Number` beside `Death rate`.
            labels[at] = {"variable": counted[0]}
        elif not own[at]:
            # `Males` and `Females` beside `Population`, or a column whose rows name nothing.
            labels[at] = {"variable": min(variables) if len(variables) == 1 else ""}
        elif len(mentioned) == 1 and (mentioned <= variables or _is_asked_for(file, heading)):
            labels[at] = {"variable": min(mentioned), "column": own[at]}
        else:
            left_out.append(own[at])
    if left_out:
        file.note(
            f"the columns {short_list(left_out, width=60)} are no variables that popdb knows, and "
            "are left out (--variable reads one as an age profile)"
        )
    return _told_apart(columns, labels)


def _told_apart(columns: Columns, labels: dict[int, dict[str, str]]) -> dict[int, dict[str, str]]:
    """With a label `column` where two would fill the same cells, as `Population (urban)` might."""

    def cells(at: int) -> tuple[object, ...]:
        heading, rest = columns[at], columns[at]["rest"]
        axes = [words.fold(heading.get(key, "")) for key in (*axis_values.PARSERS, "unknown")]
        is_rate = (variable_names.unit(rest) or "").startswith("per")
        return (*labels[at].values(), *axes, is_rate, calendar_days.day_in(words.fold(rest)))

    rests: dict[tuple[object, ...], set[str]] = {}
    for at in labels:
        rests.setdefault(cells(at), set()).add(words.fold(columns[at]["rest"]))
    if any(len(each) > 1 for each in rests.values()):
        labels = {at: {"column": columns[at]["rest"]} | each for at, each in labels.items()}
    if any("column" in each for each in labels.values()):
        labels = {
            at: each | {"column": each.get("column") or "total"} for at, each in labels.items()
        }
    return labels
