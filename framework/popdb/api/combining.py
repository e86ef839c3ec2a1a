"""A new run from the kept paths of several."""

import json
from collections.abc import Sequence

import pandas as pd
from pydantic import ValidationError

from popdb.api import File, log
from popdb.data.result import Result
from popdb.engine import combining
from popdb.engine.combining import Combination, Part
from popdb.engine.software import library_versions
from popdb.engine.spec import check_name
from popdb.engine.years_and_ages import check_ages
from popdb.errors import PopdbError
from popdb.plugin.base import explain, plain
from popdb.store.database import Database
from popdb.store.kept_paths import event_paths, population_paths
from popdb.store.lookup import Row, find_run
from popdb.store.runs import save_run


def combine(
    *runs: str | int,
    name: str,
    weights: Sequence[float] = (),
    growth: Sequence[float] = (),
    growth_of: str = "total",
    dependence: str = "independent",
    age_groups: str | Sequence[str] = (),
    working_ages: str = "20-64",
    db: File | None = None,
) -> pd.DataFrame:
    """Add up the kept paths of runs, over the years that they share, and store the sum as a run.

    `weights` are per person, such as GDP per head, one for each run. `growth` is the yearly growth
    of each run's `total` weight, or of that per `head`. Returns the new row of the table runs.
    """
    database = Database(db)
    for what, given in (("--weight", weights), ("--growth", growth)):
        if len(given) not in (0, len(runs)):
            raise PopdbError(f"There are {len(runs)} runs. Give {what} once for each, in order.")
    ids = [find_run(database, run)["run_id"] for run in runs]
    if len(set(ids)) < max(len(ids), 2):
        raise PopdbError("Name two or more runs to combine, each once.")
    settings = {
        "runs": ids,
        "weights": list(weights) or [1] * len(ids),
        "growth": list(growth) or [0] * len(ids),
        "growth_of": growth_of,
        "dependence": dependence,
        "age_groups": age_groups,
        "working_ages": working_ages,
    }
    try:
        how = Combination.model_validate(settings)
    except ValidationError as error:
        raise PopdbError(f"A combined run {explain(error, 'setting', [])}") from None
    result = combined(database, check_name(name, "run"), how)
    run_id = save_run(database, result)
    log.warning(result.warnings[0])
    return pd.DataFrame([find_run(database, run_id)])


def combined(database: Database, name: str, how: Combination) -> Result:
    rows = [find_run(database, run_id) for run_id in how.runs]
    for row in rows:
        if not row["kept_paths"] or json.loads(row["spec"]).get("only"):
            raise PopdbError(
                f"{row['run']} has no kept paths of the population. Run it again with "
                "--keep-paths, and without --only."
            )
        if database.rows(
            "FROM variables WHERE run_id = ? AND unit = 'weighted persons'", row["run_id"]
        ):
            raise PopdbError(f"{row['run']} is already weighted. Combine its parts instead.")
    years = range(max(r["start_year"] for r in rows), min(r["end_year"] for r in rows) + 1)
    if not years:
        raise PopdbError(
            "These runs share no year. Run them again with the same --start and --end."
        )
    paths = min(row["kept_paths"] for row in rows)
    max_age = min(json.loads(row["spec"])["max_age"] for row in rows)
    check_ages(how.age_groups, how.working_ages, max_age)

    def part(row: Row) -> Part:
        events = {
            v: event_paths(database, row["run_id"], v, years, paths) for v in combining.EVENTS
        }
        streams = (row["dataset"], row["seed"]) if row["dataset_version"] else None
        return Part(streams, population_paths(database, row["run_id"], years, paths), events)

    tables, notes = combining.combine(how, map(part, rows), years, max_age)
    if regional := [row["run"] for row in rows if row["regions"]]:
        notes.append(f"the regions of {', '.join(regional)} are not carried into the sum")
    used = database.rows(
        "SELECT DISTINCT dataset, version FROM run_inputs WHERE list_contains(?, run_id) "
        "ORDER BY ALL",
        list(how.runs),
    )
    return Result(
        name=name,
        grid=None,
        models={},
        spec={
            "dataset": "+".join(row["dataset"] for row in rows),
            "combine": plain(how, str),
            "start": years[0],
            "end": years[-1],
            "paths": paths,
            "keep_paths": paths,
            "seed": 0,
            "max_age": max_age,
        },
        request="",
        inputs={f"{r['dataset']}@{r['version']}": (r["dataset"], r["version"]) for r in used},
        software=library_versions(),
        warnings=notes + [f"{row['name']}: {text}" for row in rows for text in row["warnings"]],
        tables=tables,
    )
