"""Eurostat's bulk files, and its web service."""

import re
from dataclasses import replace
from functools import partial

from popdb import PopdbError, SourceFile
from popdb_plugins.readers import tabular
from popdb_plugins.readers.eurostat.service import SERVICE, download
from popdb_plugins.readers.grid_reader import DelimitedReader

_BULK = re.compile(r"(?:\w+,)+\w+\\time", re.I)
_SDMX = re.compile(r"^\W*(dataflow|structure)\b.*\bobs_value\b", re.I | re.M)
_TABLES = {
    # The code, its variable, its filters, and whether a forecast needs it.
    "demo_pjan": ("population", {}, True),
    "demo_magec": ("deaths", {}, True),
    "demo_frate": ("fertility_rate", {}, True),
    "demo_fasec": ("births", {"age": "TOTAL"}, False),
    "migr_imm8": ("immigrants", {}, False),
    "migr_emi2": ("emigrants", {}, False),
}


class Eurostat(DelimitedReader):
    """Eurostat's bulk TSV and SDMX-CSV files, and `popdb fetch eurostat`.

    A file of several countries needs --where geo=NO. A year without ages in completed years is
    converted from those reached in the year. Eurostat's spreadsheets go to the reader `table`.
    """

    name = "eurostat"
    sample = (
        b"DATAFLOW,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        b"ESTAT:DEMO_PJAN(1.0),F,Y_LT1,NO,2020,510,\nESTAT:DEMO_PJAN(1.0),M,Y_LT1,NO,2020,530,p\n"
    )

    def recognises(self, file: SourceFile) -> bool:
        return bool(_BULK.search(file.text[:2000]) or _SDMX.search(file.text[:2000]))

    def grids(self, file: SourceFile, separator: str = "") -> "list[tabular.Grid]":
        grid = tabular.grid_of_text(file, file.text, separator)
        if found := _BULK.search(file.text[:2000]):
            grid = _with_labels_apart(grid, found[0])
        # Eurostat's numbers have a decimal point and no separators, unless saved again elsewhere.
        return [replace(grid, delimiter=grid.delimiter.replace("\t", ","))]

    def fetch(self, place: str, url: str | None) -> list[SourceFile]:
        geo = {"GR": "EL", "GB": "UK"}.get(place.strip().upper(), place.strip().upper())
        if not re.fullmatch(r"[A-Z][A-Z0-9_]{1,15}", geo):
            raise PopdbError(f"{place!r} is not a code of Eurostat's. Give one such as NO or DE.")
        files, lacking = [], []
        for code, (variable, filters, needed) in _TABLES.items():
            file = download(url or SERVICE, code, {"geo": geo, **filters})
            if file is None and variable == "population":
                raise PopdbError(
                    f"Eurostat has no population by age for {geo} (table {code}). Give a "
                    "country's two-letter code, such as NO, DE or EL."
                )
            if file is not None:
                files.append(replace(file, variable=variable))
            elif needed:
                lacking.append(f"{variable}, which a forecast needs, ({code})")
            else:
                lacking.append(f"{variable} ({code})")
        if lacking:
            files[0].note(f"Eurostat publishes no {' or '.join(lacking)} for {geo}")
        return files


def _with_labels_apart(grid: "tabular.Grid", heading: str) -> "tabular.Grid":
    """One column of a bulk file holds all the labels, with commas between them."""
    columns, count = list(grid.columns), heading.count(",") + 1
    for index, keys in enumerate(columns):
        if any(heading in text for text in keys.take(slice(tabular.HEAD)).distinct):
            columns[index : index + 1] = [keys.relabel(partial(_part, at)) for at in range(count)]
            return replace(grid, columns=columns, widths=grid.widths + count - 1)
    return grid


def _part(at: int, text: str) -> str:
    return "".join(text.split(",")[at : at + 1])
