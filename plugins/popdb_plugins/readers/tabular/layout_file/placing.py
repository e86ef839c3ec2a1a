"""A written layout laid on a grid: its ranges made definite, and its labels looked up."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from popdb import SourceFile, short_list
from popdb_plugins.readers.tabular.cell_grid.text_column import Index
from popdb_plugins.readers.tabular.cell_grid.text_grid import HEAD, Grid, filled_right
from popdb_plugins.readers.tabular.layout import (
    LabelColumn,
    Section,
    Table,
    ValueColumn,
    column_letters,
    column_number,
)
from popdb_plugins.readers.tabular.layout_file.label_patterns import is_of_axis
from popdb_plugins.readers.tabular.layout_file.syntax import WrittenTable, names_in
from popdb_plugins.readers.tabular.layout_reading.label_search import plain
from popdb_plugins.readers.tabular.layout_reading.table_records import as_stretches
from popdb_plugins.readers.tabular.vocabulary import axis_values, words

_Reading = Callable[[str], str]
"""From a cell to one of its labels."""


def line_of(grid: Grid, line: int, filled: bool = False) -> list[str]:
    """The cells on a line; if `filled`, with each blank as the cell to its left."""
    rows = grid.rows_on(line, line)
    cells = next(iter(grid.rows(rows.start, rows.stop)), [""] * len(grid.columns))
    return filled_right(cells) if filled else cells


@dataclass(frozen=True, eq=False)
class Placing:
    file: SourceFile
    grid: Grid
    written: WrittenTable

    def table(self) -> Table:
        written = self.written
        self._check_fit()
        labels, values = self._label_columns(), self._values()
        stated = {k: v for k, v in written.constants.items() if k not in written.names()}
        headed = int(np.flatnonzero(self._above.filled.any(axis=1)).max(initial=-1)) + 1
        last = max([*self.columns, *(label.column for label in labels)])
        return Table(
            rows=as_stretches(self.grid, self.rows),
            values=values,
            labels=labels,
            sections=self._sections(),
            stated=stated | self._stated(),
            aliases=self._aliases(labels),
            keep=written.keep,
            skip=written.skip,
            width=headed if headed >= last else 0,
            sheet=self.grid.sheet,
        )

    def note_what_follows(self) -> None:
        """A later download may have a year or an age just beyond the ranges."""
        column, row = self.columns[-1] + 1, int(self.rows[-1]) + 1
        if row < len(self.grid) and self._is_labelled(row):
            self.file.note(f"line {self.grid.lines[row]} is beyond the layout's rows")
        if column <= len(self.grid.columns) and self._has_digits(column):
            years = [x[column - 1] for name, x in self._across.items() if name == "year"]
            if years and is_of_axis("year", years[0]):
                self.file.note(f"{years[0]} is beyond the layout's columns, and is left out")

    def _error(self, cause: str, line: int | None = None) -> Exception:
        sheet = f"in the sheet {self.grid.sheet}, " if self.grid.sheet else ""
        layout = self.file.layout.short_name if self.file.layout else "the layout"
        return self.file.error(f"{sheet}{cause} in {layout}.", line)

    def _readings(self, form: str) -> list[tuple[str, str, _Reading]]:
        """The place, name and reading of each label whose place has that form."""
        return [
            (place, name, partial(pattern.label, name, translations=self.written.translate))
            for place, patterns in self.written.labels.items()
            if re.fullmatch(form, place)
            for pattern in patterns
            for name in pattern.names
        ]

    @cached_property
    def _down(self) -> list[tuple[int, str, _Reading]]:
        return [(column_number(x), name, read) for x, name, read in self._readings("[A-Z]{1,3}")]

    @cached_property
    def _across(self) -> dict[str, list[str]]:
        """By name, the label that a line gives each of the grid's columns."""
        labels = {}
        for line, name, read in self._readings(r"\d+"):
            cells = line_of(self.grid, int(line), name in self.written.fill)
            known = {cell: read(cell) for cell in set(cells)}
            labels[name] = [known[cell] for cell in cells]
        return labels

    @cached_property
    def _above(self) -> Grid:
        return self.grid.take(slice(max(self.rows[0] - HEAD, 0), self.rows[0]))

    def _check_fit(self) -> None:
        named = [number for number, _, _ in self._down]
        named += [column_number(self.written.flags.replace("NEXT", ""))]
        named += [span.last or span.first for span in self.written.columns]
        if max(named) > len(self.grid.columns):
            has = column_letters(len(self.grid.columns)) if self.grid.columns else "none"
            raise self._error(
                f"has no column {column_letters(max(named))}; its last is {has}. Correct the "
                f"columns{'' if self.grid.sheet else ', or give the separator,'}"
            )
        last = int(self.grid.lines[-1])
        if (wanted := max(span.last or span.first for span in self.written.rows)) > last:
            raise self._error(f"ends at line {last}, before {wanted}. Correct the rows")
        if not len(self.rows) or not self.columns:
            raise self._error("has no numbers in those rows and columns. Correct them")

    @cached_property
    def _candidates(self) -> list[int]:
        """The columns within the ranges that are not of labels."""
        taken = {number for number, _, _ in self._down}
        if self.written.flags != "NEXT":
            taken.add(column_number(self.written.flags))
        return [
            number
            for span in self.written.columns
            for number in range(span.first, (span.last or len(self.grid.columns)) + 1)
            if number not in taken
        ]

    @cached_property
    def _has_number(self) -> Index:
        """[row]"""
        return np.asarray(self.grid.numeric[[x - 1 for x in self._candidates]].any(axis=0))

    @cached_property
    def _within_ranges(self) -> Index:
        """[row]"""
        inside = np.zeros(len(self.grid), dtype=bool)
        for span in self.written.rows:
            inside[self.grid.rows_on(span.first, span.last or int(self.grid.lines[-1]))] = True
        inside &= ~np.isin(self.grid.lines, [int(x) for x, _, _ in self._readings(r"\d+")])
        last = self.written.rows[-1]
        if last.last is None:
            fewest_cells = 2 if self._down else 1
            numbered = self._has_number & (self.grid.filled.sum(axis=0) >= fewest_cells)
            stop = 1 + int(np.flatnonzero(numbered & inside).max(initial=-1))
            # A last row that is cut short or mistyped is still data, to be faulted.
            while stop < len(self.grid) and inside[stop] and self._is_labelled(stop):
                stop += 1
            inside[stop:] &= self.grid.lines[stop:] < last.first
        return inside

    def _is_labelled(self, row: int) -> bool:
        axes = [
            (name, read(self.grid.columns[number - 1].at(row)))
            for number, name, read in self._down
            if name in ("year", "age")
        ]
        dated = any(re.search(r"\d", text) and is_of_axis(name, text) for name, text in axes)
        return dated and self.grid.filled[:, row].sum() > 1

    @cached_property
    def _lone(self) -> Index:
        """[row]: nothing but one label, such as a subheading."""
        return (self.grid.filled.sum(axis=0) == 1) & ~self._has_number

    @cached_property
    def rows(self) -> Index:
        return np.flatnonzero(self._within_ranges & self.grid.filled.any(axis=0) & ~self._lone)

    @cached_property
    def columns(self) -> list[int]:
        return [number for number in self._candidates if self._has_digits(number)]

    def _has_digits(self, number: int) -> bool:
        return bool(self.grid.columns[number - 1].take(self.rows).matches(r"\p{Nd}").any())

    def _label_columns(self) -> tuple[LabelColumn, ...]:
        labels = []
        for number, name, read in self._down:
            texts = self.grid.columns[number - 1].take(self.rows).distinct
            translate = {text: label for text in texts if (label := read(text)) != text}
            fill = name in self.written.fill
            labels.append(
                LabelColumn(column=number, name=name, fill_down=fill, translate=translate)
            )
        return tuple(labels)

    def _values(self) -> tuple[ValueColumn, ...]:
        written, values = self.written, []
        lines = sorted({int(line) for line, _, _ in self._readings(r"\d+")})
        headings = [line_of(self.grid, line) for line in lines or self._above.lines[-1:].tolist()]
        defaults = {name: written.constants.get(name, "") for name in names_in(written.columns)}
        firsts = [span.first for span in written.columns]
        for number in self.columns:
            span = written.columns[np.searchsorted(firsts, number, side="right") - 1]
            labels = {name: texts[number - 1] for name, texts in self._across.items()}
            if not _is_kept(written, labels):
                continue
            self._check_heading(number, labels)
            value = ValueColumn(
                column=number,
                heading=" ".join(filter(None, (cells[number - 1] for cells in headings))),
                labels={**defaults, **span.labels, **labels},
                flags=self._flags(number),
            )
            values.append(value)
        if not values:
            raise self._error("has no column with the labels to keep. Correct [keep] and [skip]")
        return tuple(values)

    def _flags(self, number: int) -> int:
        if self.written.flags != "NEXT":
            return column_number(self.written.flags)
        return 0 if number + 1 in self.columns or number == len(self.grid.columns) else number + 1

    def _check_heading(self, number: int, labels: Mapping[str, str]) -> None:
        for name, text in labels.items():
            if name not in axis_values.PARSERS or (text and is_of_axis(name, text)):
                continue
            line = next(int(x) for x, each, _ in self._readings(r"\d+") if each == name)
            column = f"column {column_letters(number)}"
            if not text:
                cause = f'{column} has no {name}. If its heading is merged, add fill = "{name}"'
                raise self._error(cause, line)
            raise self._error(
                f"'{short_list([text])}' in {column} is no {name}. Leave the column out, or say "
                f"what it is under [translate.{name}],",
                line,
            )

    def _sections(self) -> tuple[Section, ...]:
        spans, constants = self.written.rows, self.written.constants
        sections = [
            Section(line=span.first, name=name, text=span.labels.get(name, constants.get(name, "")))
            for name in names_in(spans)
            for span in spans
        ]
        for _, name, read in self._readings("SECTION"):
            lone = np.flatnonzero(self._lone)
            before = np.searchsorted(self.grid.lines[lone], [span.first for span in spans]) - 1
            heads = np.union1d(lone[before[before >= 0]], lone[self._within_ranges[lone]])
            for row in heads.tolist():
                cell = self.grid.columns[int(self.grid.filled[:, row].argmax())].at(row)
                sections.append(Section(line=int(self.grid.lines[row]), name=name, text=read(cell)))
        return tuple(sections)

    def _stated(self) -> dict[str, str]:
        stated = {name: read(self.grid.sheet) for _, name, read in self._readings("SHEET")}
        for place, name, read in self._readings(r"[A-Z]+\d+"):
            letters = place.rstrip("0123456789")
            cells, number = line_of(self.grid, int(place[len(letters) :])), column_number(letters)
            stated[name] = read(cells[number - 1]) if number <= len(cells) else ""
        for name, text in stated.items():
            if not text or (name in axis_values.PARSERS and not is_of_axis(name, text)):
                raise self._error(f"'{text[:50]}' is no {name}. Correct its place or its pattern")
        return stated

    def _aliases(self, labels: Sequence[LabelColumn]) -> dict[str, str]:
        """--where can call a column by its heading too."""
        aliases = {}
        for label in reversed(labels):
            above = self._above.columns[label.column - 1]
            if above.filled.any():
                aliases[words.heading(above.at(np.flatnonzero(above.filled)[-1]))] = label.name
        return aliases | {name: name for name in self.written.names()}


def _is_kept(written: WrittenTable, labels: Mapping[str, str]) -> bool:
    for name, text in labels.items():
        if name in written.keep and plain(text) not in map(plain, written.keep[name]):
            return False
        if plain(text) in map(plain, written.skip.get(name, ())):
            return False
    return True
