"""How well a model fits the deaths, as parameters that `popdb compare --fit` sets side by side.

With D the deaths of a cell, F the fitted deaths, p the free parameters and n the cells:

    log_likelihood = sum of D log F - F - log Gamma(D + 1)
    deviance = 2 sum of D log(D / F) - (D - F)
    aic = 2 p - 2 log_likelihood,    bic = p log n - 2 log_likelihood

These are for Poisson deaths. Binomial ones are out of the initial exposure, which is the central
one plus half the deaths, with q = m / (1 + m / 2).
"""

import math
import zlib
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from popdb import Floats, MortalityData, Parameter, spans

Distribution: TypeAlias = Literal["poisson", "binomial"]

_NAMES = ("log_likelihood", "deviance", "aic", "bic", "free_parameters", "cells", "cells_checksum")


def fit_statistics(
    data: MortalityData,
    fitted: Floats,
    free_parameters: ArrayLike | None,
    *,
    weights: ArrayLike = True,
    distribution: Distribution = "poisson",
) -> list[Parameter]:
    """The statistics by sex, to store. A dataset of rates alone has none.

    `fitted` are central death rates [sex, age, year] at the ages of `data`. A cell counts if it has
    exposure, a fitted rate that is not NaN, and a weight other than 0; `weights` is [age, year] or
    [sex, age, year]. `free_parameters` is each sex's count after the constraints, or None for a fit
    with priors or penalties, which then has no aic or bic.

    Also stored are `cells`, their number, whose term says which they are, and `cells_checksum`,
    which is the same for two fits only if their deaths, exposures and weights are.
    """
    if data.deaths is None or data.exposure is None:
        return []
    used = (data.exposure > 0) & ~np.isnan(fitted) & (np.asarray(weights) != 0)
    deaths, exposure = np.where(used, data.deaths, 0), np.where(used, data.exposure, 0)
    log_likelihood, deviance = _by_cell(deaths, exposure, np.where(used, fitted, 0), distribution)
    total, cells = log_likelihood.sum(axis=(1, 2)), used.sum(axis=(1, 2))
    values = {"log_likelihood": total, "deviance": deviance.sum(axis=(1, 2))}
    if free_parameters is not None:
        count = np.broadcast_to(free_parameters, total.shape)
        values["aic"] = 2 * count - 2 * total
        values["bic"] = count * np.log(np.maximum(cells, 1)) - 2 * total
        values["free_parameters"] = count
    counts = np.stack([deaths, exposure], axis=1)
    values["cells_checksum"] = np.array([_checksum(each) for each in counts])
    ages, years = data.ages[used.any(axis=(0, 2))], data.years[used.any(axis=(0, 1))]
    which = f"{distribution} deaths at ages {spans(ages)} in {spans(years)}"
    return [
        *(Parameter(name, each, by_sex=True) for name, each in values.items()),
        Parameter("cells", cells[None], terms=[which], by_sex=True),
    ]


def without_statistics(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Those of a nested model, whose fit statistics would be taken for the outer model's."""
    return [each for each in parameters if each.name not in _NAMES]


def initial_exposure(deaths: Floats, exposure: Floats) -> Floats:
    """The trials of a binomial, which no number of deaths can exceed."""
    return np.maximum(exposure + deaths / 2, deaths)


def _by_cell(
    deaths: Floats, exposure: Floats, rates: Floats, distribution: Distribution
) -> tuple[Floats, Floats]:
    """The log-likelihood and the deviance."""
    if distribution == "poisson":
        return _poisson(deaths, exposure * rates)
    # A binomial is two Poisson counts, of the dead and the living, given their sum.
    trials = initial_exposure(deaths, exposure)
    expected = trials * np.minimum(rates / (1 + rates / 2), 1)
    dead, living = _poisson(deaths, expected), _poisson(trials - deaths, trials - expected)
    return dead[0] + living[0] - _poisson(trials, trials)[0], dead[1] + living[1]


def _poisson(count: Floats, mean: Floats) -> tuple[Floats, Floats]:
    # Importing scipy.special would take longer than most fits.
    log_factorial = np.reshape([math.lgamma(n + 1) for n in count.ravel().tolist()], count.shape)
    kernel = _x_log_y(count, mean) - mean
    return kernel - log_factorial, 2 * (_x_log_y(count, count) - count - kernel)


def _x_log_y(x: Floats, y: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return x * np.log(np.where(x > 0, y, 1))


def _checksum(counts: Floats) -> int:
    """Of [deaths or exposure, age, year], whatever unused ages and years lie around them."""
    return zlib.crc32(counts[:, counts[1] > 0].astype("<f4").tobytes())
