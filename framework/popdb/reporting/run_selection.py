"""Which runs and which of their series to show, and what to call them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from popdb.errors import PopdbError, suggest
from popdb.notes import spans
from popdb.reporting.assumptions import Assumption, assumptions
from popdb.store.database import Database
from popdb.store.lookup import Row, find_runs

if TYPE_CHECKING:
    from popdb.engine.results.past_values import Observed

KINDS = ("mortality", "fertility", "migration", "projector")
_HEADLINE = ("population", "life_expectancy", "tfr", "old_age_ratio")


@dataclass(frozen=True)
class Measure:
    """One series over the years: a variable for one sex, age and group."""

    variable: str
    sex: str
    age: int | None
    group: str | None
    name: str
    unit: str
    added: bool
    """Whether it is there by request: an age group, or an indicator's variable."""
    runs: tuple[int, ...] = ()
    """The ids of those that have it."""

    @property
    def key(self) -> tuple[str, str, int | None, str | None]:
        return self.variable, self.sex, self.age, self.group

    @property
    def title(self) -> str:
        title = self.name
        if self.age is not None:
            at_birth = self.age == 0 and self.name.endswith("expectancy")
            title += " at birth" if at_birth else f" at age {self.age}"
        title += {"female": ", women", "male": ", men"}.get(self.sex, "")
        return f"{title}: {self.group}" if self.group else title


class Selection:
    """Runs, named singly or by their grids."""

    def __init__(self, db: Database, references: Sequence[str | int]) -> None:
        if not references:
            raise PopdbError("Name at least one run or grid; `popdb runs` lists them.")
        found = {row["run_id"]: row for each in references for row in find_runs(db, each)}
        self.db, self.runs, self.ids = db, list(found.values()), list(found)
        self._observed: dict[str, Observed] = {}

    @cached_property
    def labels(self) -> dict[int, str]:
        """Names as short as tells the runs apart: in a grid, only the models that vary."""
        labels = {run["run_id"]: run["run"] for run in self.runs}
        for (grid, version), members in self.grids.items():
            varying = [kind for kind in KINDS if len({run[kind] for run in members}) > 1]
            alone = len(members) == len(self.runs)
            versioned = sum(name == grid for name, _ in self.grids) > 1
            prefix = "" if alone else f"{grid}@{version}: " if versioned else f"{grid}: "
            for run in members:
                models = " / ".join(run[kind] for kind in varying)
                labels[run["run_id"]] = prefix + (
                    models if varying[1:] else f"{varying[0]} {models}"
                )
        return labels

    @cached_property
    def grids(self) -> dict[tuple[str, int], list[Row]]:
        """The grids of which two or more runs are here."""
        found: dict[tuple[str, int], list[Row]] = {}
        for run in self.runs:
            if run["grid"]:
                found.setdefault((run["grid"], run["grid_version"]), []).append(run)
        return {key: members for key, members in found.items() if len(members) > 1}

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
            return {run["run_id"]: assumptions(self.db, run) for run in self.runs}

    def imposed(self, run_id: int, measure: Measure) -> str:
        """The assumptions that set the run's median of a series, in words; empty for a forecast."""
        return "; ".join(
            f"{each.text} in {each.part}" if each.part else each.text
            for each in self.assumptions[run_id]
            if each.sets(measure.variable, measure.sex)
        )

    def rests_on(self, run_id: int, variable: str) -> str:
        """The assumed components from which a variable is projected: `fertility and migration`."""
        assumed = {each.kind for each in self.assumptions[run_id] if each.underlies(variable)}
        kinds = [kind for kind in KINDS if kind in assumed]
        return " and ".join(filter(None, [", ".join(kinds[:-1]), *kinds[-1:]]))

    @cached_property
    def measures(self) -> list[Measure]:
        """Every series that any of the runs has, in the order that they report them."""
        rows = self.db.rows(
            """SELECT variable, sex, age, group_name AS "group",
                      first(title ORDER BY run_id) AS name,
                      string_agg(DISTINCT unit, ' or ' ORDER BY unit) AS unit,
                      bool_or(indicator IS NOT NULL)
                          OR regexp_matches(variable, '^(population|share)_') AS added,
                      list(run_id) AS runs
               FROM (SELECT DISTINCT run_id, variable, sex, age, group_name FROM run_summaries
                     WHERE run_id IN (SELECT unnest($1)))
               JOIN run_variables USING (run_id, variable) GROUP BY variable, sex, age, group_name
               ORDER BY added, list_position($2, variable),
                        min(min(position)) OVER (PARTITION BY variable), variable,
                        group_name NULLS FIRST, age NULLS FIRST, sex = 'total' DESC, sex""",
            self.ids,
            list(_HEADLINE),
        )
        return [Measure(runs=tuple(row.pop("runs")), **row) for row in rows]

    def choose(
        self,
        variables: Sequence[str] = (),
        sex: str | None = None,
        age: int | None = None,
        group: str | None = None,
    ) -> list[Measure]:
        """The variables' series; by default the headline ones and those added by request.

        Without a sex, it is the total (for life expectancy, each sex); without an age, all ages
        together, or else the lowest (for life expectancy, at birth or else at every age). A run
        that lacks that series adds the nearest that it has.
        """
        known = list(dict.fromkeys(each.variable for each in self.measures))
        usual = [each.variable for each in self.measures if each.added and each.group == group]
        default = [name for name in known if name in _HEADLINE or name in usual]
        for run_id in self.ids:
            names = [each.variable for each in self.measures if run_id in each.runs]
            if not set(names) & set(default):
                default += names[:1]
        for axis, wanted in (("group", group), ("age", age)) if not variables else ():
            offered = list(dict.fromkeys(getattr(each, axis) for each in self.measures))
            if wanted is not None and wanted not in offered:
                raise _not_offered("The forecast", axis, wanted, offered)
        tops = {json.loads(run["spec"])["max_age"] for run in self.runs}
        if age == min(tops) < max(tops) and set(variables or default) - {"life_expectancy"}:
            raise PopdbError(f"Age {age} is the open group of some of these runs. Choose another.")
        chosen = []
        for variable in variables or default:
            if variable not in known:
                raise PopdbError(
                    f"These runs have no variable '{variable}'.{suggest(variable, known)} "
                    f"Choose from: {', '.join(known)}."
                )
            series = [each for each in self.measures if each.variable == variable]
            asked = {"group": group, "age": age, "sex": sex}
            picked = _narrowed(series, asked, strict=bool(variables))
            for run_id in self.ids:
                if not any(run_id in each.runs for each in picked):
                    own = [each for each in series if run_id in each.runs]
                    picked += [each for each in _narrowed(own, asked) if _is(each, asked)]
            chosen += picked
        return list(dict.fromkeys(chosen))

    def years(self, wanted: Sequence[int] = ()) -> list[int]:
        """The given years, or the ends of those that the runs share and round years between."""
        first = max(run["start_year"] for run in self.runs)
        last = min(run["end_year"] for run in self.runs)
        if wanted:
            return sorted(set(wanted))
        if first > last:
            return sorted({run["end_year"] for run in self.runs})
        step = 10 if last - first >= 30 else 5 if last - first >= 15 else 1
        between = [round((first + (last - first) * part) / step) * step for part in (0.3, 0.65)]
        return sorted({first, *between, last})

    def figures(
        self, measures: Sequence[Measure], years: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """The stored statistics, with `measure` as an index into `measures`.

        A series with years of its own, such as a cohort's, gives its last if it lacks `years`.
        """
        import pyarrow as pa

        columns = zip(*(each.key for each in measures), strict=True)
        schema = pa.schema({"variable": "string", "sex": "string", "age": "int16", "grp": "string"})
        keys = pa.table([list(column) for column in columns], schema=schema)
        with self.db.read() as connection:
            connection.register("keys", keys.append_column("measure", pa.array(range(len(keys)))))
            return connection.execute(
                """SELECT measure, s.* FROM run_summaries s JOIN keys k
                     ON s.variable = k.variable AND s.sex = k.sex
                    AND s.age IS NOT DISTINCT FROM k.age AND s.group_name IS NOT DISTINCT FROM k.grp
                   WHERE run_id IN (SELECT unnest($1))
                   QUALIFY $2::INTEGER[] IS NULL OR list_contains($2, year)
                        OR (year = max(year) OVER (PARTITION BY measure)
                            AND NOT bool_or(list_contains($2, year)) OVER (PARTITION BY measure))
                   ORDER BY measure, list_position($1, run_id), year""",
                [self.ids, None if years is None else list(years)],
            ).df()

    def require_years(self, measures: Sequence[Measure], years: Sequence[int]) -> None:
        have = set(self.figures(measures)["year"]) if years else set()
        for year in set(years) - have:
            raise PopdbError(f"These runs have no year {year}. Choose from {spans(have)}.")

    def history(self, run: Row, measure: Measure) -> tuple[list[int], list[float]]:
        """What the run's own version of the data says of the past, and of any later years."""
        from popdb.engine.results.past_values import observed_variables
        from popdb.plugin.options import Span
        from popdb.store.datasets import load_dataset

        if run["dataset_version"] is None or measure.group:
            return [], []
        spec, dataset = json.loads(run["spec"]), f"{run['dataset']}@{run['dataset_version']}"
        key = repr(
            [dataset, spec["max_age"], spec["age_groups"], spec["working_ages"], spec.get("only")]
        )
        if key not in self._observed:
            self._observed[key] = observed_variables(
                load_dataset(self.db, dataset),
                spec["max_age"],
                tuple(map(Span.parse, spec["age_groups"])),
                Span.parse(spec["working_ages"]),
                spec.get("only"),
            )
        years, values = self._observed[key].get(measure.key[:3], (np.array([]), np.array([])))
        return years.tolist(), values.tolist()


def _narrowed(
    series: list[Measure], asked: Mapping[str, object], strict: bool = False
) -> list[Measure]:
    """Of one variable's series, those asked for on each axis, or else the usual ones."""
    expectancy = any(each.variable == "life_expectancy" for each in series)
    for axis, wanted in asked.items():
        offered = list(dict.fromkeys(getattr(each, axis) for each in series))
        if strict and wanted is not None and wanted not in offered:
            raise _not_offered(series[0].variable, axis, wanted, offered)
        apart = [each for each in offered if each != "total"]
        if wanted in offered:
            offered = [wanted]
        elif axis == "age" and expectancy:
            offered = [0] if 0 in offered else offered
        elif axis == "sex" and apart and (expectancy or apart == offered):
            offered = apart
        else:
            offered = offered[:1]
        series = [each for each in series if getattr(each, axis) in offered]
    return series


def _is(measure: Measure, asked: Mapping[str, object]) -> bool:
    return all(wanted in (None, getattr(measure, axis)) for axis, wanted in asked.items())


def _not_offered(variable: str, axis: str, wanted: object, offered: list[object]) -> PopdbError:
    named = [each for each in offered if each is not None]
    if not named:
        return PopdbError(f"{variable} is not given by {axis}. Leave out --{axis}.")
    numbers = [each for each in named if isinstance(each, int)]
    listed = spans(numbers) if numbers else ", ".join(map(str, named))
    return PopdbError(f"{variable} has no {axis} {wanted}. Choose from: {listed}.")


def by_variable(measures: Sequence[Measure]) -> dict[str, list[Measure]]:
    return {name: list(group) for name, group in groupby(measures, lambda each: each.variable)}
