"""A table as a layout file gives it. Open ranges and patterns are preferred wherever they give the
same table, since those also fit next year's download."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid, filled_right
from popdb_plugins.readers.tabular.layout import Table, column_letters
from popdb_plugins.readers.tabular.layout_file.label_patterns import Pattern
from popdb_plugins.readers.tabular.layout_file.placing import Placing
from popdb_plugins.readers.tabular.layout_file.syntax import CONSTANTS, Span, WrittenTable
from popdb_plugins.readers.tabular.layout_reading.label_search import plain
from popdb_plugins.readers.tabular.layout_reading.table_records import data_rows, section_labels
from popdb_plugins.readers.tabular.vocabulary import axis_values, variable_names

_HEADING_LINES = 15


class _LabelPlace(NamedTuple):
    """Where a label is, and how it is read there."""

    place: str
    pattern: Pattern
    exceptions: dict[str, str]
    filled: bool = False


def describe(file: SourceFile, grid: Grid, table: Table) -> WrittenTable:
    top = grid.take((grid.lines < table.rows[0][0]) & grid.filled.any(axis=0))
    top = top.take(slice(-_HEADING_LINES, None))
    above = dict(zip(top.lines.tolist(), top.rows(0, len(top)), strict=True))
    sources, stated, by_column = _down(grid, table), dict(table.stated), []
    for name in dict.fromkeys(name for value in table.values for name in value.labels):
        texts = [value.labels.get(name, "") for value in table.values]
        source, runs = _across(above, table, name), len(list(groupby(texts)))
        if source and len(source.exceptions) < runs:
            sources[name] = source
        elif runs == 1 and name in CONSTANTS:
            stated[name] = texts[0]
        else:
            by_column.append(name)
    for name, text in table.stated.items():
        if place := _place_of(grid, above, name, text):
            sources[name] = _LabelPlace(place, Pattern.of(name), {})
    labels: dict[str, tuple[Pattern, ...]] = {}
    for source in sources.values():
        labels[source.place] = (*labels.get(source.place, ()), source.pattern)
    stated = {name: text for name, text in stated.items() if name not in sources}
    written = WrittenTable(
        rows=_rows(table, {name: text for name, text in stated.items() if name not in CONSTANTS}),
        columns=_columns(table, by_column),
        sheets=(grid.sheet,) if grid.sheet else (),
        constants={name: stated[name] for name in CONSTANTS if name in stated},
        labels=labels,
        fill=tuple(name for name, source in sources.items() if source.filled),
        flags=_flags(table),
        keep=table.keep,
        translate={name: x.exceptions for name, x in sources.items() if x.exceptions},
    )
    return _opened(file, grid, written)


def _down(grid: Grid, table: Table) -> dict[str, _LabelPlace]:
    body, sources = data_rows(grid, table.rows), {}
    for label in table.labels:
        if not body.filled[label.column - 1].any() and label.name not in table.keep:
            continue
        cells = body.columns[label.column - 1].distinct if label.translate else []
        pairs = {cell: label.translate.get(cell, cell) for cell in cells}
        pattern, exceptions = _best_pattern(label.name, pairs)
        place = column_letters(label.column)
        sources[label.name] = _LabelPlace(place, pattern, exceptions, label.fill_down)
    return sources


def _place_of(grid: Grid, above: Mapping[int, list[str]], name: str, text: str) -> str:
    """Of a label of the whole table. Next year's file may have another in the same place."""
    if name in ("year", "sex") and grid.sheet and _sense(name, grid.sheet) == _sense(name, text):
        return "SHEET"
    places = [
        f"{column_letters(x.index(text) + 1)}{line}" for line, x in above.items() if text in x
    ]
    return places[-1] if places and name != "variable" else ""


def _across(above: Mapping[int, list[str]], table: Table, name: str) -> _LabelPlace | None:
    """The line of headings that gives a label with the fewest exceptions."""
    wanted = [value.labels.get(name, "") for value in table.values]
    found = []
    for line in reversed(list(above)):
        for filled in (False, True):
            row = filled_right(above[line]) if filled else above[line]
            cells = [row[value.column - 1] for value in table.values]
            keys = list(map(plain, cells))
            settles = len(set(keys)) == len(set(zip(keys, wanted, strict=True)))
            if settles and all(cells):
                pairs = dict(zip(cells, wanted, strict=True))
                found.append(_LabelPlace(str(line), *_best_pattern(name, pairs), filled))
                break
        if found and not found[-1].exceptions:
            break
    return min(found, key=lambda source: len(source.exceptions), default=None)


def _best_pattern(name: str, pairs: Mapping[str, str]) -> tuple[Pattern, dict[str, str]]:
    """That which gives most cells their labels, and the cells that it does not."""

    def exceptions(pattern: Pattern) -> dict[str, str]:
        return {
            cell: label
            for cell, label in pairs.items()
            if _sense(name, pattern.label(name, cell, {})) != (_sense(name, label) or ())
        }

    best = Pattern.of(name), exceptions(Pattern.of(name))
    if len(best[1]) <= 1:
        return best
    for text in dict.fromkeys(_patterns(name, pairs)):
        missed = exceptions(Pattern.of(text))
        if len(missed) < len(best[1]):
            best = Pattern.of(text), missed
    return best


def _patterns(name: str, pairs: Mapping[str, str]) -> Iterator[str]:
    """Made from one cell: with all that stands around its label, or only the nearest word."""
    if name not in axis_values.PARSERS:
        return
    cell, label = list(pairs.items())[len(pairs) // 2]
    found = re.search(rf"(?i)(?<!\d){re.escape(label)}(?!\d)", cell)
    if found and not set(cell) & set("{}*"):
        before, after = cell[: found.start()], cell[found.end() :]
        lefts = [before, "*" + re.findall(r"[^\W\d_]*[\W_]*$", before)[0], "*"]
        rights = [after, re.findall(r"^[\W_]*[^\W\d_]*", after)[0] + "*", "*"]
        yield from (f"{left}{{{name}}}{right}" for left in lefts for right in rights)


def _sense(name: str, text: str) -> object:
    """What a label comes to, to tell whether two ways of writing it agree."""
    if name == "variable":
        return variable_names.named(text)
    parse = axis_values.PARSERS.get(name)
    return repr(parse(text)) if parse and axis_values.parses(parse, text) else [text]


def _rows(table: Table, stated: Mapping[str, str]) -> tuple[Span, ...]:
    spans = []
    for first, last in table.rows:
        starts = sorted({first, *(x.line for x in table.sections if first < x.line <= last)})
        labels = section_labels(table.sections, np.array(starts))
        for at, (start, stop) in enumerate(zip(starts, [*starts[1:], last + 1], strict=True)):
            own = {name: column.at(at) for name, column in labels.items()}
            spans.append(Span(start, stop - 1, {**stated, **own}))
    return tuple(spans)


def _columns(table: Table, names: Sequence[str]) -> tuple[Span, ...]:
    spans: list[Span] = []
    for value in table.values:
        labels = {name: value.labels.get(name, "") for name in names}
        if spans and spans[-1].last == value.column - 1 and spans[-1].labels == labels:
            spans[-1] = spans[-1]._replace(last=value.column)
        else:
            spans.append(Span(value.column, value.column, labels))
    return tuple(spans)


def _flags(table: Table) -> str:
    flags = {value.flags for value in table.values}
    if len(table.values) > 1 and any(value.flags == value.column + 1 for value in table.values):
        return "NEXT"
    return column_letters(max(flags)) if len(flags) == 1 and max(flags) else ""


def _opened(file: SourceFile, grid: Grid, written: WrittenTable) -> WrittenTable:
    """With its last range left open, in each direction in which that changes nothing."""
    closed = Placing(file, grid, written)
    if any(place.isdecimal() for place in written.labels):
        written = _with_open_columns(file, grid, written, closed.columns)
    wider = replace(written, rows=(*written.rows[:-1], written.rows[-1]._replace(last=None)))
    return wider if np.array_equal(Placing(file, grid, wider).rows, closed.rows) else written


def _with_open_columns(
    file: SourceFile, grid: Grid, written: WrittenTable, columns: list[int]
) -> WrittenTable:
    """With the widest ranges that still give those `columns`."""
    first, last = written.columns[0], written.columns[-1]
    choices = [(*written.columns[:-1], last._replace(last=None))]
    if not any(span.labels for span in written.columns):
        choices = [(first._replace(last=None),), (first._replace(last=last.last),), *choices]
    for spans in choices:
        wider = replace(written, columns=spans)
        if Placing(file, grid, wider).columns == columns:
            return wider
    return written
