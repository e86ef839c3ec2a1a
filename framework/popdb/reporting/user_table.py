"""A small table that a user brings to set beside a run, as a CSV file or a data frame."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from popdb.errors import PopdbError
from popdb.text_files import decode, read_bytes


@dataclass(frozen=True, eq=False)
class UserTable:
    name: str
    cells: pd.DataFrame
    """Trimmed text, indexed by line."""
    delimiter: str

    @classmethod
    def read(cls, source: Any, columns: Sequence[str]) -> Self:
        """The header is the first line that has all the `columns`."""
        if isinstance(source, pd.DataFrame):
            name, text = "The table", source.to_csv(index=False)
        else:
            name, text = str(source), decode(read_bytes(Path(source)))[0].replace("\0", "")
        for delimiter in ",;\t|":
            try:
                reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
                rows = {n: [field.strip() for field in row] for n, row in enumerate(reader, 1)}
            except csv.Error:
                continue
            for line, row in rows.items():
                header = [re.sub(r"[\s-]+", "_", field.lower()) for field in row]
                if set(columns) <= set(header):
                    body = {n: r for n, r in rows.items() if n > line and any(r) and r != row}
                    return cls(name, _frame(name, header, body), delimiter)
        raise PopdbError(f"{name} has no header with {', '.join(columns)}. Save it as such a CSV.")

    def error(self, line: int, cause: str) -> PopdbError:
        return PopdbError(f"{self.name}, line {line}: {cause}")

    def texts(self, column: str) -> pd.Series:
        if column not in self.cells:
            return pd.Series("", self.cells.index)
        return self.cells[column].str.lower()

    def numbers(self, column: str, required: bool = True) -> pd.Series:
        """A comma is a decimal mark, unless the column's marks could separate thousands."""
        texts = self.texts(column).str.replace(r"[\s']", "", regex=True).str.replace("\u2212", "-")
        marked = texts[texts.str.contains("[.,]")]
        grouped = marked.str.fullmatch(r"-?[1-9]\d{0,2}([.,]\d{3})+")
        commas = marked.str.contains(",")
        both_marks = commas.any() and marked.str.contains(".", regex=False).any()
        could_be_thousands = grouped.all() and (self.delimiter == ";" or commas.any())
        if grouped.any() and (both_marks or could_be_thousands):
            marked = marked[grouped]
            raise self.error(
                marked.index[0],
                f"{column} '{marked.iloc[0]}' could be a decimal or a number of thousands. Save "
                "the file with a decimal point and without thousands separators.",
            )
        values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        invalid = ~np.isfinite(values)
        if not required:
            invalid &= texts != ""
        if invalid.any():
            line = invalid.idxmax()
            cause = f"{column} '{texts[line]}' is not a number. Write it as in 1234.5."
            raise self.error(line, cause)
        return values

    def years(self, column: str) -> pd.Series:
        values = self.numbers(column)
        invalid = (values % 1 != 0) | ~values.between(1000, 2999)
        if invalid.any():
            line = invalid.idxmax()
            raise self.error(line, f"{column} {values[line]:g} is not a year. Write it as in 2024.")
        return values.astype(int)


def _frame(name: str, header: list[str], body: dict[int, list[str]]) -> pd.DataFrame:
    named = {column: index for index, column in enumerate(header) if column}
    if not body or len(named) < len([column for column in header if column]):
        raise PopdbError(f"{name} has no rows, or two columns of one name. Correct it.")
    for line, row in body.items():
        if any(row[len(header) :]):
            raise PopdbError(
                f"{name}, line {line}: has more values than headings. Quote any that holds a comma."
            )
    padded = [row + [""] * len(header) for row in body.values()]
    return pd.DataFrame({c: [row[i] for row in padded] for c, i in named.items()}, index=list(body))
