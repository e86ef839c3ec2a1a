import numpy as np
import pytest
from scipy import stats

import popdb
from helpers import command, forecast, paths, table
from popdb.stats.quantile_error import quantile_estimate


@pytest.mark.slow
@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(1), stats.t(3), stats.uniform()])
@pytest.mark.parametrize(("level", "count"), [(0.995, 4000), (0.5, 200), (0.025, 1000)])
def test_the_error_is_that_of_known_distributions(law, level, count):
    draws = law.rvs((1000, count), random_state=np.random.default_rng(1))
    found, true = quantile_estimate(draws, level), law.ppf(level)
    assert 0.935 < np.mean((found.lower <= true) & (true <= found.upper)) < 0.985
    assert 0.91 < np.mean(np.abs(found.value - true) < 1.96 * found.standard_error) < 0.98
    asymptotic = np.sqrt(level * (1 - level) / count) / law.pdf(true)
    assert found.standard_error.mean() == pytest.approx(asymptotic, rel=0.12)


def test_a_limit_that_the_draws_cannot_give_is_missing():
    # The highest of n lies above the quantile with a chance of 1 - 0.995^n.
    few, enough = (quantile_estimate(np.arange(count)[None] + 1.0, 0.995) for count in (735, 736))
    assert np.isnan([few.upper, few.standard_error]).all()
    assert (few.lower < few.value) and enough.upper == 736 and enough.standard_error > 0
    assert np.isnan(quantile_estimate(np.ones((1, 1)), 0.5)[1:]).all()


def test_it_agrees_with_the_stored_quantiles(stored):
    found = table(stored, "quantile", "one", "--variable", "tfr", "--level", 0.9, "--level", 0.1)
    expected = forecast(stored, "one", "tfr")
    for level, column in [(0.1, "lower_80"), (0.9, "upper_80")]:
        np.testing.assert_allclose(found[found["level"] == level]["value"], expected[column])
    np.testing.assert_allclose(found["mean"][:21], expected["mean"])


def test_each_sex_and_a_group(stored):
    found = popdb.quantile("one", "life_expectancy", age=65, years=2040, db=stored)
    for row in found.itertuples():
        values = paths(stored, "one", "life_expectancy", row.sex, 65).loc[2040]
        assert row.value == pytest.approx(values.quantile(0.995))
    assert found["sex"].tolist() == ["female", "male"]
    town, whole = (popdb.quantile("one", "twin_births", group=g, db=stored) for g in ("town", None))
    np.testing.assert_allclose(town["value"], 0.3 * whole["value"])


@pytest.mark.slow
def test_a_note_when_the_paths_or_the_kept_paths_are_too_few(stored, db):
    said = command(stored, "quantile", "one", "--year", 2040).stderr
    assert "200 kept paths are too few for the 99.5% quantile" in said
    assert "--paths 4000 --keep-paths 4000" in said
    assert command(stored, "quantile", "one", "--level", 0.9).stderr == ""
    popdb.run("synthetic", only="fertility", fertility="lee", end=2025, paths=5000, db=db)
    words = ["quantile", "synthetic", "--variable", "tfr"]
    assert "again with --keep-paths 5000" in command(db, *words).stderr
    assert "1,000 kept paths of 5,000" in command(db, *words, "--level", 0.5).stderr


def test_refusals(stored):
    for options, message in [
        ({"levels": 99.5}, "give 0.995"),
        ({"years": 2100}, "Choose from 2025-2045"),
        ({"variable": "death_rate"}, "kept no paths of death_rate"),
    ]:
        with pytest.raises(popdb.PopdbError, match=message):
            popdb.quantile("one", **options, db=stored)
