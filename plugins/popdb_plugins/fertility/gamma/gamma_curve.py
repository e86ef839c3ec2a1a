"""The Gamma curve of fertility, and its fit to each year by weighted least squares.

    f(x) = TFR rate^shape y^(shape - 1) exp(-rate y) / Gamma(shape),  y = x + 1/2 - lowest age

with rate = (mean age - lowest age) / variance and shape = (mean age - lowest age) rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popdb import FertilityData, Floats, Ints, PopdbError, Span, spans
from popdb.demography import mean_age_at_birth
from popdb_plugins.common.estimation.least_squares import fit_curves

HIGHEST_MIN_AGE = 15
_LIMITS = [(0.01, 20), (16, 50), (2, 400)]
"""Of a fitted TFR, mean age and variance."""
_MIN_AGE_STARTS = (0, 13)
_FEWEST_AGES = 8
"""With births, in each year."""
_POOR_FIT = 0.15
"""The share of the TFR that a curve may put at the wrong ages, or leave out, without a note."""


@dataclass(frozen=True)
class GammaCurves:
    logs: Floats
    """The log TFR, mean age and variance, [3, year]."""
    min_age: Floats
    covariance: Floats
    """Of the logs, [3, 3, year]."""

    def rates(self, ages: Ints) -> Floats:
        return gamma_rates(np.exp(self.logs), self.min_age, ages)


def gamma_rates(moments: Floats, min_age: Floats | float, ages: Ints) -> Floats:
    """Rates [age, n] at the middle of each age, for the TFR, mean age and variance [3, n]."""
    from scipy.special import gammaln

    tfr, mean, variance = moments
    rate = (mean - min_age) / variance
    shape = (mean - min_age) * rate
    y = ages[:, None] + 0.5 - min_age
    logs = (shape - 1) * np.log(np.maximum(y, 1e-300)) - rate * y
    logs += np.log(tfr) + shape * np.log(rate) - gammaln(shape)
    return np.where(y > 0, np.exp(logs, out=logs), 0)


def moments_of(rates: Floats, ages: Ints) -> Floats:
    """The TFR, mean age and variance [3, year] of observed rates."""
    tfr, mean = rates.sum(axis=0), mean_age_at_birth(rates, ages)
    variance = (rates * (ages[:, None] + 0.5 - mean) ** 2).sum(axis=0) / tfr
    return np.stack([tfr, mean, variance])


def fit_gamma(
    data: FertilityData,
    ages: Span,
    weighted: bool,
    min_age: float | None,
    note: Callable[[str], None],
) -> GammaCurves:
    used = ages.covers(data.ages)
    rates = data.rates[used]
    sparse = (rates > 0).sum(axis=0) < _FEWEST_AGES
    if sparse.any():
        raise PopdbError(
            f"In {spans(data.years[sparse])}, under {_FEWEST_AGES} of the ages {ages} had births, "
            "too few for a curve. Widen ages=, exclude those years, or use --fertility auto."
        )
    weights = _precision(data, note)[used] if weighted else np.ones(rates.shape)

    def residuals(theta: Floats, years: Ints) -> Floats:
        fitted = gamma_rates(np.exp(theta[:3]), theta[3], data.ages[used])
        return ((rates[:, years] - fitted) * np.sqrt(weights[:, years])).T

    start = np.log(moments_of(data.rates, data.ages))
    starts = np.array([[*start, np.full(len(data.years), lowest)] for lowest in _MIN_AGE_STARTS])
    youngest = (0, HIGHEST_MIN_AGE) if min_age is None else (min_age, min_age)
    limits = np.vstack([np.log(_LIMITS), youngest])
    fit = fit_curves(residuals, starts, limits)
    # Scaled by the residual variance, so that a year that the curve fits badly counts for less.
    misfit = np.maximum(fit.loss / (used.sum() - 4), 1e-12)
    covariance = (fit.covariance()[:, :3, :3] * misfit[:, None, None]).transpose(1, 2, 0)
    curves = GammaCurves(fit.parameters[:3], fit.parameters[3], covariance)

    error = np.abs(rates - curves.rates(data.ages[used])).sum(axis=0) / rates.sum(axis=0)
    poor = (error > _POOR_FIT) | ~fit.converged
    if poor.any():
        note(
            f"the curve fits {spans(data.years[poor])} poorly: its absolute errors add up to as "
            f"much as {error[poor].max():.0%} of the TFR"
        )
    return curves


def _precision(data: FertilityData, note: Callable[[str], None]) -> Floats:
    """One over each rate's Poisson variance, rate / exposure. No births count as one."""
    if data.exposure is None:
        note("without exposures, the weights assume as many women at every age")
        return 1 / np.maximum(data.rates, data.rates[data.rates > 0].min())
    return data.exposure**2 / np.maximum(data.rates * data.exposure, 1)
