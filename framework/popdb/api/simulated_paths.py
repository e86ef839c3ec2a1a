"""The paths of a run that kept none, such as one of a grid, by simulating it again."""

import json

from popdb.api import log
from popdb.api.run_spec import stored_data
from popdb.engine.execution.workers import Workers
from popdb.engine.grid import execute
from popdb.engine.plan import plan
from popdb.engine.spec import Spec
from popdb.engine.stored_spec import with_former_options
from popdb.errors import PopdbError
from popdb.progress import silent
from popdb.reporting.differences import Tables
from popdb.store.database import Database
from popdb.store.lookup import Row
from popdb.store.runs import largest_difference
from popdb.store.sets import in_set

_ROUNDING = 1e-6
"""Another processor can differ by less than this share."""


def simulated_paths(database: Database, with_regions: bool, run: Row) -> Tables:
    """As many as a single run keeps by default. Nothing is stored."""
    whole = f"the {'set' if in_set(run) else 'grid'} {run['grid']}" if run["grid"] else "it"
    lacking = f"{run['run']} kept no paths"
    advice = f"Run {whole} again with --keep-paths {min(run['paths'], 1000)}."
    if in_set(run):
        raise PopdbError(f"{lacking}. {advice}")
    settings = with_former_options(json.loads(run["spec"])) | {"keep_paths": None}
    if not with_regions:
        settings.pop("regions", None)
    try:
        plans = plan(Spec.create(settings, "Its stored spec"), stored_data(database, run))
    except PopdbError as error:
        raise PopdbError(f"{lacking}, and cannot be simulated again: {error} {advice}") from error
    if not plans[0].keep_paths:
        raise PopdbError(f"{lacking}. {advice}")
    log.info("%s, so it is simulated again", lacking)
    ((_, result),) = execute(plans, Workers(), silent)
    if isinstance(result, PopdbError):
        raise result
    if largest_difference(database, run["run_id"], result) > _ROUNDING:
        raise PopdbError(f"{lacking}, and today's software gives other figures for it. {advice}")
    return result.tables
