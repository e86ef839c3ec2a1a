"""Rogers and Castro (1981), forecast as in chapter 5 of Keilman, Pham and Hetland (2001)."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from popdb import (
    Fit,
    Floats,
    History,
    Ints,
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
from popdb_plugins.common.assumptions.targets import Targets, declare
from popdb_plugins.common.estimation.kernel import normal_kernel
from popdb_plugins.common.migration_by_age.misfit import note_misfit
from popdb_plugins.common.migration_by_age.model_schedule import schedule, standard_shares
from popdb_plugins.common.migration_by_age.recent_pattern import PERSISTENCE, recent_departure
from popdb_plugins.common.migration_by_age.residents import residents_by_age
from popdb_plugins.common.migration_by_age.zero_total import note_zero_total
from popdb_plugins.migration.rogers_castro.flow_totals import FlowTotals
from popdb_plugins.migration.rogers_castro.schedule_fit import (
    carried_forward,
    clear_trend,
    fit_schedules,
)

_Migrants = Annotated[float, Field(gt=0, le=1e8)]
_RECENT = 5
"""The years pooled for the schedule from which the forecast starts."""
_TRENDS = {"clear": (-np.inf, np.inf), "falling": (-np.inf, 0), "none": (0, 0)}
_POOR_FIT = 0.15
"""The share of a flow that its schedule may put at the wrong age without a note."""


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
        gross = data.counts.ndim == 4
        names = ("immigrants", "emigrants") if gross else ("inflow",)
        outflow = np.zeros(data.counts.shape[-3:-1]) if gross else self._outflow(data)
        flows = data.counts if gross else (data.counts + outflow[..., None])[None]
        totals = flows.sum(axis=2)
        if (empty := (totals <= 0).any(axis=(0, 1))).any():
            raise PopdbError(
                f"In {spans(data.years[empty])} one sex has no immigrants or no emigrants, and a "
                "flow's logarithm is needed. Exclude those years, or add source=residual."
            )
        walks = gross and self.emigration == "random-walk"
        process = FlowTotals.fit(data.years, totals, (self.p, self.q), walks, self.correlated)
        if not process.arma.converged:
            history.note("the ARMA fit did not converge")
        shares_after, parameters = self._schedules(data, flows, names, history.note)
        fitted = shares_after(1)[..., None] * totals[:, :, None]
        recent = np.zeros(outflow.shape)
        if gross:
            observed, modelled = (
                to_cohorts(net_migrants(each[..., -_RECENT:])) for each in (flows, fitted)
            )
            last = MigrationData(data.years[-_RECENT:], data.ages, observed)
            note_misfit(history, last, modelled.mean(axis=-1))
            if self.immigrants or self.emigrants:
                long_run = process.long_run((self.immigrants, self.emigrants))
                arriving, leaving = shares_after(history.end - data.years[-1]) * long_run[..., None]
                note_zero_total(history, to_cohorts(arriving - leaving))
        else:
            fitted = fitted[0] - outflow[..., None]
            note_misfit(history, data, fitted.mean(axis=-1))
            if self.jump_off == "observed":
                recent = recent_departure(data.counts, fitted, residents_by_age(history, data))

        def simulate(sim: Simulation) -> Iterator[Floats]:
            targets = (self.immigrants, self.emigrants)
            paths = process.simulate(sim, targets, self.hold, self.parameter_uncertainty)
            for step, migrants in enumerate(paths, 1):
                shares = shares_after(step)
                if gross:
                    by_cohort = np.stack([to_cohorts(flow) for flow in shares])
                    yield by_cohort[..., None] * migrants[:, :, None]
                else:
                    net = shares[0, ..., None] * migrants[0, :, None]
                    net += (PERSISTENCE ** (step - 1) * recent - outflow)[..., None]
                    yield net

        parameters += process.parameters(names)
        parameters.append(Parameter("total", totals, terms=names, by_sex=True, years=data.years))
        if not gross:
            parameters.append(Parameter("outflow", outflow, by_sex=True, ages=data.ages))
            parameters.append(Parameter("recent_departure", recent, by_sex=True, ages=data.ages))
        for name in names if gross else ():
            if targets := getattr(self, name):
                parameters.append(declare(history, name, name, targets))
        return Fit(data.years[-1], data.ages, simulate, parameters)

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
        shares *= data.ages <= (self.ages.last or np.inf)
        return 2 * size * shares / shares.sum()

    def _schedules(
        self,
        data: MigrationData,
        flows: Floats,
        names: tuple[str, ...],
        note: Callable[[str], None],
    ) -> tuple[Callable[[int], Floats], list[Parameter]]:
        """The shares [flow, sex, age] so many years ahead, and the fits to store."""
        fitted = self.ages.covers(data.ages) & (data.ages < data.ages[-1])
        ages = data.ages[fitted]
        if not np.isin([10, 50], ages).all():
            raise PopdbError(
                "The schedule needs single ages 10-50 at the least, and has "
                f"{spans(ages) or 'none'}. Widen ages=, or import finer data."
            )
        # Taking off the outflow magnifies any change in the schedule. So net migration, whose
        # total returns to the mean of all the years, by default keeps their pattern too.
        gross = len(names) > 1
        trend = self.trend or ("clear" if gross else "none")
        pooled = flows[..., -_RECENT:] if gross or trend != "none" else flows
        counts = np.concatenate([flows, pooled.sum(axis=-1, keepdims=True)], axis=-1)
        shares = (counts / counts.sum(axis=2, keepdims=True)).swapaxes(2, 3)
        weights = np.ones(len(ages))
        if self.emphasis:
            weights[self.emphasis.covers(ages)] = 100
        terms = [term for term in ("retirement", "old_age", "constant") if getattr(self, term)]
        estimates, converged = fit_schedules(shares[..., fitted], ages, weights, terms)
        curves = schedule(estimates, data.ages)
        error = np.abs(shares - curves)[..., :-1, fitted].sum(axis=-1) / 2
        if (poor := (error > _POOR_FIT).any(axis=(0, 1))).any():
            note(f"a schedule fits poorly in {spans(data.years[poor])} (see fit_error)")
        if not converged.all():
            note(f"{(~converged).sum()} of {converged.size} fits of the schedule did not converge")

        jump_off = {name: values[..., -1] for name, values in estimates.items()}
        lowest, highest = _TRENDS[trend]
        trends = {
            name: clear_trend(data.years, each[..., :-1]).clip(lowest, highest)
            for name, each in estimates.items()
        }
        # Ages outside the fit keep their ratio to the nearest age within it. At old ages, net
        # migration is mostly counting error, and is dropped.
        nearest, observed = data.ages.clip(ages[0], ages[-1]), shares[..., -1, :]
        ratio = np.maximum(observed, 0) / curves[..., -1, nearest] * (gross | (data.ages < ages[0]))
        ratio[..., fitted] = 1
        if self.jump_off == "observed":
            kernel = normal_kernel(ages, ages, 1.5)
            actual, expected = observed[..., fitted] @ kernel, curves[..., -1, fitted] @ kernel
            ratio[..., fitted] = np.maximum(actual, 0) / expected

        def shares_after(years: int) -> Floats:
            elapsed = (self.damping ** np.arange(1, years + 1)).sum()
            curve = schedule(carried_forward(jump_off, trends, elapsed), nearest) * ratio
            return curve / curve.sum(axis=-1, keepdims=True)

        def by_flow(
            name: str, values: Floats, ages: Ints | None = None, years: Ints | None = None
        ) -> Parameter:
            return Parameter(name, values, terms=names, by_sex=True, ages=ages, years=years)

        residuals = np.where(fitted, shares - curves, np.nan).swapaxes(2, 3)[..., :-1]
        residuals *= flows.sum(axis=2, keepdims=True)
        return shares_after, [
            *(by_flow(name, each[..., :-1], years=data.years) for name, each in estimates.items()),
            *(by_flow(f"{name}_jump_off", each) for name, each in jump_off.items()),
            *(by_flow(f"{name}_trend", each) for name, each in trends.items()),
            by_flow("correction", ratio, ages=data.ages),
            by_flow("fit_error", error, years=data.years),
            by_flow("residual", residuals, ages=data.ages, years=data.years),
        ]
