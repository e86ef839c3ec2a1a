"""Listing the stored runs."""

import pandas as pd

from popdb.api import File
from popdb.store.database import Database
from popdb.store.lookup import (
    as_stored,
    find_runs,
)


def runs(name: str | None = None, *, db: File | None = None) -> pd.DataFrame:
    """Every stored run, or those of one name or grid. `regions` is a column if any has them."""
    database = Database(db)
    if name is None:
        found = database.frame("FROM runs ORDER BY run_id")
    else:
        ids = [row["run_id"] for row in find_runs(database, name)]
        chosen = "list_contains($1, run_id) OR $2 IN (name, grid)"
        called = as_stored(database, "run", str(name))
        found = database.frame(f"FROM runs WHERE {chosen} ORDER BY run_id", ids, called)
    return found if found["regions"].notna().any() else found.drop(columns="regions")
