"""A model's uncertainty about somebody else's central assumption."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from popdb import (
    SEXES,
    Adjustment,
    Fit,
    Floats,
    History,
    Parameter,
    PopdbError,
    Simulation,
    distinct,
    option,
    spans,
)
from popdb_plugins.adjustments.common.mortality_decline import YEARS, moved_along, simulated_decline
from popdb_plugins.adjustments.common.summary_measures import (
    floored,
    summary_measure,
    with_summary_measure,
)
from popdb_plugins.common.assumptions.targets import (
    LifeExpectancy,
    TargetMedian,
    Targets,
    record_targets,
)

_OPTIONS = {
    "mortality": {"female": "a female life expectancy", "male": "a male life expectancy"},
    "fertility": {"tfr": "a TFR"},
    "migration": {"net": "net migration"},
}
"""In the order of each component's summary measure."""
_EXAMPLES = {
    "mortality": "female={2050:87},male={2050:84}",
    "fertility": "tfr={2050:1.8}",
    "migration": "net={2050:10000}",
}
_LARGE_SHIFT = 1.0
"""Years of life expectancy. One factor then changes the oldest death rates by about a tenth."""


class Target(Adjustment):
    """Moves the median of life expectancy, the TFR or net migration to given values.

    The median runs in straight lines from the model's first forecast through the targets. Each
    year, every path is moved by the same amount, so the spread about the median is the model's.
    """

    name = "target"
    examples = (
        "lee-carter+target:female={2030:85,2050:87},male={2030:82}",
        "lee-carter+target:female={2030:85,2050:87},pattern=model",
        "lee+target:tfr={2030:1.8}",
        "net-ar+target:net={2030:1000}",
    )

    female: Targets[LifeExpectancy] | None = option(
        None, "Women's life expectancy at birth by year, such as {2030:85,2050:87}."
    )
    male: Targets[LifeExpectancy] | None = option(None, "Men's life expectancy at birth by year.")
    tfr: Targets[Annotated[float, Field(gt=0, le=12)]] | None = option(
        None, "The total fertility rate by year, such as {2050:1.8}."
    )
    net: Targets[Annotated[float, Field(ge=-1e8, le=1e8)]] | None = option(
        None, "Net migrants of both sexes by year, such as {2050:10000}."
    )
    beyond: Literal["level", "trend"] | None = option(
        None, "After the last target, stay level or follow the model's trend (mortality's default)."
    )
    pattern: Literal["proportional", "model"] = option(
        "proportional",
        "Scale the death rates of all ages alike, or move along the model's age pattern of change.",
    )

    def adjust(self, base: Fit, history: History) -> Fit:
        component = history.component
        targets = self._targets(component)
        by_default = "trend" if component == "mortality" else "level"
        trend = (self.beyond or by_default) == "trend"
        parameters = [
            record_targets(history, name, what, targets[row])
            for row, (name, what) in enumerate(_OPTIONS[component].items())
            if row in targets
        ]
        if any(max(each) <= base.last_year for each in targets.values()):
            history.note(
                f"a last target lies before the forecast, and is applied to {base.last_year + 1}"
            )

        def simulate(sim: Simulation) -> Iterator[Floats]:
            aimed = {row: TargetMedian(each, trend) for row, each in targets.items()}
            pattern = _own_pattern(base, sim, targets) if self.pattern == "model" else None
            largest = 0.0
            for year, values in zip(sim.years, map(distinct, base.simulate(sim)), strict=True):
                measure = summary_measure(component, values)
                wanted = measure.copy()
                for row, target in aimed.items():
                    median = float(np.median(measure[row]))
                    shift = target.at(year, median) - median
                    wanted[row] += shift
                    largest = max(largest, abs(shift))
                if pattern is not None:
                    yield _moved_along_pattern(pattern, values, measure, wanted, sim)
                    continue
                if component == "mortality" and year == sim.end and largest >= _LARGE_SHIFT:
                    _note_large_shift(largest, sim)
                yield with_summary_measure(component, values, measure, wanted, sim)

        return replace(base, simulate=simulate, parameters=parameters)

    def _targets(self, component: str) -> dict[int, dict[int, float]]:
        """By their row in the component's summary measure."""
        advice = f"After a {component} model, write it like +target:{_EXAMPLES[component]}."
        for other, names in _OPTIONS.items():
            for name in names:
                if other != component and getattr(self, name):
                    raise PopdbError(f"{name}= is a target for {other}. {advice}")
        if self.pattern == "model" and component != "mortality":
            raise PopdbError(f"pattern=model is for mortality. {advice}")
        given = [getattr(self, name) for name in _OPTIONS[component]]
        if not any(given):
            raise PopdbError(f"It was given no target. {advice}")
        return {row: each for row, each in enumerate(given) if each}


def _own_pattern(base: Fit, sim: Simulation, aimed: Iterable[int]) -> Floats:
    """The model's decline, without the ages that go against the rest. `aimed` are sexes' rows."""
    decline = simulated_decline(base, sim)
    for row in aimed:
        sex, own = SEXES[row], decline[row]
        if not own.any():
            sim.note(f"the model's {sex} death rates never change, so it has no age pattern")
        elif (own < 0).any():
            sim.note(
                f"the model's {sex} death rates at ages {spans(base.ages[own < 0])} change in the "
                "opposite direction to the rest, and are left out of its age pattern"
            )
    pattern = np.maximum(decline, 0)
    sim.store(Parameter("pattern", pattern / YEARS, by_sex=True, ages=base.ages))
    return pattern


def _moved_along_pattern(
    pattern: Floats, rates: Floats, measure: Floats, wanted: Floats, sim: Simulation
) -> Floats:
    moved, beyond = moved_along(rates, measure, floored("mortality", wanted, sim), pattern)
    sim.tally(
        f"life expectancies lay beyond twice the model's change in {YEARS} years, and went the "
        "rest of the way along the usual age pattern of low-mortality countries",
        beyond.mean() * len(beyond) * sim.paths,
        len(beyond) * sim.paths,
    )
    return moved


def _note_large_shift(largest: float, sim: Simulation) -> None:
    sim.note(
        f"life expectancy is moved by up to {largest:.1f} years by scaling the "
        "death rates of all ages alike, which changes the number of the very old "
        "more than past change would; with pattern=model, the target moves them "
        "along the model's own age pattern"
    )
