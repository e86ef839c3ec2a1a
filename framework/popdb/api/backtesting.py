"""Testing models against the past."""

import json
from collections.abc import Sequence
from itertools import chain
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from popdb.api import File, Files, as_list, log, native
from popdb.api.notebook.calls import in_notebook
from popdb.api.notebook.frames import present_ranking
from popdb.api.run_spec import build_spec, load_data
from popdb.engine.backtest import Trial, case_digests, score_start
from popdb.engine.execution.workers import Task, open_workers
from popdb.engine.plan import Plan, plan
from popdb.engine.spec import Spec, check_name
from popdb.errors import MissingDataError, PopdbError
from popdb.progress import Progress, silent
from popdb.reporting import ranking, regional_ranking
from popdb.store.backtest_cases import Case, FinishedCases
from popdb.store.backtests import save_backtest
from popdb.store.database import Database
from popdb.store.lookup import find_backtest
from popdb.store.pending import PendingError

_SUMMARIES = {
    "ranking": ranking.ranking,
    "measures": ranking.measures,
    "regions": regional_ranking.region_ranking,
}


@in_notebook()
def backtest(
    *datasets: str,
    name: str,
    start: int | Sequence[int],
    horizon: int,
    by_age: bool = False,
    spec: File | None = None,
    plugin: Files = (),
    progress: Progress = silent,
    db: File | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Forecast each dataset from each past `start`, store the scores, and return the ranking.

    `settings` are those of `run`; lists of models make a grid. Every horizon from 0 to `horizon`
    is scored, and with `by_age` the rates and the population at each age too. If it is
    interrupted, the same call scores only the datasets and starts that are left.

    With `regions`, every region is scored too. The ranking that is returned is still the nation's;
    `backtests(name, part="regions")` gives that of the regional models.
    """
    check_name(name, "backtest")
    starts, horizon = sorted(set(as_list(start))), native(horizon)
    if not datasets or not starts or horizon < 0:
        raise PopdbError("A backtest needs a dataset, a --start, and a --horizon of 0 or more.")
    base = build_spec(settings | {"dataset": datasets[0]}, spec, plugin)
    if base.indicators:
        log.warning("indicators have no observations to be scored against, and are left out")
    database = Database(db)
    origins = _plans(database, base, datasets, starts, horizon)

    database.require_writable()
    finished = FinishedCases(database, name)
    cases, lost = _score_cases(origins, base, by_age, finished, progress)
    # The population at the start is known, and scores nothing.
    if not any((case.scores["crps"] > 0).any() for case in cases):
        finished.clear()
        first = cases[0].trials[0]
        raise PopdbError(
            f"Nothing could be scored. For {first['dataset']} from {first['start_year']}: "
            f"{first['reason'] or 'Nothing after the start is observed. Give an earlier --start.'}"
        )
    versions = {key: value for each in origins[0] for key, value in each.software().items()}
    about = {"name": name, "horizon": horizon, "paths": base.paths, "seed": base.seed}
    about["software"] = json.dumps(versions, ensure_ascii=False)
    inputs = (used for each in chain(*origins) for used in each.dataset_versions().values())
    try:
        save_backtest(database, about, inputs, cases)
    except PendingError:
        finished.clear()
        raise
    if not lost:
        finished.clear()
    return backtests(name, db=db)


def _score_cases(
    origins: Sequence[Sequence[Plan]],
    base: Spec,
    by_age: bool,
    finished: FinishedCases,
    progress: Progress,
) -> tuple[list[Case], bool]:
    """Each origin's case, and whether any was lost with its worker and is worth another try."""
    digests = case_digests(origins, by_age)
    cases = {at: case for at, digest in enumerate(digests) if (case := finished.load(digest))}
    if cases:
        log.info(
            f"Resuming: {len(cases)} of {len(origins)} cases were finished before. To start "
            f"afresh, delete {finished.folder}."
        )
    missing = [at for at in range(len(origins)) if at not in cases]
    stage, lost = f"Scoring {len(origins[0]) * len(origins)} forecasts", False
    with open_workers(base.workers, base.scheduler) as pool:
        pool.require_memory(origins[0][0].size, len(missing))
        progress(stage, len(cases), len(origins))
        tasks = [Task(score_start, (origins[at], by_age, pool.threads)) for at in missing]
        for index, trials in pool.map(tasks):
            at = missing[index]
            if isinstance(trials, PopdbError):
                lost = lost or not isinstance(trials, MissingDataError)
                trials = [Trial(each.settings(), trials) for each in origins[at]]
            cases[at] = _case(origins[at], trials)
            # A failure may be the machine's, such as a lack of memory, so it is tried again.
            if all(row["status"] != "failed" for row in cases[at].trials):
                finished.save(digests[at], cases[at])
            progress(stage, len(cases), len(origins))
    return [cases[at] for at in range(len(origins))], lost


def _case(plans: Sequence[Plan], trials: Sequence[Trial]) -> Case:
    rows = [trial.row(each) for each, trial in zip(plans, trials, strict=True)]
    scored = [t.scores.assign(trial=n) for n, t in enumerate(trials, 1) if t.scores is not None]
    regional = [
        table.append_column("trial", pa.repeat(number, len(table)))
        for number, trial in enumerate(trials, 1)
        if (table := trial.group_scores)
    ]
    return Case(
        rows,
        pd.concat(scored) if scored else pd.DataFrame(columns=["crps"]),
        pa.concat_tables(regional) if regional else None,
    )


def _plans(
    database: Database, base: Spec, datasets: Sequence[str], starts: Sequence[int], horizon: int
) -> list[list[Plan]]:
    """Those of each dataset and start."""
    fixed: dict[str, Any]
    fixed = {"name": None, "keep_paths": 0, "indicators": (), "diagnostics": False}
    fixed["observed_until"] = None
    origins, names = [], set()
    for reference in dict.fromkeys(datasets):
        own = base.model_copy(update=fixed | {"dataset": type(base.dataset)(reference)})
        data = load_data(database, own)
        if (name := data[0][reference].name) in names:
            raise PopdbError(f"Dataset {name} is named twice. Test one version of it at a time.")
        names.add(name)
        for year in starts:
            origins.append(
                plan(own.model_copy(update={"start": year, "end": year + horizon}), *data)
            )
    return origins


@in_notebook(present_ranking)
def backtests(
    name: str | None = None,
    *,
    part: Literal["ranking", "measures", "regions", "runs"] = "ranking",
    horizon: int | None = None,
    db: File | None = None,
) -> pd.DataFrame:
    """Every backtest; or of one, its `ranking`, its scores by `measures`, its ranking of the
    models of `regions` by size of area, or its `runs`.

    Scores are over all horizons unless one is given, and only of targets that every combination
    finished. Skill is the share of frozen rates' error that a combination removes.
    """
    database = Database(db)
    if name is None:
        return database.frame("FROM backtests ORDER BY backtest_id")
    row = find_backtest(database, name)
    if horizon is not None and not 0 <= horizon <= row["horizon"]:
        raise PopdbError(f"{name} has no horizon {horizon}. Choose from 0-{row['horizon']}.")
    if part == "runs":
        runs = database.frame("FROM backtest_runs WHERE backtest = ?", row["backtest"])
        return runs if runs["regions"].notna().any() else runs.drop(columns="regions")
    if part not in _SUMMARIES:
        raise PopdbError(
            f"A backtest has no part '{part}'. Choose ranking, measures, regions or runs."
        )
    for text in ranking.caveats(database, row):
        log.warning(text)
    return _SUMMARIES[part](database, row, horizon)
