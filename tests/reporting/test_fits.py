import logging
import re

import numpy as np
import pytest

import popdb
from helpers import command, parameter, store, table
from popdb.testing import trial

BORN = np.arange(1900, 1960)


class WithCohorts(popdb.MortalityModel):
    """Residuals that are 0.1 for those born in 1930, and 0 for all others."""

    name = "with-cohorts"

    def fit(self, history):
        data = history.mortality()
        fitted = data.rates / np.exp(0.1 * (data.years - data.ages[:, None] == 1930))
        gamma = np.outer(BORN - 1900, [0.01, -0.01])
        parameters = [
            data.residuals(np.where(fitted > 0, fitted, 1)),
            popdb.Parameter("gamma", gamma, terms=BORN.tolist(), by_sex=True),
        ]
        rates = data.life_table_rates()[..., -1:]
        return popdb.Fit(
            data.years[-1], data.ages, lambda sim: (rates for _ in sim.years), parameters
        )


@pytest.fixture(scope="module")
def fits(tmp_path_factory, synthetic):
    db = tmp_path_factory.mktemp("fits") / "popdb.duckdb"
    store(db, synthetic)
    store(db, trial.country("north", trial.LARGE))
    settings = {"only": "mortality", "end": 2027, "paths": 5, "diagnostics": False, "db": db}
    for name, model in {
        "old": "lee-carter:ages=55-89",
        "line": "cbd:link=log",
        "logit": "cbd",
        "mixed": "mix:of=[(lee-carter),(cbd:link=log)]",
        "cohorts": WithCohorts,
    }.items():
        popdb.run("synthetic", name=name, mortality=model, **settings)
    popdb.run("north", name="north", mortality="cbd:link=log", **settings)
    return db


def test_fits_to_the_same_cells_stand_side_by_side(fits, caplog):
    with caplog.at_level(logging.WARNING, "popdb"):
        found = popdb.compare("old", "line", part="fit", db=fits)
    assert not caplog.text
    assert found["model"].tolist() == ["lee-carter:ages=55-89", "cbd:link=log"] * 2
    assert found["sex"].tolist() == ["female", "female", "male", "male"]
    assert set(found["sample"]) == {1}
    for name in ("log_likelihood", "deviance", "aic", "bic"):
        assert found.query("run == 'line'")[name].tolist() == parameter(fits, "line", name).tolist()
    men = table(fits, "compare", "old", "line", "--part", "fit", "--sex", "male")
    assert men["bic"].tolist() == pytest.approx(found["bic"][2:].tolist())


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("logit", "logit fitted 1,400 cells of binomial deaths at ages 55-89 in 1985-2024"),
        ("north", "The deaths or exposures in those cells are not the same"),
        ("mixed", "4,040 cells of poisson deaths at ages 0-100"),
    ],
)
def test_different_cells_get_a_warning(fits, other, cause):
    result = command(fits, "compare", "line", other)
    assert "log_likelihood" in result.stdout
    assert "the cells fitted differ" in result.stderr and cause in result.stderr


def test_runs_without_a_likelihood(fits):
    assert "aic" not in command(fits, "compare", "line", "cohorts").output
    named = command(fits, "compare", "line", "cohorts", "--part", "fit").stderr
    assert "no likelihood is stored for cohorts" in named
    with pytest.raises(popdb.PopdbError, match="store no likelihood"):
        popdb.compare("cohorts", part="fit", db=fits)
    with pytest.raises(popdb.PopdbError, match="Choose --sex female or male"):
        popdb.compare("line", part="fit", sex="total", db=fits)


def test_a_sets_members_are_not_compared_with_each_other(stored_set):
    result = command(stored_set, "compare", "w", "--part", "fit")
    assert "w/north" in result.stdout and "differ" not in result.stderr


def test_the_chart_by_cohort(fits):
    panels = popdb.plot("cohorts", kind="cohorts", db=fits).axes
    lines = {axes.get_title("left").split()[-1]: axes.lines[1].get_xydata() for axes in panels}
    born, means = lines["residual"].T
    assert means == pytest.approx(0.1 * (born == 1930))
    assert lines["gamma"] == pytest.approx(np.column_stack([BORN, (1900 - BORN) / 100]))
    (axes,) = popdb.plot("cohorts", kind="parameters", db=fits).axes
    assert axes.get_xlabel() == "cohort"
    assert axes.lines[1].get_xydata() == pytest.approx(lines["gamma"])


def test_the_report_has_the_statistics_and_the_cohorts(fits):
    page = popdb.report("line", "logit", "cohorts", output="r.html", db=fits).read_text("utf-8")
    section = re.search(r'<details id="fit">.*?</details>', page, re.DOTALL)[0]
    assert f"{parameter(fits, 'line', 'aic', 'male')[0]:,.0f}" in section
    assert "the cells fitted differ" in section
    assert "with-cohorts: gamma" in section and "cbd: mean residual" in section
