import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers import reference
from popdb import demography as d
from popdb.demography.measures import median_age


def gompertz(ages=101):
    return np.array([[3e-5], [6e-5]]) * np.exp(0.095 * np.arange(ages)) + 4e-4


@pytest.mark.parametrize("year", [1950, 2000, 2020])
def test_matches_the_r_package_demography(year):
    rows = reference("lifetable").query("year == @year").sort_values(["sex", "age"])
    expected = {name: rows[name].to_numpy().reshape(2, -1) for name in rows.columns[3:]}
    table = d.life_table(expected["mx"])
    for column in ("qx", "lx", "dx", "Lx", "Tx", "ex"):
        assert_allclose(getattr(table, column), expected[column], rtol=1e-8, err_msg=column)
    assert_allclose(d.survivorship(expected["mx"]), expected["rx"], rtol=1e-8)
    assert_allclose(d.life_expectancy(expected["mx"], 65), expected["ex"][:, 65], rtol=1e-8)


def test_a_constant_rate_gives_its_reciprocal():
    assert_allclose(d.life_expectancy(np.full((2, 101), 0.02)), 50)


@given(st.lists(st.floats(1e-6, 1.9), min_size=8, max_size=8))
def test_the_fast_routes_agree_with_the_whole_table(values):
    rates = np.reshape(values, (2, 4))
    table = d.life_table(rates)
    assert_allclose(table.dx.sum(axis=1), 1)
    assert_allclose(table.dx / table.Lx, rates, rtol=1e-7)
    assert_allclose(d.life_expectancy(rates), table.Lx.sum(axis=1))
    ratios = d.survivorship(rates)
    assert_allclose(ratios[:, 1:3], table.Lx[:, 1:3] / table.Lx[:, :2])
    assert_allclose(ratios[:, 3], table.Tx[:, 3] / table.Tx[:, 2])


def test_an_impossible_rate_leaves_nobody_and_nothing_negative():
    rates = gompertz()
    rates[:, 90] = 5
    assert (d.life_table(rates).lx[:, 91:] == 0).all()
    assert (d.survivorship(rates) >= 0).all()
    assert np.isfinite(d.both_sexes(rates[..., None], (0, 95))[1]).all()


@pytest.mark.parametrize("open_age", [85, 120])
def test_folding_keeps_life_expectancy(open_age):
    folded = d.fold_rates(gompertz(), open_age)
    assert folded.shape == (2, open_age + 1)
    assert_allclose(d.life_expectancy(folded), d.life_expectancy(gompertz()))


def test_both_sexes_is_the_life_table_of_a_mixed_cohort():
    table, births = d.life_table(gompertz()), np.array([[1], [1.05]])
    rates, expectancy = d.both_sexes(gompertz(), (0, 65))
    assert_allclose(rates, (births * table.dx).sum(0) / (births * table.Lx).sum(0))
    assert_allclose(expectancy[:2], table.ex[:, [0, 65]])
    assert_allclose(
        expectancy[2], ((births * table.Tx).sum(0) / (births * table.lx).sum(0))[[0, 65]]
    )


def test_sparse_old_ages_are_pooled_by_exposure():
    rates, exposure = gompertz()[..., None], np.full((2, 101, 1), 10.0)
    rates[1, 97:, 0], exposure[1, 97:, 0] = [0.5, 0, np.nan, 0], [4, 3, 0, 1]
    closed = d.close_rates(rates, exposure)
    assert_allclose(closed[1, 97:, 0], 2 / 8)
    assert_allclose(closed[0], rates[0])


def test_flows_by_age_at_the_move_split_between_two_cohorts():
    assert_allclose(d.to_cohorts(np.array([[4.0, 8, 2]])), [[2, 6, 6]])


def test_median_age_and_mean_age_at_birth():
    assert median_age(np.array([[10.0], [10], [40], [0]])) == 2.25
    flat = np.ones((101, 1)) * [1, 0]
    assert list(median_age(flat)) == [50.5, 0]
    assert d.mean_age_at_birth(np.array([0.1, 0.3]), np.array([20, 30])) == pytest.approx(28)
