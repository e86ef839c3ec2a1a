"""One population in a run: where its rates come from, its people, and what is measured of it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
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
from popdb.engine.simulation.run_setup import Setup
from popdb.engine.simulation.zero_migration import ZeroMigration
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Year

_ARRAY_NAMES = {"mortality": "death_rates", "fertility": "fertility_rates"}


class Area:
    """One population with its models.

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
    ) -> None:
        self.population = population
        self._setup, self._models, self._indicators = setup, models, indicators
        self._zero_migration, self._recorder, self._notes = zero_migration, recorder, notes
        lookahead = population.projector.lookahead if population else 0
        self._rates = RateStream(models, lookahead, pool)
        self._queue = RecordingQueue(recorder, pool)

    def rates(self) -> AreaRates:
        """The rates of the year that is about to be projected."""
        return self._rates.next()

    def project(self, year: int, rates: AreaRates) -> ProjectedYear | None:
        return self.population.advance(year, rates) if self.population else None

    def measure(self, year: int, rates: AreaRates, projected: ProjectedYear | None) -> None:
        self._queue.record()
        if projected:
            self._recorder.add_population(year, projected.population)
            self._queue.start(partial(self._measure_population, year, rates, projected))
        rate_summaries = []
        for kind, model in self._models.items():
            if kind != "migration":
                work = partial(model.measure, year, rates.models[kind], self._recorder)
                rate_summaries.append(self._queue.start(work, inline=model.ready))
        if self._zero_migration:
            self._zero_migration.add(year, rates.models["migration"].values)
        for each in self._indicators:
            work = partial(each.measure, Year(year, _arrays(rates, projected)), self._recorder)
            self._queue.start(work, inline=True, indicator=each.indicator)
        # The population's summaries may go on during the next year, but not those of the rates,
        # whose arrays a model may use again.
        for future in rate_summaries:
            future.result()

    def finish(self) -> tuple[dict[str, pa.Table], list[str]]:
        """The run's tables, and the notes that were made while simulating."""
        self._queue.record()
        records = [model.finish() for model in self._models.values()]
        parameters = [record.parameters for record in records]
        if self.population:
            parameters.append(self.population.parameters())
        parameters += [each.parameters() for each in self._indicators]
        if self._zero_migration and (text := self._zero_migration.note()):
            self._notes.add(text)
        tables = self._recorder.tables() | {"run_parameters": pa.concat_tables(parameters)}
        notes = [text for record in records for text in record.notes]
        return tables, notes + self._notes.messages()

    def _measure_population(
        self, year: int, rates: AreaRates, projected: ProjectedYear
    ) -> list[Measured]:
        setup, immigrants = self._setup, rates.models["migration"].immigrants
        stocks = standard_outputs.population_variables(
            projected.population, setup.age_groups, setup.working_ages, self._notes
        )
        events = standard_outputs.event_variables(projected.outcome, immigrants)
        return self._recorder.measure([*stocks, *events], year)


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
