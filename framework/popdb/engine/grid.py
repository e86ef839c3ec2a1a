"""Running plans: each distinct model is fitted once, and a failure stops only what needs it."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from popdb.data.result import Result
from popdb.engine.components import Shared
from popdb.engine.fitting import Fitted, fit_component
from popdb.engine.plan import Plan
from popdb.engine.running import run_plan, software
from popdb.engine.workers import Task, Workers
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.history import History

_FEW_PATHS = 2000


class Progress(Protocol):
    def __call__(self, stage: str, done: int, total: int) -> None: ...


def silent(stage: str, done: int, total: int) -> None:
    """The progress of a caller that shows none."""


def execute(
    plans: Sequence[Plan], workers: Workers, progress: Progress = silent
) -> Iterator[tuple[Plan, Result | PopdbError]]:
    """Each plan with its result or its error, as it finishes."""
    first, inputs = plans[0], plans[0].inputs
    workers.require_memory(first, len(plans))
    if first.projector:
        # Before any fitting, and once: every run would fail alike.
        History(inputs, Notes()).population()
    fits = _fit_all(plans, workers, progress)
    runnable: list[tuple[Plan, dict[str, Any]]] = []
    for plan in plans:
        fitted = {kind: fits[kind, str(chain)] for kind, chain in plan.models.items()}
        if error := next((each for each in fitted.values() if isinstance(each, PopdbError)), None):
            yield plan, error
        else:
            runnable.append((plan, fitted))
    if not runnable:
        return

    years, done = inputs.end - inputs.start + 1, 0
    runs = f" in each of {len(runnable)} runs" if len(runnable) > 1 else ""
    stage = f"Simulating {first.paths:,} paths of {inputs.start}-{inputs.end}{runs}"

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps
        progress(stage, done, years * len(runnable))

    # So few paths leave steps too short to share, and another core is busy storing the last run.
    threads = 1 if runs and first.paths <= _FEW_PATHS else workers.threads
    shared = Shared.among([plan for plan, _ in runnable])
    # Only in this process can a run report each year.
    common = (threads, shared, *[advance] * workers.inline)
    tasks = [Task(run_plan, (plan, fitted, software(plan), *common)) for plan, fitted in runnable]
    advance(0)
    for number, (index, result) in enumerate(workers.map(tasks), 1):
        advance(number * years - done)
        yield runnable[index][0], result


def _fit_all(
    plans: Sequence[Plan], workers: Workers, progress: Progress
) -> dict[tuple[str, str], Fitted | PopdbError]:
    chains = {(kind, str(chain)): chain for plan in plans for kind, chain in plan.models.items()}
    stage = f"Fitting {len(chains)} model{'s' * (len(chains) > 1)}"
    progress(stage, 0, len(chains))
    tasks = [
        Task(fit_component, (c, plans[0].inputs, plans[0].diagnostics)) for c in chains.values()
    ]
    fits = {}
    for index, fitted in workers.map(tasks):
        fits[list(chains)[index]] = fitted
        progress(stage, len(fits), len(chains))
    return fits
