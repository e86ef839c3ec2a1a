"""An indicator in a run: prepared once, and then shown each year."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from popdb.arrays import Floats
from popdb.engine.results.parameter_rows import parameter_table
from popdb.engine.results.recorder import Measured, Recorder
from popdb.engine.simulation.run_setup import Setup
from popdb.notes import Notes
from popdb.plugin.boundary import blame, contract_error, plugin_label
from popdb.plugin.fit import Fit
from popdb.plugin.kinds.indicator import Indicator, Output, RunView, Year


class PreparedIndicator:
    def __init__(
        self,
        indicator: Indicator,
        all_indicators: tuple[Indicator, ...],
        setup: Setup,
        fits: Mapping[str, Fit],
        notes: Notes,
    ) -> None:
        self.indicator, label = indicator, plugin_label(indicator)
        self._suffix = f"_{indicator.label}" if indicator.label else ""

        def simulate(component: str, until: int) -> Iterator[Floats]:
            own = Notes()
            yield from setup.simulate(component, fits[component], until, own)
            # Up to the end, these notes only repeat the run's.
            if until > setup.inputs.end:
                for text in own.messages():
                    notes.add(f"{label}, simulating to {until}: {text}")

        history, rng = setup.history(notes, label), setup.stream("indicator", indicator.name)
        self._view = RunView(
            history,
            setup.paths,
            rng,
            all_indicators,
            setup.working_ages,
            fits,
            simulate,
            notes,
            label,
        )
        with blame(label):
            self._function = indicator.prepare(self._view)
            if not callable(self._function):
                raise contract_error("prepare should return a function of one year")

    def measure(
        self, year: Year, recorder: Recorder, counts: list[Output] | None
    ) -> list[Measured]:
        """Its outputs that are numbers of persons are also copied to `counts`, if that is given."""
        suffix, measured = self._suffix, []
        with blame(plugin_label(self.indicator)):
            # One at a time: an indicator may change an array once it has yielded it.
            for output in self._function(year):
                measured += recorder.measure([output], year.year, suffix)
                if counts is not None and output.unit == "persons" and output.groups is None:
                    name, values = output.variable + suffix, np.array(output.values, dtype=float)
                    counts.append(replace(output, variable=name, values=values))
        return measured

    def prepare_regions(self) -> bool:
        """Whether it has anything by region."""
        with blame(plugin_label(self.indicator)):
            self._of_regions = self.indicator.prepare_regions(self._view)
        return self._of_regions is not None

    def measure_regions(
        self, year: int, names: tuple[str, ...], population: Floats, recorder: Recorder
    ) -> list[Measured]:
        with blame(plugin_label(self.indicator)):
            outputs = self._of_regions(year, population) if self._of_regions else ()
            named = [replace(each, groups=names) for each in outputs]
            return recorder.measure(named, year, self._suffix)

    def parameters(self) -> pa.Table:
        name = "_".join(filter(None, [self.indicator.name, self.indicator.label]))
        named = (replace(each, model=name) for each in self._view._parameters)
        return parameter_table("indicator", named)
