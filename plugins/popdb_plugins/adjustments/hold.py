"""Uncertainty that stops growing, as in sections 3.1.2 and 5.2 of Keilman, Pham and Hetland."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from popdb import (
    Adjustment,
    Fit,
    Floats,
    History,
    Parameter,
    PopdbError,
    Simulation,
    distinct,
    option,
)
from popdb_plugins.adjustments.common.mortality_decline import moved_along
from popdb_plugins.adjustments.common.summary_measures import summary_measure, with_summary_measure
from popdb_plugins.common.assumptions.held_spread import deviations, no_wider

_SAMPLE = 1000
"""Paths enough to measure the spread at each age."""


class Hold(Adjustment):
    """Stops uncertainty growing after a chosen year, while the median goes on as before.

    No later interval of life expectancy, the TFR or net migration is wider than that year's.
    Paths are drawn in towards the median and keep their ranks, so they still fluctuate.
    """

    name = "hold"
    examples = ("hold:after=5",)

    year: int | None = option(None, "The last year in which uncertainty grows.", ge=1500, le=3000)
    after: int | None = option(
        None, "Or the number of years of the run in which it grows.", ge=1, le=1000
    )

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if (self.year is None) == (self.after is None):
            raise ValueError("give either year or after, as in hold:year=2040 or hold:after=15")
        return self

    def adjust(self, base: Fit, history: History) -> Fit:
        component = history.component
        last = self.year or history.start - 1 + (self.after or 0)
        if last <= base.last_year:
            raise PopdbError(
                f"The model is fitted up to {base.last_year}, so {last} has no uncertainty to "
                f"hold. Give year={base.last_year + 1} or later, or count years with after=."
            )

        def simulate(sim: Simulation) -> Iterator[Floats]:
            for year, values in zip(sim.years, map(distinct, base.simulate(sim)), strict=True):
                if year == last:
                    limits = deviations(summary_measure(component, values))
                    _, held_width = _centre_and_width(values, component)
                if year <= last or values.shape[-1] == 1:
                    yield values
                else:
                    yield _held(component, values, limits, held_width, sim)

        return replace(base, simulate=simulate, parameters=[Parameter("hold_year", last)])


def _held(
    component: str, values: Floats, limits: Floats, held_width: Floats, sim: Simulation
) -> Floats:
    """A year's values, with the summary measure within `limits` and each age in `held_width`."""
    wanted = no_wider(summary_measure(component, values), limits)
    # The age pattern has uncertainty of its own, which the summary measure does not show.
    centre, width = _centre_and_width(values, component)
    if held_width.shape != width.shape:
        # A switch went from gross flows to net migrants, whose ages have no width to hold.
        held_width = width
    shrink = np.divide(held_width, width, out=np.ones(width.shape), where=width > held_width)
    narrowed = values * shrink
    narrowed += centre * (1 - shrink)
    measure = summary_measure(component, narrowed)
    if component != "mortality":
        return with_summary_measure(component, narrowed, measure, wanted, sim)
    # One factor for all ages would widen those of which the model is surest.
    spread = np.log1p(np.minimum(width, held_width)[..., 0])
    return moved_along(narrowed, measure, wanted, spread)[0]


def _centre_and_width(values: Floats, component: str) -> tuple[Floats, Floats]:
    """Each cell's median and 80% interval. Death rates fall far, so their width is relative."""
    low, centre, high = np.quantile(values[..., :_SAMPLE], [0.1, 0.5, 0.9], axis=-1, keepdims=True)
    if component == "mortality":
        return centre, (high - low) / np.maximum(centre, 1e-12)
    return centre, high - low
