"""The year-by-year loop: all paths at once, summarised as it goes."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats, read_only
from popdb.engine import standard_outputs
from popdb.engine.components import Component, Drawn, Shared
from popdb.engine.fitting import simulate_component
from popdb.engine.parameters import parameter_table
from popdb.engine.plan import Plan
from popdb.engine.projecting import Projecting
from popdb.engine.recorder import Measured, Recorder
from popdb.engine.threads import INLINE, cores, thread_pool
from popdb.engine.zero_migration import ZeroMigration
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error, plugin_label
from popdb.plugin.fit import Fit, Parameter, random_stream
from popdb.plugin.history import History
from popdb.plugin.kinds import Indicator, IndicatorFunction, Projector
from popdb.plugin.projection import Rates, RunView, Year

T = TypeVar("T")


def forecast(
    plan: Plan,
    fits: Mapping[str, Fit],
    threads: int | None = None,
    on_year: Callable[[], None] = lambda: None,
    recorder: Recorder | None = None,
    shared: Shared | None = None,
) -> tuple[dict[str, pa.Table], list[str]]:
    """The run's tables, and the notes made while simulating."""
    years = range(plan.inputs.start, plan.inputs.end + 1)
    recorder = recorder or Recorder(plan.paths, plan.keep_paths, years)
    with thread_pool(threads or cores()) as pool:
        run = _Run(plan, fits, pool, recorder, shared or Shared())
        for year in years:
            run.step(year)
            on_year()
        return run.finish()


class _Run:
    def __init__(
        self,
        plan: Plan,
        fits: Mapping[str, Fit],
        pool: Executor,
        recorder: Recorder,
        shared: Shared,
    ) -> None:
        self.plan, self.fits, self.pool, self.recorder = plan, fits, pool, recorder
        self.notes = Notes()
        self.arrays: dict[str, Floats] = {}
        """Those of the current year."""
        population = partial(self.arrays.__getitem__, "population")
        self.components = {
            kind: Component(plan, kind, fit, shared, population) for kind, fit in fits.items()
        }
        self.coming: deque[dict[str, Drawn]] = deque()
        self.unrecorded: list[tuple[Future[list[Measured]] | list[Measured], Indicator | None]] = []
        self.projecting = self._begin(plan.projector) if plan.projector else None
        self.meters = [self._prepare(indicator) for indicator in plan.indicators]

    def _begin(self, projector: Projector) -> Projecting:
        start = History(self.plan.inputs, self.notes).population()
        shape = (*start.shape, self.plan.paths)
        self.arrays["next_population"] = np.broadcast_to(start[..., None], shape)
        history = History(self.plan.inputs, self.notes, plugin_label(projector))
        sex_ratio = projector.sex_ratio or history.sex_ratio_at_birth()
        ages = self.fits["fertility"].ages
        if ages[0] < 1 or ages[-1] >= self.plan.inputs.max_age:
            with blame(plugin_label(self.plan.models["fertility"].model)):
                raise contract_error("its ages should lie between age 1 and the run's open group")
        self.zero_migration = ZeroMigration(self.plan, self.fits["migration"])
        mothers = slice(int(ages[0]), int(ages[-1]) + 1)
        return Projecting(self.plan, projector, mothers, sex_ratio, self.notes, self.pool)

    def _prepare(self, indicator: Indicator) -> tuple[Indicator, RunView, IndicatorFunction]:
        plan, fits, notes, who = self.plan, self.fits, self.notes, plugin_label(indicator)

        def again(component: str, until: int) -> Iterator[Floats]:
            own = Notes()
            yield from simulate_component(plan, component, fits[component], until, own)
            for text in own.messages() if until > plan.inputs.end else ():
                notes.add(f"{who}, simulating to {until}: {text}")

        rng = random_stream(plan.seed, plan.dataset.name, "indicator", indicator.name)
        history = History(plan.inputs, notes, who)
        projection = RunView(history, plan.paths, rng, plan.indicators, fits, again, notes, who)
        with blame(who):
            measure = indicator.prepare(projection)
            if not callable(measure):
                raise contract_error("prepare should return a function of one year")
        return indicator, projection, measure

    def step(self, year: int) -> None:
        arrays, lookahead = self.arrays, 0
        if self.projecting:
            population, lookahead = arrays["next_population"], self.projecting.projector.lookahead
            arrays.clear()
            arrays["population"] = population
            migrants = self._start(self.components["migration"], Component.draw)
        vital = {kind: each for kind, each in self.components.items() if kind != "migration"}
        while len(self.coming) <= lookahead:
            drawing = {kind: self._start(each, Component.draw) for kind, each in vital.items()}
            self.coming.append({kind: future.result() for kind, future in drawing.items()})
        measuring = []
        for kind, drawn in self.coming[0].items():
            arrays["death_rates" if kind == "mortality" else "fertility_rates"] = drawn.values
            measure = partial(Component.measure, year=year, drawn=drawn, recorder=self.recorder)
            measuring.append(self._start(vital[kind], measure))
        if self.projecting:
            measuring.insert(0, self._project(self.projecting, year, migrants.result()))
        self.coming.popleft()
        # The population's summaries may go on during the next year, but not those of the rates,
        # whose arrays a model may reuse.
        self._record()
        self.unrecorded = [(future, None) for future in measuring]
        for indicator, _, measure in self.meters:
            self.unrecorded.append((self._indicate(indicator, measure, year), indicator))
        for future in measuring[-len(vital) :]:
            future.result()

    def _start(self, component: Component, work: Callable[[Component], T]) -> Future[T]:
        return (INLINE if component.replayed else self.pool).submit(work, component)

    def _project(
        self, projecting: Projecting, year: int, migrants: Drawn
    ) -> Future[list[Measured]]:
        plan, population = self.plan, self.arrays["population"]
        self.recorder.add_population(year, population)
        self.zero_migration.add(year, migrants.values)
        rates = [Rates(each["mortality"].values, each["fertility"].values) for each in self.coming]
        outcome = projecting.advance(year, population, rates, migrants.values)
        self.arrays["next_population"] = read_only(outcome.population)
        for name in ("births", "deaths", "net_migration") if self.meters else ():
            self.arrays[name] = read_only(getattr(outcome, name))
        outputs = chain(
            standard_outputs.population_variables(
                population, plan.age_groups, plan.working_ages, self.notes
            ),
            standard_outputs.event_variables(outcome, migrants.detail),
        )
        return self.pool.submit(lambda: self.recorder.measure(list(outputs), year))

    def _indicate(
        self, indicator: Indicator, measure: IndicatorFunction, year: int
    ) -> list[Measured]:
        suffix = f"_{indicator.label}" if indicator.label else ""
        with blame(plugin_label(indicator)):
            # One at a time: an indicator may change an array once it has yielded it.
            outputs = measure(Year(year, dict(self.arrays)))
            return [self.recorder.measure([output], year, suffix)[0] for output in outputs]

    def _record(self) -> None:
        for measured, indicator in self.unrecorded:
            if isinstance(measured, Future):
                self.recorder.add(measured.result())
            elif indicator:
                with blame(plugin_label(indicator)):
                    self.recorder.add(measured, indicator)

    def finish(self) -> tuple[dict[str, pa.Table], list[str]]:
        self._record()
        finished = [each.finish() for each in self.components.values()]
        parameters = [table for table, _ in finished]
        if self.projecting:
            name, sex_ratio = self.projecting.projector.name, self.projecting.sex_ratio
            stored = Parameter("sex_ratio", sex_ratio, model=name)
            parameters.append(parameter_table("projector", [stored]))
            if text := self.zero_migration.note():
                self.notes.add(text)
        for indicator, projection, _ in self.meters:
            name = "_".join(filter(None, [indicator.name, indicator.label]))
            named = (replace(each, model=name) for each in projection._parameters)
            parameters.append(parameter_table("indicator", named))
        tables = self.recorder.tables() | {"run_parameters": pa.concat_tables(parameters)}
        notes = [*(own for _, own in finished), self.notes]
        return tables, [text for each in notes for text in each.messages()]
