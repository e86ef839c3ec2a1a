"""Rogers and Castro (1981), forecast as in chapter 5 of Keilman, Pham and Hetland (2001)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from popdb import (
    Fit,
    Floats,
    History,
    MigrationData,
    MigrationModel,
    Parameter,
    PopdbError,
    Simulation,
    Span,
    option,
    spans,
)
from popdb.demography import net_migrants, to_cohorts
from popdb.stats import smooth
from popdb_plugins.common.assumptions.targets import Targets, record_targets
from popdb_plugins.common.migration_by_age.misfit import note_misfit
from popdb_plugins.common.migration_by_age.model_schedule import standard_shares
from popdb_plugins.common.migration_by_age.recent_pattern import PERSISTENCE, recent_departure
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.zero_total import note_zero_total
from popdb_plugins.migration.rogers_castro.flow_totals import FlowTotals
from popdb_plugins.migration.rogers_castro.future_schedules import (
    RECENT,
    FutureSchedules,
    ScheduleOptions,
)

_Migrants = Annotated[float, Field(gt=0, le=1e8)]
_FLOWS = ("immigrants", "emigrants")


class RogersCastro(MigrationModel):
    """Immigrants and emigrants as log-ARMA totals, spread over Rogers-Castro age schedules.

    The share of age x is a1 exp(-alpha1 x) + a2 exp(-alpha2 (x - mu2) - exp(-lambda2 (x - mu2))),
    with optional further terms, fitted to each year, flow and sex. Where only net migration is
    known, a fixed notional outflow is added to it, the sum is modelled as an inflow, and the
    outflow is taken off again.
    """

    name = "rogers-castro"
    examples = ("rogers-castro", "rogers-castro:source=residual,retirement=true")

    source: Literal["recorded", "residual"] | None = option(
        None, "Recorded gross flows or net migration; by default the first if there are enough."
    )
    retirement: bool = option(False, "Add a second peak, at retirement.")
    old_age: bool = option(False, "Add a term that rises with age, a4 exp(lambda4 x).")
    constant: bool = option(False, "Add a term that is the same at every age.")
    ages: Span = option(Span(2, 80), "The ages to which the schedule is fitted.")
    emphasis: Span | None = option(None, "Ages with 100 times the weight, such as 26-32.")
    trend: Literal["clear", "falling", "none"] | None = option(
        None, "The parameters to extrapolate: by default those with a clear trend, or for net none."
    )
    damping: float = option(0.9, "What is left of those trends after each year.", gt=0, le=1)
    p: int = option(1, "The autoregressive order of the log totals.", ge=0, le=4)
    q: int = option(1, "Their moving-average order.", ge=0, le=4)
    emigration: Literal["arma", "random-walk"] = option(
        "arma", "The process of log emigration. A random walk has a drift, and is independent."
    )
    correlated: bool = option(True, "Correlate the two flows' ARMA innovations.")
    immigrants: Targets[_Migrants] | None = option(
        None, "Median immigrants by year, such as {2030:30000}. For net migrants use +target."
    )
    emigrants: Targets[_Migrants] | None = option(None, "Median emigrants by year.")
    hold: int | None = option(
        5, "The years of the run after which uncertainty stops growing, or null.", ge=1
    )
    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Correct the schedule by its misfit at each age, or leave it."
    )
    parameter_uncertainty: bool = option(True, "Draw the processes' parameters for each path.")

    def fit(self, history: History) -> Fit:
        data = self._data(history)
        if data.counts.ndim == 4:
            return self._fit_gross(data, history)
        return self._fit_net(data, history)

    def _fit_gross(self, data: MigrationData, history: History) -> Fit:
        """M(x, t) = total(t) share(x, t), for each flow and sex."""
        process, schedules, parameters = self._fit_flows(data, _FLOWS, history)
        targets = (self.immigrants, self.emigrants)

        recent = data.counts[..., -RECENT:]
        fitted = schedules.shares(1)[..., None] * recent.sum(axis=2, keepdims=True)
        observed = MigrationData(data.years[-RECENT:], data.ages, to_cohorts(net_migrants(recent)))
        note_misfit(history, observed, to_cohorts(net_migrants(fitted)).mean(axis=-1))
        if any(targets):
            shares = schedules.shares(history.end - data.years[-1])
            arriving, leaving = shares * process.long_run(targets)[..., None]
            note_zero_total(history, to_cohorts(arriving - leaving))

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.simulate(sim, targets, self.hold, self.parameter_uncertainty)
            for ahead, totals in enumerate(paths, 1):
                shares = np.stack([to_cohorts(flow) for flow in schedules.shares(ahead)])
                yield shares[..., None] * totals[:, :, None]

        for name, given in zip(_FLOWS, targets, strict=True):
            if given:
                parameters.append(record_targets(history, name, name, given))
        return Fit(data.years[-1], data.ages, simulate, parameters)

    def _fit_net(self, data: MigrationData, history: History) -> Fit:
        """M(x, t) = inflow(t) share(x, t) - outflow(x) + the fading recent departure."""
        outflow = self._outflow(data)
        inflow = data.counts + outflow[..., None]
        as_flow = replace(data, counts=inflow[None])
        process, schedules, parameters = self._fit_flows(as_flow, ("inflow",), history)

        fitted = schedules.shares(1)[0, ..., None] * inflow.sum(axis=1, keepdims=True)
        fitted -= outflow[..., None]
        note_misfit(history, data, fitted.mean(axis=-1))
        recent = np.zeros(outflow.shape)
        if self.jump_off == "observed":
            recent = recent_departure(data.counts, fitted, residents_by_age(history, data))

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.simulate(sim, (), self.hold, self.parameter_uncertainty)
            for ahead, (total,) in enumerate(paths, 1):
                net = schedules.shares(ahead)[0, ..., None] * total[:, None]
                net += (PERSISTENCE ** (ahead - 1) * recent - outflow)[..., None]
                yield net

        parameters += [
            Parameter("outflow", outflow, by_sex=True, ages=data.ages),
            Parameter("recent_departure", recent, by_sex=True, ages=data.ages),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)

    def _fit_flows(
        self, data: MigrationData, names: tuple[str, ...], history: History
    ) -> tuple[FlowTotals, FutureSchedules, list[Parameter]]:
        """The totals and the age schedules of counts [flow, sex, age, year], and what to store."""
        totals = data.counts.sum(axis=2)
        empty = (totals <= 0).any(axis=(0, 1))
        if empty.any():
            raise PopdbError(
                f"In {spans(data.years[empty])} one sex has no immigrants or no emigrants, and a "
                "flow's logarithm is needed. Exclude those years, or add source=residual."
            )
        walks = "emigrants" in names and self.emigration == "random-walk"
        process = FlowTotals.fit(data.years, totals, (self.p, self.q), walks, self.correlated)
        if not process.arma.converged:
            history.note("the ARMA fit did not converge")

        terms = [term for term in ("retirement", "old_age", "constant") if getattr(self, term)]
        options = ScheduleOptions(
            self.ages, self.emphasis, terms, self.trend, self.damping, self.jump_off
        )
        schedules = FutureSchedules.fit(data, names, options, history.note)
        parameters = [
            *schedules.parameters,
            *process.parameters(names),
            Parameter("total", totals, terms=names, by_sex=True, years=data.years),
        ]
        return process, schedules, parameters

    def _data(self, history: History) -> MigrationData:
        if self.source == "recorded":
            return history.gross_migration()
        if self.source is None and history.has("immigrants") and history.has("emigrants"):
            with suppress(PopdbError):
                return history.gross_migration()
        if self.immigrants or self.emigrants:
            raise PopdbError(
                "Targets for immigrants or emigrants need ten years of recorded flows by sex and "
                "single age. To aim net migration, write rogers-castro+target:net={2050:10000}."
            )
        if self.source is None:
            history.note("without ten years of recorded gross flows, it models net migration")
        return history.net_migration()

    def _outflow(self, data: MigrationData) -> Floats:
        """[sex, age] on the standard schedule, and large enough to keep every inflow positive."""
        size = max(
            2 * np.abs(data.counts.sum(axis=1)).max(),
            np.abs(smooth(data.counts.mean(axis=-1), 10)).sum(),
            1,
        )
        shares = to_cohorts(standard_shares(len(data.ages)))
        if self.ages.last:
            shares[:, data.ages > self.ages.last] = 0
        return 2 * size * shares / shares.sum()
