"""One model until a year, and another from then on."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any, Self

import numpy as np
from pydantic import SkipValidation

from popdb import (
    Adjustment,
    FertilityChain,
    Fit,
    Floats,
    History,
    Ints,
    MigrationChain,
    MortalityChain,
    PopdbError,
    Simulation,
    Span,
    distinct,
    option,
)
from popdb.demography import fold, fold_rates, net_migrants
from popdb_plugins.adjustments.common.forecast_years import require_in_forecast
from popdb_plugins.adjustments.common.summary_measures import summary_measure
from popdb_plugins.adjustments.shock import Shock

_AnyChain = Annotated[MortalityChain | FertilityChain | MigrationChain, SkipValidation]
"""Kept as it was given until the component is known, since a name such as `frozen` is three."""
_MEASURES = {
    "mortality": ("life expectancy (the mean of the sexes)", ".1f"),
    "fertility": ("TFR", ".2f"),
    "migration": ("net migration", ",.0f"),
}


class Switch(Adjustment):
    """Another model from a given year on, such as no migration from 2030.

    Earlier years are those of the run without it. The second model is fitted to the same past and
    follows its own course, so the level can jump. With join, each path goes on from where it was.
    """

    name = "switch"
    replaceable = True
    examples = ("lee+switch:year=2026,to=(frozen)",)

    year: int = option(..., "The first year of the second model.", ge=1000, le=3000)
    to: _AnyChain = option(..., "The second model, in brackets, such as (none).")
    join: bool = option(False, "Take only the second model's changes, so that nothing jumps.")

    def following(self, chain: Any) -> Self:
        for shock in (each for each in chain.adjustments if isinstance(each, Shock)):
            for years in shock.factor or shock.add or ():
                # A join keeps the level of the year before, and so a shock that lasts.
                kept = self.join and years.first < self.year and years.last is None
                if not kept and (years.last is None or years.last >= self.year):
                    raise PopdbError(
                        f"The switch in {self.year} would undo the shock of {years} that stands "
                        f"before it. Put the shock after the switch, or end it before {self.year}."
                    )
        return self.model_copy(update={"to": chain.parse(self.to)})

    def adjust(self, base: Fit, history: History) -> Fit:
        component, chain = history.component, self.to
        require_in_forecast(history, Span(self.year, self.year))
        what = f"the {'changes of the ' if self.join else ''}model {chain}"
        if str(chain) == "none" and not self.join:
            what = "no migration"
        # Before the fit, so that reports can tell the first model's notes from the second's.
        history.note(f"assumes {what} from {self.year} on")
        # The first model's data= may be a table of assumptions, which the second cannot learn from.
        other = history.other(None).fit(chain)
        has_year_before = self.year - 1 > max(base.last_year, other.last_year)
        if self.join and not has_year_before:
            raise PopdbError(
                f"There is no forecast of {self.year - 1} to join. Give year={self.year + 1} or "
                "later, or leave out join."
            )
        if other.ages[0] < base.ages[0] or other.ages[-1] > base.ages[-1]:
            history.note(
                f"the second model's ages {other.ages[0]}-{other.ages[-1]} are folded into the "
                f"first's, {base.ages[0]}-{base.ages[-1]}"
            )

        def second(sim: Simulation, first: int) -> Iterator[Floats]:
            """On the random numbers that it would have in a run of its own."""
            own = replace(sim, years=range(other.last_year + 1, sim.years.stop))
            for values in islice(other.simulate(own), first - own.years.start, None):
                yield _at_ages(component, distinct(values), other.ages, base.ages)

        def simulate(sim: Simulation) -> Iterator[Floats]:
            before = None
            for before in islice(base.simulate(sim), self.year - sim.years.start):
                yield before
            if before is None:
                yield from second(sim, self.year)
            elif self.join:
                yield from _joined(component, distinct(before), second(sim, self.year - 1), sim)
            else:
                yield from self._jumping(component, distinct(before), second(sim, self.year), sim)

        # Renamed, because the two models can be of one name.
        parameters = [replace(each, model=f"switch/{each.model}") for each in other.parameters]
        return replace(base, simulate=simulate, parameters=parameters)

    def _jumping(
        self, component: str, before: Floats, later: Iterator[Floats], sim: Simulation
    ) -> Iterator[Floats]:
        what, digits = _MEASURES[component]
        for year, values in enumerate(later, self.year):
            if year == self.year:
                was, now = (
                    np.median(summary_measure(component, each), axis=1).mean()
                    for each in (before, values)
                )
                sim.note(
                    f"the median {what} goes from {was:{digits}} in {year - 1} to "
                    f"{now:{digits}} in {year}"
                )
            if before.ndim < 4:
                yield net_migrants(values)
            elif values.ndim == 4 or values.any():
                yield _flows_if_known(values, sim)
            else:
                yield np.stack([values, values])


def _at_ages(component: str, values: Floats, own: Ints, ages: Ints) -> Floats:
    """With the same life expectancy, TFR or number of migrants."""
    top = int(ages[-1])
    if component == "mortality":
        return fold_rates(values, top)
    if component == "fertility":
        rates = np.zeros((len(ages), values.shape[-1]))
        for row, rate in zip(own.clip(ages[0], top) - ages[0], values, strict=True):
            rates[row] += rate
        return rates
    if values.ndim == 4:
        return np.stack([fold(flow, top) for flow in values])
    return fold(values, top)


def _flows_if_known(values: Floats, sim: Simulation) -> Floats:
    """After a model of gross flows."""
    if values.ndim < 4:
        sim.note("the second model gives net migrants, so immigrants and emigrants end with it")
    return values


def _joined(
    component: str, before: Floats, later: Iterator[Floats], sim: Simulation
) -> Iterator[Floats]:
    """`later` begins in the year of `before`. Their gap in that year stays, in every cell."""
    own = next(later)
    if component == "mortality":
        ratio = before / np.where(own > 0, own, np.inf)
        held = np.where(own > 0, 0, before)
        yield from (rates * ratio + held for rates in later)
    elif component == "migration" and min(before.ndim, own.ndim) < 4:
        gap = net_migrants(before) - net_migrants(own)
        for values in later:
            net = net_migrants(values) + gap
            yield _flows_if_known(net, sim) if before.ndim == 4 else net
    else:
        gap = before - own
        for values in later:
            moved = values + gap
            sim.tally("joined values below 0 were raised to it", (moved < 0).sum(), moved.size)
            yield np.maximum(moved, 0)
