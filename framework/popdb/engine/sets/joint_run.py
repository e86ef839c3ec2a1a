"""A set, from its plan to the results of its members and sums."""

from dataclasses import replace
from itertools import repeat

from popdb.data.result import Result
from popdb.engine.execution.workers import Task, Workers
from popdb.engine.fitting import fit_component
from popdb.engine.sets.members import Finished, open_members
from popdb.engine.sets.set_plan import SetPlan, UnfitMembersError
from popdb.engine.sets.shared_shocks import Fits, share_shocks
from popdb.engine.sets.sum_results import sum_result
from popdb.engine.simulation.area_sum import AreaSum
from popdb.engine.single_run import run_result
from popdb.engine.software import software
from popdb.engine.threads import cores, thread_pool
from popdb.errors import PopdbError
from popdb.progress import Progress, silent


def run_set(
    plan: SetPlan, workers: Workers, progress: Progress = silent, threads: int | None = None
) -> list[Result]:
    """The total, the named sums, and the members. The workers fit; this machine simulates."""
    if not plan.members:
        raise UnfitMembersError(plan.failures)
    threads = threads or cores()
    processes = plan.processes(workers.count, threads)
    plan.size.require_memory(max(workers.count, processes))
    fits = _fit_all(plan, workers, progress)
    try:
        fits, on_sharing = share_shocks(plan, fits, workers, progress)
        workers.release()
        finished = _simulate(plan, fits, progress, processes, threads)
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


def _simulate(
    plan: SetPlan, fits: Fits, progress: Progress, processes: int, threads: int
) -> dict[str, Finished]:
    setup = plan.latest.setup
    years = setup.years
    stage = (
        f"Simulating {setup.paths:,} paths of {years[0]}-{years[-1]} in "
        f"{len(plan.members)} populations"
    )
    models = {name: {kind: each.fit for kind, each in own.items()} for name, own in fits.items()}
    sums = {label: AreaSum(setup, plan.keep_paths(label)) for label in plan.sums}
    with thread_pool(threads) as pool, open_members(plan, models, processes, pool) as members:
        progress(stage, 0, len(years))
        for year, shares in zip(years, members.years(years), strict=True):
            by_first = dict(zip((batch[0] for batch in plan.batches), shares, strict=True))
            own = [[by_first[n] for n in names if n in by_first] for names in plan.sums.values()]
            list(pool.map(AreaSum.add_year, sums.values(), repeat(year), own))
            progress(stage, year + 1 - years[0], len(years))
        every = plan.sums | {name: [name] for name in plan.members}
        of_coupling = {label: members.coupling_notes(names) for label, names in every.items()}
        finished = members.finish_all()
    finished |= {label: sums.pop(label).finish() for label in plan.sums}
    return {
        label: (tables, notes + of_coupling[label]) for label, (tables, notes) in finished.items()
    }
