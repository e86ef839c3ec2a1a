"""The regions of one run: their model, their people, and what is measured of them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats, read_only
from popdb.engine.results.parameter_rows import parameter_table
from popdb.engine.results.recorder import Measured, Recorder, joined
from popdb.engine.simulation.indicators import PreparedIndicator
from popdb.engine.simulation.population import ProjectedYear
from popdb.engine.simulation.rates import AreaRates
from popdb.engine.simulation.regions import regional_outputs
from popdb.engine.simulation.regions.held_regions import HeldRegions
from popdb.engine.simulation.regions.regional_population import Events, RegionalPopulation
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error, plugin_label
from popdb.plugin.fit import Parameter
from popdb.plugin.fitted_years import YearChoice
from popdb.plugin.kinds.regional import RegionalFit, RegionalModel

_VALUES_AT_ONCE = 3_000_000
"""Areas are measured a few at a time: enough to spare calls, and few enough for the cache."""


class RegionalRun:
    """An area is a region, or one of the upper level, which is the sum of some regions."""

    def __init__(
        self,
        model: RegionalModel,
        setup: Setup,
        indicators: Sequence[PreparedIndicator],
        recorder: Recorder,
        notes: Notes,
        pool: Executor,
    ) -> None:
        self._setup, self._recorder, self._notes, self._pool = setup, recorder, notes, pool
        label = plugin_label(model)
        history = setup.history(notes, label)
        history = replace(history, _years=YearChoice(model.years, model.exclude))
        with blame(label):
            data = history.regions()
            fit = _checked(model.fit(history), history.max_age)
            mobility = np.ones(history.max_age + 1) if fit.mobility is None else fit.mobility
            held = HeldRegions.of(model, data, history, mobility)
        self._population = RegionalPopulation(setup, data.start, fit, held, label, notes, pool)
        self._parameters = [replace(each, model=model.name) for each in fit.parameters]
        self._indicators = [each for each in indicators if each.prepare_regions()]

        self._regions, self._parents = data.names, data.parents
        self._members: dict[str, list[int]] = {name: [] for name in sorted(data.parents.values())}
        for place, name in enumerate(data.names):
            if name in data.parents:
                self._members[data.parents[name]].append(place)
        self._areas = (*data.names, *self._members)
        self._at_start = self._with_sums(data.start.sum(axis=(1, 2)))
        size = max(_VALUES_AT_ONCE // self._population.people[0].size, 1)
        self._batches = [
            slice(first, min(first + size, end))
            for begin, end in ((0, len(data.names)), (len(data.names), len(self._areas)))
            for first in range(begin, end, size)
        ]

    def step(
        self, year: int, rates: AreaRates, mothers: slice, national: ProjectedYear
    ) -> list[Measured]:
        """Measure the people on 1 January, carry them through the year, and measure its events."""
        measure = partial(self._measure, year, national.population.sum(axis=(0, 1)))
        stocks = joined(list(self._pool.map(measure, self._batches)))
        counts = self._population.advance(year, rates, mothers, national.outcome)
        outputs = regional_outputs.events(Events(*map(self._with_sums, counts)))
        named = [[replace(each, groups=self._areas)] for each in outputs]
        events = self._pool.map(partial(self._recorder.measure, year=year), named)
        return stocks + [each for measured in events for each in measured]

    def parameters(self) -> pa.Table:
        return parameter_table("regions", self._parameters)

    def areas(self) -> pa.Table:
        parents = [self._parents.get(name) for name in self._areas]
        is_sum = np.arange(len(self._areas)) >= len(self._regions)
        columns = {"group_name": self._areas, "parent": pa.array(parents, pa.string())}
        return pa.table(columns | {"is_sum": is_sum})

    def _with_sums(self, values: Floats) -> Floats:
        sums = [values[places].sum(axis=0, keepdims=True) for places in self._members.values()]
        return np.concatenate([values, *sums])

    def _measure(self, year: int, national: Floats, batch: slice) -> list[Measured]:
        names, people = self._areas[batch], self._population.people
        if batch.start < len(self._regions):
            people = read_only(people[batch])
        else:
            people = np.stack([people[self._members[name]].sum(axis=0) for name in names])
        both = people[:, 0] + people[:, 1]
        outputs = [
            *regional_outputs.by_age(people, both),
            *regional_outputs.all_ages(
                people, both, self._at_start[batch], national, self._setup, self._notes
            ),
        ]
        measured = self._recorder.measure([replace(each, groups=names) for each in outputs], year)
        for indicator in self._indicators:
            measured += indicator.measure_regions(year, names, people, self._recorder)
        return measured


def _checked(fit: object, open_age: int) -> RegionalFit:
    if not isinstance(fit, RegionalFit):
        raise contract_error(f"it should return a popdb.RegionalFit, not {type(fit).__name__}")
    if not all(isinstance(parameter, Parameter) for parameter in fit.parameters):
        raise contract_error("RegionalFit.parameters should be a list of popdb.Parameter")
    mobility = fit.mobility
    if mobility is not None and (np.shape(mobility) != (open_age + 1,) or not mobility.max() > 0):
        raise contract_error("RegionalFit.mobility should be positive, and by the run's ages")
    return fit
