"""Making a stored run again, and comparing the two."""

import json
from dataclasses import replace

import pandas as pd

from popdb.api import File, Files, load_plugins
from popdb.api.combining import combined
from popdb.api.notebook.calls import in_notebook
from popdb.api.run_spec import stored_data
from popdb.data.result import Result
from popdb.engine.combining import Combination
from popdb.engine.execution.workers import Workers
from popdb.engine.grid import execute
from popdb.engine.plan import plan
from popdb.engine.sets.joint_run import run_set
from popdb.engine.sets.set_plan import plan_set
from popdb.engine.sets.set_spec import SetSpec, build_coupling
from popdb.engine.spec import Spec, check_name
from popdb.engine.stored_spec import with_former_options
from popdb.errors import PopdbError
from popdb.progress import Progress, silent
from popdb.store import runs as stored
from popdb.store.database import Database
from popdb.store.lookup import Row, find_run, find_runs
from popdb.store.sets import in_set, members, save_set, whole_set


@in_notebook()
def rerun(
    run: str | int,
    *,
    name: str | None = None,
    plugin: Files = (),
    progress: Progress = silent,
    db: File | None = None,
) -> pd.DataFrame:
    """Make a run, or each run of a grid or a set, again, and say whether it `matches`.

    Nothing is written unless `name` is given for the copy of a single run or a whole set.
    """
    database = Database(db)
    load_plugins(plugin)
    rows = find_runs(database, run)
    if in_set(rows[0]):
        return pd.DataFrame(_set_again(database, rows, name, progress))
    if name:
        rows = [find_run(database, run)]
    return pd.DataFrame([_again(database, row, name, progress) for row in rows])


def _remade(database: Database, row: Row, progress: Progress) -> Result:
    settings = json.loads(row["spec"])
    if "combine" in settings:
        return combined(database, row["name"], Combination(**settings["combine"]))
    spec = Spec.create(with_former_options(settings), f"The stored spec of {row['run']}")
    ((_, result),) = execute(plan(spec, stored_data(database, row)), Workers(), progress)
    if isinstance(result, PopdbError):
        raise result
    return result


def _again(database: Database, row: Row, name: str | None, progress: Progress) -> Row:
    result = _remade(database, row, progress)
    if name is not None:
        models = {kind: row[kind] for kind in result.models}
        stored.save_run(database, replace(result, name=check_name(name, "run"), models=models))
    return _compared(database, row, result)


def _set_again(
    database: Database, rows: list[Row], name: str | None, progress: Progress
) -> list[Row]:
    """`rows` are the whole set, or one of its runs."""
    if name is not None and len(rows) == 1:
        raise PopdbError(
            f"{rows[0]['run']} is part of a set, which is copied whole. Name the set: "
            f"{rows[0]['grid']}@{rows[0]['grid_version']}."
        )
    results = _remade_set(database, rows[0], name, progress)
    if name is not None:
        save_set(database, results)
    with database.read():
        return [_compared(database, row, results[row["grid_position"] - 1]) for row in rows]


def _remade_set(database: Database, run: Row, name: str | None, progress: Progress) -> list[Result]:
    """The whole set that a run is in, from what is stored: a member's paths depend on the rest."""
    stored = whole_set(database, run)
    settings = json.loads(stored[0]["spec"])
    name = run["grid"] if name is None else check_name(name, "run")
    coupling = build_coupling(with_former_options(settings)["coupling"])
    specs = []
    for row in members(database, stored[0]):
        own = with_former_options(json.loads(row["spec"]))
        del own["member_of"]
        specs.append(Spec.create(own, f"The stored spec of {row['run']}"))
    plan = plan_set(
        SetSpec(name, coupling, settings["sums"]), specs, stored_data(database, stored[0])
    )
    results = run_set(replace(plan, total_keep_paths=settings["keep_paths"]), Workers(), progress)
    # The specs are spelt out, and know nothing of why: the models' names and the notes stand.
    return [
        replace(each, models={kind: row[kind] for kind in each.models}, warnings=row["warnings"])
        for each, row in zip(results, stored, strict=True)
    ]


def _compared(database: Database, row: Row, result: Result) -> Row:
    differing = sum(stored.differing_rows(database, row["run_id"], result).values())
    then = json.loads(row["software"])
    changes = [
        f"{what} was {then.get(what)} and is {now}"
        for what, now in result.software.items()
        if then.get(what) != now
    ]
    return {
        "run_id": row["run_id"],
        "run": row["run"],
        "matches": differing == 0,
        "differing_rows": differing,
        "largest_difference": stored.largest_difference(database, row["run_id"], result),
        "software_changes": "; ".join(changes),
    }
