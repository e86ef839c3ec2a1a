"""A fund's members, from a delimited file or a workbook with sex, age, number and amount."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from popdb import SEXES, Floats, PopdbError, SourceFile
from popdb_plugins.indicators.common.valuation_basis import OLDEST
from popdb_plugins.readers import tabular

MOST_PEOPLE = 10**10

_COLUMNS = ("sex", "age", "number", "amount")
_HEADINGS = {
    "number": r"(number|no\.?)( of (members|lives|people|persons|pensioners|annuitants))?"
    r"|count|members|lives|people|persons|n",
    "amount": r"((yearly|annual) )?(amount|pension|annuity|benefit)( per (year|person|member))?",
}
_OTHER_UNITS = {"number": "thousand|000|million", "amount": "month|week|quarter|total|sum"}
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FORM = (
    "Head its columns sex, age, number and amount, which is each person's yearly amount. For a "
    "row of one person the number is 1."
)
_THREE_DIGITS = r"^[1-9]\d{0,2}[.,]\d{3}$"
_WRITE_PLAINLY = "Write it as in 12345.60, without thousands separators"


def read_members(source: Any) -> list[tuple[str, int, int, float]]:
    """From a path or a data frame, sorted rows of (sex, age, number, amount).

    Rows that differ only in their number are merged.
    """
    table = _table(_source_file(source))
    rows = zip(table.sexes(), table.ages(), table.people(), table.numbers("amount"), strict=True)
    people: Counter[tuple[str, int, float]] = Counter()
    for sex, age, number, amount in rows:
        people[sex, age, float(amount)] += int(number)
    if not people.total():
        raise table.file.error(f"has no members. {_FORM}")
    return [(sex, age, n, amount) for (sex, age, amount), n in sorted(people.items()) if n]


def _source_file(source: Any) -> SourceFile:
    if hasattr(source, "to_csv"):
        return SourceFile("The table", source.to_csv(index=False).encode())
    path = Path(source)
    if path.suffix.lower() not in _ENDINGS:
        raise PopdbError(f"members={path} is not a table. Name a .csv or .xlsx file.")
    return SourceFile.read(path)


@dataclass(frozen=True)
class _Table:
    file: SourceFile
    delimiter: str
    lines: list[int]
    cells: dict[str, list[str]]

    def error(self, column: str, row: int, cause: str) -> PopdbError:
        return self.file.error(f"{column} '{self.cells[column][row]}' {cause}.", self.lines[row])

    def sexes(self) -> list[str]:
        codes, sexes = tabular.axis_values.sex_codes(set(self.cells["sex"])), []
        for row, text in enumerate(self.cells["sex"]):
            sex = codes.get(tabular.words.fold(text)) or _parsed(tabular.axis_values.sex, text)
            if sex not in SEXES:
                raise self.error("sex", row, "is neither female nor male. Write F or M")
            sexes.append(sex)
        return sexes

    def ages(self) -> list[int]:
        ages = []
        for row, text in enumerate(self.cells["age"]):
            if (age := _single_age(text)) is None:
                raise self.error("age", row, f"is not one age. Give whole years, 0 to {OLDEST}")
            ages.append(age)
        return ages

    def people(self) -> Floats:
        values = self.numbers("number")
        if (faulty := (values % 1 != 0) | (values > MOST_PEOPLE)).any():
            cause = "is not a count of people. Give a whole number"
            raise self.error("number", int(faulty.argmax()), cause)
        return values

    def numbers(self, name: str) -> Floats:
        column = tabular.Column.of([re.sub("[$€£¥]", "", text) for text in self.cells[name]])

        def fault(row: int, cause: str = "is not a number") -> PopdbError:
            # The importer's own advice is of flags that a run does not have.
            return self.error(name, row, f"{cause.split('. ')[0]}. {_WRITE_PLAINLY}")

        # The importer would pass over a flag, such as the m of 1.2m.
        if (flagged := column.matches(r"[^\d)]$|\)$") & ~column.matches(r"\d[.,]$")).any():
            raise fault(int(flagged.argmax()))
        counts = np.ones(len(column), bool)
        values = tabular.to_numbers(self.file, column, self.delimiter, counts, fault)
        if not np.isfinite(values).all():
            raise fault(int(np.isfinite(values).argmin()))
        if (values < 0).any():
            raise self.error(name, int(values.argmin()), "is negative. Correct or remove the row")
        doubtful = column.matches(_THREE_DIGITS) & (values < 1000)
        if self.delimiter in (",", ""):
            doubtful &= column.matches(",")
        if doubtful.any() and (doubtful == column.matches("[.,]")).all():
            raise fault(int(doubtful.argmax()), "could be a decimal or a number of thousands")
        return values


def _parsed(parse: Any, text: str) -> Any:
    return parse(text) if tabular.axis_values.parses(parse, text) else None


def _single_age(text: str) -> int | None:
    first, last = _parsed(tabular.axis_values.age, text) or (np.nan, np.nan)
    return int(first) if 0 <= first == last <= OLDEST else None


def _table(file: SourceFile) -> _Table:
    tabular.words.refresh()
    if tabular.is_workbook(file):
        grids = tabular.grids_of_workbook(file)
    else:
        grids = [tabular.grid_of_text(file, file.text)]
    headed = [(grid, header) for grid in grids if (header := _header(file, grid))]
    if not headed:
        raise file.error(f"has no header with sex, age, number and amount. {_FORM}")
    if len(headed) > 1:
        sheets = " and ".join(grid.sheet for grid, _ in headed)
        raise file.error(f"has members on the sheets {sheets}. Put them all on one.")
    return _body(file, headed[0][0], *headed[0][1])


def _meaning(heading: str) -> str | None:
    name = tabular.words.heading(heading)
    named = (column for column, pattern in _HEADINGS.items() if re.fullmatch(pattern, name))
    return next(named, None) or tabular.words.role(heading)


def _header(file: SourceFile, grid: "tabular.Grid") -> tuple[int, list[int]] | None:
    """The row that has all four headings, and their columns."""
    for row, headings in enumerate(grid.rows(0, tabular.HEAD)):
        meanings, line = list(map(_meaning, headings)), int(grid.lines[row])
        if not set(_COLUMNS) <= set(meanings):
            continue
        for name in _COLUMNS:
            if meanings.count(name) > 1:
                raise file.error(f"has two columns that could be the {name}. Remove one.", line)
        for name, pattern in _OTHER_UNITS.items():
            heading = headings[meanings.index(name)]
            if re.search(pattern, heading.lower()):
                raise file.error(f"the column '{heading}' is in another unit. {_FORM}", line)
        return row, [meanings.index(name) for name in _COLUMNS]
    return None


def _body(file: SourceFile, grid: "tabular.Grid", header: int, columns: list[int]) -> _Table:
    """The rows below the header, less totals, remarks and repeats of the header."""
    headings, *rows = grid.rows(header, len(grid))
    width = int(grid.widths[header])
    lines: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in _COLUMNS}
    for line, row in zip(grid.lines[header + 1 :].tolist(), rows, strict=True):
        own = [row[column] for column in columns]
        if row == headings or _is_remark(own) or _is_total(row, *own[:2]):
            continue
        if any(row[width:]):
            raise file.error("has more values than headings. Quote any that holds a comma.", line)
        lines.append(line)
        for name, text in zip(_COLUMNS, own, strict=True):
            cells[name].append(text)
    if not lines:
        raise file.error(f"has no members. {_FORM}")
    return _Table(file, grid.delimiter, lines, cells)


def _is_remark(cells: list[str]) -> bool:
    """Nothing but words, and not those of a sex: a member's row that lost its figures is none."""
    has_figures = any(re.fullmatch(r"[\d\W]*\d[\d\W]*", cell) for cell in cells)
    return not has_figures and _parsed(tabular.axis_values.sex, cells[0]) not in SEXES


def _is_total(row: list[str], sex: str, age: str) -> bool:
    """A row for all ages. One for both sexes at an age could be the only one, and is refused."""
    labels = [sex, age] if sex or age else row
    return _single_age(age) is None and any(map(tabular.words.is_total, filter(None, labels)))
