"""Rogers-Castro schedules fitted to age shares, and their parameters carried forward."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from popdb import Floats, Ints
from popdb_plugins.common.estimation.least_squares import fit_curves
from popdb_plugins.common.migration_by_age.model_schedule import schedule

TERMS: dict[str, dict[str, tuple[float, float, float]]] = {
    "basic": {
        "a1": (0.02, 1e-5, 1),
        "alpha1": (0.1, 0.005, 1),
        "a2": (0.06, 1e-4, 2),
        "alpha2": (0.1, 0.01, 1),
        "mu2": (20, 12, 45),
        "lambda2": (0.4, 0.03, 3),
    },
    "retirement": {
        "a3": (0.004, 1e-6, 0.5),
        "alpha3": (0.2, 0.03, 1.5),
        "mu3": (62, 50, 80),
        "lambda3": (0.3, 0.05, 2),
    },
    "old_age": {"a4": (1e-5, 1e-12, 0.01), "lambda4": (0.05, 0.005, 0.25)},
    "constant": {"c": (5e-4, 1e-7, 0.02)},
}
"""Each parameter's starting value, lower limit and upper limit, for shares that sum to 1."""
_PEAKS = ((18, 0.8, 0.06), (21, 0.35, 0.1), (28, 0.15, 0.15))
"""Starting values of mu2, lambda2 and alpha2, from a sharp early peak to a round late one."""


def fit_schedules(
    shares: Floats, ages: Ints, weights: Floats, terms: Sequence[str]
) -> tuple[dict[str, Floats], NDArray[np.bool_]]:
    """Parameters [...] for shares [..., age] by weighted least squares, and which converged."""
    table = {name: row for term in ("basic", *terms) for name, row in TERMS[term].items()}
    names, logs = list(table), np.log(list(table.values()))
    observed = shares.reshape(-1, len(ages))

    def residuals(theta: Floats, curves: Ints) -> Floats:
        fitted = schedule(dict(zip(names, np.exp(theta), strict=True)), ages)
        return (fitted - observed[curves]) * np.sqrt(weights)

    starts = np.tile(logs[:, :1], (len(_PEAKS), 1, len(observed)))
    peak = [names.index(name) for name in ("mu2", "lambda2", "alpha2")]
    starts[:, peak] = np.log(_PEAKS)[..., None]
    fit = fit_curves(residuals, starts, logs[:, 1:])
    values = np.exp(fit.parameters).reshape(len(names), *shares.shape[:-1])
    return dict(zip(names, values, strict=True)), fit.converged.reshape(shares.shape[:-1])


def clear_trend(years: Ints, values: Floats) -> Floats:
    """The yearly change in the log of values [..., year], or 0 unless time explains half of it."""
    time, logs = years - years.mean(), np.log(values)
    slope = logs @ time / (time @ time)
    explained = slope**2 * time.var()
    return np.where(explained > 0.5 * logs.var(axis=-1) + 1e-12, slope, 0)


def carried_forward(
    parameters: Mapping[str, Floats], trends: Mapping[str, Floats], years: float
) -> dict[str, Floats]:
    """The parameters after so many years of exponential change, within their limits."""
    limits = {name: row[1:] for term in TERMS.values() for name, row in term.items()}
    return {
        name: np.clip(values * np.exp(trends[name] * years), *limits[name])
        for name, values in parameters.items()
    }
