"""Refusing, before it starts, a run that cannot fit in memory."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from popdb.engine.components import SHARED_BYTES
from popdb.engine.plan import Plan
from popdb.errors import PopdbError

# Set a little above the peaks of the most demanding combinations of the bundled models.
_PROGRAM = 400e6
_ARRAYS, _ARRAYS_OF_ONE_COMPONENT = 15, 5
_INDICES = 8
_COPIES_WHILE_STORING = 4
_YEARLY_VARIABLES = 50


def estimate(plan: Plan) -> float:
    """The peak in bytes: a year's arrays for all paths, the indices of models that need their whole
    horizon at once, the kept paths, and the paths that a grid's runs share."""
    cells, years = 2 * (plan.inputs.max_age + 1), plan.inputs.end - plan.inputs.start + 1
    arrays = _ARRAYS if plan.projector else _ARRAYS_OF_ONE_COMPONENT
    kept = 4 * cells * bool(plan.projector) + 8 * _YEARLY_VARIABLES
    shared = 8 * plan.paths * years * cells * len(plan.grid_models) if plan.grid else 0
    return (
        _PROGRAM
        + 8 * plan.paths * (arrays * cells + _INDICES * years)
        + _COPIES_WHILE_STORING * plan.keep_paths * years * kept
        + min(shared, SHARED_BYTES)
    )


def available() -> float:
    """What this process may use: the least of the machine's, its container's and its limit."""
    own = psutil.Process().memory_info().rss
    limits = [psutil.virtual_memory().available + own]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    if sys.platform != "win32":
        import resource

        limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    return float(min(limits))


def require_memory(plan: Plan, at_once: int) -> None:
    needed, have = at_once * estimate(plan), available()
    if needed > have:
        each = f" in each of {at_once} workers" if at_once > 1 else ""
        raise PopdbError(
            f"{plan.paths:,} paths with {plan.keep_paths:,} kept{each} need about "
            f"{needed / 1e9:,.1f} GB of memory, and {have / 1e9:,.1f} GB are available. Give fewer "
            f"--paths{', --workers' * (at_once > 1)} or --keep-paths."
        )
