"""Running a set and storing it."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from popdb.api import File, log
from popdb.api.run_spec import load_data
from popdb.api.set_request import set_request
from popdb.engine.execution.workers import open_workers
from popdb.engine.sets.joint_run import run_set
from popdb.engine.sets.set_plan import UnfitMembersError, plan_set
from popdb.errors import PopdbError
from popdb.progress import Progress
from popdb.store.database import Database
from popdb.store.lookup import Row, is_sum
from popdb.store.sets import save_set

_COLUMNS = ["run_id", "run", "version", "grid", "mortality", "fertility", "migration", "projector"]


def run_set_and_store(
    database: Database, settings: Mapping[str, Any], file: File | None, progress: Progress
) -> pd.DataFrame:
    of_set, specs = set_request(database, settings, file)
    database.require_writable()
    plan = plan_set(of_set, specs, *load_data(database, *specs))
    try:
        with open_workers(specs[0].workers, specs[0].scheduler) as workers:
            results = run_set(plan, workers, progress)
    except UnfitMembersError as error:
        raise _unfit(error.causes, len(specs)) from None
    progress(f"Storing {len(results)} runs", 0, 1)
    rows = save_set(database, results)
    _log_notes(rows)
    frame = pd.DataFrame(rows)
    frame = frame[_COLUMNS].assign(status="stored", error=None, warnings=frame["warnings"])
    return frame.astype({"run_id": "Int64", "version": "Int64"})


def _unfit(causes: Mapping[str, PopdbError], count: int) -> PopdbError:
    """Datasets that fail for the same cause stand together."""
    alike: dict[str, list[str]] = {}
    for name, cause in causes.items():
        alike.setdefault(str(cause).replace(f" {name} ", " "), []).append(name)
    lines = [f"  {', '.join(names)}: {causes[names[0]]}" for names in alike.values()]
    advice = "Mend that, and run it again."
    if len(causes) < count:
        flags = " ".join(f"--without {shlex.quote(name)}" for name in causes)
        advice = f"Mend that, or to leave {'it' if len(causes) == 1 else 'them'} out, add: {flags}"
    heading = f"{len(causes)} of the {count} datasets cannot be run, so nothing was simulated."
    return PopdbError("\n".join([heading, *lines, advice]))


def _log_notes(rows: Sequence[Row]) -> None:
    for text in rows[0]["warnings"]:
        log.warning(text)
    if noted := [row for row in rows if row["warnings"] and not is_sum(row)]:
        log.warning(
            f"{len(noted)} of the datasets' runs have notes of their own, as in `popdb show "
            f"{shlex.quote(noted[0]['run'])}`"
        )
