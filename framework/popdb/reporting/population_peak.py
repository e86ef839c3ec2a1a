"""When a stored run's population peaks."""

from dataclasses import dataclass

import numpy as np

from popdb.arrays import Floats
from popdb.demography import chance_of_peak
from popdb.store.database import Database
from popdb.store.lookup import Row

BALANCE = ("population", "births", "deaths", "net_migration")


@dataclass(frozen=True, eq=False)
class Peak:
    """A path's peak is its highest 1 January, from the start to the day after the run ends."""

    years: range
    chance: Floats
    """That the population has peaked by each year. In the first, that it is never larger."""
    paths: int
    """How many it rests on."""

    @property
    def still_growing(self) -> float:
        """The share of the paths that are at their highest at the very end."""
        return 1 - float(self.chance[-1])

    def year(self, level: float) -> int | None:
        """The year by which that share of the paths have peaked; None if it lies past the end."""
        index = int(np.searchsorted(self.chance, level - 1e-12))
        return self.years[index] if index < len(self.years) else None


def stored_peak(db: Database, run: Row) -> Peak | None:
    """As the run stored it, or else from its kept paths. None if it has neither."""
    years = range(run["start_year"], run["end_year"] + 1)
    stored = db.rows(
        "SELECT mean FROM run_summaries WHERE run_id = ? AND variable = 'chance_of_peak' "
        "AND group_name IS NULL ORDER BY year",
        run["run_id"],
    )
    if len(stored) == len(years):
        return Peak(years, np.array([row["mean"] for row in stored]), run["paths"])
    if (balance := kept_balance(db, run)) is None:
        return None
    population, births, deaths, migrants = balance
    at_end = population[-1] + births[-1] - deaths[-1] + migrants[-1]
    return Peak(years, chance_of_peak(np.vstack([population, at_end])), run["kept_paths"])


def kept_balance(db: Database, run: Row) -> Floats | None:
    """[variable, year, path] of BALANCE, for both sexes together, if the run kept them all."""
    query = (
        "SELECT variable, year, path_values FROM run_paths WHERE run_id = ? AND sex = 'total' "
        "AND list_contains(?, variable) AND age IS NULL AND group_name IS NULL"
    )
    with db.read() as connection:
        rows = connection.execute(query, [run["run_id"], list(BALANCE)]).fetchnumpy()
    years = run["end_year"] - run["start_year"] + 1
    if len(rows["year"]) < len(BALANCE) * years:
        return None
    # DuckDB is slow to sort rows that hold lists.
    variables = np.array([BALANCE.index(name) for name in rows["variable"]])
    order = np.lexsort((rows["year"], variables))
    return np.array(list(rows["path_values"][order])).reshape(len(BALANCE), years, -1)
