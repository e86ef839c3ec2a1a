"""Age profiles as downloaded from National Transfer Accounts (ntaccounts.org)."""

import re
from typing import TYPE_CHECKING

import numpy as np

from popdb import Reader, SourceFile
from popdb_plugins.readers import tabular

if TYPE_CHECKING:
    import pandas as pd

_CHOICES = ("country", "attribute", "varname", "vartype", "unit", "nominal or real", "status")


class Nta(Reader):
    """National Transfer Accounts' download: a row for each profile, with ages across.

    YL becomes labour_income and C consumption; other profiles keep their own names.
    """

    name = "nta"
    sample = (
        b"Country,Year,VarName,Variable Name,VarType,Unit,Upper Age Group,Age0,Age1,Age2,Age3\n"
        b"Utopia,2011,YL,Labor Income,Smooth Mean,Units,2+,0,10.5,30,\n"
    )

    def recognises(self, file: SourceFile) -> bool:
        lines = file.text[:20_000].lower().split("\n")[:30]
        return any("varname" in line and re.search(r"\bage ?0\b", line) for line in lines)

    def read(self, file: SourceFile) -> "pd.DataFrame":
        body = tabular.grid_of_text(file, file.text)
        rows = [[tabular.words.fold(cell) for cell in row] for row in body.rows(0, 30)]
        at = next((index for index, row in enumerate(rows) if "varname" in row), 0)
        if not {"varname", "year"} <= set(rows[at]):
            raise file.error("lacks the column Year or VarName. Download it again.")
        body = body.take(slice(at + 1, None))
        body = body.take(body.columns[rows[at].index("varname")].matches("[A-Za-z]"))
        if not len(body):
            return tabular.no_cells(file)
        columns = dict(zip(rows[at], body.columns, strict=True))
        records = _records(body, columns)
        if not len(records):
            return tabular.no_cells(file)
        return tabular.to_cells(file, records, tabular.guess_meanings(file, records))


def _records(body: "tabular.Grid", columns: dict[str, "tabular.Column"]) -> "tabular.Records":
    """A record for each profile and age, up to the profile's open age."""
    ages = {int(name[3:]): c for name, c in columns.items() if re.fullmatch(r"age ?\d+", name)}
    blank = tabular.Column.constant("", len(body))
    upper = columns.get("upper age group", blank).map(_open_age)
    width = columns.get("single- or five-year", blank).map(
        lambda x: 5 if "five" in x.lower() else 1
    )
    row = np.tile(np.arange(len(body)), len(ages))
    age = np.repeat(list(ages), len(body))
    values = tabular.Column.join(list(ages.values()))
    # Five-year profiles come under the first age of each group, or repeated at every age.
    spaced = np.bincount(row, values.filled & (age % 5 > 0)) == 0
    step = np.where(spaced, width, 1)[row]
    texts = [
        f"{x}+" if x == top else f"{x}-{x + wide - 1}"
        for x, top, wide in zip(age, upper[row], step, strict=True)
    ]
    codes, names = columns["varname"], columns.get("variable name", columns["varname"])
    variables = [
        tabular.variable_names.named(codes.at(index))
        or tabular.words.snake(re.sub(r"\W+", " ", names.at(index)))
        for index in range(len(body))
    ]
    labels = {name: columns[name].take(row) for name in (*_CHOICES, "year") if name in columns}
    labels |= {
        "age": tabular.Column.of(texts),
        "variable": tabular.Column.of(variables).take(row),
    }
    records = tabular.Records(labels, values, body.lines[row], body.delimiter)
    return records.take(values.filled & (age <= upper[row]))


def _open_age(text: str) -> int:
    found = re.match(r"\d+", text)
    return int(found[0]) if found else 999
