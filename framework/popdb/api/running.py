"""Making forecasts and storing them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from popdb.api import File, Files, as_list, log
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.frames import present_run
from popdb.api.run_spec import gather_settings, load_data, validated
from popdb.api.set_request import SET_SETTINGS, is_set, single_settings
from popdb.data.result import Result
from popdb.engine.execution.workers import open_workers
from popdb.engine.grid import execute
from popdb.engine.plan import Plan, plan
from popdb.engine.spec import Spec
from popdb.errors import PopdbError
from popdb.notes import merged
from popdb.progress import Progress, silent
from popdb.store import runs as stored
from popdb.store.background_writer import BackgroundWriter
from popdb.store.database import Database


@in_notebook(present_run)
def run(
    dataset: str | Sequence[str] | None = None,
    *datasets: str,
    spec: File | None = None,
    name: str | None = None,
    start: int | None = None,
    end: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    mortality: Any = None,
    fertility: Any = None,
    migration: Any = None,
    projector: Any = None,
    regions: Any = None,
    indicators: Any = None,
    age_groups: str | Sequence[str] | None = None,
    max_age: int | None = None,
    keep_paths: int | None = None,
    only: str | None = None,
    working_ages: str | None = None,
    diagnostics: bool | None = None,
    closed: bool | None = None,
    coupling: Any = None,
    sets: File | Mapping[str, Sequence[str]] | None = None,
    without: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plugin: Files = (),
    progress: Progress = silent,
    db: File | None = None,
) -> pd.DataFrame:
    """Forecast a dataset and store the run; or, given lists of models, every combination.

    A model is an expression, a spec's table, or a plugin's class or instance. Arguments override
    the `spec` file. Returns a row for each run, whose `status` is `stored`, `kept` (from an
    unfinished grid) or `failed`, with its `error`. A single run that fails raises instead.

    With `regions`, a regional model shares the forecast among the dataset's groups.

    Several datasets, or a pattern such as "*", are a set. They step through the years together,
    and are stored under `name` with their sum, and with the sums that `sets` names: a two-column
    file, or the datasets of each. A set is stored whole, or raises.
    """
    given = {k: v for k, v in locals().items() if k in Spec.model_fields or k in SET_SETTINGS}
    if datasets:
        given["dataset"] = [*as_list(dataset or ()), *datasets]
    settings = gather_settings(given, spec, plugin)
    database = Database(db)
    if is_set(database, settings):
        from popdb.api.set_running import run_set_and_store

        return run_set_and_store(database, settings, spec, progress)
    chosen = validated(single_settings(settings), spec)
    plans = plan(chosen, *load_data(database, chosen))
    grid_version, kept = _unfinished(database, plans)
    outcomes: dict[str, int | PopdbError] = dict(kept)
    database.require_writable()
    writer = BackgroundWriter(database, grid_version)
    with open_workers(chosen.workers, chosen.scheduler) as pool, writer:
        for each, result in execute([p for p in plans if p.name not in kept], pool, progress):
            if isinstance(result, Result):
                writer.save(result)
            elif each.grid:
                outcomes[each.name] = result
                log.error("%s failed: %s", each.name, result)
            else:
                raise result
    return _report(database, plans, outcomes | writer.ids, kept)


def _unfinished(database: Database, plans: list[Plan]) -> tuple[int | None, dict[str, int]]:
    """The grid's version and stored runs, if these are some but not all of what is asked for."""
    if plans[0].grid is None:
        return None, {}
    version, members = stored.grid_members(database, plans[0].grid)
    names = {each.digest(each.software()): each.name for each in plans}
    if not members or not members.keys() < names.keys():
        return None, {}
    log.info("%d of %d runs are already stored; running the rest", len(members), len(plans))
    return version, {names[digest]: run_id for digest, run_id in members.items()}


def _report(
    database: Database,
    plans: list[Plan],
    outcomes: Mapping[str, int | PopdbError],
    kept: Mapping[str, int],
) -> pd.DataFrame:
    ids = [outcome for outcome in outcomes.values() if isinstance(outcome, int)]
    found = database.rows("FROM runs WHERE list_contains(?::INTEGER[], run_id)", ids)
    by_id = {row["run_id"]: row for row in found}
    for text in dict.fromkeys(merged(text for row in found for text in row["warnings"]).values()):
        log.warning(text)
    rows = []
    for each in plans:
        row = by_id.get(outcomes[each.name], {})
        status = "kept" if each.name in kept else "stored" if row else "failed"
        rows.append(
            {
                "run_id": row.get("run_id"),
                "run": row.get("run", each.name),
                "version": row.get("version"),
                "grid": each.grid,
                **each.expressions(),
                "status": status,
                "error": None if row else str(outcomes[each.name]),
                "warnings": row.get("warnings", []),
            }
        )
    return pd.DataFrame(rows).astype({"run_id": "Int64", "version": "Int64"})
