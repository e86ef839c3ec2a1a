"""The cohort models' Newton step and time series, against the plain ways to the same numbers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popdb.stats import Arma, RandomWalk
from popdb_plugins.gapc import Predictor
from popdb_plugins.gapc.cells import Cells
from popdb_plugins.gapc.cohort_process import CohortProcess
from popdb_plugins.gapc.deaths import Deaths
from popdb_plugins.gapc.maximum_likelihood import maximise

AGES, YEARS = np.arange(60, 72), np.r_[2000:2008, 2010:2016]
U = AGES - AGES.mean()


@pytest.mark.parametrize("precision", [0, 1e4])
@pytest.mark.parametrize("static_age", [False, True])
@pytest.mark.parametrize("first", [1, "estimated"])
def test_the_fit_solves_the_likelihood_equations(first, static_age, precision):
    """With holes, clipped cohorts and a cohort loading, which no bundled model has."""
    rng, loading = np.random.default_rng(1), 1 + U / 20
    exposure = rng.uniform(1e5, 2e5, (len(AGES), len(YEARS)))
    exposure[4, 5] = 0
    trend = np.outer(1 + np.cos(U) / 4, -4 + rng.normal(-0.05, 0.05, len(YEARS)).cumsum())
    counts = rng.poisson(exposure * np.exp(trend + 0.1 * U[:, None]))
    predictor = Predictor(
        static_age=static_age, period=[first, U], cohort=loading, cohort_constraints=2
    )
    cells = Cells.of(AGES, YEARS, np.array([exposure, exposure]), 2, predictor)
    cells = replace(cells, cohort_precision=precision * np.eye(len(cells.cohorts)))
    deaths, _ = Deaths.by_sex([counts] * 2, [exposure] * 2, cells, predictor, "log", print)
    fit = maximise(predictor, cells, deaths)

    gamma = np.append(fit.gamma, 0)[cells.position]
    logs = fit.a[:, None] + fit.b.T @ fit.k + loading[:, None] * gamma
    errors = (counts - exposure * np.exp(logs)) * cells.weights
    assert fit.converged
    assert_allclose(fit.b @ errors, 0, atol=1e-4)
    assert_allclose(errors.sum(axis=1) * static_age, 0, atol=1e-4)
    if first == "estimated":
        assert_allclose(errors @ fit.k[0], 0, atol=1e-2)
    # By cohort, only a line can be left, since gamma may not follow one.
    by_cohort = [(loading[:, None] * errors)[cells.born == c].sum() for c in cells.cohorts]
    assert_allclose(np.diff(by_cohort - precision * fit.gamma, 2), 0, atol=1e-4)
    assert_allclose(np.polyfit(np.arange(len(fit.gamma)), fit.gamma, 1), 0, atol=1e-10)


def cohort_effects():
    shocks = np.random.default_rng(3).normal(0, 0.02, (2, 70))
    gamma = np.zeros(shocks.shape)
    for c in range(2, 70):
        gamma[:, c] = 0.01 + 0.7 * gamma[:, c - 1] + 0.2 * gamma[:, c - 2] + shocks[:, c]
    return gamma


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ar2", "ar2-mean", "arima110"])
def test_the_cohort_process_matches_statsmodels(name):
    gamma, differenced = cohort_effects(), name == "arima110"
    values = np.diff(gamma) if differenced else gamma
    order, mean = 1 if differenced else 2, 0 if name == "ar2" else None
    theirs = Arma.fit(np.arange(values.shape[1]), values, order, mean=mean)
    ours = CohortProcess.fit(name, gamma)
    ar = -ours.ar[:, 1:] if differenced else ours.ar
    assert_allclose(ar, theirs.ar, atol=1e-3)
    assert_allclose(ours.constant / (1 - ar.sum(axis=1)), theirs.mean, atol=1e-4)
    assert_allclose(ours.sd, theirs.sd, rtol=0.03)


def test_the_apc_forecast_does_not_depend_on_which_term_holds_the_trend():
    gamma, years = cohort_effects(), np.arange(40)
    k = np.random.default_rng(4).normal(-0.02, 0.02, (2, 40)).cumsum(axis=1)

    def change(slope):
        """In the log rate at one age over 20 years, on each path."""
        moved, rng = gamma + slope * np.arange(70) + 1, np.random.default_rng(5)
        walk, process = (
            RandomWalk.fit(years, k - slope * years),
            CohortProcess.fit("arima110", moved),
        )
        later = process.iterate(moved[..., None], process.constant[:, None], 50, rng, True)
        cohort = [next(later) for _ in range(20)][-1] - moved[:, -1:]
        return cohort + walk.simulate(20, 50, rng)[-1] - walk.last[:, None]

    assert_allclose(change(0.03), change(0), atol=1e-6)
