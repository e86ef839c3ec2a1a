"""Running plans: each distinct model is fitted once, and a failure stops only what needs it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TypeAlias

from popdb.data.result import Result
from popdb.engine.execution.memory import available
from popdb.engine.execution.processes import may_start_unasked
from popdb.engine.execution.spare_cores import SpareCores
from popdb.engine.execution.workers import Task, Workers
from popdb.engine.fitting import Fitted, fit_component
from popdb.engine.plan import Plan, require_population, shared_cache
from popdb.engine.single_run import run_plan
from popdb.engine.threads import cores
from popdb.errors import PopdbError
from popdb.progress import Progress, silent

_FittedPlan: TypeAlias = tuple[Plan, Mapping[str, Fitted]]

_FEW_PATHS = 2000
"""Up to so many, a year's steps are too short to share among threads."""
_WORTH_A_PROCESS = 400_000
"""Runs times years times paths: some four times the work of starting one."""


def execute(
    plans: Sequence[Plan], workers: Workers, progress: Progress = silent
) -> Iterator[tuple[Plan, Result | PopdbError]]:
    """Each plan with its result or its error, as it finishes."""
    workers.require_memory(plans[0].size, len(plans))
    require_population(plans)
    with _with_spare_cores(workers, plans) as simulating:
        fits = _fit_all(plans, workers, progress)
        runnable: list[_FittedPlan] = []
        for plan in plans:
            found = {kind: fits[kind, str(chain)] for kind, chain in plan.models.items()}
            errors = [each for each in found.values() if isinstance(each, PopdbError)]
            if errors:
                yield plan, errors[0]
            else:
                runnable.append((plan, {k: v for k, v in found.items() if isinstance(v, Fitted)}))
        if runnable:
            yield from _simulate_all(runnable, simulating, progress)


def _suits_threads(plan: Plan) -> bool:
    return plan.paths > _FEW_PATHS or plan.regions is not None


def _with_spare_cores(workers: Workers, plans: Sequence[Plan]) -> AbstractContextManager[Workers]:
    if workers.inline and (others := _spare_cores(plans)):
        # The system may allow no more processes.
        with suppress(OSError):
            return SpareCores(others)
    return nullcontext(workers)


def _spare_cores(plans: Sequence[Plan]) -> int:
    """How many other processes a grid is to use unasked."""
    first = plans[0]
    work = len(plans) * len(first.setup.years) * first.paths
    if _suits_threads(first) or not first.projector or work < _WORTH_A_PROCESS:
        return 0
    if not may_start_unasked(each for plan in plans for each in plan.plugins()):
        return 0
    fitting_in_memory = int(available() // first.size.peak_bytes())
    return max(min(cores(), fitting_in_memory, len(plans), 1 + work // _WORTH_A_PROCESS) - 1, 0)


def _fit_all(
    plans: Sequence[Plan], workers: Workers, progress: Progress
) -> dict[tuple[str, str], Fitted | PopdbError]:
    first = plans[0]
    chains = {(kind, str(chain)): chain for plan in plans for kind, chain in plan.models.items()}
    stage = "Fitting 1 model" if len(chains) == 1 else f"Fitting {len(chains)} models"
    progress(stage, 0, len(chains))
    tasks = [
        Task(fit_component, (chain, first.inputs, first.diagnostics)) for chain in chains.values()
    ]
    fits = {}
    for index, fitted in workers.map(tasks):
        fits[list(chains)[index]] = fitted
        progress(stage, len(fits), len(chains))
    return fits


def _simulate_all(
    runs: Sequence[_FittedPlan], workers: Workers, progress: Progress
) -> Iterator[tuple[Plan, Result | PopdbError]]:
    plans = [plan for plan, _ in runs]
    paths, years = plans[0].paths, plans[0].setup.years
    stage = f"Simulating {paths:,} paths of {years[0]}-{years[-1]}"
    if len(runs) > 1:
        stage += f" in each of {len(runs)} runs"
    threads = workers.threads if _suits_threads(plans[0]) else 1
    done = 0

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps
        progress(stage, done, len(years) * len(runs))

    # Only in this process can a run report each year.
    on_year, cache = advance if workers.inline else None, shared_cache(plans)
    tasks = [
        Task(run_plan, (plan, fitted, plan.software(), threads, cache, on_year))
        for plan, fitted in runs
    ]
    advance(0)
    for number, (index, result) in enumerate(workers.map(tasks), 1):
        advance(number * len(years) - done)
        yield plans[index], result
