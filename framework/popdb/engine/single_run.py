"""One run, from its plan and its fitted models to its result."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial

import pyarrow as pa

from popdb.data.result import Result
from popdb.engine.caveats import data_caveats
from popdb.engine.execution.grid_cache import GridCache
from popdb.engine.fitting import Fitted
from popdb.engine.plan import Plan
from popdb.engine.results.covered import covered_notes, covered_tables
from popdb.engine.results.recorder import Recorder
from popdb.engine.simulation.area import Area
from popdb.engine.simulation.indicators import PreparedIndicator
from popdb.engine.simulation.model_paths import ModelPaths, Simulated
from popdb.engine.simulation.population import EVENTS, Population
from popdb.engine.simulation.regions.regional_run import RegionalRun
from popdb.engine.simulation.zero_migration import ZeroMigration
from popdb.engine.threads import cores, thread_pool
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error, plugin_label
from popdb.plugin.fit import Fit
from popdb.process_tuning import give_back_memory


def run_plan(
    plan: Plan,
    fitted: Mapping[str, Fitted],
    software: Mapping[str, str],
    threads: int | None = None,
    cache: GridCache | None = None,
    on_year: Callable[[], None] | None = None,
) -> Result:
    fits = {component: each.fit for component, each in fitted.items()}
    tables, notes = forecast(plan, fits, threads, cache=cache, on_year=on_year)
    if plan.regions:
        give_back_memory()
    return run_result(plan, fitted, software, tables, notes)


def run_result(
    plan: Plan,
    fitted: Mapping[str, Fitted],
    software: Mapping[str, str],
    tables: dict[str, pa.Table],
    notes: list[str],
) -> Result:
    """What was simulated, with all else that is stored of a run."""
    diagnostics = [row for each in fitted.values() for row in each.diagnostics]
    if diagnostics:
        tables["run_diagnostics"] = pa.Table.from_pylist(diagnostics)
    of_substitutes = {key: text for each in fitted.values() for key, text in each.software.items()}
    return Result(
        name=plan.name,
        grid=plan.grid,
        grid_position=plan.grid_position,
        models=plan.expressions(),
        spec=plan.settings() | {component: each.table for component, each in fitted.items()},
        request=plan.digest(software),
        inputs=plan.dataset_versions(),
        software=of_substitutes | dict(software),
        warnings=list(dict.fromkeys([*_notes_before_simulating(plan, fitted), *notes])),
        tables=covered_tables(tables, plan.inputs.coverage, plan.indicators),
    )


def forecast(
    plan: Plan,
    fits: Mapping[str, Fit],
    threads: int | None = None,
    recorder: Recorder | None = None,
    cache: GridCache | None = None,
    on_year: Callable[[], None] | None = None,
) -> tuple[dict[str, pa.Table], list[str]]:
    """The run's tables, and the notes that were made while simulating."""
    with thread_pool(threads or cores()) as pool:
        area = build_area(plan, fits, pool, recorder, cache)
        for year in plan.setup.years:
            area.project(year)
            area.end_year()
            if on_year:
                on_year()
        return area.finish()


def build_area(
    plan: Plan,
    fits: Mapping[str, Fit],
    pool: Executor,
    recorder: Recorder | None = None,
    cache: GridCache | None = None,
    coupled: bool = False,
) -> Area:
    """The plan's population on its first day, ready to step."""
    setup, notes, cache = plan.setup, Notes(), cache or GridCache()
    population = zero_migration = None
    if plan.projector:
        mothers = fits["fertility"].ages
        if mothers[0] < 1 or mothers[-1] >= plan.inputs.max_age:
            with blame(plugin_label(plan.models["fertility"].model)):
                raise contract_error("its ages should lie between age 1 and the run's open group")
        by_age = set(EVENTS if plan.indicators else ())
        if coupled:
            by_age.add("net_migration")
        population = Population(setup, plan.projector, mothers, by_age, notes, pool)
        zero_migration = ZeroMigration(setup, fits["migration"])
    models: dict[str, ModelPaths] = {}
    for kind, key in plan.model_keys().items():
        simulate = partial(Simulated, setup, plan.models[kind], fits[kind], key.years[-1])
        if kind == "migration":
            models[kind] = simulate(population.current if population else None)
        else:
            models[kind] = cache.paths(key, simulate)
    indicators = [
        PreparedIndicator(each, plan.indicators, setup, fits, notes) for each in plan.indicators
    ]
    recorder = recorder or Recorder(plan.paths, plan.keep_paths, setup.years)
    regions = None
    if plan.regions:
        regions = RegionalRun(plan.regions, setup, indicators, recorder, notes, pool)
    return Area(
        setup, models, population, zero_migration, indicators, recorder, notes, pool, regions
    )


def _notes_before_simulating(plan: Plan, fitted: Mapping[str, Fitted]) -> list[str]:
    synthetic = [
        f"dataset {dataset.name} is synthetic: these figures describe no real population"
        for dataset in plan.datasets().values()
        if dataset.synthetic
    ]
    of_fits = [text for each in fitted.values() for text in each.notes]
    of_fits = covered_notes(of_fits, plan.inputs.coverage)
    return [*synthetic, *plan.notes, *data_caveats(plan.inputs), *of_fits]
