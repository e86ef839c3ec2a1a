"""Lee (1993), and Lee and Tuljapurkar (1994)."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popdb import (
    FertilityData,
    FertilityModel,
    Fit,
    Floats,
    History,
    Many,
    Parameter,
    PopdbError,
    Simulation,
    option,
)
from popdb.stats import Arma
from popdb_plugins.common.estimation.link_functions import logistic
from popdb_plugins.common.small.birth_rates import FEW_BIRTHS, SmallFertility, require_births
from popdb_plugins.common.small.counts import birth_counts

_FEWEST_BIRTHS = 50
"""A year, for the observed TFR to be a series worth modelling."""


class Lee(FertilityModel):
    """Lee-Carter for fertility, with the total fertility rate following an ARMA process.

    f(x, t) = a(x) + b(x) k(t), with b summing to 1 and k refitted so that TFR(t) = sum(a) + k(t).
    With bounds L and U, the process is that of log((TFR - L) / (U - TFR)). A rate below zero is
    set to zero, and the other ages are scaled to keep the TFR.
    """

    name = "lee"

    p: int = option(1, "The autoregressive order.", ge=0, le=4)
    q: int = option(1, "The moving-average order.", ge=0, le=4)
    bounds: tuple[float, float] | None = option(None, "Logistic limits of the TFR, such as [0,5].")
    mean: float | None = option(
        None, "The long-run TFR, if it is not to be estimated.", gt=0, le=12
    )
    ar: Many[float] | None = option(None, "Given autoregressive coefficients.")
    ma: Many[float] | None = option(None, "Given moving-average coefficients.")
    sd: float | None = option(None, "A given standard deviation of the innovations.", ge=0)
    pattern: Literal["regression", "svd"] = option(
        "regression", "b from each age's regression on the refitted k, or the singular vector."
    )
    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Start from the last observed rates, or the fitted ones."
    )
    parameter_uncertainty: bool = option(True, "Draw the process's parameters for each path.")

    @model_validator(mode="after")
    def _bounds_hold_the_mean(self) -> Self:
        if self.bounds and not 0 <= self.bounds[0] < self.bounds[1]:
            raise ValueError("bounds should be [lower,upper], with 0 <= lower < upper")
        if self.bounds and self.mean and not self.bounds[0] < self.mean < self.bounds[1]:
            raise ValueError("mean should lie between the bounds")
        return self

    def fit(self, history: History) -> Fit:
        data = history.fertility()
        tfr = data.rates.sum(axis=0)
        rates = _graduated_if_few(data, history)
        self._check_bounds(tfr)
        a = rates.mean(axis=1)
        k = tfr - a.sum()
        b = self._pattern(rates, k)
        mean = None if self.mean is None else self._to_index(np.array(self.mean))
        process = Arma.fit(
            data.years,
            self._to_index(tfr),
            self.p,
            self.q,
            mean=mean,
            ar=self.ar,
            ma=self.ma,
            sd=self.sd,
        )
        if not process.converged:
            history.note("the ARMA fit did not converge")
        fitted = a[:, None] + np.outer(b, k)
        jump_off = (rates if self.jump_off == "observed" else fitted)[:, -1:]

        def simulate(sim: Simulation) -> Iterator[Floats]:
            index = process.iterate(len(sim.years), sim.paths, sim.rng, self.parameter_uncertainty)
            for (level,) in index:
                total = self._to_tfr(level)
                sim.tally("TFRs below zero were set to zero", (total < 0).sum(), total.size)
                total = np.maximum(total, 0)
                rates = np.outer(b, total - tfr[-1])
                rates += jump_off
                negative = int(np.count_nonzero(rates < 0))
                sim.tally("rates below zero were set to zero", negative, rates.size)
                np.maximum(rates, 0, out=rates)
                rates *= total / np.maximum(rates.sum(axis=0), 1e-300)
                yield rates

        parameters = [
            Parameter("ax", a, ages=data.ages),
            Parameter("bx", b, ages=data.ages),
            Parameter("kt", k, years=data.years),
            Parameter("mean", process.mean[0]),
            Parameter("long_run_tfr", self._to_tfr(process.mean)[0]),
            Parameter("ar", process.ar[0], terms=range(1, process.ar.shape[1] + 1)),
            Parameter("ma", process.ma[0], terms=range(1, process.ma.shape[1] + 1)),
            Parameter("innovation_sd", process.sd[0]),
            Parameter(
                "innovation", process.residuals[0, data.years - data.years[0]], years=data.years
            ),
            data.residuals(fitted),
        ]
        return Fit(data.years[-1], data.ages, simulate, parameters)

    def _pattern(self, rates: Floats, k: Floats) -> Floats:
        """Where births were postponed, the singular vector has both signs and a sum near zero, so
        that scaling it to 1 magnifies it. The regression is the least-squares b for the refitted k.
        """
        centred = rates - rates.mean(axis=1, keepdims=True)
        if np.ptp(k) < 1e-9:
            return rates.mean(axis=1) / max(rates.mean(axis=1).sum(), 1e-300)
        b = np.linalg.svd(centred)[0][:, 0] if self.pattern == "svd" else centred @ k
        return b / b.sum()

    def _check_bounds(self, tfr: Floats) -> None:
        if self.bounds and not (self.bounds[0] < tfr.min() and tfr.max() < self.bounds[1]):
            raise PopdbError(
                f"The TFR was between {tfr.min():.2f} and {tfr.max():.2f} in the fitted years, "
                f"outside the bounds {list(self.bounds)}. Widen them, or choose other years=."
            )

    def _to_index(self, tfr: Floats) -> Floats:
        if not self.bounds:
            return tfr
        lower, upper = self.bounds
        return np.log((tfr - lower) / (upper - tfr))

    def _to_tfr(self, index: Floats) -> Floats:
        if not self.bounds:
            return index
        lower, upper = self.bounds
        return lower + (upper - lower) * logistic(index)


def _graduated_if_few(data: FertilityData, history: History) -> Floats:
    """The rates. The TFR stays as observed, since an ARMA process can tell chance from change."""
    counts = birth_counts(data)
    require_births(counts, _FEWEST_BIRTHS, history)
    if counts.yearly >= FEW_BIRTHS:
        return data.rates
    graduated = SmallFertility.fit(data, counts, history).rates
    history.note(
        f"births are few (about {counts.yearly:,.0f} a year), so the age pattern is "
        "graduated, and the TFR's intervals include the chance in each year's births"
    )
    return graduated * data.rates.sum(axis=0) / graduated.sum(axis=0)
