"""One whole run: its fits, its forecast, and the record of how it was made."""

import hashlib
import json
import platform
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version

import pyarrow as pa

from popdb.data.result import Result
from popdb.engine.caveats import data_caveats
from popdb.engine.components import Shared
from popdb.engine.covered import covered_notes, covered_tables
from popdb.engine.fitting import Fitted
from popdb.engine.forecast import forecast
from popdb.engine.plan import Plan
from popdb.plugin.registry import registry


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("popdb", "numpy", "scipy", "statsmodels")}


def software(plan: Plan) -> dict[str, str]:
    """The versions that the numbers depend on. Asked of the process that loaded the plugins."""
    found = library_versions() | {"python": platform.python_version()}
    for plugin in plan.plugins():
        entry = registry().find(plugin.kind, plugin.name)
        found[f"{plugin.kind} {plugin.name}"] = f"{entry.package} {entry.version}"
    return found


def inputs(plan: Plan) -> dict[str, tuple[str, int]]:
    used = {reference: plan.inputs.datasets[reference] for reference in plan.references()}
    return {reference: (dataset.name, dataset.version) for reference, dataset in used.items()}


def request(plan: Plan, versions: Mapping[str, str]) -> str:
    learned = {name: int(rows["version"].max()) for name, rows in plan.inputs.scores.items()}
    text = json.dumps(
        [plan.settings(), plan.grid_models, inputs(plan), learned, versions], sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()


def run_plan(
    plan: Plan,
    fitted: Mapping[str, Fitted],
    versions: Mapping[str, str],
    threads: int | None = None,
    shared: Shared | None = None,
    on_year: Callable[[], None] = lambda: None,
) -> Result:
    fits = {component: each.fit for component, each in fitted.items()}
    tables, notes = forecast(plan, fits, threads, on_year, shared=shared)
    if checks := [row for each in fitted.values() for row in each.diagnostics]:
        tables["run_diagnostics"] = pa.Table.from_pylist(checks)
    tables = covered_tables(tables, plan.inputs.coverage)
    synthetic = [
        f"dataset {dataset.name} is synthetic: these figures describe no real population"
        for dataset in map(plan.inputs.datasets.__getitem__, plan.references())
        if dataset.synthetic
    ]
    fit_notes = [text for each in fitted.values() for text in each.notes]
    fit_notes = covered_notes(fit_notes, plan.inputs.coverage)
    return Result(
        name=plan.name,
        grid=plan.grid,
        grid_position=plan.grid_position,
        models=plan.expressions(),
        spec=plan.settings() | {component: each.table for component, each in fitted.items()},
        request=request(plan, versions),
        inputs=inputs(plan),
        software={k: v for each in fitted.values() for k, v in each.software.items()}
        | dict(versions),
        warnings=list(
            dict.fromkeys([*synthetic, *plan.notes, *data_caveats(plan), *fit_notes, *notes])
        ),
        tables=tables,
    )
