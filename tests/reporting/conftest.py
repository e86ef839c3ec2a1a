import shutil

import duckdb
import numpy as np
import pytest

import popdb
from helpers import store
from popdb.testing import trial

HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> 'q' \"$x_$\""


class Odd(popdb.Indicator):
    """Variables that nothing in popdb knows."""

    name = "odd"

    def prepare(self, run):
        def measure(year):
            twins = year.outcome.births.sum(axis=0) * 0.016
            yield popdb.Output("twin_births", twins, title="Twins <b>born</b>", unit="pairs")
            yield popdb.Output(
                "teens", year.population[:, 13:16], sexes=popdb.SEXES, ages=(13, 14, 15)
            )
            yield popdb.Output(
                "twin_births", np.outer([0.3, 0.7], twins), groups=("town", "country")
            )

        return measure


@pytest.fixture(scope="session")
def stored(tmp_path_factory, synthetic):
    """A database that tests only read: the run `one`, a hostile name, and the grid `g`."""
    db = tmp_path_factory.mktemp("stored") / "popdb.duckdb"
    store(db, synthetic)
    settings = {"end": 2045, "paths": 200, "fertility": "lee", "db": db}
    models = {"mortality": "lee-carter", "migration": "net-ar"}
    popdb.run("synthetic", name="one", indicators=Odd, age_groups="6-12", **models, **settings)
    popdb.run("synthetic", name=HOSTILE, only="fertility", **settings)
    models = {"mortality": ["lee-carter", "frozen"], "migration": ["net-ar", "none"]}
    popdb.run("synthetic", name="g", keep_paths=200, **models, **settings)
    return db


@pytest.fixture
def hostile():
    return HOSTILE


@pytest.fixture
def cut(stored):
    """A copy of `stored` in which the run `one` has only the rows that meet a condition."""

    def keeping(condition):
        db = shutil.copy(stored, "cut.duckdb")
        with duckdb.connect(db) as connection:
            connection.execute(
                f"DELETE FROM run_summaries WHERE run_id = 1 AND ({condition}) IS NOT TRUE"
            )
        return db

    return keeping


@pytest.fixture(scope="session")
def stored_set(tmp_path_factory):
    """The sets `w`, with a sum of a hostile name, and `closed`."""
    db = tmp_path_factory.mktemp("set") / "popdb.duckdb"
    for name, size in {"north": 2_000_000, "south": 5_000_000, "a town": 40_000}.items():
        store(db, trial.country(name, size))
    models = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
    settings = {"end": 2030, "paths": 30, "diagnostics": False, "db": db, **models}
    popdb.run("*", name="w", sets={HOSTILE: ["north", "a town"]}, **settings)
    popdb.run("north", "south", name="closed", closed=True, **settings)
    return db
