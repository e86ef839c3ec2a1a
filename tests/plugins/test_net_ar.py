import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import forecast, parameter, paths
from popdb_plugins.common.migration_by_age.age_pattern import age_pattern

OTHERS = {"mortality": "frozen", "fertility": "frozen", "diagnostics": False}


def test_the_pattern_holds_where_the_total_is_zero_and_changes_sign():
    ages = np.arange(101)
    young, old = (np.exp(-0.5 * ((ages - centre) / 8) ** 2) for centre in (25, 60))
    level = np.sin(np.linspace(0, 4 * np.pi, 40))
    counts = 100 * (young / young.sum() - old / old.sum())[:, None] + 500 * np.outer(young, level)
    a, b = age_pattern(np.stack([counts, counts]), 10)
    assert_allclose(a.sum(axis=1), 0, atol=1e-6)
    assert a[0, 25] > 4 > -4 > a[0, 60]
    assert_allclose(b[0], young / young.sum(), atol=5e-4)


def test_totals_go_to_a_given_mean_with_the_sexes_together(db):
    popdb.run("synthetic", name="x", migration="net-ar:mean=5000,ar=0.5", end=2045, db=db, **OTHERS)
    last = forecast(db, "x", "net_migration").iloc[-1]
    assert last["mean"] == pytest.approx(5000, abs=4 * last["sd"] / 1000**0.5)
    female, male = (paths(db, "x", "net_migration", sex).iloc[-1] for sex in popdb.SEXES)
    assert female.corr(male) == pytest.approx(parameter(db, "x", "correlation")[0], abs=0.03)


@pytest.mark.parametrize("source", ["residual", "recorded"])
def test_frozen_models_repeat_the_last_rates_and_ten_years_of_migration(db, synthetic, source):
    model = f"frozen:source={source}"
    popdb.run("synthetic", name="x", migration=model, end=2027, paths=3, db=db, **OTHERS)
    values = {name: series.values for name, series in synthetic.series.items()}
    net = (
        values["net_migration"]
        if source == "residual"
        else values["immigrants"] - values["emigrants"]
    )
    ours = forecast(db, "x", "net_migration")
    assert_allclose(ours["median"], net[..., -10:].sum() / 10)
    assert_allclose(forecast(db, "x", "tfr")["upper_95"], values["fertility_rate"][..., -1].sum())
    assert_allclose(
        forecast(db, "x", "death_rate", "male", 70)["lower_95"], values["death_rate"][1, 70, -1]
    )
