"""Text files of the Human Mortality Database and the Human Fertility Database."""

import re
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from popdb import SEXES, Reader, SourceFile
from popdb_plugins.readers import tabular

if TYPE_CHECKING:
    import pandas as pd

_HEADER = re.compile(r"^[ \t]*((?:(?:code|popname)[ \t]+)?(?:year|cohort)[ \t]+\w.*)$", re.I | re.M)
_LABELS = ("code", "popname", "year", "age")
_VALUES = (*SEXES, "total", "asfr", "exposure", "mx")
_LIFE_TABLE = ("qx", "px", "ax", "lx", "dx", "tx", "ex")
_COHORT_NAME = re.compile(r"^c(Mx|Exposures)|coh_|(asfr|births|expos)(VH|VV|TR)")
_TITLES = {
    r"female population exposure": "fertility_exposure",
    r"death rates": "death_rate",
    r"probabilit": "qx",
    r"exposure": "exposure",
    r"deaths": "deaths",
    r"population size": "population",
    r"births": "births",
}


class Hmd(Reader):
    """HMD and HFD text files by single calendar year.

    From HMD: Deaths, Exposures, Mx and period life tables (1x1 or 5x1), Population and Births.
    From HFD: asfrRR, birthsRR and exposRR. A file of several countries needs --where Code=NOR.
    """

    name = "hmd"
    sample = (
        b"Utopia, Deaths (period 1x1)\n\n"
        b"Year Age Female Male Total\n2020 0 3.00 4.00 7.00\n2020 1+ 90.00 80.00 170.00\n"
    )

    def recognises(self, file: SourceFile) -> bool:
        start = file.text[:3000]
        if not (found := _HEADER.search(start)):
            return False
        if "last modified" in start[: found.start()].lower():
            return True
        names = found[1].lower().split()
        known = set(names) <= {*_LABELS, *_VALUES, *_LIFE_TABLE, "cohort", "ardy"}
        # Tabs are a spreadsheet's doing, and its cells may be empty or hold spaces.
        return (
            known
            and "\t" not in found[1]
            and bool({"female", "asfr", "mx", "qx", "exposure", "total"} & set(names))
        )

    def read(self, file: SourceFile) -> "pd.DataFrame":
        found = _HEADER.search(file.text[:3000])
        assert found
        title, names = file.text[: found.start()], found[1].lower().split()
        if cause := _unusable(file, title.lower(), names):
            return tabular.no_cells(file, cause)
        body = _body(file, title, names)
        if not len(body):
            return tabular.no_cells(file)
        columns = dict(zip(names, body.columns, strict=False))
        if columns["year"].matches(r"^\d{4}-\d{4}$").all():
            return tabular.no_cells(
                file, "is by periods of several years, and popdb needs single years"
            )
        records = _records(file, title, names, body)
        cells = tabular.to_cells(file, records, tabular.guess_meanings(file, records))
        abridged = "age" in columns and columns["age"].matches(r"\d-\d").any()
        cells = cells.assign(fallback="lx" in names or bool(abridged))
        if not title.strip():
            return cells
        # With its title, the file leaves nothing open for --unit and --date to settle.
        return cells.assign(unit="persons", date="1-january")


def _body(file: SourceFile, title: str, names: list[str]) -> "tabular.Grid":
    """The rows below the headings."""
    body = tabular.grid_of_spaced_text(file, file.text).take(slice(title.count("\n") + 1, None))
    body = body.take(body.widths > 0)
    wrong = body.widths != len(names)
    if wrong.any():
        row = wrong.argmax()
        raise file.error(
            f"has {body.widths[row]} values under {len(names)} headings. The file may have "
            "been cut short or edited; download it again.",
            int(body.lines[row]),
        )
    return body


def _records(
    file: SourceFile, title: str, names: list[str], body: "tabular.Grid"
) -> "tabular.Records":
    columns = dict(zip(names, body.columns, strict=False))
    values = [name for name in names if name in _VALUES]
    if values:
        variables = [_variable(file, title.lower(), names)] * len(values)
    else:
        values = variables = [name for name in ("qx", "ex") if name in names]
    row_of = np.tile(np.arange(len(body)), len(values))
    column_of = np.repeat(np.arange(len(values)), len(body))
    sexes = [name if name in SEXES else _sex(file, title, name) for name in values]
    labels = {name: columns[name].take(row_of) for name in _LABELS if name in columns}
    labels["sex"] = tabular.Column.of(sexes).take(column_of)
    labels["_heading"] = tabular.Column.of([name.title() for name in values]).take(column_of)
    labels["variable"] = tabular.Column.of(variables).take(column_of)
    numbers = tabular.Column.join([columns[name] for name in values])
    return tabular.Records(labels, numbers, body.lines[row_of], ",")


def _unusable(file: SourceFile, title: str, names: list[str]) -> str | None:
    """Why a table must not be taken for period rates or counts."""
    untitled = not title.strip() and _COHORT_NAME.search(PurePath(file.name).name)
    if "cohort" in names or "ardy" in names or untitled or tabular.variable_names.by_cohort(title):
        return f"{tabular.BY_COHORT} (the 1x1 files of HMD, the RR files of HFD)"
    other = not set(names) <= {*_LABELS, *_VALUES, *_LIFE_TABLE} or "life expectancy" in title
    if other or not set(names) & {*_VALUES, "qx"} or file.name.endswith(("E0per.txt", "E0coh.txt")):
        return "is by birth order or holds summary measures, which popdb does not import"
    return None


def _variable(file: SourceFile, title: str, names: list[str]) -> str:
    if "asfr" in names or "mx" in names:
        return "fertility_rate" if "asfr" in names else "death_rate"
    for pattern, variable in _TITLES.items():
        if re.search(pattern, title):
            return variable
    found = tabular.variable_names.in_name(file.name)
    if file.variable and (file.variable, found) != ("death_rate", {"qx"}):
        return file.variable
    if len(found) == 1:
        file.note(f"has no title, and is read as {min(found)}, going by its name")
        return min(found)
    raise file.error(
        "has no title to say what its values are. Import it alone, with --variable and one of "
        "deaths, exposure, death_rate, population or births, as in: popdb import NAME "
        f"{PurePath(file.name).name} --variable deaths"
    )


def _sex(file: SourceFile, title: str, column: str) -> str:
    """A life table is of one sex, which its columns do not show."""
    if column not in ("mx", "qx", "ex"):
        return "total"
    stated = re.search(r"\), (female|male|total)", title.lower())
    named = re.search(r"([fmb])ltper", PurePath(file.name).name.lower())
    if stated:
        return stated[1]
    if file.sex:
        return file.sex
    if named:
        return named[1].replace("b", "total")
    raise file.error("does not say which sex it is of. Give --sex female, male or total.")
