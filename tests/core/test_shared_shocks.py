"""How much the members of a set move together."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import forecast, notes, paths, store
from popdb.engine.sets.past_correlation import mean_correlation
from popdb.testing import trial

SMALL = {"end": 2040, "paths": 300, "diagnostics": False}
FROZEN = {"mortality": "frozen", "fertility": "frozen", "migration": "none"}


@pytest.fixture
def twins(db, synthetic):
    """`synthetic` and `twin` have the same past."""
    store(db, replace(synthetic, name="twin"))
    return db


def correlation(db, other, *series):
    one, two = (paths(db, f"s/{name}", *series).iloc[-1] for name in ("synthetic", other))
    return np.corrcoef(one, two)[0, 1]


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
def test_the_correlation_of_past_errors_is_recovered(share):
    rng = np.random.default_rng(1)
    errors = np.sqrt(share) * rng.normal(size=2000) + np.sqrt(1 - share) * rng.normal(
        size=(6, 2000)
    )
    assert mean_correlation(list(map(pd.Series, errors))) == pytest.approx(share, abs=0.04)
    assert mean_correlation([pd.Series(each[:5]) for each in errors]) is None


def test_paths_are_paired_as_past_errors_were_and_keep_their_distribution(twins):
    models = {"mortality": "lee-carter", "fertility": "lee", "migration": "rate"}
    popdb.run("synthetic", "twin", name="s", db=twins, **models, **SMALL)
    popdb.run("twin", db=twins, **models, **SMALL)
    assert correlation(twins, "twin", "life_expectancy", "female", 0) > 0.6
    assert correlation(twins, "twin", "population") > 0.6
    # One order for all years cannot reach 1, least of all in a model that returns to its mean.
    stated = re.search(r"lee: .* correlate at 1.00 .* at about ([\d.]+)", notes(twins, "s"))
    one, two = (paths(twins, f"s/{name}", "tfr") for name in ("synthetic", "twin"))
    assert float(stated[1]) > 0.3
    assert one.corrwith(two, axis=1).mean() == pytest.approx(float(stated[1]), abs=0.1)
    alone, member = (forecast(twins, run, "population").iloc[-1] for run in ("twin", "s/twin"))
    assert member["mean"] == pytest.approx(alone["mean"], abs=0.05 * alone["sd"])
    assert member["sd"] == pytest.approx(alone["sd"], rel=0.1)


def test_a_paired_migration_model_sees_the_population_of_its_own_path(twins):
    class Share(popdb.MigrationModel):
        """Each path gains its own steady share of its people."""

        name = "share"

        def fit(self, history):
            def simulate(sim):
                rate = sim.rng.uniform(0.01, 0.05, sim.paths)
                return (rate * sim.population() for _ in sim.years)

            return popdb.Fit(history.start - 1, np.arange(101), simulate)

    settings = SMALL | FROZEN | {"migration": Share, "paths": 30}
    popdb.run("synthetic", "twin", name="s", db=twins, **settings)
    rates = paths(twins, "s/twin", "net_migration") / paths(twins, "s/twin", "population")
    assert correlation(twins, "twin", "population") > 0.9
    assert_allclose(rates.iloc[-1], rates.iloc[0])


@pytest.mark.slow
def test_members_with_unrelated_pasts_stay_nearly_independent(db):
    store(db, trial.country("south", trial.LARGE))
    popdb.run("synthetic", "south", name="s", db=db, **SMALL | FROZEN | {"fertility": "lee"})
    assert abs(correlation(db, "south", "tfr")) < 0.4


@pytest.mark.slow
def test_a_li_lee_group_shares_its_common_factor_though_its_data_end_apart(db):
    store(db, trial.country("south", trial.LARGE).before(2022))
    settings = SMALL | FROZEN | {"mortality": "li-lee:group=[synthetic,south]"}
    popdb.run("synthetic", "south", name="s", db=db, **settings)
    popdb.run("south", db=db, **settings)
    series = ("life_expectancy", "female", 0)
    assert correlation(db, "south", *series) > 0.7
    assert "paired" not in notes(db, "s")
    alone, member = (forecast(db, run, *series).iloc[-1] for run in ("south", "s/south"))
    assert member["mean"] == pytest.approx(alone["mean"], abs=0.25 * alone["sd"])
    assert member["sd"] == pytest.approx(alone["sd"], rel=0.17)
