"""A variable that several files give in different ways."""

import pandas as pd

from popdb.importing.building.previous_version import PreviousVersion
from popdb.notes import Notes


def without_fallbacks(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Life tables and abridged tables give way to a file with the same variable in full."""
    fallback = cells.pop("fallback")
    if not fallback.any():
        return cells
    full = cells.loc[~fallback, ["variable", "sex"]].drop_duplicates()
    needless = fallback & cells["variable"].isin(full["variable"])
    for variable, sexes in full.groupby("variable", observed=True)["sex"]:
        if set(sexes) in ({"female"}, {"male"}):
            needless &= (cells["variable"] != variable) | cells["sex"].isin([*sexes, "total"])
    for file in cells["file"][needless].unique():
        notes.add(f"{file}: skipped, as another file gives the same series more directly")
    return cells[~needless]


def name_births(
    cells: pd.DataFrame, previous: PreviousVersion, notes: Notes
) -> tuple[pd.DataFrame, PreviousVersion]:
    """Births by sex and births by the mother's age can both be kept."""
    births = (cells["variable"] == "births") & cells["value"].notna()
    if not births.any():
        return cells, previous
    by_age = set(cells["file"][births & cells["age"].notna()])
    overall = set(cells["file"][births]) - by_age
    old = previous.kept("series", previous.dataset.series, ()).get("births")
    if by_age and (overall or (old and not old.by_age)):
        chosen = (cells["variable"] == "births") & cells["file"].isin(by_age)
        cells = cells.assign(
            variable=cells["variable"].astype(object).mask(chosen, "births_by_age")
        )
    elif overall and old and old.by_age:
        previous = previous.with_births_by_age()
    else:
        return cells, previous
    notes.add("births are given twice over; those by the mother's age are births_by_age")
    return cells, previous
