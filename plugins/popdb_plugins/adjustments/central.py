"""A component without its uncertainty."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from popdb import Adjustment, Fit, Floats, History, Simulation, distinct
from popdb_plugins.adjustments.common.summary_measures import summary_measure, with_summary_measure

_FEWEST_PATHS, _OWN_PATHS = 20, 1000
"""A run with fewer than the first has no median to speak of, so the model simulates the second."""


class Central(Adjustment):
    """The model's median course on every path. On all three components, a single projection.

    Each year's life expectancy by sex, TFR or net migration is the median of the model's paths.
    Rates have the age pattern of their medians, and migrants that of the middle half of the paths.
    """

    name = "central"
    replaceable = True
    examples = ("lee+central",)

    def adjust(self, base: Fit, history: History) -> Fit:
        component = history.component
        history.note("assumes the model's median course, without its uncertainty")

        def simulate(sim: Simulation) -> Iterator[Floats]:
            if sim.paths < _FEWEST_PATHS:
                sim.note(f"the median is that of {_OWN_PATHS:,} paths, as the run has too few")
                given = {field.name: getattr(sim, field.name) for field in fields(sim)}
                sim = replace(_MorePaths(**given), paths=_OWN_PATHS)
            for values in map(distinct, base.simulate(sim)):
                yield values if values.shape[-1] == 1 else _central(component, values, sim)

        return replace(base, simulate=simulate)


class _MorePaths(Simulation):
    """It has more paths than the run, whose populations it takes in turn."""

    def population(self) -> Floats:
        return super().population().take(np.arange(self.paths), axis=-1, mode="wrap")


def _central(component: str, values: Floats, sim: Simulation) -> Floats:
    """One path. The medians of the ages do not give the median of their summary measure."""
    measure = summary_measure(component, values)
    if component == "migration":
        pattern = _middle_migrants(values, measure[0])
    else:
        pattern = np.median(values, axis=-1, keepdims=True)
    wanted = np.median(measure, axis=-1, keepdims=True)
    own = summary_measure(component, pattern)
    return with_summary_measure(component, pattern, own, wanted, sim)


def _middle_migrants(migrants: Floats, net: Floats) -> Floats:
    """A mean, since at an age with few migrants the median can be none."""
    quarter = len(net) // 4
    middle = net.argsort(kind="stable")[quarter : len(net) - quarter]
    pattern = migrants[..., middle].mean(axis=-1, keepdims=True)
    if migrants.ndim == 4:
        for flow, paths in zip(pattern, migrants, strict=True):
            if flow.any():
                flow *= np.median(paths.sum(axis=(0, 1))) / flow.sum()
    return pattern
