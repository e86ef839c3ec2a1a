"""What the time-series processes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from popdb.arrays import Bools, Floats, Ints
from popdb.errors import MissingDataError


class Process(ABC):
    @abstractmethod
    def iterate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Iterator[Floats]:
        """[series, path] for each year after the last, so that memory is flat in the horizon."""

    def simulate(
        self, steps: int, paths: int, rng: np.random.Generator, parameter_uncertainty: bool = True
    ) -> Floats:
        """The same years at once, as [step, series, path]."""
        return np.array(list(self.iterate(steps, paths, rng, parameter_uncertainty)))


def on_every_year(years: Ints, values: ArrayLike, at_least: int, process: str) -> Floats:
    """The values as [series, year] for every year from the first to the last, NaN in the holes."""
    series = np.atleast_2d(np.asarray(values, dtype=float))
    if series.shape[1:] != (len(years),) or not np.isfinite(series).all():
        raise ValueError(f"{process} needs finite values [series, year] for {len(years)} years")
    if len(years) < at_least:
        raise MissingDataError(
            f"{process} needs at least {at_least} years and has {len(years)}. "
            "Widen years=, exclude fewer years, or import a longer series."
        )
    full = np.full((len(series), years[-1] - years[0] + 1), np.nan)
    full[:, np.asarray(years) - years[0]] = series
    return full


def covariance_root(covariance: Floats) -> Floats:
    """The symmetric square root of a covariance matrix. Unlike Cholesky's, it may be singular."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    unit = np.where(scale > 0, scale, 1)
    # On the correlation scale, so that series of very different size keep their precision.
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    return scale[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def correlation(residuals: Floats) -> Floats:
    """Correlation about zero of [series, year], over the years in which all are known."""
    known = residuals[:, np.isfinite(residuals).all(axis=0)]
    products = known @ known.T
    size = np.sqrt(np.diag(products))
    size[size == 0] = 1
    result = products / np.outer(size, size)
    np.fill_diagonal(result, 1)
    return result


def normals(rng: np.random.Generator, covariance: Floats, steps: int, paths: int) -> Floats:
    """Correlated normal draws [step, series, path]."""
    return covariance_root(covariance) @ rng.standard_normal((steps, len(covariance), paths))


def shocks(
    rng: np.random.Generator, covariance: Floats, steps: int, paths: int
) -> Iterator[Floats]:
    """As `normals`, a step at a time."""
    root = covariance_root(covariance)
    return (root @ rng.standard_normal((len(root), paths)) for _ in range(steps))


def spectral_radius(lags: Floats) -> Floats:
    """Of autoregressions with coefficients [..., series, lag * series]: below 1 if stationary."""
    rows, size = lags.shape[-2:]
    if size <= 1:
        return np.abs(lags).sum(axis=(-2, -1))
    companion = np.zeros((*lags.shape[:-2], size, size))
    companion[..., :rows, :] = lags
    companion[..., rows:, : size - rows] = np.eye(size - rows)
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1)


def truncated_draws(
    draw: Callable[[int], Floats], allowed: Callable[[Floats], Bools], centre: Floats, paths: int
) -> Floats:
    """Draws [path, ...] restricted to the allowed ones, by rejection sampling.

    The estimate `centre` is allowed, so a round accepts a fair share; it stands in for any draw
    that still fails after a hundred.
    """
    result = np.repeat(centre[None], paths, axis=0)
    rejected = np.arange(paths)
    for _ in range(100):
        candidates = draw(len(rejected))
        accepted = allowed(candidates)
        result[rejected[accepted]] = candidates[accepted]
        rejected = rejected[~accepted]
        if not len(rejected):
            break
    return result
