"""Shared shocks for models that know nothing of sharing (Iman and Conover 1982).

Each member's paths are put in another order, so that those which run high fall on the same path
numbers as the other members' do. No path changes, so neither does a member's own distribution.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from popdb.arrays import Floats, Ints, distinct, read_only
from popdb.demography import life_expectancy, net_migrants
from popdb.engine.execution.workers import Task, Workers
from popdb.engine.fitting import Fitted, fit_component
from popdb.engine.plan import Plan
from popdb.engine.sets.past_correlation import mean_correlation, past_errors
from popdb.engine.sets.set_plan import SetPlan, UnfitMembersError
from popdb.engine.simulation.run_setup import Setup
from popdb.engine.threads import thread_pool
from popdb.errors import PopdbError
from popdb.notes import Notes, listed
from popdb.plugin.fit import Fit, Simulation, random_stream
from popdb.plugin.kinds.models import COMPONENTS
from popdb.progress import Progress, silent

T = TypeVar("T")
Fits = dict[str, dict[str, Fitted]]
"""By member, and then by component."""

_LEAST_CORRELATION = 0.02
"""A weaker one is not worth simulating every model twice for."""
_EVERY = 5
"""Years between those by which paths are ranked."""
_LEVEL: Mapping[str, Callable[[Floats], Floats]] = {
    "mortality": lambda rates: life_expectancy(rates).mean(axis=0),
    "fertility": lambda rates: rates.sum(axis=0),
    "migration": lambda flows: net_migrants(flows).sum(axis=(0, 1)),
}


def share_shocks(
    plan: SetPlan, fits: Fits, workers: Workers, progress: Progress
) -> tuple[Fits, list[str]]:
    """The fits with their paths reordered, and notes that say what is shared."""
    shared = {name: dict(own) for name, own in fits.items()}
    notes: list[str] = []
    if len(plan.members) < 2 or plan.latest.paths < 2:
        return shared, notes
    for kind in COMPONENTS:
        sharing = _each(_shares, plan.members, kind, fits, Workers(), silent)
        apart = {name: each for name, each in plan.members.items() if not sharing[name]}
        subject = f"{kind} {plan.latest.models[kind]}"
        if 0 < len(apart) < len(plan.members):
            notes.append(f"{subject}: the others' shocks are not shared with {listed(apart)}")
        if len(apart) < 2:
            continue
        correlation = mean_correlation([past_errors(each, kind) for each in apart.values()])
        if correlation is None or correlation < _LEAST_CORRELATION:
            notes.append(f"{subject}: the members' paths are independent, {_why(correlation)}")
            continue
        scores = _each(_scores, apart, kind, _unadjusted(apart, kind, fits), workers, progress)
        # As in none+switch:to=(auto), an adjustment may bring all the uncertainty.
        flat = {
            name: each
            for name, each in apart.items()
            if each.models[kind].adjustments and np.ptp(scores[name]) == 0
        }
        scores |= _each(_scores, flat, kind, fits, workers, progress) if flat else {}
        varying = {name: each for name, each in scores.items() if np.ptp(each) > 0}
        for name, score in varying.items():
            order = _order(apart[name].setup, kind, score, correlation)
            shared[name][kind] = replace(
                fits[name][kind], fit=_reordered(fits[name][kind].fit, order)
            )
        if len(varying) > 1:
            reached = np.mean([min(correlation, each.var()) for each in varying.values()])
            notes.append(
                f"{subject}: the members' past errors correlate at {correlation:.2f} on average, "
                f"and their paths are paired to correlate at about {reached:.2f}"
            )
    return shared, notes


def _unadjusted(members: Mapping[str, Plan], kind: str, fits: Fits) -> Fits:
    """Ranked by the model alone, its scenarios are paired alike and compare path by path."""
    return {
        name: {kind: fit_component(replace(each.models[kind], adjustments=()), each.inputs)}
        if each.models[kind].adjustments
        else fits[name]
        for name, each in members.items()
    }


def _why(correlation: float | None) -> str:
    if correlation is None:
        return "for want of a common past to learn from, so a sum's intervals may be too narrow"
    return f"as their past errors correlate at {correlation:.2f} on average"


def _each(
    work: Callable[[Setup, str, Fit], T],
    members: Mapping[str, Plan],
    kind: str,
    fits: Fits,
    workers: Workers,
    progress: Progress,
) -> dict[str, T]:
    names, found = list(members), {}
    tasks = [Task(work, (members[name].setup, kind, fits[name][kind].fit)) for name in names]
    with thread_pool(1):
        for index, outcome in workers.map(tasks):
            found[names[index]] = outcome
            progress(f"Pairing the paths of {kind}", len(found), len(names))
    if failures := {name: each for name, each in found.items() if isinstance(each, PopdbError)}:
        raise UnfitMembersError(failures)
    return {name: found[name] for name in names}


def _years(setup: Setup, kind: str, fit: Fit, shared: set[str]) -> Iterator[Floats]:
    """A model on its own. Migration that depends on the population sees that of the start."""
    start = setup.history(Notes()).population()
    people = np.broadcast_to(start[..., None], (*start.shape, setup.paths))
    population = (lambda: people) if kind == "migration" else None
    return setup.simulate(kind, fit, setup.inputs.end, Notes(), population, shared=shared)


def _shares(setup: Setup, kind: str, fit: Fit) -> bool:
    """Whether the model draws from a shared stream by its first year."""
    labels: set[str] = set()
    next(_years(setup, kind, fit, labels))
    return bool(labels)


def _scores(setup: Setup, kind: str, fit: Fit) -> Floats:
    """[path]: the level in standard deviations, averaged over the years."""
    levels = []
    first = (len(setup.years) - 1) % _EVERY
    with thread_pool(1):
        for values in islice(_years(setup, kind, fit, set()), first, None, _EVERY):
            level = _LEVEL[kind](distinct(values))
            if np.ptp(level) > 0:
                levels.append((level - level.mean()) / level.std())
    return np.mean(levels, axis=0) if levels else np.zeros(setup.paths)


def _order(setup: Setup, kind: str, scores: Floats, correlation: float) -> Ints:
    """The path to put in each place. The places' ranks are those of correlated normal draws."""
    common = random_stream(setup.seed, "", kind, "pairing").standard_normal(setup.paths)
    own = setup.stream(kind, "pairing").standard_normal(setup.paths)
    # Two members' levels in one year correlate at that of their scores, times the scores' variance.
    share = min(correlation / scores.var(), 1)
    draws = np.sqrt(share) * common + np.sqrt(1 - share) * own
    return scores.argsort(kind="stable")[draws.argsort().argsort()]


def _reordered(fit: Fit, order: Ints) -> Fit:
    back = order.argsort()

    def simulate(sim: Simulation) -> Iterator[Floats]:
        def population() -> Floats:
            return read_only(sim.population().take(back, axis=-1))

        for values in fit.simulate(replace(sim, _population=population)):
            yield read_only(values.take(order, axis=-1))

    return replace(fit, simulate=simulate)
