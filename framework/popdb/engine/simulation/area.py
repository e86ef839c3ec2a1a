"""One population in a run: where its rates come from, its people, and what is measured of it."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from popdb.arrays import Floats, read_only
from popdb.engine.results import standard_outputs
from popdb.engine.results.recorder import Measured, Recorder
from popdb.engine.results.recording_queue import RecordingQueue
from popdb.engine.simulation.indicators import PreparedIndicator
from popdb.engine.simulation.model_paths import ModelPaths
from popdb.engine.simulation.population import Population, ProjectedYear
from popdb.engine.simulation.rates import AreaRates, RateStream
from popdb.engine.simulation.regions.regional_run import RegionalRun
from popdb.engine.simulation.run_setup import Setup
from popdb.engine.simulation.zero_migration import ZeroMigration
from popdb.errors import PopdbError
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output, Year
from popdb.plugin.kinds.projector import Outcome

_ARRAY_NAMES = {"mortality": "death_rates", "fertility": "fertility_rates"}


@dataclass(eq=False)
class OpenYear:
    """What is held of a projected year until it ends. A coupling may change it meanwhile."""

    year: int
    outcome: Outcome | None
    immigrants: Floats | None
    rate_summaries: list[Future[list[Measured]]]
    arrays: dict[str, Floats]
    """As an indicator sees the year; empty if there is none."""
    regional: list[Measured]
    adjustment: Floats | None = None
    """[sex, path]: what a coupling added to net migration."""


class Area:
    """One population with its models. Each year is `project`, and then `end_year`.

    `zero_migration` looks out for a total of zero that still moves people. A run of one component
    has neither that nor a `population`.
    """

    def __init__(
        self,
        setup: Setup,
        models: Mapping[str, ModelPaths],
        population: Population | None,
        zero_migration: ZeroMigration | None,
        indicators: Sequence[PreparedIndicator],
        recorder: Recorder,
        notes: Notes,
        pool: Executor,
        regions: RegionalRun | None = None,
    ) -> None:
        self.setup, self.notes = setup, notes
        self.mothers = population.mothers if population else slice(0)
        self.counts: list[Output] = []
        """Of the last year, the events and whatever else is in persons: what a sum can add up."""
        self._population, self._models, self._indicators = population, models, indicators
        self._zero_migration, self._recorder, self._regions = zero_migration, recorder, regions
        lookahead = population.projector.lookahead if population else 0
        self._rates = RateStream(models, lookahead, pool)
        self._queue = RecordingQueue(recorder, pool)
        self._open: list[OpenYear] = []

    @property
    def open_year(self) -> OpenYear:
        return self._open[0]

    def project(self, year: int) -> tuple[AreaRates, ProjectedYear | None]:
        """Draw the rates, carry the people through the year, and measure what is settled."""
        with self._named_in_errors():
            rates = self._rates.next()
            projected = self._population.advance(year, rates) if self._population else None
            self._queue.record()
        outcome = immigrants = None
        if projected:
            outcome, immigrants = projected.outcome, rates.models["migration"].immigrants
            self._recorder.add_population(year, projected.population)
            self._queue.start(partial(self._measure_population, year, projected.population))
        rate_summaries = []
        for kind, model in self._models.items():
            if kind != "migration":
                work = partial(model.measure, year, rates.models[kind], self._recorder)
                rate_summaries.append(self._queue.begin(work, inline=model.ready))
        if self._zero_migration:
            self._zero_migration.add(year, rates.models["migration"].values)
        arrays = _arrays(rates, projected) if self._indicators else {}
        regional = []
        if self._regions and projected:
            regional = self._regions.step(year, rates, self.mothers, projected)
        self._open.append(OpenYear(year, outcome, immigrants, rate_summaries, arrays, regional))
        return rates, projected

    def end_year(self) -> None:
        """Measure the year's events and its indicators."""
        ended, self.counts = self._open.pop(), []
        if ended.outcome:
            self.counts += standard_outputs.event_variables(ended.outcome, ended.adjustment)
            gross = standard_outputs.gross_migration(ended.outcome, ended.immigrants)
            self._queue.start(partial(self._recorder.measure, [*self.counts, *gross], ended.year))
        for future in ended.rate_summaries:
            self._queue.add(future)
        counts = self.counts if self.setup.in_set else None
        for each in self._indicators:
            work = partial(each.measure, Year(ended.year, ended.arrays), self._recorder, counts)
            with self._named_in_errors():
                self._queue.start(work, inline=True, indicator=each.indicator)
        if ended.regional:
            self._queue.start(lambda: ended.regional, inline=True)
        # The population's summaries may go on during the next year, but not those of the rates,
        # whose arrays a model may use again.
        for future in ended.rate_summaries:
            future.result()

    def finish(self) -> tuple[dict[str, pa.Table], list[str]]:
        """The run's tables, and the notes that were made while simulating."""
        self._queue.record()
        records = [model.finish() for model in self._models.values()]
        parameters = [record.parameters for record in records]
        if self._population:
            parameters.append(self._population.parameters())
        parameters += [each.parameters() for each in self._indicators]
        if self._zero_migration and (text := self._zero_migration.note()):
            self.notes.add(text)
        tables = self._recorder.tables()
        if self._regions:
            parameters.append(self._regions.parameters())
            tables["run_areas"] = self._regions.areas()
        tables["run_parameters"] = pa.concat_tables(parameters)
        notes = [text for record in records for text in record.notes]
        return tables, notes + self.notes.messages()

    def _measure_population(self, year: int, population: Floats) -> list[Measured]:
        stocks = standard_outputs.population_variables(
            population, self.setup.age_groups, self.setup.working_ages, self.notes
        )
        return self._recorder.measure(list(stocks), year)

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except PopdbError as error:
            if not self.setup.in_set:
                raise
            raise type(error)(f"{self.setup.name}: {error}") from error


def _arrays(rates: AreaRates, projected: ProjectedYear | None) -> dict[str, Floats]:
    """A year, as an indicator sees it."""
    arrays = {
        name: rates.models[kind].values
        for kind, name in _ARRAY_NAMES.items()
        if kind in rates.models
    }
    if projected:
        outcome = projected.outcome
        arrays["population"] = projected.population
        arrays["next_population"] = read_only(outcome.population)
        for name in ("births", "deaths", "net_migration"):
            arrays[name] = read_only(getattr(outcome, name))
    return arrays
