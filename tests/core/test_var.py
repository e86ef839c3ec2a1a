from dataclasses import replace

import numpy as np
import pytest
from statsmodels.regression.linear_model import GLS, OLS
from statsmodels.tsa.api import VAR

from popdb import PopdbError
from popdb.stats import Var

PHI = np.array([[0.6, 0, 0], [0, 0.8, 0], [0.5, 0, 0.3]])
ROOT = np.array([[1, 0, 0], [0.4, 0.7, 0], [0, -0.3, 0.5]])


def sample(length, seed=1):
    values = ROOT @ np.random.default_rng(seed).standard_normal((3, length))
    for t in range(1, length):
        values[:, t] += [1, 0, -2] + PHI @ values[:, t - 1]
    return np.arange(1900, 1900 + length), values


@pytest.mark.parametrize("p", [1, 2])
def test_estimates_and_forecasts_are_those_of_statsmodels(p):
    years, values = sample(60)
    ours, theirs = Var.fit(years, values, p), VAR(values.T).fit(p)
    assert ours.coefficients == pytest.approx(theirs.params.T)
    assert ours.standard_errors == pytest.approx(theirs.stderr.T)
    assert ours.covariance == pytest.approx(theirs.sigma_u)
    assert ours.radius == pytest.approx(1 / np.abs(theirs.roots).min())
    inverse = np.linalg.inv(theirs.endog_lagged.T @ theirs.endog_lagged)
    assert ours.coefficient_covariance == pytest.approx(np.kron(theirs.sigma_u, inverse))
    assert ours.expected(8) == pytest.approx(theirs.forecast(values.T[-p:], 8))

    paths = ours.simulate(8, 40_000, np.random.default_rng(1), parameter_uncertainty=False)
    assert paths.mean(axis=-1) == pytest.approx(ours.expected(8), abs=0.03)
    assert np.cov(paths[-1]) == pytest.approx(theirs.mse(8)[-1], abs=0.05)


def test_drawn_coefficients_add_their_variance_and_longer_runs_begin_alike():
    process = Var.fit(*sample(20))
    state = np.kron(np.eye(3), [1, *process._recent])
    both = process.covariance + state @ process.coefficient_covariance @ state.T
    short, long = (
        replace(process, largest_root=9).simulate(n, 20_000, np.random.default_rng(1))
        for n in (1, 3)
    )
    assert short[0].var(axis=1) == pytest.approx(np.diag(both), rel=0.03)
    assert (np.diag(both) > 1.06 * np.diag(process.covariance)).all()
    assert np.array_equal(short[0], long[0])


def test_insignificant_cross_terms_are_dropped_and_the_rest_refitted():
    years, values = sample(400)
    process = Var.fit(years, values, significance=0.01)
    assert np.array_equal(process.coefficients[:, 1:] != 0, PHI != 0)
    third = OLS(values[2, 1:], np.column_stack([np.ones(399), *values[[0, 2], :-1]])).fit()
    assert process.coefficients[2, [0, 1, 3]] == pytest.approx(third.params)
    assert process.standard_errors[2, [0, 1, 3]] == pytest.approx(third.bse)


def test_a_short_series_keeps_its_own_lags_only():
    lags = Var.fit(*sample(7), significance=0.05).coefficients[:, 1:]
    assert np.array_equal(lags != 0, np.eye(3))
    with pytest.raises(PopdbError, match="needs 7 years"):
        Var.fit(*sample(6))


def test_weighted_differences_are_generalised_least_squares():
    from scipy.linalg import block_diag

    years, changes = sample(30)
    roots = np.random.default_rng(2).standard_normal((30, 3, 5))
    errors = roots @ roots.transpose(0, 2, 1)
    process = Var.fit(
        years,
        changes.cumsum(axis=1),
        differences=True,
        given=np.column_stack([np.zeros(3), np.where(np.eye(3), np.nan, 0)]),
        value_covariance=errors.transpose(1, 2, 0),
    )
    design = np.vstack([np.diag(lag) for lag in changes.T[1:-1]])
    theirs = GLS(changes.T[2:].ravel(), design, block_diag(*(errors[2:] + errors[1:-1]))).fit()
    assert np.diag(process.coefficients[:, 1:]) == pytest.approx(theirs.params)
    next_year = changes.sum(axis=1) + theirs.params * changes[:, -1]
    assert process.expected(1)[0] == pytest.approx(next_year)


def test_a_hole_before_the_last_year_is_bridged():
    years = np.array([*range(2000, 2010), 2012])
    values = 16 * 0.5 ** (years - 2000.0)
    process = Var.fit(years, values, 2, given=[0, np.nan, 0])
    assert process._recent == pytest.approx([16 / 2**12, 16 / 2**11])


def test_aiming_is_appendix_4_1_of_keilman_pham_and_hetland():
    years, values = sample(50)
    process = Var.fit(years, values[:2], 2, given=[[0, np.nan, 0, np.nan, 0], [0, 0, np.nan, 0, 0]])
    aimed = process.aimed([{20: 7}, {20: -3}])
    phi = np.vstack([process.coefficients[:, 1:], np.eye(4)[:2]])
    powers = [np.linalg.matrix_power(phi, j) for j in range(21)]
    constants = np.linalg.solve(
        sum(powers[:20])[:2, :2], [7, -3] - (powers[20] @ process._recent)[:2]
    )
    assert aimed.shifts[0] == pytest.approx(constants)

    several = process.aimed([{3: 1, 10: 9}, {}])
    assert several.expected(12)[[2, 9], 0] == pytest.approx([1, 9])
    assert several.expected(12)[:, 1] == pytest.approx(process.expected(12)[:, 1])


def test_damping_shrinks_the_largest_root_to_the_limit():
    process = Var.fit(*sample(60), 2)
    assert process.damped(0.3).radius == pytest.approx(0.3)
    assert np.array_equal(process.damped(1).coefficients, process.coefficients)
