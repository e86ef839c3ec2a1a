import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import command, forecast, notes, paths, store, table
from popdb.data.synthetic import synthetic_country


@pytest.fixture
def two(db):
    store(db, synthetic_country("small", seed=2, size=900_000))
    settings = {"paths": 300, "age_groups": "65+", "diagnostics": False, "db": db}
    popdb.run("synthetic", name="a", end=2035, **settings)
    popdb.run("small", name="b", start=2023, end=2032, max_age=90, **settings)
    return db


def of_both(db, variable):
    return [paths(db, run, variable).loc[2025:2032] for run in ("a", "b")]


def test_paths_are_added_over_the_shared_years(two):
    assert "Population, millions" in command(two, "combine", "a", "b", "--name", "sum").stdout
    for variable in ("population", "births", "net_migration"):
        assert_allclose(paths(two, "sum", variable), sum(of_both(two, variable)), rtol=1e-7)
    assert "taken to be independent" in notes(two, "sum")
    assert "matches" in command(two, "rerun", "sum").stdout
    assert "part of the combined run" in command(two, "delete", "a", status=1).stderr
    assert "Population forecast for synthetic+small" in popdb.report(
        "sum", output="r.html", db=two
    ).read_text("utf-8")
    assert "synthetic+small" in command(two, "runs").stdout


@pytest.mark.parametrize("growth_of", ["total", "head"])
def test_the_weighted_share_is_the_mean_of_the_shares_by_total_weight(two, growth_of):
    how = {"weights": [1, 4], "growth": [0, 0.1], "growth_of": growth_of, "age_groups": "65+"}
    popdb.combine("a", "b", name="gdp", db=two, **how)
    people, old = of_both(two, "population"), of_both(two, "population_65_plus")
    sizes = [each.loc[2025 if growth_of == "total" else 2032] for each in people]
    weights = [sizes[0], 4 * 1.1**7 * sizes[1]]
    shares = [(part / whole).loc[2032] for part, whole in zip(old, people, strict=True)]
    expected = (weights[0] * shares[0] + weights[1] * shares[1]) / sum(weights)
    assert_allclose(paths(two, "gdp", "share_65_plus").loc[2032], expected, rtol=1e-6)


def test_the_stated_dependence_holds_even_for_runs_that_share_their_shocks(two):
    popdb.rerun("a", name="copy", db=two)
    for dependence in ("independent", "ranked"):
        shown = table(two, "combine", "a", "copy", "--name", dependence, "--dependence", dependence)
        assert set(shown["run"]) == {dependence}
    alone, independent, ranked = (
        forecast(two, run, "population")["sd"][2035] for run in ("a", "independent", "ranked")
    )
    assert independent / alone == pytest.approx(2**0.5, rel=0.1)
    assert ranked / alone == pytest.approx(2, rel=1e-5)
