"""A layout file as plain objects. Nothing here looks at the file that it describes."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from popdb import PopdbError, SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_grid import MAX_COLUMNS, MAX_ROWS
from popdb_plugins.readers.tabular.layout import column_number
from popdb_plugins.readers.tabular.layout_file.label_patterns import (
    Pattern,
    Translations,
    is_of_axis,
    label_name,
)
from popdb_plugins.readers.tabular.layout_reading.label_search import plain
from popdb_plugins.readers.tabular.vocabulary import axis_values

CONSTANTS = ("variable", "unit", "date", "year", "sex", "age")
_OF_FILE = ("encoding", "separator", "decimal")
_OF_TABLE = (
    *("sheet", "rows", "columns", *CONSTANTS),
    *("fill", "flags", "labels", "keep", "skip", "translate"),
)
_MAX_BYTES = 1_000_000
_MOST_TABLES = 1000
_MOST_LABELS = 50
_PLACE = re.compile(r"sheet|section|[a-z]{1,3}|[1-9]\d{0,7}|[a-z]{1,3}[1-9]\d{0,7}", re.A | re.I)
_EXAMPLES = {"rows": '"5-90", "5-" or ["5-20", "25-40"]', "columns": '"B-K", "B-" or ["B", "D"]'}


class Span(NamedTuple):
    """Lines or columns, with any labels that they all have."""

    first: int
    last: int | None
    """None for as far as the numbers go."""
    labels: Mapping[str, str] = {}


@dataclass(frozen=True)
class WrittenTable:
    rows: tuple[Span, ...]
    columns: tuple[Span, ...]
    sheets: tuple[str, ...] = ()
    constants: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, tuple[Pattern, ...]] = field(default_factory=dict)
    """By their place: a column as A, a line as 3, a cell as A3, SHEET or SECTION."""
    fill: tuple[str, ...] = ()
    flags: str = ""
    keep: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    skip: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    translate: Translations = field(default_factory=dict)

    def placed_names(self) -> list[str]:
        return [name for each in self.labels.values() for one in each for name in one.names]

    def names(self) -> list[str]:
        """Of the labels that it gives by place, by rows and by columns."""
        return [*self.placed_names(), *names_in(self.rows), *names_in(self.columns)]


@dataclass(frozen=True)
class WrittenLayout:
    tables: tuple[WrittenTable, ...]
    encoding: str = ""
    separator: str = ""
    decimal: str = ""


def names_in(spans: tuple[Span, ...]) -> list[str]:
    return list(dict.fromkeys(name for span in spans for name in span.labels))


def parse_layout(file: SourceFile) -> WrittenLayout:
    if len(file.content) > _MAX_BYTES:
        raise file.error("is over 1 MB, which no layout needs. Give --layout the TOML file.")
    try:
        given = tomllib.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise file.error(
            f"is not valid TOML: {str(error)[:100]}. Put text in straight quotes, and give each "
            "key once."
        ) from None
    keys = _Keys(file, "")
    keys.check(given, (*_OF_FILE, *_OF_TABLE, "table"))
    options = {key: keys.text(key, given.pop(key, "")) for key in _OF_FILE}
    if options["decimal"] not in ("", ".", ","):
        raise keys.error("decimal", 'should be "." or ","')
    if options["separator"] and not re.fullmatch(r"[\t -!#-/:-@\\^_|~]", options["separator"]):
        raise keys.error("separator", r'should be one sign, such as ";" or "\t"')
    tables = given.pop("table", [{}])
    if not (isinstance(tables, list) and tables and all(isinstance(x, dict) for x in tables)):
        raise keys.error("table", "should be written [[table]], above each table's own keys")
    if len(tables) > _MOST_TABLES:
        raise keys.error("table", f"stands over {_MOST_TABLES} times. List the sheets in one")
    read = [
        _table(_Keys(file, f" of table {number}" if len(tables) > 1 else ""), _merged(given, own))
        for number, own in enumerate(tables, 1)
    ]
    return WrittenLayout(tuple(read), **options)


def _merged(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """What stands above the first [[table]] holds for all, unless one says otherwise."""
    merged = shared | own
    for key in ("labels", "keep", "skip", "translate"):
        if isinstance(shared.get(key), dict) and isinstance(own.get(key), dict):
            merged[key] = shared[key] | own[key]
    return merged


@dataclass(frozen=True)
class _Keys:
    """Reads values of the kinds that keys need, and names the key if one is not."""

    file: SourceFile
    table: str

    def error(self, key: str, cause: str) -> PopdbError:
        return self.file.error(f"{short_list([key])}{self.table} {cause}.")

    def check(self, given: dict[str, Any], known: tuple[str, ...]) -> None:
        for key in given:
            if key not in known:
                choices = short_list(known, near=key[:50], width=130)
                raise self.error(key, f"is no key that belongs there. Choose from: {choices}")

    def text(self, key: str, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self.error(key, "should be text in quotes")
        if isinstance(value, int) and abs(value) > 10**20:
            raise self.error(key, "is too large a number")
        return str(value)

    def texts(self, key: str, value: object) -> tuple[str, ...]:
        return tuple(self.text(key, x) for x in (value if isinstance(value, list) else [value]))

    def section(self, key: str, value: object) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.error(key, f"should be a heading, [{key[:50]}], with its entries below it")
        return value

    def by_name(self, key: str, value: object) -> dict[str, Any]:
        return {label_name(name): each for name, each in self.section(key, value).items()}

    def constants(self, given: Mapping[str, object]) -> dict[str, str]:
        found = {name: self.text(name, value) for name, value in given.items()}
        for name, text in found.items():
            if name in axis_values.PARSERS and not is_of_axis(name, text):
                example = {"year": "2024", "sex": '"female"', "age": '"30-34"'}[name]
                raise self.error(name, f"cannot be '{text[:50]}'. Write it as in {example}")
        return found


def _table(keys: _Keys, given: dict[str, Any]) -> WrittenTable:
    keys.check(given, _OF_TABLE)
    lists = {
        key: {
            name: keys.texts(f"{key}.{name}", texts)
            for name, texts in keys.by_name(key, given.get(key, {})).items()
        }
        for key in ("keep", "skip")
    }
    table = WrittenTable(
        rows=_spans(keys, "rows", given.get("rows")),
        columns=_spans(keys, "columns", given.get("columns")),
        sheets=keys.texts("sheet", given.get("sheet", [])),
        constants=keys.constants({key: given[key] for key in CONSTANTS if key in given}),
        labels=_labels(keys, given.get("labels", {})),
        fill=tuple(map(label_name, keys.texts("fill", given.get("fill", [])))),
        flags=keys.text("flags", given.get("flags", "")).upper(),
        keep=lists["keep"],
        skip=lists["skip"],
        translate={
            name: {
                plain(text): keys.text(f"translate.{name}.{text}", meant)
                for text, meant in keys.section(f"translate.{name}", pairs).items()
            }
            for name, pairs in keys.by_name("translate", given.get("translate", {})).items()
        },
    )
    if not re.fullmatch("NEXT|[A-Z]{0,3}", table.flags):
        raise keys.error("flags", 'should be a column, such as "H", or "next"')
    _check_names(keys, table)
    return table


def _spans(keys: _Keys, key: str, value: object) -> tuple[Span, ...]:
    if not value:
        what = "lines" if key == "rows" else "columns"
        cause = f"is missing. Give the {what} that hold the numbers, as in {_EXAMPLES[key]}"
        raise keys.error(key, cause)
    labelled = value if isinstance(value, dict) else {x: {} for x in keys.texts(key, value)}
    spans = [
        Span(*_range(keys, key, part), keys.constants(keys.by_name(f"{key}.{text}", labels)))
        for text, labels in labelled.items()
        for part in text.split(",")
    ]
    spans.sort(key=lambda span: span.first)
    if any(a.last is None or a.last >= b.first for a, b in pairwise(spans)):
        raise keys.error(key, "has ranges that overlap. Give each line or column once")
    return tuple(spans)


def _range(keys: _Keys, key: str, text: str) -> tuple[int, int | None]:
    one, limit = (r"\d{1,9}", MAX_ROWS) if key == "rows" else ("[A-Z]{1,3}", MAX_COLUMNS)
    found = re.fullmatch(rf"({one})(?:([-:\u2013])({one})?)?", text.replace(" ", "").upper())
    if found:
        number = int if key == "rows" else column_number
        first = number(found[1])
        last = number(found[3]) if found[3] else first
        is_open = found[2] and not found[3]
        if 0 < first <= last <= limit:
            return first, None if is_open else last
    raise keys.error(key, f"cannot be '{text[:50]}'. Write it as in {_EXAMPLES[key]}")


def _labels(keys: _Keys, value: object) -> dict[str, tuple[Pattern, ...]]:
    labels = {}
    for place, texts in keys.section("labels", value).items():
        key = f"labels.{place}"
        if place.lower() in _OF_TABLE + _OF_FILE and place.lower() != "sheet":
            raise keys.error(
                key, 'is no place. Write the place first, as in A = "age"; or move the key above '
                "[labels], if it holds for all the values"
            )  # fmt: skip
        if not _PLACE.fullmatch(place) or place.upper() in labels:
            cause = "should be a column (A), a line (3), a cell (A3), sheet or section, given once"
            raise keys.error(key, cause)
        try:
            labels[place.upper()] = tuple(map(Pattern.of, keys.texts(key, texts)))
        except ValueError as error:
            raise keys.error(key, str(error)) from None
    return labels


def _check_names(keys: _Keys, table: WrittenTable) -> None:
    names = table.names()
    if len(names) > _MOST_LABELS:
        raise keys.error("labels", f"has over {_MOST_LABELS} names. Leave out those not needed")
    # A constant may stand in for the ranges that have none of their own.
    for name in names:
        if not name:
            raise keys.error("labels", "has one without a name. Give it one")
        if names.count(name) > 1 or (name in table.constants and name in table.placed_names()):
            raise keys.error(name, "is given in two places. Remove one, or rename it")
    used = {"fill": table.fill, "keep": table.keep, "skip": table.skip}
    for key, wanted in {**used, "translate": table.translate}.items():
        for name in wanted:
            if name not in names:
                choices = f"Choose from: {short_list(names)}" if names else "Add it to [labels]"
                raise keys.error(f"{key}.{name}", f"names no label of the table. {choices}")
