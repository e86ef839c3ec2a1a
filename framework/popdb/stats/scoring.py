"""Scores of simulated forecasts against outcomes."""

import numpy as np

from popdb.arrays import Floats

SCORES = ("observed", "median", "crps", "pit", "covered_80", "covered_95")


def score(paths: Floats, observed: Floats) -> Floats:
    """[row, SCORES] for forecasts [row, path] and outcomes [row].

    The CRPS is E|X - y| - E|X - X'| / 2 over the paths; for a single path, its absolute error.
    SciPy's energy_distance would give it too, but for one row at a time.
    """
    errors = np.sort(paths, axis=1) - observed[:, None]
    # A value that is known, such as the start population, can differ in its last digit.
    errors[np.abs(errors) <= 1e-11 * np.abs(observed[:, None])] = 0
    count = errors.shape[1]
    half_mean_difference = errors @ (2 * np.arange(count) - count + 1) / count**2
    crps = np.abs(errors).mean(axis=1) - half_mean_difference
    pit = (1 - np.sign(errors).mean(axis=1)) / 2
    lowest, low, median, high, highest = np.quantile(errors, [0.025, 0.1, 0.5, 0.9, 0.975], axis=1)
    covered = [(low <= 0) & (high >= 0), (lowest <= 0) & (highest >= 0)]
    return np.column_stack([observed, observed + median, np.maximum(crps, 0), pit, *covered])
