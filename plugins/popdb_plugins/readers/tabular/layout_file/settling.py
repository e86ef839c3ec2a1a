"""A guessed table with its meanings as labels of its own, which is how a layout file gives them."""

from collections.abc import Mapping

from popdb_plugins.readers.tabular.cell_grid.text_column import Column, distinct_rows
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.layout import Table, column_letters
from popdb_plugins.readers.tabular.layout_file.label_meanings import NAMES, understood
from popdb_plugins.readers.tabular.layout_reading import age_definitions
from popdb_plugins.readers.tabular.layout_reading.records import Records
from popdb_plugins.readers.tabular.layout_reading.table_records import data_rows, label_texts
from popdb_plugins.readers.tabular.vocabulary import variable_names, words

_AS_WRITTEN = {"variable": "series", "unit": "measure", "date": "day"}
_KEYS = {"variable": "variable", "unit": "_unit", "date": "_date", "year": "year", "sex": "sex"}


def settled(table: Table, grid: Grid, chosen: Records, meant: Records) -> Table:
    """`chosen` are the table's records that the options keep, and `meant` has their meanings."""
    table = _with_telling_choices(table, grid, chosen)
    if age_definitions.reached(chosen).all() and "age definition" not in chosen.labels:
        table = _with(table, stated={**table.stated, "age definition": "age reached"})
    renamed: dict[str, str] = {}
    for name, key in _KEYS.items():
        values = meant.labels[key]
        if name not in NAMES and (not chosen.lacking(name).any() or values.distinct == ["total"]):
            continue
        if name in _names(table):
            pairs = _mapping(chosen.get(name), values) or {"": "?"}
            if all(understood(name, text) == x for text, x in pairs.items()):
                continue
            if name != "variable" or not any(name in value.labels for value in table.values):
                renamed[name] = _AS_WRITTEN[name]
                table = _renamed(table, name, renamed[name])
        table = _with_label(table, name, values, chosen, renamed)
    return table


def _with(table: Table, **changes: object) -> Table:
    return table.model_copy(update=changes)


def _names(table: Table) -> set[str]:
    across = {name for value in table.values for name in value.labels}
    down = {each.name for each in table.labels} | {each.name for each in table.sections}
    return {*table.stated, *across, *down}


def _with_telling_choices(table: Table, grid: Grid, chosen: Records) -> Table:
    """A label that --where chose must stay chosen, if the variable or unit may rest on it."""
    keep, body = dict(table.keep), data_rows(grid, table.rows)
    for name in chosen.other_labels():
        texts = {value.labels.get(name, "") for value in table.values}
        texts |= {each.text for each in table.sections if each.name == name}
        for label in [label for label in table.labels if label.name == name]:
            texts |= set(label_texts(body.columns[label.column - 1], label).distinct)
        kept = chosen.labels[name].distinct
        if not texts - {"", *kept} or words.role(name) in ("place", "unit", "multiplier"):
            continue
        if any(variable_names.within(x) or variable_names.unit(x) for x in texts):
            keep[name] = tuple(kept)
    return _with(table, keep=keep)


def _mapping(source: Column, values: Column) -> dict[str, str] | None:
    """The value that goes with each text of the `source`, if that settles it."""
    rows = distinct_rows([source, values], len(values))[0].tolist()
    pairs = {source.at(row): values.at(row) for row in rows}
    return pairs if len(pairs) == len(rows) else None


def _renamed(table: Table, old: str, new: str) -> Table:
    def keys(mapping: Mapping[str, object]) -> dict[str, object]:
        return {new if name == old else name: each for name, each in mapping.items()}

    return _with(
        table,
        labels=[x.model_copy(update={"name": new}) if x.name == old else x for x in table.labels],
        sections=[
            x.model_copy(update={"name": new}) if x.name == old else x for x in table.sections
        ],
        values=[x.model_copy(update={"labels": keys(x.labels)}) for x in table.values],
        stated=keys(table.stated),
        keep=keys(table.keep),
    )


def _with_label(
    table: Table, name: str, values: Column, records: Records, renamed: Mapping[str, str]
) -> Table:
    """With the `values` of the records as the label `name`, from whatever settles them."""
    if len(values.distinct) == 1 and name not in _names(table):
        text = values.distinct[0]
        return _with(table, stated={**table.stated, name: text}) if text else table
    if pairs := _mapping(records.get("_column"), values):
        texts = [pairs.get(column_letters(value.column), "") for value in table.values]
        columns = [
            value.model_copy(update={"labels": {**value.labels, name: text}})
            for value, text in zip(table.values, texts, strict=True)
        ]
        return _with(table, values=columns)
    before = {new: old for old, new in renamed.items()}
    for label in table.labels:
        if pairs := _mapping(records.get(before.get(label.name, label.name)), values):
            translate = pairs | {cell: pairs.get(x, x) for cell, x in label.translate.items()}
            added = label.model_copy(update={"name": name, "translate": translate})
            return _with(table, labels=[*table.labels, added])
    for source in dict.fromkeys(section.name for section in table.sections):
        if pairs := _mapping(records.get(before.get(source, source)), values):
            sections = [
                each.model_copy(update={"name": name, "text": pairs.get(each.text, "")})
                for each in table.sections
                if each.name == source
            ]
            return _with(table, sections=[*table.sections, *sections])
    # A label that is not understood makes the user say what it is.
    return _with(table, stated={**table.stated, name: "?"})
