"""Forecasts from a past start, scored against what happened.

The plans are those of any run, so their models see nothing from the start year on. The outcomes
go only to the scorer.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from popdb.arrays import Floats
from popdb.data.variables import BEFORE_CHANGE
from popdb.engine.execution.grid_cache import GridCache
from popdb.engine.execution.workers import Task
from popdb.engine.fitting import Fitted, fit_component
from popdb.engine.plan import Plan, require_population, shared_cache
from popdb.engine.regional_scorer import RegionalScorer
from popdb.engine.regional_targets import RegionalTargets
from popdb.engine.results.covered import covered_tables
from popdb.engine.results.past_values import observed_variables
from popdb.engine.results.recorder import Measured, Recorder, Rows
from popdb.engine.results.row_labels import Cell, Labels
from popdb.engine.single_run import forecast
from popdb.errors import MissingDataError, PopdbError
from popdb.notes import ASSUMED, OWN_COURSE, spans
from popdb.plugin.kinds.models import CHAINS
from popdb.plugin.registry import registry
from popdb.stats.scoring import SCORES, score

_BY_AGE = ("population", "death_rate", "fertility_rate")
_TARGET = ["variable", "year", "sex", "age"]
_BENCHMARK, _BENCHMARK_PROJECTOR = "frozen", "cohort"


@dataclass(frozen=True, eq=False)
class Trial:
    """One combination, from one start of one dataset."""

    spec: Mapping[str, Any]
    error: PopdbError | None = None
    scores: pd.DataFrame | None = None
    """The nation's. Of trials that differ only in their regional model, the first has them."""
    group_scores: pa.Table | None = None
    unobserved: int = 0
    warnings: list[str] = field(default_factory=list)

    def row(self, plan: Plan) -> dict[str, Any]:
        status = "scored"
        if self.error is not None:
            status = "skipped" if isinstance(self.error, MissingDataError) else "failed"
        return {
            "dataset": plan.dataset.name,
            "dataset_version": plan.dataset.version,
            "start_year": plan.inputs.start,
            **plan.expressions(),
            "status": status,
            "reason": self.error and str(self.error),
            "unobserved": self.unobserved,
            "assumes": any(
                f": {ASSUMED} " in text and f": {OWN_COURSE}" not in text for text in self.warnings
            ),
            "spec": json.dumps(self.spec, ensure_ascii=False),
            "warnings": self.warnings,
        }


class _Scorer(Recorder):
    columns = (*SCORES, "wanted")

    def __init__(
        self,
        paths: int,
        outcomes: Mapping[Any, float],
        by_age: bool,
        regional: RegionalScorer | None,
    ) -> None:
        super().__init__(paths, 0, range(0))
        self._outcomes, self._by_age, self._regional = outcomes, by_age, regional

    def measure(self, outputs: Sequence[Any], year: int, suffix: str = "") -> list[Measured]:
        """The regions' cells are too many to be looked up one by one, and are not recorded."""
        if self._regional:
            for output in outputs:
                self._regional.add(output, year)
        return super().measure([each for each in outputs if each.groups is None], year, suffix)

    def reduce(self, listed: Sequence[Rows]) -> list[Floats]:
        return [self._scored(each.labels, each.values) for each in listed]

    def _scored(self, labels: Labels, rows: Floats) -> Floats:
        result = np.full((len(rows), len(self.columns)), np.nan)
        if self._by_age or labels.ages[0] is None or labels.variable not in _BY_AGE:
            observed = np.array([self._outcomes.get(cell, np.nan) for cell in labels.cells()])
            known = np.isfinite(observed)
            result[known, :-1], result[:, -1] = score(rows[known], observed[known]), 1
        return result


def _outcomes(plan: Plan) -> dict[Cell, float]:
    inputs = plan.inputs
    observed = observed_variables(
        plan.dataset, inputs.max_age, plan.age_groups, plan.working_ages, inputs.only
    )
    return {
        (variable, int(years[at]), None, sex, age): values[at]
        for (variable, sex, age), (years, values) in observed.items()
        for at in range(*np.searchsorted(years, [inputs.start, inputs.end + 1]))
    }


def case_digests(origins: Sequence[Sequence[Plan]], by_age: bool) -> list[str]:
    """For the plans of each dataset and start, a digest of all that decides their scores."""
    versions = [each.software() for each in origins[0]]
    # A database that is made anew gives out the same version numbers for other data.
    contents: dict[tuple[str, int], str] = {}
    digests = []
    for plans in origins:
        parts = [str(by_age)]
        for plan, software in zip(plans, versions, strict=True):
            parts.append(plan.digest(software))
            for dataset in plan.datasets().values():
                if (key := (dataset.name, dataset.version)) not in contents:
                    contents[key] = dataset.digest()
                parts.append(contents[key])
        digests.append(hashlib.sha256(" ".join(parts).encode()).hexdigest())
    return digests


def score_start(plans: Sequence[Plan], by_age: bool, threads: int | None) -> list[Trial]:
    """The plans of one dataset and start. Each distinct model is fitted once."""
    first = plans[0]
    require_population(plans)
    outcomes, fits = _outcomes(first), dict[tuple[str, str], Fitted | PopdbError]()
    if not outcomes:
        raise MissingDataError(f"Dataset {first.dataset.name} has nothing from then on to score.")
    targets = RegionalTargets.of(first, by_age) if first.regions else None

    def attempt(plan: Plan, cache: GridCache | None = None) -> Trial:
        fitted = {}
        for kind, chain in plan.models.items():
            if (key := (kind, str(chain))) not in fits:
                fits[key] = Task(fit_component, (chain, plan.inputs))()
            if isinstance(found := fits[key], PopdbError):
                raise found
            fitted[kind] = found
        regional = RegionalScorer(targets) if targets and plan.regions else None
        scorer = _Scorer(plan.paths, outcomes, by_age, regional)
        models = {kind: each.fit for kind, each in fitted.items()}
        tables, notes = forecast(plan, models, threads, scorer, cache)
        tables = covered_tables(tables, plan.inputs.coverage)
        rows = tables["run_summaries"].to_pandas().query("wanted == 1")
        return Trial(
            plan.settings() | {kind: each.table for kind, each in fitted.items()},
            scores=rows.dropna(subset="observed")[[*_TARGET, *SCORES]],
            group_scores=regional.table() if regional else None,
            unobserved=int(rows["observed"].isna().sum())
            + (regional.unobserved if regional else 0),
            warnings=[
                *plan.inputs.notes,
                *_territorial_changes(plan),
                *(n for each in fitted.values() for n in each.notes),
                *notes,
            ],
        )

    benchmark = pd.DataFrame(columns=[*_TARGET, "frozen_crps"])
    with suppress(MissingDataError):
        frozen: pd.DataFrame = attempt(_frozen(first)).scores
        benchmark = frozen[_TARGET].assign(frozen_crps=frozen["crps"])
    trials, cache, scored = [], shared_cache(plans), set()
    for plan in plans:
        trial = Task(attempt, (plan, cache))()
        national = tuple(replace(plan, regions=None).expressions().values())
        if isinstance(trial, PopdbError):
            trials.append(Trial(plan.settings(), trial))
        elif national in scored:
            trials.append(replace(trial, scores=None))
        else:
            scored.add(national)
            trials.append(replace(trial, scores=trial.scores.merge(benchmark, "left", _TARGET)))
    return trials


def _frozen(plan: Plan) -> Plan:
    models = {kind: CHAINS[kind].parse(_BENCHMARK) for kind in plan.models}
    projector: Any = plan.projector and registry().build("projector", _BENCHMARK_PROJECTOR)
    return replace(plan, models=models, projector=projector, regions=None, paths=1)


def _territorial_changes(plan: Plan) -> list[str]:
    series = plan.dataset.series.get(BEFORE_CHANGE)
    if series is None or not plan.projector:
        return []
    within = [year for year in series.years if plan.inputs.start < year <= plan.inputs.end]
    return [f"the territory changed in {spans(within)}, which counts as error"] if within else []
