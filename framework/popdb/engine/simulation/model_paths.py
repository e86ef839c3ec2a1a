"""One model's paths, year by year, at the run's ages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats, distinct, read_only
from popdb.demography import HIGHEST_RATE, fold, fold_rates, net_migrants
from popdb.engine.results import standard_outputs
from popdb.engine.results.parameter_rows import parameter_table
from popdb.engine.results.recorder import Measured, Recorder
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.boundary import plugin_label
from popdb.plugin.fit import Fit
from popdb.plugin.kinds.models import Chain


@dataclass(frozen=True, eq=False)
class ModelYear:
    """What a model gives for one year."""

    values: Floats
    """Death rates or net migrants at the run's ages, or fertility rates."""
    own_ages: Floats | None = None
    """Death rates at the model's own ages, if those are not the run's."""
    immigrants: Floats | None = None
    """[sex, path], from a model of gross flows."""

    def copy(self) -> Self:
        """To keep: a model may use the same array for its next year."""
        own_ages = None if self.own_ages is None else _copy(self.own_ages)
        return type(self)(_copy(self.values), own_ages, self.immigrants)


def _copy(values: Floats) -> Floats:
    return np.broadcast_to(distinct(values).copy(), values.shape)


class ModelRecord(NamedTuple):
    """What a run stores of a model, beside its forecasts."""

    parameters: pa.Table
    notes: list[str]


class ModelPaths(Protocol):
    """`Simulated`, or in a grid, an earlier run's paths again."""

    ready: bool
    """Whether its years are already worked out, and will not be overwritten."""

    def draw(self) -> ModelYear:
        """The next year."""

    def measure(self, year: int, drawn: ModelYear, recorder: Recorder) -> list[Measured]:
        """The summaries of a year of mortality or fertility."""

    def finish(self) -> ModelRecord: ...


class Simulated:
    ready = False

    def __init__(
        self,
        setup: Setup,
        chain: Chain,
        fit: Fit,
        until: int,
        population: Callable[[], Floats] | None = None,
    ) -> None:
        self._setup, self._chain, self._ages = setup, chain, fit.ages
        self._notes, self._parameters = Notes(), list(fit.parameters)
        self._arrays = setup.simulate(
            chain.kind, fit, until, self._notes, population, self._parameters
        )

    def draw(self) -> ModelYear:
        values, open_age = next(self._arrays), self._setup.inputs.max_age
        if self._chain.kind == "fertility":
            return ModelYear(values)
        if self._chain.kind == "migration":
            immigrants = values[0].sum(axis=1) if values.ndim == 4 else None
            return ModelYear(read_only(fold(net_migrants(values), open_age)), None, immigrants)
        values = self._capped(values)
        own_ages = None if self._ages[-1] == open_age else values
        return ModelYear(read_only(fold_rates(values, open_age)), own_ages)

    def _capped(self, rates: Floats) -> Floats:
        """In the open group too: at this rate its members live half a year, as at a closed age."""
        above = 0
        if distinct(rates).max() > HIGHEST_RATE:
            above = int((rates > HIGHEST_RATE).sum())
            rates = np.minimum(rates, HIGHEST_RATE)
        label = plugin_label(self._chain.model)
        text = f"{label}: death rates capped at {HIGHEST_RATE:g}, at which nobody survives the year"
        self._notes.tally(text, above, rates.size)
        return rates

    def measure(self, year: int, drawn: ModelYear, recorder: Recorder) -> list[Measured]:
        if self._chain.kind == "fertility":
            outputs = standard_outputs.fertility_variables(drawn.values, self._ages, self._notes)
        else:
            own_ages = drawn.values if drawn.own_ages is None else drawn.own_ages
            first_age = self._setup.inputs.coverage.first_age
            outputs = standard_outputs.mortality_variables(drawn.values, own_ages, first_age)
        return recorder.measure(list(outputs), year)

    def finish(self) -> ModelRecord:
        parameters = parameter_table(self._chain.kind, self._parameters)
        return ModelRecord(parameters, self._notes.messages())
