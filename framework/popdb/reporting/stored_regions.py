"""The regions of a stored run, the upper level above them, and what a planner gave them."""

import json
from dataclasses import dataclass

from popdb.store.database import Database
from popdb.store.lookup import Row

_OPTIONS = {
    "total": ("a population", ("population", "population_change", "chance_of_decline")),
    "net_migration": ("a net migration", ("net_migration",)),
}
"""A regional model's options that hold a region to figures: their words, and what they set."""


@dataclass(frozen=True)
class Given:
    """A planner's figures for one region."""

    text: str
    """Such as `a population of 800,000 in 2035`."""
    variables: tuple[str, ...]
    """Those that it sets, for both sexes and all ages together."""
    last_year: int


@dataclass(frozen=True)
class Region:
    name: str
    parent: str | None
    is_sum: bool
    """Whether it is of the upper level."""
    given: Given | None


def stored_regions(db: Database, run: Row) -> dict[str, Region]:
    """By name, with the upper level last."""
    options, given = json.loads(run["spec"])["regions"], {}
    for option, (words, variables) in _OPTIONS.items():
        for name, by_year in (options.get(option) or {}).items():
            figures = sorted((int(year), value) for year, value in by_year.items())
            text = ", ".join(f"{value:,.0f} in {year}" for year, value in figures)
            given[name] = Given(f"{words} of {text}", variables, figures[-1][0])
    rows = db.rows(
        "SELECT group_name AS name, parent, is_sum FROM run_areas WHERE run_id = ? "
        "ORDER BY is_sum, name",
        run["run_id"],
    )
    return {row["name"]: Region(**row, given=given.get(row["name"])) for row in rows}
