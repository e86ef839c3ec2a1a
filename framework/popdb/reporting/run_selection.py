"""The runs that a command names: their labels, stored figures and observed history."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from popdb.errors import PopdbError
from popdb.notes import short_list, spans
from popdb.reporting.assumptions import Assumption, StoredAssumptions
from popdb.reporting.measure_choice import Measure, choose_measures, of_a_region
from popdb.reporting.observed_history import ObservedHistory
from popdb.reporting.plain_words import joined_by_and
from popdb.reporting.region_names import RegionNames
from popdb.reporting.stored_figures import all_measures, group_measures, stored_figures
from popdb.reporting.stored_regions import Region, stored_regions
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run, find_runs, is_sum
from popdb.store.sets import in_set

if TYPE_CHECKING:
    from popdb.reporting.regional_history import RegionalHistory

KINDS = ("mortality", "fertility", "migration", "projector", "regions")


class Selection:
    """Runs, named singly or by their grids or sets, or given as their rows of `runs`."""

    def __init__(self, db: Database, references: Sequence[str | int | Row]) -> None:
        if not references:
            raise PopdbError("Name at least one run or grid; `popdb runs` lists them.")
        named = [[each] if isinstance(each, dict) else find_runs(db, each) for each in references]
        self.db = db
        self.runs = list({row["run_id"]: row for rows in named for row in rows}.values())
        self.has_set = any(len(rows) > 1 and is_sum(rows[0]) for rows in named)
        """Whether a whole set was named. The runs are then shown area by area."""
        self._history, self._assumptions = ObservedHistory(db), StoredAssumptions(db)

    @cached_property
    def ids(self) -> list[int]:
        return [run["run_id"] for run in self.runs]

    def only(self, runs: Sequence[Row]) -> "Selection":
        """Some of the runs, with what has been read for them all."""
        part = object.__new__(Selection)
        part.db, part.runs, part.has_set = self.db, list(runs), False
        part._history, part._assumptions = self._history, self._assumptions
        return part

    @cached_property
    def areas(self) -> dict[str, "Selection"]:
        """The runs of each sum and each dataset: the total first, and the members last."""
        found: dict[str, list[Row]] = {}
        for run in self.runs:
            found.setdefault(run["dataset"], []).append(run)

        # Within an area, a run goes by the name of its set, which keeps one colour throughout.
        sources = {
            run["run_id"]: run["run"].replace(run["name"], run["grid"], 1)
            if in_set(run)
            else run["run"]
            for run in self.runs
        }
        order = list(dict.fromkeys(sources.values()))
        areas = {}
        for name in sorted(found, key=lambda name: not any(map(is_sum, found[name]))):
            area = areas[name] = self.only(found[name])
            if len(order) > 1:
                area.labels = {run_id: sources[run_id] for run_id in area.ids}
            area.colours = {run_id: order.index(sources[run_id]) for run_id in area.ids}
        return areas

    @cached_property
    def colours(self) -> dict[int, int]:
        """Each run's place in the palette."""
        return {run_id: index for index, run_id in enumerate(self.ids)}

    @cached_property
    def labels(self) -> dict[int, str]:
        """Names as short as tells the runs apart: in a grid, only the models that vary."""
        labels = {run["run_id"]: run["run"] for run in self.runs}
        sets = {(run["grid"], run["grid_version"]) for run in self.runs}
        if self.has_set and len(sets) == 1:
            return {run["run_id"]: run["dataset"] for run in self.runs}
        for (grid, version), members in self.grids.items():
            varying = [kind for kind in KINDS if len({run[kind] for run in members}) > 1]
            if len(members) == len(self.runs):
                prefix = ""
            elif sum(name == grid for name, _ in self.grids) > 1:
                prefix = f"{grid}@{version}: "
            else:
                prefix = f"{grid}: "
            for run in members:
                models = " / ".join(run[kind] for kind in varying)
                if len(varying) == 1:
                    models = f"{varying[0]} {models}"
                labels[run["run_id"]] = prefix + models
        return labels

    @cached_property
    def grids(self) -> dict[tuple[str, int], list[Row]]:
        """The grids of which two or more runs are here."""
        return {key: members for key, members in by_grid(self.runs).items() if len(members) > 1}

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of model to show: `regions` only if a run has them."""
        return tuple(kind for kind in KINDS if kind != "regions" or self.regions)

    @cached_property
    def regions(self) -> dict[int, dict[str, Region]]:
        """The regions and the upper level by name, of the runs that have any."""
        return {run["run_id"]: stored_regions(self.db, run) for run in self.runs if run["regions"]}

    def group_named(self, text: str) -> str:
        """A group's stored name. A region also goes by its code or its name alone."""
        names = list(dict.fromkeys(name for each in self.regions.values() for name in each))
        if not names or text in names:
            return text
        others = list(dict.fromkeys(each.group for each in self.measures if each.group))
        if text in others:
            return text
        if found := RegionNames(names).find(text):
            return found
        raise PopdbError(
            f"'{text}' is not the name of one region. Choose from "
            f"{short_list(names + others, text)}; `popdb show RUN --part regions` lists them."
        )

    @cached_property
    def datasets(self) -> list[Row]:
        return self.db.rows(
            "FROM datasets SEMI JOIN (FROM run_inputs WHERE list_contains(?, run_id)) "
            "USING (dataset, version) ORDER BY dataset, version",
            self.ids,
        )

    @property
    def synthetic(self) -> bool:
        return any(dataset["synthetic"] for dataset in self.datasets)

    @cached_property
    def assumptions(self) -> dict[int, list[Assumption]]:
        """What each run was given, and did not forecast."""
        with self.db.read():
            return {run["run_id"]: self._assumptions.of(run) for run in self.runs}

    def imposed(self, run_id: int, measure: Measure, year: int | None = None) -> str:
        """The assumptions that set the run's median of a series, in words; empty for a forecast.

        Without a year, it is the run's last.
        """
        if region := self.regions.get(run_id, {}).get(measure.group or ""):
            given, whole = region.given, (measure.sex, measure.age) == ("total", None)
            return given.text if given and whole and measure.variable in given.variables else ""
        return "; ".join(
            f"{each.text} in {each.part}" if each.part else each.text
            for each in self.assumptions[run_id]
            if each.sets(measure.variable, measure.sex, year)
        )

    def rests_on(self, run_id: int, variable: str) -> str:
        """The assumed components from which a variable is projected: `fertility and migration`."""
        assumed = {each.kind for each in self.assumptions[run_id] if each.underlies(variable)}
        return joined_by_and([kind for kind in KINDS if kind in assumed])

    @cached_property
    def measures(self) -> list[Measure]:
        """Every series that any of the runs has, but for those of regions."""
        return all_measures(self.db, self.ids, has_regions=bool(self.regions))

    def measures_of(self, group: str) -> list[Measure]:
        return group_measures(self.db, self.ids, group)

    def choose(
        self,
        variables: Sequence[str] = (),
        sex: str | None = None,
        age: int | None = None,
        group: str | None = None,
    ) -> list[Measure]:
        """The series to show; see `choose_measures`."""
        if group is not None:
            group = self.group_named(group)
            if any(group in each for each in self.regions.values()):
                measures = self.measures_of(group)
                return of_a_region(measures, self.runs, variables, sex, age)
        if regional := self.only_by_region(variables):
            raise PopdbError(
                f"{regional[0]} is given only by region. Name one with --group, or see them all "
                "with `popdb show RUN --part regions`."
            )
        return choose_measures(self.measures, self.runs, variables, sex, age, group)

    def only_by_region(self, variables: Sequence[str]) -> list[str]:
        """Those of the variables that regions have, and nothing else has."""
        if not self.regions or not variables:
            return []
        query = "SELECT variable FROM run_variables WHERE list_contains(?, run_id)"
        stored = {row["variable"] for row in self.db.rows(query, self.ids)}
        stored -= {each.variable for each in self.measures}
        return [each for each in variables if each in stored]

    def years(self, wanted: Sequence[int] = ()) -> list[int]:
        """The given years, or the ends of those that the runs share and round years between."""
        first = max(run["start_year"] for run in self.runs)
        last = min(run["end_year"] for run in self.runs)
        if wanted:
            return sorted(set(wanted))
        if first > last:
            return sorted({run["end_year"] for run in self.runs})
        if last - first >= 30:
            step = 10
        elif last - first >= 15:
            step = 5
        else:
            step = 1
        between = [round((first + (last - first) * part) / step) * step for part in (0.3, 0.65)]
        return sorted({first, *between, last})

    def figures(
        self, measures: Sequence[Measure], years: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """The stored statistics; see `stored_figures`."""
        return stored_figures(self.db, self.ids, measures, None if years is None else list(years))

    def require_years(self, measures: Sequence[Measure], years: Sequence[int]) -> None:
        if not years:
            return
        stored = set(self.figures(measures)["year"])
        missing = set(years) - stored
        if missing:
            raise PopdbError(
                f"These runs have no year {min(missing)}. Choose from {spans(stored)}."
            )

    def history(self, run: Row, measure: Measure) -> tuple[list[int], list[float]]:
        """What the run's own version of the data says of the past, and of any later years."""
        if measure.group and measure.group in self.regions.get(run["run_id"], ()):
            found = self.regional_history(run).of(measure.group, *measure.key[:3])
            return ([], []) if found is None else (found[0].tolist(), found[1].tolist())
        return self._history.of(run, measure)

    def regional_history(self, run: Row) -> "RegionalHistory":
        return self._history.of_regions(run, self.regions[run["run_id"]])


def by_grid(runs: Sequence[Row]) -> dict[tuple[str, int], list[Row]]:
    """Those that are in a grid, by its name and version."""
    found: dict[tuple[str, int], list[Row]] = {}
    for run in runs:
        if run["grid"] and not in_set(run):
            found.setdefault((run["grid"], run["grid_version"]), []).append(run)
    return found


def with_baseline(
    db: Database, references: Sequence[str | int], baseline: str | int | None
) -> Selection:
    """With the baseline first. It is one run, or a set."""
    if baseline is None:
        return Selection(db, references)
    find_run(db, baseline)  # refuses a grid
    return Selection(db, [baseline, *references])
