"""A set, from its plan to the results of its members and sums."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from popdb.data.result import Result
from popdb.engine.execution.workers import Task, Workers
from popdb.engine.fitting import fit_component
from popdb.engine.grid import Progress, silent
from popdb.engine.results.recorder import Recorder
from popdb.engine.sets.set_plan import SetPlan, UnfitMembersError
from popdb.engine.sets.shared_shocks import Fits, share_shocks
from popdb.engine.sets.sum_results import sum_result
from popdb.engine.simulation.area import Area
from popdb.engine.simulation.area_sum import AreaSum
from popdb.engine.simulation.coupled_areas import CoupledAreas
from popdb.engine.simulation.step import step
from popdb.engine.single_run import build_area, run_result
from popdb.engine.software import software
from popdb.engine.threads import INLINE, cores, thread_pool
from popdb.errors import PopdbError

Finished = tuple[dict[str, pa.Table], list[str]]
"""A run's tables, and the notes that were made while simulating."""


def run_set(
    plan: SetPlan, workers: Workers, progress: Progress = silent, threads: int | None = None
) -> list[Result]:
    """The total, the named sums, and the members. The workers fit; this process simulates."""
    if not plan.members:
        raise UnfitMembersError(plan.failures)
    plan.size.require_memory(workers.count)
    fits = _fit_all(plan, workers, progress)
    try:
        fits, on_sharing = share_shocks(plan, fits, workers, progress)
        finished = _simulate(plan, fits, progress, threads or cores())
    except MemoryError:
        raise PopdbError("The memory ran out. Use fewer --paths or --keep-paths.") from None
    coupling = [plan.spec.coupling] if plan.spec.coupling else []
    versions = software([*plan.latest.plugins(), *coupling])
    members = {}
    for name, member in plan.members.items():
        result = run_result(member, fits[name], versions, *finished[name])
        members[name] = replace(result, spec={**result.spec, "member_of": plan.spec.name})
    sums = [sum_result(plan, label, members, *finished[label], on_sharing) for label in plan.sums]
    return [
        replace(result, grid=plan.spec.name, grid_position=position)
        for position, result in enumerate([*sums, *members.values()], 1)
    ]


def _fit_all(plan: SetPlan, workers: Workers, progress: Progress) -> Fits:
    """Every member is tried, so that one error names all that fail."""
    keys = [(name, kind) for name, member in plan.members.items() for kind in member.models]
    tasks = []
    for name, kind in keys:
        member = plan.members[name]
        tasks.append(Task(fit_component, (member.models[kind], member.inputs, member.diagnostics)))
    stage, found = f"Fitting {len(keys)} models", {}
    progress(stage, 0, len(keys))
    for index, outcome in workers.map(tasks):
        found[keys[index]] = outcome
        progress(stage, len(found), len(keys))
    fits: Fits = {name: {} for name in plan.members}
    failures = dict(plan.failures)
    for name, kind in keys:
        if isinstance(found[name, kind], PopdbError):
            failures.setdefault(name, found[name, kind])
        else:
            fits[name][kind] = found[name, kind]
    if failures:
        raise UnfitMembersError(failures)
    return fits


def _areas(plan: SetPlan, fits: Fits) -> Iterator[tuple[str, Area]]:
    failures = {}
    for name, member in plan.members.items():
        own = {kind: each.fit for kind, each in fits[name].items()}
        try:
            yield name, build_area(member, own, INLINE, coupled=plan.spec.coupling is not None)
        except PopdbError as error:
            failures[name] = error
    if failures:
        raise UnfitMembersError(failures)


def _simulate(plan: SetPlan, fits: Fits, progress: Progress, threads: int) -> dict[str, Finished]:
    """The threads share out the areas, each of which is then worked on by one at a time."""
    setup = plan.latest.setup
    years = range(min(each.inputs.start for each in plan.members.values()), setup.years.stop)
    stage = (
        f"Simulating {setup.paths:,} paths of {setup.years[0]}-{years[-1]} in "
        f"{len(plan.members)} populations"
    )
    with thread_pool(threads) as pool:
        areas = dict(_areas(plan, fits))
        sums = {}
        for label, names in plan.sums.items():
            recorder = Recorder(setup.paths, plan.keep_paths(label), setup.years)
            sums[label] = AreaSum(setup, [areas[name] for name in names], recorder)
        coupled = None
        if plan.spec.coupling:
            coupled = CoupledAreas(plan.spec.coupling, list(areas.values()), pool)
        for year in years:
            progress(stage, year - years[0], len(years))
            begun = [area for area in areas.values() if year in area.setup.years]
            if year in setup.years:
                step(year, begun, coupled, list(sums.values()), pool)
            else:
                step(year, begun, pool=pool)
        progress(stage, len(years), len(years))
    of_coupling = {
        label: coupled.notes([areas[name] for name in names]) if coupled else []
        for label, names in (plan.sums | {name: [name] for name in areas}).items()
    }
    # Each is let go once its tables are made, which would otherwise double the memory.
    parts: dict[str, Area | AreaSum] = {**sums, **areas}
    del areas, sums, coupled, begun, recorder
    finished = {}
    for label in list(parts):
        tables, notes = parts.pop(label).finish()
        finished[label] = tables, notes + of_coupling[label]
    return finished
