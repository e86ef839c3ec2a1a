"""The sum of several areas, path by path, with the variables that an area has."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from popdb.arrays import SEXES, Floats
from popdb.engine.results import standard_outputs
from popdb.engine.results.recorder import Recorder
from popdb.engine.simulation.population import ProjectedYear
from popdb.engine.simulation.rates import AreaRates
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.kinds.indicator import Output

_TRACE = 1e-30
"""Added to each exposure, so that at an age which nobody has, the areas' rates count alike."""


@dataclass(eq=False)
class Share:
    """What some areas add to a sum in one year. Arrays are [sex, age, path], but for the births."""

    population: Floats
    exposure: Floats
    """The mean of the people of each age at the year's two ends, doubled."""
    deaths: Floats
    """The death rates times the exposure."""
    births: Floats
    """[age, path]: the fertility rates times the women's exposure."""
    mothers: set[int] = field(default_factory=set)
    """The ages at which any of the areas has fertility rates."""
    counts: list[Output] = field(default_factory=list)

    @classmethod
    def empty(cls, setup: Setup) -> Self:
        shape = (len(SEXES), setup.inputs.max_age + 1, setup.paths)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[1:]))

    def add_area(self, rates: AreaRates, projected: ProjectedYear, mothers: slice) -> None:
        exposure = projected.population + projected.outcome.population
        exposure += _TRACE
        self.population += projected.population
        self.exposure += exposure
        self.births[mothers] += rates.models["fertility"].values * exposure[0, mothers]
        self.deaths += np.multiply(exposure, rates.models["mortality"].values, out=exposure)
        self.mothers.update(range(mothers.start, mothers.stop))

    def add(self, other: Self) -> None:
        self.population += other.population
        self.exposure += other.exposure
        self.deaths += other.deaths
        self.births += other.births
        self.mothers |= other.mothers


def added(counts: Sequence[Sequence[Output]]) -> list[Output]:
    """The sums of the outputs that all have, for the same cells."""
    alike: dict[tuple[object, ...], list[Output]] = {}
    for outputs in counts:
        for each in outputs:
            ages = None if each.ages is None else tuple(each.ages)
            sexes = tuple(each.sexes or ())
            alike.setdefault((each.variable, each.year, sexes, ages), []).append(each)
    return [
        replace(outputs[0], values=sum(np.asarray(each.values) for each in outputs))
        for outputs in alike.values()
        if len(outputs) == len(counts)
    ]


class AreaSum:
    """Counts are added up. Rates are the areas' own, weighted by the people exposed to them."""

    def __init__(self, setup: Setup, keep_paths: int) -> None:
        self._setup, self._notes = setup, Notes()
        self._recorder = Recorder(setup.paths, keep_paths, setup.years)

    def add_year(self, year: int, shares: Sequence[Share]) -> None:
        setup, total = self._setup, Share.empty(self._setup)
        for each in shares:
            total.add(each)
        death_rates = total.deaths / total.exposure
        ages = np.arange(min(total.mothers), max(total.mothers) + 1)
        fertility_rates = total.births[ages] / total.exposure[0, ages]
        outputs = [
            *standard_outputs.population_variables(
                total.population, setup.age_groups, setup.working_ages, self._notes
            ),
            *standard_outputs.mortality_variables(death_rates, death_rates),
            *standard_outputs.fertility_variables(fertility_rates, ages, self._notes),
            *added([each.counts for each in shares]),
        ]
        self._recorder.add(self._recorder.measure(outputs, year))
        self._recorder.add_population(year, total.population)

    def finish(self) -> tuple[dict[str, pa.Table], list[str]]:
        return self._recorder.tables(), self._notes.messages()
