"""Härdle and Myšičková (2009), section 4."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import Field

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
    Ints,
    MigrationData,
    MigrationModel,
    Parameter,
    PopdbError,
    Simulation,
    option,
)
from popdb.demography import net_migrants, to_cohorts
from popdb.stats import Arma
from popdb_plugins.common.migration_by_age.misfit import note_misfit
from popdb_plugins.common.migration_by_age.stability import stability
from popdb_plugins.common.migration_by_age.whittaker import Graduation
from popdb_plugins.common.migration_by_age.zero_total import note_zero_total
from popdb_plugins.migration.gross_ar.age_density import age_density, silverman

FLOWS = ("immigrants", "emigrants")
_RECENT = 10
"""The years that tell a peak from noise, and that are pooled where migration is steady."""
_FEWEST_YEARS = 10
"""Unless all the processes' parameters are given."""
_FEW_IN_OPEN_GROUP = 0.001
"""A share of a flow whose split over the oldest ages needs no note."""

T = TypeVar("T")
ByFlow: TypeAlias = dict[Literal["immigrants", "emigrants"], dict[Literal["female", "male"], T]]
Persons: TypeAlias = Annotated[float, Field(ge=0, le=1e9)]
Stationary: TypeAlias = Annotated[float, Field(gt=-1, lt=1)]


class GrossAr(MigrationModel):
    """Immigrants and emigrants of each sex as four AR(1) processes, spread by a density of age.

    y(t) = mean + ar (y(t - 1) - mean) + e(t), in persons a year, and never below zero. The age
    pattern is a Gaussian kernel density with Silverman's bandwidth, which leaves alone the peaks
    that recur every year. What is not given is estimated.
    """

    name = "gross-ar"
    examples = ("gross-ar", "gross-ar:mean={immigrants:{male:20000}},correlation=0.5")

    mean: ByFlow[Persons] = option(
        {}, "Given long-run means, as in {immigrants:{female:378000,male:563000},emigrants:{...}}."
    )
    ar: ByFlow[Stationary] = option({}, "Given autoregressive coefficients, written like mean.")
    sd: ByFlow[Persons] = option({}, "Given standard deviations of e, written like mean.")
    correlation: float | None = option(
        None, "A given correlation of the sexes' e; the flows are then independent.", ge=-1, le=1
    )
    jump_off: Literal["observed", "mean"] | None = option(
        None, "Start from the last totals (the default) or, as with borrowed data, from the means."
    )
    pattern_years: int | None = option(
        None,
        "The last years that give the age pattern: by default 1, or 10 if migration is steady.",
        ge=1,
    )
    bandwidth: float | None = option(
        None, "The kernel's bandwidth in years, in place of Silverman's.", gt=0, le=20
    )
    parameter_uncertainty: bool = option(True, "Draw the estimated mean and ar for each path.")

    def fit(self, history: History) -> Fit:
        _require_flows(history)
        data = history.gross_migration(at_least=1 if self._all_given else _FEWEST_YEARS)
        totals = data.counts.sum(axis=2)
        process = self._process(data.years, totals, history)

        net = to_cohorts(net_migrants(data.counts))
        counts = _pooled(data, self.pattern_years or (_RECENT if stability(net) else 1), history)
        if self.bandwidth:
            bandwidth, peaks = np.full((2, 2), self.bandwidth), np.zeros(counts.shape)
        else:
            bandwidth, peaks = silverman(counts), _peaks(data.counts, counts)
        density = age_density(counts, bandwidth, peaks)
        shares = np.stack([to_cohorts(flow) for flow in _to_open_age(density, history)])

        modelled = net_migrants(shares[..., None] * totals[:, :, None, -_RECENT:]).mean(axis=-1)
        recent = MigrationData(data.years[-_RECENT:], data.ages, net[..., -_RECENT:])
        note_misfit(history, recent, modelled)
        if self.mean:
            long_run = shares * process.mean.reshape(2, 2, 1)
            note_zero_total(history, long_run[0] - long_run[1])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for y in paths:
                sim.tally("yearly totals below zero were set to zero", (y < 0).sum(), y.size)
                yield shares[..., None] * np.maximum(y, 0).reshape(2, 2, 1, -1)

        parameters = _parameters(data, process, bandwidth, density)
        return Fit(data.years[-1], np.arange(shares.shape[-1]), simulate, parameters)

    @property
    def _all_given(self) -> bool:
        given = [_by_series(each) for each in (self.mean, self.ar, self.sd)]
        return bool(np.isfinite(given).all())

    def _process(self, years: Ints, totals: Floats, history: History) -> Arma:
        """The four autoregressions of the totals [flow, sex, year]."""
        mean, ar, sd = _by_series(self.mean), _by_series(self.ar), _by_series(self.sd)
        process = Arma.fit(years, totals.reshape(4, -1), mean=mean, ar=ar[:, None], sd=sd)
        if not process.converged:
            history.note("the autoregression did not converge")
        if self._all_given or self.correlation is not None:
            rho = self.correlation or 0
            within_flows = np.kron(np.eye(2), [[1, rho], [rho, 1]]).astype(float)
            process = replace(process, correlation=within_flows)
        return replace(process, values=self._last_totals(process, mean, history)[:, None])

    def _last_totals(self, process: Arma, given_mean: Floats, history: History) -> Floats:
        """Where the processes start. Another country's totals say nothing of a given level."""
        observed, given = process.values[:, -1], np.isfinite(given_mean)
        if self.jump_off is None and given.any() and history.name != history.other(None).name:
            history.note(
                f"flows with a given mean start from it, not from the totals of {history.name}"
            )
            return np.where(given, given_mean, observed)
        return process.mean if self.jump_off == "mean" else observed


def _require_flows(history: History) -> None:
    missing = [flow for flow in FLOWS if not history.has(flow)]
    if missing:
        raise PopdbError(
            f"Dataset {history.name} has no {' or '.join(missing)} before {history.start}. "
            "Import a CSV with year, sex, age, immigrants and emigrants; or give mean, ar and "
            "sd, and borrow the age pattern with data=NAME; or use net-ar, which needs only "
            "net migration."
        )


def _pooled(data: MigrationData, years: int, history: History) -> Floats:
    """The migrants [flow, sex, age] of so many last years, which give the age pattern."""
    counts = data.counts[..., -years:].sum(axis=-1)
    nobody = counts.sum(axis=-1, keepdims=True) == 0
    if nobody.any():
        history.note("a flow without migrants in the last years takes the age pattern of all")
        counts = np.where(nobody, data.counts.sum(axis=(0, 1, 3)), counts)
    if not counts.any():
        raise PopdbError(
            f"Dataset {history.name} records no migrant in the fitted years, so there is no "
            "age pattern. Borrow one with data=NAME, or use the model none."
        )
    return counts


def _peaks(flows: Floats, counts: Floats) -> Floats:
    """The part of counts [flow, sex, age] that stands out in all the last years of `flows`."""
    recent = flows[..., -_RECENT:]
    graduation = Graduation.fit(recent.reshape(4, *recent.shape[2:]))
    return np.minimum(graduation.peaks(counts.reshape(4, -1)).reshape(counts.shape), counts)


def _by_series(given: ByFlow[float]) -> Floats:
    """The four processes' values, flow by flow; NaN where one is to be estimated."""
    flows: Mapping[str, Mapping[str, float]] = given  # type: ignore[assignment]
    return np.array([flows.get(flow, {}).get(sex, np.nan) for flow in FLOWS for sex in SEXES])


def _to_open_age(density: Floats, history: History) -> Floats:
    """Shares up to the run's open age: the data's open group is split as the population is."""
    top = density.shape[-1] - 1
    if top >= history.max_age:
        return density
    # One more person at each age keeps the split defined where nobody is that old.
    people = history.other(None).population()[:, top:] + 1
    if density[..., -1].max() > _FEW_IN_OPEN_GROUP:
        history.note(f"migrants aged {top}+ are spread over those ages as the start population is")
    split = density[..., -1:] * people / people.sum(axis=1, keepdims=True)
    return np.concatenate([density[..., :-1], split], axis=-1)


def _parameters(
    data: MigrationData, process: Arma, bandwidth: Floats, density: Floats
) -> list[Parameter]:
    by_flow = partial(Parameter, terms=FLOWS, by_sex=True)
    totals = data.counts.sum(axis=2)
    residuals = data.counts - density[..., None] * totals[:, :, None]
    names = [f"{sex}_{flow}" for flow in FLOWS for sex in SEXES]
    rows, columns = np.triu_indices(len(names), 1)
    pairs = [f"{names[row]},{names[column]}" for row, column in zip(rows, columns, strict=True)]
    return [
        by_flow("total", totals, years=data.years),
        by_flow("mean", process.mean.reshape(2, 2)),
        by_flow("ar", process.ar.reshape(2, 2)),
        by_flow("innovation_sd", process.sd.reshape(2, 2)),
        by_flow("bandwidth", bandwidth),
        Parameter("correlation", process.correlation[rows, columns], terms=pairs),
        by_flow("density", density, ages=data.ages),
        by_flow("residual", residuals, ages=data.ages, years=data.years),
    ]
