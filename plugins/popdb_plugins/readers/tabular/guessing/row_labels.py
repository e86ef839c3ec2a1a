"""What the columns of labels give each row. One column may give several labels, or the variable."""

import re
from collections.abc import Collection

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Column, Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.guessing.data_rows import labels_to_fill_down
from popdb_plugins.readers.tabular.guessing.heading_parts import Heading, read_all
from popdb_plugins.readers.tabular.guessing.label_columns import ColumnRoles
from popdb_plugins.readers.tabular.layout import LabelColumn
from popdb_plugins.readers.tabular.layout_reading.label_search import matching
from popdb_plugins.readers.tabular.layout_reading.records import AXES
from popdb_plugins.readers.tabular.layout_reading.table_records import label_texts
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names, words

_MOST_LABELS = 3000
_ALL_AGES = ("999", "9999")


def describe_labels(
    file: SourceFile,
    body: Grid,
    roles: ColumnRoles,
    sections: dict[str, Column],
    totals: Index,
    taken: Collection[str],
) -> list[LabelColumn]:
    """`totals` are the rows whose blanks mean all. The rest of the table gives what is `taken`."""
    columns = {name: body.columns[index] for name, index in roles.labels.items()}
    others = {name: x.take(~totals) for name, x in (sections | columns).items()}
    filled_down = labels_to_fill_down(others, int((~totals).sum())) if not totals.all() else []
    labels, given = [], {*taken, *columns}
    for name, column in columns.items():
        translate = {}
        if name == "age":
            translate = {code: "total" for code in _ALL_AGES if code in column.distinct}
        if name not in ("sex", "age") and others[name].filled.all() and not column.filled.all():
            translate[""] = "total"
        whole = LabelColumn(
            column=roles.labels[name] + 1,
            name=name,
            fill_down=name in filled_down,
            translate=translate,
        )
        parts = taken_apart(file, whole, column, given)
        given |= {each.name for each in parts}
        labels += parts
    return labels


def taken_apart(
    file: SourceFile, whole: LabelColumn, column: Column, taken: set[str]
) -> list[LabelColumn]:
    """The labels in a column such as `Population ages 0-4, female`: age, sex, and the rest."""
    texts = column.distinct
    is_other = whole.name == "variable" or not (whole.name in AXES or words.role(whole.name))
    if not is_other or len(texts) > _MOST_LABELS or all(map(str.isdecimal, texts)):
        return [whole]
    labels = [[whole.translate.get(text, text)] for text in texts]
    parts = read_all(labels, taken)
    axes = [axis for axis in axis_values.PARSERS if _is_an_axis(axis, parts)]
    if not axes:
        return [whole]
    parts = read_all(labels, axis_values.PARSERS.keys() - axes)

    def giving(name: str, key: str) -> LabelColumn:
        found = {text: each.get(key) or "total" for text, each in zip(texts, parts, strict=True)}
        return whole.model_copy(update={"name": name, "translate": found})

    # A label that --where gives as it is written must still be there to be found.
    rest = whole if is_chosen_from(file, whole.name, column) else giving(whole.name, "rest")
    return [rest, *(giving(axis, axis) for axis in axes)]


def _is_an_axis(axis: str, parts: list[Heading]) -> bool:
    """Whether labels that are otherwise the same differ in it."""
    if axis == "year" and not all(axis in each for each in parts):
        return False
    by_rest: dict[str, set[str]] = {}
    for each in parts:
        if axis in each:
            by_rest.setdefault(variable_names.bare(each["rest"]), set()).add(each[axis])
    if axis == "age":
        return any(_are_ages(labels, rest) for rest, labels in by_rest.items())
    return any(len(labels) > 1 for labels in by_rest.values())


def _are_ages(labels: set[str], rest: str) -> bool:
    """Bare numbers may be codes, so they must be many, and stand beside a variable or alone."""
    if not all(map(str.isdecimal, labels)):
        return len(labels) >= 3
    return len(labels) >= 15 and bool(not rest or variable_names.named(rest))


def is_chosen_from(file: SourceFile, name: str, column: Column) -> bool:
    return any(matching(column, name, x).any() for x in (*file.where.values(), *file.labels))


def with_variables(
    file: SourceFile, body: Grid, labels: list[LabelColumn], tidy: bool, by_age: bool
) -> tuple[list[LabelColumn], dict[str, tuple[str, ...]]]:
    """The labels with one as `variable`, if it names any; and which of its texts to keep.

    A label that popdb does not know is an age profile only in a `tidy` table, or by --variable.
    """
    asked = {words.heading(name) for name in (*file.sum, file.group or "")}
    declared = [each for each in labels if each.name == "variable"]
    for label in declared or [x for x in labels if x.name not in AXES and not words.role(x.name)]:
        column = label_texts(body.columns[label.column - 1], label)
        texts = [text for text in column.distinct if text]
        if declared and tidy and all(map(is_own_name, texts)):
            return labels, {}
        known = [text for text in texts if is_wanted(file, text, by_age)]
        if any(words.pattern("life_table.survivors").search(words.fold(x)) for x in texts):
            # Beside survivors, the deaths and the population are those of the life table.
            known = [x for x in known if variable_names.named(x) not in variable_names.COUNTS]
        free = label.name not in asked and not is_chosen_from(file, label.name, column)
        if declared and known and (len(known) == len(texts) or not free):
            return labels, {"variable": tuple(known)} if len(known) < len(texts) else {}
        if known and free and len(texts) > 1 and not any(map(words.is_total, texts)):
            if left_out := [text for text in texts if text not in known]:
                file.note(f"the rows of {short_list(left_out, width=60)} are left out")
            return _renamed(labels, label, "variable"), {"variable": tuple(known)}
        if declared:
            return _renamed(labels, label, "series"), {}
    return labels, {}


def is_wanted(file: SourceFile, text: str, by_age: bool) -> bool:
    """Whether a label names a variable that popdb knows, or that --variable names."""
    variable = variable_names.named(text)
    if variable is None:
        is_qx = variable_names.within(text) == {"qx"} and not words.is_derived(text)
        return is_qx or words.snake(text) == file.variable
    if not by_age and (variable == "death_rate" or variable_names.is_crude(text)):
        return False
    unit = variable_names.unit(text) or ""
    if variable in variable_names.COUNTS and unit.startswith("per"):
        # Without ages, deaths per 1000 are a crude rate.
        return by_age and unit != "percent" and variable in variable_names.RATE_OF
    return True


def is_own_name(text: str) -> bool:
    """Whether a heading or label is written as the tidy format writes its variables."""
    return bool(
        variable_names.named(text) or (re.fullmatch(r"[^\W\d][\w -]*", text) and text.islower())
    )


def _renamed(labels: list[LabelColumn], label: LabelColumn, name: str) -> list[LabelColumn]:
    return [x.model_copy(update={"name": name}) if x is label else x for x in labels]
