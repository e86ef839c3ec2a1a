"""Härdle and Myšičková (2009), section 4."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import Field

from popdb import (
    SEXES,
    Fit,
    Floats,
    History,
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
        if missing := [flow for flow in FLOWS if not history.has(flow)]:
            raise PopdbError(
                f"Dataset {history.name} has no {' or '.join(missing)} before {history.start}. "
                "Import a CSV with year, sex, age, immigrants and emigrants; or give mean, ar and "
                "sd, and borrow the age pattern with data=NAME; or use net-ar, which needs only "
                "net migration."
            )
        mean, ar, sd = (_by_series(given) for given in (self.mean, self.ar, self.sd))
        all_given = bool(np.isfinite([mean, ar, sd]).all())
        data = history.gross_migration(at_least=1 if all_given else 10)
        totals = data.counts.sum(axis=2)
        process = Arma.fit(data.years, totals.reshape(4, -1), mean=mean, ar=ar[:, None], sd=sd)
        if not process.converged:
            history.note("the autoregression did not converge")
        if all_given or self.correlation is not None:
            rho = self.correlation or 0
            within_flows = np.kron(np.eye(2), [[1, rho], [rho, 1]]).astype(float)
            process = replace(process, correlation=within_flows)
        process = replace(process, values=self._last_totals(process, mean, history)[:, None])

        net = to_cohorts(net_migrants(data.counts))
        pooled = self.pattern_years or (_RECENT if stability(net) else 1)
        counts = data.counts[..., -pooled:].sum(axis=-1)
        if (nobody := counts.sum(axis=-1, keepdims=True) == 0).any():
            history.note("a flow without migrants in the last years takes the age pattern of all")
            counts = np.where(nobody, data.counts.sum(axis=(0, 1, 3)), counts)
        if not counts.any():
            raise PopdbError(
                f"Dataset {history.name} records no migrant in the fitted years, so there is no "
                "age pattern. Borrow one with data=NAME, or use the model none."
            )
        bandwidth = np.full((2, 2), self.bandwidth) if self.bandwidth else silverman(counts)
        peaks = np.zeros(counts.shape) if self.bandwidth else _peaks(data.counts, counts)
        density = age_density(counts, bandwidth, peaks)
        shares = np.stack([to_cohorts(flow) for flow in _to_open_age(density, history)])
        ages = np.arange(shares.shape[-1])
        modelled = net_migrants(shares[..., None] * totals[:, :, None, -_RECENT:]).mean(axis=-1)
        recent = MigrationData(data.years[-_RECENT:], data.ages, net[..., -_RECENT:])
        note_misfit(history, recent, modelled)
        if self.mean:
            long_run = shares * process.mean.reshape(2, 2, 1)
            note_zero_total(history, long_run[0] - long_run[1])

        def simulate(sim: Simulation) -> Iterator[Floats]:
            paths = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for total in paths:
                sim.tally(
                    "yearly totals below zero were set to zero", (total < 0).sum(), total.size
                )
                yield shares[..., None] * np.maximum(total, 0).reshape(2, 2, 1, -1)

        by_flow = {
            "mean": process.mean,
            "ar": process.ar,
            "innovation_sd": process.sd,
            "bandwidth": bandwidth,
        }
        names = [f"{sex}_{flow}" for flow in FLOWS for sex in SEXES]
        pairs = np.triu_indices(4, 1)
        cells = [f"{names[i]},{names[j]}" for i, j in zip(*pairs, strict=True)]
        parameters = [
            Parameter("total", totals, terms=FLOWS, by_sex=True, years=data.years),
            *(Parameter(k, v.reshape(2, 2), terms=FLOWS, by_sex=True) for k, v in by_flow.items()),
            Parameter("correlation", process.correlation[pairs], terms=cells),
            Parameter("density", density, terms=FLOWS, by_sex=True, ages=data.ages),
            Parameter(
                "residual",
                data.counts - density[..., None] * totals[:, :, None],
                terms=FLOWS,
                by_sex=True,
                ages=data.ages,
                years=data.years,
            ),
        ]
        return Fit(data.years[-1], ages, simulate, parameters)

    def _last_totals(self, process: Arma, given_mean: Floats, history: History) -> Floats:
        """Where the processes start. Another country's totals say nothing of a given level."""
        observed, given = process.values[:, -1], np.isfinite(given_mean)
        if self.jump_off is None and given.any() and history.name != history.other(None).name:
            history.note(
                f"flows with a given mean start from it, not from the totals of {history.name}"
            )
            return np.where(given, given_mean, observed)
        return process.mean if self.jump_off == "mean" else observed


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
    if density[..., -1].max() > 0.001:
        history.note(f"migrants aged {top}+ are spread over those ages as the start population is")
    split = density[..., -1:] * people / people.sum(axis=1, keepdims=True)
    return np.concatenate([density[..., :-1], split], axis=-1)
