"""What a run has stored, as far as the opening sentences need it."""

from functools import cached_property

import pandas as pd

from popdb.arrays import Floats
from popdb.reporting.components_of_change import whole_series
from popdb.reporting.measure_choice import Measure
from popdb.reporting.opening.chances import FEWEST_PATHS
from popdb.reporting.population_peak import BALANCE, kept_balance
from popdb.reporting.run_selection import Selection


class Outlook:
    """Of a selection's first run."""

    def __init__(self, selection: Selection) -> None:
        self.selection, self.run = selection, selection.runs[0]
        wanted = (*BALANCE, "median_age", "old_age_ratio")
        own = [each for each in selection.measures if self.run["run_id"] in each.runs]
        self.measures = whole_series(own, wanted)
        if "population" not in self.measures:
            chosen = selection.only([self.run]).choose()
            self.measures = {each.title: each for each in chosen if not each.added}
        names = list(self.measures)
        self.series: dict[str, pd.DataFrame] = {}
        """Each measure's stored statistics, by year."""
        if names:
            rows = selection.only([self.run]).figures(list(self.measures.values()))
            self.series = {names[at]: own.set_index("year") for at, own in rows.groupby("measure")}

    @property
    def population(self) -> pd.DataFrame | None:
        return self.series.get("population")

    @property
    def counts_people(self) -> bool:
        return self.population is not None and self.measures["population"].unit == "persons"

    @cached_property
    def varies(self) -> bool:
        """Whether the paths differ at all: in the population, if there is one."""
        tables = self.series.values() if self.population is None else [self.population]
        return any(has_spread(table.iloc[-1]) for table in tables)

    @property
    def has_chances(self) -> bool:
        return self.varies and self.run["paths"] >= FEWEST_PATHS

    @property
    def middle(self) -> str:
        """What the medians are called."""
        return "the middle forecast" if self.varies else "this projection"

    @cached_property
    def population_paths(self) -> Floats | None:
        """[year, path], if enough were kept to give chances."""
        if not self.has_chances or self.run["kept_paths"] < FEWEST_PATHS:
            return None
        balance = kept_balance(self.selection.db, self.run)
        return None if balance is None else balance[0]

    def past(self, measure: Measure) -> dict[int, float]:
        """What was observed before the run's first year."""
        history = zip(*self.selection.history(self.run, measure), strict=True)
        return {year: value for year, value in history if year < self.run["start_year"]}


def has_spread(row: pd.Series) -> bool:
    """More than rounding error makes."""
    return bool(row["upper_95"] - row["lower_95"] > 1e-6 * abs(row["median"]))
