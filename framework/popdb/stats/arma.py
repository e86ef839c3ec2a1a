"""Stationary ARMA processes, one for each series, with correlated innovations.

statsmodels estimates them. The simulation is ours, since each path has parameters of its own.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import Bools, Floats, Ints
from popdb.errors import PopdbError
from popdb.stats.time_series import (
    Process,
    correlation,
    covariance_root,
    normals,
    on_every_year,
    shocks,
    spectral_radius,
    truncated_draws,
)


@dataclass(frozen=True)
class Arma(Process):
    """y(t) - mean = sum of ar[i] (y(t - i) - mean) + e(t) + sum of ma[j] e(t - j).

    Fields have the series as their first axis. `mean` is the process mean, not an intercept.
    """

    mean: Floats
    ar: Floats
    ma: Floats
    sd: Floats
    correlation: Floats
    parameter_covariance: Floats
    """Of (mean, ar, ma), for each series; zero for what was given."""
    values: Floats
    """[series, year] for every year from the first to the last, with holes predicted."""
    residuals: Floats
    """One-step errors [series, year], NaN in the holes."""
    converged: bool

    @classmethod
    def fit(
        cls,
        years: Ints,
        values: ArrayLike,
        p: int = 1,
        q: int = 0,
        *,
        mean: ArrayLike | None = None,
        ar: ArrayLike | None = None,
        ma: ArrayLike | None = None,
        sd: ArrayLike | None = None,
    ) -> Self:
        """Estimate by exact maximum likelihood what is not given.

        A given `mean` or `sd` is a number or one for each series; `ar` and `ma` are [lag] or
        [series, lag], and set the order.
        """
        p = p if ar is None else np.atleast_1d(ar).shape[-1]
        q = q if ma is None else np.atleast_1d(ma).shape[-1]
        free = sum(size for value, size in [(mean, 1), (ar, p), (ma, q), (sd, 1)] if value is None)
        series = on_every_year(years, values, max(2 * free, p, q, 1), f"An ARMA({p},{q}) process")
        given = np.full((len(series), 2 + p + q), np.nan)
        columns: list[int | slice] = [0, slice(1, 1 + p), slice(1 + p, -1), -1]
        for column, value in zip(columns, (mean, ar, ma, sd), strict=True):
            if value is not None:
                given[:, column] = value
        if ar is not None and (spectral_radius(given[:, None, 1 : 1 + p]) >= 1).any():
            raise PopdbError(
                f"The autoregressive coefficients {np.ravel(ar).tolist()} are not stationary. "
                "Give smaller ones (a single one must lie between -1 and 1)."
            )
        fits = [_estimate(y, known, p, q) for y, known in zip(series, given, strict=True)]
        estimates = np.stack([fit.parameters for fit in fits])
        predicted = np.stack([fit.predicted for fit in fits])
        residuals = series - predicted
        return cls(
            mean=estimates[:, 0],
            ar=estimates[:, 1 : 1 + p],
            ma=estimates[:, 1 + p : -1],
            sd=estimates[:, -1],
            # The first errors are distances from the mean, not innovations.
            correlation=correlation(residuals[:, p:]),
            parameter_covariance=np.stack([fit.covariance for fit in fits]),
            values=np.where(np.isnan(series), predicted, series),
            residuals=residuals,
            converged=all(fit.converged for fit in fits),
        )

    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Iterator[Floats]:
        for_parameters, for_shocks = rng.spawn(2)
        p, q = self.ar.shape[1], self.ma.shape[1]
        estimates = np.column_stack([self.mean, self.ar, self.ma])
        drawn = estimates[None]
        if parameter_uncertainty:
            drawn = self._draw_parameters(estimates, paths, for_parameters)
        mean, *weights = drawn.transpose(2, 1, 0)
        covariance = self.correlation * np.outer(self.sd, self.sd)
        past = [self.values[:, -lag, None] - mean for lag in range(1, p + 1)]
        errors = [np.nan_to_num(self.residuals[:, -lag, None]) for lag in range(1, q + 1)]
        for shock in shocks(for_shocks, covariance, steps, paths):
            deviation = shock + sum(w * x for w, x in zip(weights, past + errors, strict=True))
            yield mean + deviation
            past, errors = [deviation, *past][:p], [shock, *errors][:q]

    def _draw_parameters(self, estimates: Floats, paths: int, rng: np.random.Generator) -> Floats:
        """Stationary draws [path, series, parameter].

        Series that share their shocks share their estimation errors, so the draws are correlated
        as the innovations are.
        """
        roots = np.stack([covariance_root(covariance) for covariance in self.parameter_covariance])
        p = self.ar.shape[1]

        def draw(count: int) -> Floats:
            errors = normals(rng, self.correlation, estimates.shape[1], count)
            return estimates + np.einsum("sij,jsn->nsi", roots, errors)

        def stationary(drawn: Floats) -> Bools:
            return spectral_radius(drawn[:, :, None, 1 : 1 + p]).max(axis=1) < 1

        return truncated_draws(draw, stationary, estimates, paths)


class _Estimate(NamedTuple):
    parameters: Floats
    """(mean, ar, ma, sd)"""
    covariance: Floats
    """Of all but sd."""
    predicted: Floats
    converged: bool


def _estimate(y: Floats, given: Floats, p: int, q: int) -> _Estimate:
    """For one series. `given` is (mean, ar, ma, sd), with NaN for those to estimate."""
    centre = np.nanmean(y) if np.isnan(given[0]) else given[0]
    scale = np.sqrt(np.nanmean((y - centre) ** 2))
    covariance = np.zeros((1 + p + q, 1 + p + q))
    if scale <= 1e-9 * max(abs(centre), 1):
        # A constant series has no likelihood to maximise, and no uncertainty but what is given.
        estimates = np.array([centre, *np.nan_to_num(given[1:])])
        return _Estimate(estimates, covariance, np.full(len(y), centre), converged=True)

    from statsmodels.tsa.arima.model import ARIMA

    # Standardised, because the optimiser's steps and tolerances are absolute.
    fixed_mean = np.nan if np.isnan(given[0]) else 0.0
    fixed = np.array([fixed_mean, *given[1:-1], max(given[-1] / scale, 1e-6) ** 2])
    free = np.isnan(fixed)
    model = ARIMA((y - centre) / scale, order=(p, 0, q), trend="c")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if free.any():
            with model.fix_params(_named(model.param_names, fixed)):
                fit = model.fit(cov_type="approx", method_kwargs={"maxiter": 200})
                if not fit.mle_retvals["converged"]:
                    # The line search can stall at the optimum; the simplex method needs no slope.
                    simplex = {"method": "nm", "maxiter": 2000}
                    fit = model.fit(fit.params[free], cov_type="approx", method_kwargs=simplex)
        else:
            fit = model.filter(fixed, cov_type="none")
    mean, *weights, variance = fit.params
    estimates = np.array([centre + scale * mean, *weights, scale * np.sqrt(variance)])
    if free.any():
        units = np.array([scale, *np.ones(p + q)])
        covariance = np.nan_to_num(fit.cov_params()[:-1, :-1]) * np.outer(units, units)
    converged = not free.any() or bool(fit.mle_retvals["converged"])
    predicted = centre + scale * fit.fittedvalues
    return _Estimate(np.where(free, estimates, given), covariance, predicted, converged)


def _named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return {name: value for name, value in zip(names, values, strict=True) if not np.isnan(value)}
