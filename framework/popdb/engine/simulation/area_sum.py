"""The sum of several areas, path by path, with the variables that an area has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats
from popdb.engine.results import standard_outputs
from popdb.engine.results.recorder import Recorder
from popdb.engine.simulation.area import Area
from popdb.engine.simulation.population import ProjectedYear
from popdb.engine.simulation.rates import AreaRates
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output

_TRACE = 1e-30
"""Added to each exposure, so that at an age which nobody has, the areas' rates count alike."""


@dataclass(frozen=True, eq=False)
class Share:
    """What an area adds to a sum in one year. Arrays are [sex, age, path], but for the births."""

    population: Floats
    exposure: Floats
    """The mean of the people of each age at the year's two ends, doubled."""
    deaths: Floats
    """The death rates times the exposure."""
    births: Floats
    """[age, path]: the fertility rates times the exposure of the `mothers`."""
    mothers: slice

    @classmethod
    def of(cls, rates: AreaRates, projected: ProjectedYear, mothers: slice) -> Self:
        exposure = projected.population + projected.outcome.population
        exposure += _TRACE
        deaths = rates.models["mortality"].values * exposure
        births = rates.models["fertility"].values * exposure[0, mothers]
        return cls(projected.population, exposure, deaths, births, mothers)


class AreaSum:
    """Counts are added up. Rates are the areas' own, weighted by the people exposed to them."""

    def __init__(self, setup: Setup, areas: Sequence[Area], recorder: Recorder) -> None:
        self.areas = dict.fromkeys(areas)
        self._setup, self._recorder, self._notes = setup, recorder, Notes()
        first = min(area.mothers.start for area in areas)
        self._mothers = slice(first, max(area.mothers.stop for area in areas))
        shape = (2, setup.inputs.max_age + 1, setup.paths)
        self._population, self._exposure, self._deaths = np.zeros((3, *shape))
        self._births = np.zeros(shape[1:])

    def add(self, share: Share) -> None:
        self._population += share.population
        self._exposure += share.exposure
        self._deaths += share.deaths
        self._births[share.mothers] += share.births

    def end_year(self, year: int) -> None:
        """Once every area has been added, and has ended its own year."""
        setup, mothers = self._setup, self._mothers
        death_rates = self._deaths / self._exposure
        fertility_rates = self._births[mothers] / self._exposure[0, mothers]
        ages = np.arange(mothers.start, mothers.stop)
        outputs = [
            *standard_outputs.population_variables(
                self._population, setup.age_groups, setup.working_ages, self._notes
            ),
            *standard_outputs.mortality_variables(death_rates, death_rates),
            *standard_outputs.fertility_variables(fertility_rates, ages, self._notes),
            *self._counts(),
        ]
        self._recorder.add(self._recorder.measure(outputs, year))
        self._recorder.add_population(year, self._population)
        for array in (self._population, self._exposure, self._deaths, self._births):
            array.fill(0)

    def finish(self) -> tuple[dict[str, pa.Table], list[str]]:
        return self._recorder.tables(), self._notes.messages()

    def _counts(self) -> Iterator[Output]:
        """Those that every area has, for the same cells."""
        alike: dict[tuple[object, ...], list[Output]] = {}
        for area in self.areas:
            for each in area.counts:
                ages = None if each.ages is None else tuple(each.ages)
                alike.setdefault((each.variable, each.year, each.sexes, ages), []).append(each)
        for outputs in alike.values():
            if len(outputs) == len(self.areas):
                yield replace(outputs[0], values=sum(np.asarray(each.values) for each in outputs))
