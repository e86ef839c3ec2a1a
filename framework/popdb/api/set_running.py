"""Running a set and storing it, and making it again."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from popdb.api import File, log
from popdb.api.run_spec import load_data, stored_data
from popdb.api.set_request import set_request
from popdb.data.result import Result
from popdb.engine.execution.workers import Workers, open_workers
from popdb.engine.grid import Progress
from popdb.engine.sets.joint_run import run_set
from popdb.engine.sets.set_plan import UnfitMembersError, plan_set
from popdb.engine.sets.set_spec import SetSpec, build_coupling
from popdb.engine.spec import Spec, check_name
from popdb.engine.stored_spec import with_former_options
from popdb.errors import PopdbError
from popdb.store.database import Database
from popdb.store.lookup import Row, is_sum
from popdb.store.sets import members, save_set, whole_set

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


def remade_set(database: Database, run: Row, name: str | None, progress: Progress) -> list[Result]:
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
