"""Fitting one component's model to a run's data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from popdb.engine import known_rates
from popdb.engine.caveats import unusual_last_year
from popdb.engine.software import plugin_versions
from popdb.engine.threads import thread_pool
from popdb.notes import Notes, spans
from popdb.plugin.base import Plugin, to_table, walk
from popdb.plugin.boundary import plugin_label
from popdb.plugin.fit import Fit
from popdb.plugin.fitter import Fitter
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import Chain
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


def fit_component(chain: Chain, run_inputs: Inputs, diagnostics: bool = False) -> Fitted:
    notes, fitter = Notes(), Fitter()
    inputs = known_rates.inputs_for(chain.kind, run_inputs)
    with thread_pool(1):
        fit = fitter.history(inputs, notes).fit(chain)
    for text in _remarks(chain, fit, inputs, read_the_past=bool(fitter.years)):
        notes.add(f"{plugin_label(chain.model)}: {text}")
    if inputs.start > run_inputs.start:
        fit = known_rates.observed_first(fit, chain.kind, inputs, run_inputs.start, notes)
    substitutes = walk([model for _, model in fitter.substitutes])
    return Fitted(
        fit=fit,
        notes=notes.messages(),
        table=to_table(chain.plugins(), fitter.as_fitted),
        diagnostics=list(_diagnostics(chain.kind, fit)) if diagnostics else [],
        software=plugin_versions(each for each in substitutes if isinstance(each, Plugin)),
    )


def _remarks(chain: Chain, fit: Fit, inputs: Inputs, read_the_past: bool) -> Iterator[str]:
    if gap := range(fit.last_year + 1, inputs.start):
        yield f"the fit ends in {fit.last_year}, so it forecasts across {spans(gap)}"
    if chain.kind == "mortality" and fit.ages[-1] < inputs.max_age:
        yield f"its rate for {fit.ages[-1]}+ is used at every age to {inputs.max_age}+"
    if read_the_past:
        dataset = inputs.before_start(chain.model.data)
        if unusual := unusual_last_year(dataset, chain.kind, fit.last_year):
            yield unusual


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
