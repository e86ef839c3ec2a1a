"""Fitting one component's model, and simulating from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import numpy as np

from popdb.arrays import Floats
from popdb.engine import known_rates
from popdb.engine.caveats import unusual_last_year
from popdb.engine.plan import Plan
from popdb.engine.threads import thread_pool
from popdb.notes import Notes, spans
from popdb.plugin.base import Plugin, to_table, walk
from popdb.plugin.boundary import plugin_label
from popdb.plugin.chain import Chain
from popdb.plugin.fit import Fit, Parameter, Simulation
from popdb.plugin.history import History
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds import Model
from popdb.plugin.registry import registry
from popdb.stats.diagnostics import box_jenkins


@dataclass(frozen=True, eq=False)
class Fitted:
    fit: Fit
    notes: list[str]
    table: dict[str, Any]
    """The model as a spec's table, with the years that were fitted."""
    diagnostics: list[dict[str, Any]]
    software: dict[str, str]
    """The package behind each plugin that it stood for."""


def fit_component(chain: Chain, inputs: Inputs, diagnostics: bool = False) -> Fitted:
    notes, run_start = Notes(), inputs.start
    inputs = known_rates.inputs_for(chain.kind, inputs)
    history = History(inputs, notes)
    with thread_pool(1):
        fit = history.fit(chain)
    who = plugin_label(chain.model)
    if gap := range(fit.last_year + 1, inputs.start):
        notes.add(f"{who}: the fit ends in {fit.last_year}, so it forecasts across {spans(gap)}")
    if chain.kind == "mortality" and fit.ages[-1] < inputs.max_age:
        notes.add(f"{who}: its rate for {fit.ages[-1]}+ is used at every age to {inputs.max_age}+")

    if history._windows:
        fitted_to = inputs.known[chain.model.data or inputs.dataset].dataset
        if unusual := unusual_last_year(fitted_to, chain.kind, fit.last_year):
            notes.add(f"{who}: {unusual}")
    if inputs.start > run_start:
        fit = known_rates.observed_first(fit, chain.kind, inputs, run_start, notes)

    def settled(plugin: Plugin) -> Plugin:
        for owner, model in history._stand_ins:
            if owner is plugin:
                return settled(model)
        windows = {span for owner, span in history._windows if owner is plugin}
        single = isinstance(plugin, Model) and plugin.years is None and len(windows) == 1
        # Its adjustments and nested models would inherit the years, in place of their defaults.
        alone = all(owner is plugin or span in windows for owner, span in history._windows)
        return plugin.model_copy(update={"years": windows.pop()}) if single and alone else plugin

    stood_for = {type(each) for _, model in history._stand_ins for each in walk(model)}
    software = {
        f"{entry.plugin.kind} {entry.plugin.name}": f"{entry.package} {entry.version}"
        for entry in registry().entries()
        if entry.plugin in stood_for
    }
    checks = list(_diagnostics(chain.kind, fit)) if diagnostics else []
    return Fitted(fit, notes.messages(), to_table(chain.plugins(), settled), checks, software)


def _diagnostics(component: str, fit: Fit) -> Iterator[dict[str, Any]]:
    """Any parameter by year and not by age is a fitted index."""
    for parameter in fit.parameters:
        if parameter.years is None or parameter.ages is not None:
            continue
        axes = parameter.axes()
        series = np.reshape(parameter.values, (-1, len(parameter.years)))
        cells = product(axes.get("term", [None]), axes.get("sex", [None]))
        for (term, sex), values in zip(cells, series, strict=True):
            index = {"component": component, "model": parameter.model, "parameter": parameter.name}
            for row in box_jenkins(np.asarray(parameter.years), values):
                yield index | {"term": term, "sex": sex} | row


def simulate_component(
    plan: Plan,
    component: str,
    fit: Fit,
    until: int,
    notes: Notes,
    population: Callable[[], Floats] | None = None,
    stored: list[Parameter] | None = None,
) -> Iterator[Floats]:
    """The arrays from the start year to `until`, on the stream of this component and dataset."""
    start = plan.inputs.start
    years = range(fit.last_year + 1, max(until, plan.inputs.end) + 1)
    labels = (plan.seed, plan.dataset.name, component)
    sim = Simulation(years, plan.paths, start, plan.inputs.end, labels, notes, population)
    if stored is not None:
        sim = replace(sim, _parameters=stored)
    return islice(fit.simulate(sim), start - years.start, until + 1 - years.start)
