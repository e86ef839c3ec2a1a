"""A run's series: those that it stored, and those that follow from its kept paths."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np

from popdb.arrays import SEXES, Floats
from popdb.data.result import STATISTICS as SUMMARY
from popdb.demography import dependency_ratios, five_year_groups, yearly_change
from popdb.notes import spans
from popdb.reporting.population_peak import kept_balance
from popdb.reporting.run_selection import Selection
from popdb.reporting.workbook.sheet import STATISTICS
from popdb.stats.summary import summarise
from popdb.store.database import Database
from popdb.store.kept_paths import population_cells
from popdb.store.lookup import Row

Key = tuple[str, str, int | None]
"""A variable or a region, a sex and an age."""

FIVE_YEAR = "population_five_year"
_RATIOS = {
    "young_age_ratio": "younger people",
    "total_dependency_ratio": "younger and older people",
}
_NOT_SHOWN = ("peak_year", "chance_of_peak", "deaths_by_age_reached", "age_share")


class Figures:
    """Each series is [statistic, year]."""

    def __init__(self, db: Database, run: Row) -> None:
        self.db, self.run, self.spec = db, run, json.loads(run["spec"])
        self.years = range(run["start_year"], run["end_year"] + 1)
        self.open_age: int = self.spec["max_age"]
        self.working_ages: str = self.spec.get("combine", self.spec)["working_ages"]
        selection = Selection(db, [run])
        self.assumptions = selection.assumptions[run["run_id"]]
        self.datasets, self.synthetic = selection.datasets, selection.synthetic
        variables = db.rows("FROM run_variables WHERE run_id = ? ORDER BY position", run["run_id"])
        # Another indicator's growth_rate need not be the one that the notes define.
        self.stored = {
            row["variable"]: row
            for row in variables
            if re.fullmatch(r"publication(:(?!.*\blabel=).*)?", row["indicator"] or "publication")
        }
        self.units = {name: row["unit"] for name, row in self.stored.items()}
        wanted = [name for name in self.stored if name not in _NOT_SHOWN]
        if "population" in self.stored:
            wanted = [name for name in wanted if name not in ("death_rate", "fertility_rate")]
        self.series = read_series(
            db,
            f"SELECT variable AS name, sex, age, year, {', '.join(STATISTICS)} FROM run_summaries "
            "WHERE run_id = ? AND group_name IS NULL AND list_contains(?, variable)",
            [run["run_id"], wanted],
            self.years,
        )
        self.derived: set[str] = set()
        """The variables that come from the kept paths."""
        if "population" in self.stored and run["kept_paths"]:
            self._derive()

    @property
    def lacking(self) -> str:
        """What the workbook cannot have for want of kept paths, in words."""
        if "population" not in self.stored or self.get("growth_rate") is not None:
            return ""
        groups = "" if FIVE_YEAR in self.stored else "five-year groups' intervals, "
        return f"{groups}crude rates, young-age and total dependency, and the peak"

    def get(self, variable: str, sex: str = "total", age: int | None = None) -> Floats | None:
        return self.series.get((variable, sex, age))

    def by_age(self, variable: str, sex: str) -> tuple[list[int], Floats]:
        """The ages, and their series [age, statistic, year]."""
        ages = sorted(
            age for *cell, age in self.series if cell == [variable, sex] and age is not None
        )
        return ages, np.array([self.series[variable, sex, age] for age in ages])

    def assumed(self, variable: str, sex: str) -> str:
        """The mark to put after its name, if its median was given to the run in any year."""
        years = [
            year
            for year in self.years
            if any(each.sets(variable, sex, year) for each in self.assumptions)
        ]
        if not years:
            return ""
        return " (assumed)" if len(years) == len(self.years) else f" (assumed in {spans(years)})"

    @property
    def fewer_paths(self) -> str:
        kept, paths = self.run["kept_paths"], self.run["paths"]
        return f"From the {kept:,} futures that were kept, of {paths:,} simulated."

    def on_fewer_paths(self, variable: str) -> list[str]:
        """A footnote, if the variable does not rest on all the paths."""
        fewer = variable in self.derived and self.run["kept_paths"] < self.run["paths"]
        return [f"* {self.fewer_paths}"] if fewer else []

    def _derive(self) -> None:
        if "growth_rate" not in self.stored:
            self._derive_from_balance()
        if FIVE_YEAR not in self.stored:
            self.units |= {
                name: f"{who} per person aged {self.working_ages}" for name, who in _RATIOS.items()
            }
            self._derive_from_ages()

    def _derive_from_balance(self) -> None:
        if (balance := kept_balance(self.db, self.run)) is not None:
            for name, values in yearly_change(*balance).items():
                self._add((name, "total", None), _statistics(values).T)

    def _derive_from_ages(self) -> None:
        first, _, last = self.working_ages.partition("-")
        ratios, groups = {}, {}
        for year, people in _kept_populations(self.db, self.run, self.open_age + 1):
            ratios[year] = dependency_ratios(people, int(first), int(last or first))
            by_sex = five_year_groups(people)
            groups[year] = _statistics(np.stack([*by_sex, by_sex.sum(axis=0)]))
        for name in _RATIOS:
            values = np.array([ratios[year][name] for year in self.years])
            self._add((name, "total", None), _statistics(values).T)
        stacked = np.stack([groups[year] for year in self.years], axis=-1)
        for sex, of_sex in zip((*SEXES, "total"), stacked, strict=True):
            for group, series in enumerate(of_sex):
                self._add((FIVE_YEAR, sex, 5 * group), series)

    def _add(self, key: Key, series: Floats) -> None:
        self.series[key] = series
        self.derived.add(key[0])


def read_series(
    db: Database, query: str, values: Sequence[object], years: Sequence[int]
) -> dict[Key, Floats]:
    """From a query of name, sex, age, year and statistics: the series that have all the years."""
    with db.read() as connection:
        columns = connection.execute(
            f"""SELECT * REPLACE (coalesce(age, -1) AS age) FROM ({query})
                WHERE list_contains(?, year)
                QUALIFY count(*) OVER (PARTITION BY name, sex, age) = ?
                ORDER BY name, sex, age, year""",
            [*values, list(years), len(years)],
        ).fetchnumpy()
    names, sexes, ages, _, *statistics = map(np.asarray, columns.values())
    series = np.reshape(statistics, (len(statistics), len(names) // len(years), len(years)))
    keys = zip(*(each[:: len(years)].tolist() for each in (names, sexes, ages)), strict=True)
    return {
        (name, sex, None if age < 0 else age): series[:, index]
        for index, (name, sex, age) in enumerate(keys)
    }


def _statistics(values: Floats) -> Floats:
    """[..., statistic] of [..., path]."""
    summary = summarise(values.reshape(-1, values.shape[-1]))
    return summary[:, [SUMMARY.index(name) for name in STATISTICS]].reshape(*values.shape[:-1], -1)


def _kept_populations(db: Database, run: Row, ages: int) -> Iterator[tuple[int, Floats]]:
    """Each year's [sex, age, path] as it is read. To sort or hold them all takes far longer."""
    filling: dict[int, Floats] = {}
    every_year = range(run["start_year"], run["end_year"] + 1)
    for years, rows, people in population_cells(db, run["run_id"], every_year):
        for year in set(years.tolist()):
            if year not in filling:
                filling[year] = np.full((len(SEXES), ages, people.shape[-1]), np.nan)
            filling[year][:, rows[years == year]] = people[:, years == year]
            if not np.isnan(filling[year][0, :, 0]).any():
                yield year, filling.pop(year)
