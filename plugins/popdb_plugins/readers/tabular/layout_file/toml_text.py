"""A layout as the text of its file, with comments that show what stands in each place."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_grid import Grid
from popdb_plugins.readers.tabular.layout import column_letters, column_number
from popdb_plugins.readers.tabular.layout_file.placing import line_of
from popdb_plugins.readers.tabular.layout_file.syntax import Span, WrittenTable

_HINTS = {
    "variable": ("population", "or deaths, births, death_rate, fertility_rate, qx, immigrants..."),
    "unit": ("thousands", "or millions, percent, per-1000, per-100000; else as they stand"),
    "date": ("mid-year", "of a population; or 31-december; else 1-january"),
    "year": ("2024", "if the table has no years"),
    "sex": ("female", "if the table has no sexes; else both together"),
}
_SHOWN_LINES = 8
_TRUE_NUMBER = r"(?<=\d)e0\b"
"""How a workbook's numbers are marked in its grid."""


def layout_text(
    file: SourceFile, tables: Sequence[tuple[WrittenTable, Grid]], problems: Iterable[str]
) -> str:
    lines = _comment(
        f"The layout of {file.short_name}, as popdb guesses it. Correct it, and give it to "
        "--layout with --dry-run. Lines and columns are as a spreadsheet shows them, and a range "
        'such as "5-" goes on as far as the numbers do.'
    )
    for problem in problems:
        lines += ["#", *_comment(f"Not understood: {problem}")]
    if tables:
        lines += ["#", *_first_lines(tables[0][1])]
    options = {"encoding": file.encoding, "decimal": file.decimal}
    lines += ["", *(f"{key} = {_value(text)}" for key, text in options.items() if text)]
    merged = _merged(tables)
    for written, grid in merged:
        if len(merged) > 1:
            lines += ["", "[[table]]", *_table(written, grid, "table.")]
        else:
            lines += _table(written, grid, "")
    return "\n".join(lines) + "\n"


def _merged(tables: Sequence[tuple[WrittenTable, Grid]]) -> list[tuple[WrittenTable, Grid]]:
    """Tables that differ only in their sheet stand once."""
    merged: list[tuple[WrittenTable, Grid]] = []
    for written, grid in tables:
        alike = (
            at for at, (x, _) in enumerate(merged) if replace(x, sheets=written.sheets) == written
        )
        if (at := next(alike, None)) is None:
            merged.append((written, grid))
        else:
            first, shown = merged[at]
            merged[at] = replace(first, sheets=first.sheets + written.sheets), shown
    return merged


def _first_lines(grid: Grid) -> Iterator[str]:
    if not len(grid):
        return
    for line in grid.lines[grid.filled.any(axis=0)][:_SHOWN_LINES].tolist():
        cells = enumerate(line_of(grid, line), 1)
        shown = "  ".join(f"{column_letters(at)}: {cell[:30]}" for at, cell in cells if cell)
        yield f"# {line:>3}  {_printable(re.sub(_TRUE_NUMBER, '', shown))[:92]}"


def _table(written: WrittenTable, grid: Grid, prefix: str) -> Iterator[str]:
    if written.sheets:
        yield f"sheet = {_value(written.sheets)}"
    ranges = {"rows": written.rows, "columns": written.columns}
    labelled = {key: spans for key, spans in ranges.items() if any(x.labels for x in spans)}
    for key in [key for key in ranges if key not in labelled]:
        texts = [_range(key, span) for span in ranges[key]]
        yield _entry(key, texts, f"the {'lines' if key == 'rows' else key} with the numbers")
    yield from (_entry(key, text) for key, text in written.constants.items())
    for key, (example, remark) in _HINTS.items():
        if key not in (*written.constants, *written.names()):
            yield _entry(f"# {key}", example, remark)
    if written.fill:
        yield _entry("fill", written.fill, "a blank repeats the label above it, or to its left")
    if written.flags:
        yield _entry("flags", written.flags.replace("NEXT", "next"), "the publisher's flags")
    for key, spans in labelled.items():
        yield f"\n[{prefix}{key}]"
        yield from (f"{_value(_range(key, span))} = {_inline(span.labels)}" for span in spans)
    yield f"\n[{prefix}labels]  # year, sex, age, variable, unit, or a name to use with --where"
    for place, patterns in written.labels.items():
        texts = [pattern.text for pattern in patterns]
        yield _entry(place.replace("SHEET", "sheet"), texts, _examples(written, grid, place))
    if not written.labels:
        yield from ('# A = "age"  # a column of labels', '# 1 = "year"  # a line of headings')
    if written.keep:
        yield f"\n[{prefix}keep]"
        yield from (_entry(_key(name), texts) for name, texts in written.keep.items())
    for name, pairs in written.translate.items():
        yield f"\n[{prefix}translate.{_key(name)}]"
        yield from (_entry(_value(text), label) for text, label in pairs.items())


def _examples(written: WrittenTable, grid: Grid, place: str) -> str:
    if place.isdecimal():
        cells = line_of(grid, int(place))[written.columns[0].first - 1 :]
    elif cell := re.fullmatch(r"([A-Z]+)(\d+)", place):
        cells = [line_of(grid, int(cell[2]))[column_number(cell[1]) - 1]]
    elif place == "SHEET":
        cells = list(written.sheets)
    else:
        first, last = written.rows[0].first, written.rows[-1].last or int(grid.lines[-1])
        column = grid.columns[column_number(place) - 1]
        rows = grid.rows_on(first, last)
        cells = [column.at(row) for row in range(rows.start, min(rows.stop, rows.start + 300))]
    return re.sub(r" and [\d,]+ more$", "...", short_list(filter(None, cells), width=50))


def _range(key: str, span: Span) -> str:
    name = str if key == "rows" else column_letters
    last = "" if span.last is None else name(span.last)
    return name(span.first) if span.last == span.first else f"{name(span.first)}-{last}"


def _entry(key: str, value: str | Sequence[str], remark: str = "") -> str:
    entry = f"{key} = {_value(value)}"
    return f"{entry:<26}  # {_printable(remark)}" if remark else entry


def _inline(labels: Mapping[str, str]) -> str:
    return "{ " + ", ".join(f"{_key(name)} = {_value(x)}" for name, x in labels.items()) + " }"


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.A) else _value(name)


def _value(value: str | Sequence[str]) -> str:
    one = value if isinstance(value, str) or len(value) != 1 else value[0]
    # TOML's strings and lists are JSON's, but for this one character.
    return json.dumps(one, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), 98, initial_indent="# ", subsequent_indent="# ")


def _printable(text: str) -> str:
    """A line break in a cell must not end the comment."""
    return "".join(char if char.isprintable() else " " for char in text)
