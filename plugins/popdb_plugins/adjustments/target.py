"""A model's uncertainty about somebody else's central assumption."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from popdb import Adjustment, Fit, Floats, History, PopdbError, Simulation, option
from popdb_plugins.common.levels import distinct, level_of, with_level
from popdb_plugins.common.steering import Course, LifeExpectancy, Targets, declare

_OPTIONS = {
    "mortality": {"female": "a female life expectancy", "male": "a male life expectancy"},
    "fertility": {"tfr": "a TFR"},
    "migration": {"net": "net migration"},
}
"""In the order of each component's levels."""
_EXAMPLES = {
    "mortality": "female={2050:87},male={2050:84}",
    "fertility": "tfr={2050:1.8}",
    "migration": "net={2050:10000}",
}


class Target(Adjustment):
    """Moves the median of life expectancy, the TFR or net migration to given values.

    The median runs in straight lines from the model's first forecast through the targets. Each
    year, every path is moved by the same amount, so the spread about the median is the model's.
    """

    name = "target"
    examples = (
        "lee-carter+target:female={2030:85,2050:87},male={2030:82}",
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

    def adjust(self, base: Fit, history: History) -> Fit:
        component = history.component
        targets = self._targets(component)
        trend = self.beyond == "trend" if self.beyond else component == "mortality"
        parameters = [
            declare(history, name, what, targets[row])
            for row, (name, what) in enumerate(_OPTIONS[component].items())
            if row in targets
        ]
        if any(max(each) <= base.last_year for each in targets.values()):
            history.note(
                f"a last target lies before the forecast, and is applied to {base.last_year + 1}"
            )

        def simulate(sim: Simulation) -> Iterator[Floats]:
            courses = {row: Course(each, trend) for row, each in targets.items()}
            for year, values in zip(sim.years, map(distinct, base.simulate(sim)), strict=True):
                level = level_of(component, values)
                wanted = level.copy()
                for row, course in courses.items():
                    median = float(np.median(level[row]))
                    wanted[row] += course.at(year, median) - median
                yield with_level(component, values, level, wanted, sim)

        return replace(base, simulate=simulate, parameters=parameters)

    def _targets(self, component: str) -> dict[int, dict[int, float]]:
        """By their row in the component's level."""
        advice = f"After a {component} model, write it like +target:{_EXAMPLES[component]}."
        for other, names in _OPTIONS.items():
            for name in names:
                if other != component and getattr(self, name):
                    raise PopdbError(f"{name}= is a target for {other}. {advice}")
        given = [getattr(self, name) for name in _OPTIONS[component]]
        if not any(given):
            raise PopdbError(f"It was given no target. {advice}")
        return {row: each for row, each in enumerate(given) if each}
