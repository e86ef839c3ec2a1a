"""Versions, views, and what can and cannot be deleted."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import duckdb
import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdb
from helpers import command, forecast, paths, store, table
from popdb import PopdbError
from popdb.data.synthetic import synthetic_country
from popdb.store import inserts, table_definitions
from popdb.store.database import Database
from popdb.store.datasets import load_dataset

FROZEN = dict.fromkeys(["mortality", "fertility", "migration"], "frozen")


def quick(db, name="x", **settings):
    return popdb.run("synthetic", name=name, end=2027, paths=5, db=db, **FROZEN | settings)


def counts(db):
    tables = table_definitions.metadata.tables
    sizes = ", ".join(f"(SELECT count(*) FROM {name}) AS {name}" for name in tables)
    return Database(db).rows(f"SELECT {sizes}")[0]


def test_a_used_name_gets_the_next_version_and_numbers_are_never_reused(db):
    for _ in range(3):
        quick(db)
    assert list(popdb.runs(db=db)["run"]) == ["x@1", "x@2", "x"]
    assert len(forecast(db, "x", "tfr")) == 3
    assert [popdb.show(each, db=db)["run_id"][0] for each in ("x", "x@3", "x@1", "#2", 2)] == [
        3,
        3,
        1,
        2,
        2,
    ]
    command(db, "delete", "x")
    assert list(popdb.runs(db=db)["run"]) == ["x@1", "x"]
    assert quick(db).loc[0, ["run_id", "version"]].tolist() == [4, 4]
    with pytest.raises(PopdbError, match=r"no version 3. Choose from 1-2, 4"):
        popdb.show("x@3", db=db)


def test_a_dataset_comes_back_as_it_went_in(db, synthetic):
    loaded = load_dataset(Database(db), "synthetic")
    assert loaded.digest() == synthetic.digest()
    for name, series in synthetic.series.items():
        np.testing.assert_array_equal(loaded.series[name].values, series.values)


def test_the_obvious_query_does_not_double_count(db, synthetic):
    newer = synthetic_country(seed=2)
    for dataset in (synthetic, newer, newer):
        store(db, dataset)
    assert list(table(db, "datasets")["version"]) == [1, 2]
    query = "SELECT sum(value) FROM observations WHERE variable = 'population' AND year = 2025"
    assert popdb.sql(query, db=db).iloc[0, 0] == newer.series["population"].values[..., -1].sum()


def test_deleting_leaves_no_rows_and_spares_a_dataset_in_use(db):
    before = counts(db)
    quick(db, mortality="lee-carter")
    quick(db)
    assert "in use by x, x@1" in command(db, "delete", "synthetic", status=1).stderr
    command(db, "delete", "x", "--all-versions")
    assert counts(db) | {"counters": 1} == before
    command(db, "delete", "synthetic")
    assert {name for name, count in counts(db).items() if count} == {"counters"}


def test_a_regional_run_reruns_and_deleting_leaves_none_of_the_regions_rows(db, synthetic):
    store(db, replace(synthetic, parents={"capital": "west", "coast": "west"}))
    before = counts(db)
    quick(db, regions="auto")
    assert popdb.rerun("x", db=db)["matches"].all()
    settings = {"start": 2023, "horizon": 1, "paths": 5, "regions": "auto", **FROZEN}
    popdb.backtest("synthetic", name="b", db=db, **settings)
    stored = counts(db)
    assert stored["run_areas"] == 4
    assert len(popdb.sql("FROM group_scores", db=db)) == 4 * 3
    command(db, "delete", "x")
    command(db, "delete", "b")
    assert counts(db) | {"counters": 0} == before | {"counters": 0}
    command(db, "delete", "synthetic", "--all-versions")
    assert {name for name, count in counts(db).items() if count} == {"counters"}


def test_a_run_that_fails_while_it_is_written_leaves_nothing(db, monkeypatch):
    before, append = counts(db), inserts.append

    def failing(connection, into, rows):
        if into == "run_parameters":
            raise OSError(28, "No space left on device")
        append(connection, into, rows)

    monkeypatch.setattr(inserts, "append", failing)
    with pytest.raises(PopdbError, match="No space left"):
        quick(db)
    assert counts(db) == before


def test_rerun_needs_only_the_database_and_notices_a_difference(db, synthetic):
    store(db, replace(synthetic_country(seed=3), name="other"))
    popdb.run("synthetic", name="x", end=2030, paths=300, fertility="lee:data=other", db=db)
    store(db, synthetic_country(seed=2))
    store(db, replace(synthetic, name="other"))
    moved = shutil.move(db, "moved.duckdb")
    assert "matches the stored run exactly" in command(moved, "rerun", "x", "--name", "y").stdout
    assert forecast(moved, "x", "births")["median"].equals(forecast(moved, "y", "births")["median"])
    with duckdb.connect(moved) as connection:
        connection.execute("UPDATE run_summaries SET median = median * 1.01 WHERE variable = 'tfr'")
    assert "differs from the stored run in 6 rows" in command(moved, "rerun", "x", status=1).stdout


def test_the_views_and_macros_agree_with_the_paths(db):
    popdb.run("synthetic", name="x", end=2030, paths=200, age_groups=["6-12", "85+"], db=db)
    tfr = paths(db, "x", "tfr").loc[2030]
    levels = popdb.sql(
        "FROM quantiles WHERE variable = 'tfr' AND year = 2030 ORDER BY level", db=db
    )
    assert list(levels["level"]) == [
        0.025,
        0.05,
        0.1,
        1 / 6,
        0.25,
        0.5,
        0.75,
        5 / 6,
        0.9,
        0.95,
        0.975,
    ]
    assert_allclose(levels["value"], tfr.quantile(levels["level"]))
    # A plain client, with no extension loaded.
    with duckdb.connect(db, read_only=True, config={"autoload_known_extensions": False}) as client:
        for variable, ages in (("population_6_12", "6, 12"), ("population_85_plus", "85, NULL")):
            macro = client.sql(f"FROM age_group('x', {ages}) WHERE sex = 'male' ORDER BY year").df()
            exact = client.sql(
                f"FROM forecasts WHERE variable = '{variable}' AND sex = 'male' ORDER BY year"
            ).df()
            assert_allclose(
                macro.loc[:, "mean":"upper_95"], exact.loc[:, "mean":], rtol=1e-5, atol=0.01
            )
    for arguments, message in (("'y', 6, 12", "No run y"), ("'x', 90, 100", "open group is 100")):
        with pytest.raises(PopdbError, match=message):
            popdb.sql(f"FROM age_group({arguments})", db=db)


def test_a_run_records_its_software_and_keeps_only_the_paths_asked_for(db):
    quick(db, keep_paths=2)
    software = json.loads(popdb.runs(db=db)["software"][0])
    assert (software["numpy"], software["mortality frozen"]) == (
        np.__version__,
        f"popdb {popdb.__version__}",
    )
    assert popdb.sql("SELECT DISTINCT path FROM paths ORDER BY path", db=db)["path"].tolist() == [
        1,
        2,
    ]


def test_an_option_added_since_a_run_takes_its_former_value(db):
    class Before(popdb.FertilityModel):
        name = "grown"

        def rate(self):
            return 0.05

        def fit(self, history):
            rates = np.full((30, 1), self.rate())
            return popdb.Fit(2024, np.arange(15, 45), lambda sim: (rates for _ in sim.years))

    class After(Before):
        level: float = popdb.option(0.06, "The rate.", formerly=0.05)

        def rate(self):
            return self.level

    settings = {"only": "fertility", "fertility": "mix:of=[(grown)]", "end": 2026, "paths": 2}
    popdb.register(Before)
    popdb.run("synthetic", name="old", db=db, **settings)
    popdb.register(After)
    popdb.run("synthetic", name="new", db=db, **settings)
    assert [popdb.rerun(run, db=db)["matches"][0] for run in ("old", "new")] == [True, True]
    tfr = popdb.sql(
        "SELECT DISTINCT median FROM forecasts WHERE variable = 'tfr' ORDER BY 1", db=db
    )
    assert tfr["median"].tolist() == pytest.approx([1.5, 1.8])


def test_loading_needs_no_pandas_and_storing_no_sqlalchemy(db, synthetic):
    store(db, replace(synthetic, name="l'île"))
    code = f"""
import sys
from popdb.store import background_writer, datasets
from popdb.store.database import Database
db = Database({str(db)!r})
dataset = datasets.load_dataset(db, "l'\\xeele")
assert dataset.groups and "pandas" not in sys.modules
assert datasets.save_dataset(db, dataset, {{}}) == (1, False)
assert "sqlalchemy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(PopdbError, match="has no dataset"):
        load_dataset(Database(db), "x' OR ''='\0")
