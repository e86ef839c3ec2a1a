"""The CSV files of the UN's World Population Prospects."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from popdb import SourceFile
from popdb_plugins.readers import tabular
from popdb_plugins.readers.grid_reader import DelimitedReader
from popdb_plugins.readers.wpp.csv_layout import SEX_RATIO, headings_of, is_of_the_un, layout_of

if TYPE_CHECKING:
    import pandas as pd

_REVISION = 2024
"""Of a file whose name gives none. A revision's estimates end as its own year begins."""
_FOLDER = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
_FILES = {
    # The name, and whether a forecast needs it.
    "Population1JanuaryBySingleAgeSex_Medium_1950-2023": True,
    "DeathsBySingleAgeSex_Medium_1950-2023": True,
    # That by single age lacks the mothers under 15 and over 49.
    "Fertility_by_Age5": True,
    # Its first population closes the last year of the estimates.
    "Population1JanuaryBySingleAgeSex_Medium_2024-2100": False,
    "Demographic_Indicators_Medium": False,
}


class Wpp(DelimitedReader):
    """The UN's World Population Prospects as CSV, and `popdb fetch wpp`.

    A file of several places needs --where NGA or --each ISO3_code. Projections are left out,
    unless --accept projections is given.
    """

    name = "wpp"
    replaceable = True
    sample = (
        b"LocID,Location,Variant,Time,MidPeriod,AgeGrp,PopMale,PopFemale\n"
        b"1,Utopia,Medium,2020,2020,0,0.53,0.51\n"
    )
    place_column = "ISO3_code"

    def downloads(self, url: str | None) -> dict[str, bool]:
        folder = (url or _FOLDER).rstrip("/")
        return {f"{folder}/WPP{_REVISION}_{name}.csv.gz": x for name, x in _FILES.items()}

    def recognises(self, file: SourceFile) -> bool:
        return any(is_of_the_un(headings_of(x)) for x in file.text[:20_000].split("\n")[:10])

    def grids(self, file: SourceFile, separator: str = "") -> "list[tabular.Grid]":
        return [tabular.grid_of_text(file, file.text, separator)]

    def guess_layout(self, file: SourceFile) -> str:
        advice = "# The UN's layout. With it, projections are read too, unless --years ends before."
        return f"{advice}\n{layout_of(file, self.grids(file)[0])}"

    def read(self, file: SourceFile) -> "pd.DataFrame":
        if file.layout:
            return super().read(file)
        [grid] = self.grids(file)
        if grid.filled.any(axis=0).sum() < 2:
            return tabular.no_cells(file)
        layout = SourceFile("the UN's layout", layout_of(file, grid, with_sex_ratio=True).encode())
        # The UN has no thousands separators, so a mark is the decimal one.
        has_commas = any(x.take(slice(5000)).matches(r"^\d+,\d+$").any() for x in grid.columns)
        decimal = file.decimal or ("," if has_commas else ".")
        own = replace(file, decimal=decimal, date=None, unit=None, variable=None)
        cells = tabular.read_layout_file(own, layout, lambda *_: [grid])
        _refuse_shares(file, cells)
        if "projections" not in file.accept:
            cells = _estimates(file, cells)
        # Totals are of use only where no other file has the ages.
        totals = cells["age"].isna() & cells["variable"].isin(["population", "deaths"])
        return _births_by_sex(file, cells.assign(fallback=totals))


def _refuse_shares(file: SourceFile, cells: "pd.DataFrame") -> None:
    """The UN's percentages have the same headings as its thousands."""
    people = cells[(cells["variable"] == "population") & cells["age"].notna()]
    sums = people[people["sex"] == "total"].groupby("year")["value"].sum()
    if len(sums) and np.allclose(sums, 100, atol=0.03):
        raise file.error("has percentages of the population. Download the file of thousands.")


def _estimates(file: SourceFile, cells: "pd.DataFrame") -> "pd.DataFrame":
    named = re.search(r"WPP ?(\d{4})", file.short_name, re.I)
    revision = int(named[1]) if named else _REVISION
    opening = (cells["variable"] == "population") & (cells["date"] == "1-january")
    projected = cells["year"] >= np.where(opening, revision + 1, revision)
    if projected.all():
        raise file.error(
            f"has only the UN's projections, which begin in {revision}. Download its estimates; "
            "or give --accept projections, to store these as if they were observed."
        )
    if projected.any():
        file.note(f"the UN's projections, from {revision}, are left out (--accept projections)")
    return cells[~projected]


def _births_by_sex(file: SourceFile, cells: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    is_ratio, is_births = cells["variable"] == SEX_RATIO, cells["variable"] == "births"
    keys = [key for key in ("group", "year") if key in cells]
    ratios = cells.loc[is_ratio, [*keys, "value"]].rename(columns={"value": "boys"})
    births = cells[is_births].merge(ratios.drop_duplicates(keys), "left", keys)
    share = births.pop("boys").pipe(lambda boys: boys / (100 + boys))
    if not len(births) or share.isna().any():
        return cells[~is_ratio]
    file.note("births are split between the sexes by the UN's sex ratio at birth")
    parts = [
        births.assign(sex=sex, value=births["value"] * part)
        for sex, part in (("male", share), ("female", 1 - share))
    ]
    return pd.concat([cells[~is_ratio & ~is_births], *parts], ignore_index=True)
