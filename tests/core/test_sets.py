"""Several datasets in one run: their sums, the coupling, and what can go wrong."""

import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import popdb
from helpers import command, forecast, notes, paths, store
from popdb.engine.threads import cores
from popdb.store import inserts
from popdb.testing import trial
from popdb_plugins.couplings.closed import Closed

NAMES = ("north", "south", "town")
MODELS = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
SMALL = {"end": 2029, "paths": 60, "diagnostics": False, **MODELS}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The sets `w` and `closed`, and a dataset `young` that is too short to fit."""
    db = tmp_path_factory.mktemp("sets") / "popdb.duckdb"
    for name, size in zip(NAMES, (trial.LARGE, trial.LARGE, trial.SMALL), strict=True):
        store(db, trial.country(name, size))
    whole = trial.country("young", trial.LARGE)
    last_two = {name: each.select(each.years >= 2023) for name, each in whole.series.items()}
    store(db, replace(whole, series=last_two))
    sets = {"large": ["north", "south"], "east": ["south", "town"]}
    popdb.run(*NAMES, name="w", sets=sets, age_groups="6-12", db=db, **SMALL)
    popdb.run(*NAMES, name="closed", closed=True, projector="poisson", db=db, **SMALL)
    return db


@pytest.fixture
def db(stored, tmp_path):
    return shutil.copy(stored, tmp_path / "test.duckdb")


def summaries(db, run):
    query = "SELECT * EXCLUDE (run_id) FROM run_summaries SEMI JOIN (FROM runs WHERE run = ?) "
    return popdb.sql(query + "USING (run_id) ORDER BY ALL", run, db=db)


def test_a_sum_has_its_members_variables_and_their_counts_on_every_path(stored):
    total, north = (set(summaries(stored, run)["variable"]) for run in ("w/total", "w/north"))
    assert total == north
    counts = ["population", "population_6_12", "births", "deaths", "net_migration"]
    query = "FROM paths WHERE run LIKE 'w/%' AND age IS NULL AND list_contains(?, variable)"
    rows = popdb.sql(query, counts, db=stored)
    cells = rows.pivot(index=["variable", "year", "sex", "path"], columns="run", values="value")
    assert len(cells) == 5 * 5 * 3 * 60
    for label, members in {"total": NAMES, "east": ("south", "town")}.items():
        added = sum(cells[f"w/{name}"] for name in members)
        assert_allclose(cells[f"w/{label}"], added, rtol=1e-12, atol=1e-6)
    added = sum(paths(stored, f"w/{name}", "population", "male", 30) for name in NAMES)
    assert_allclose(paths(stored, "w/total", "population", "male", 30), added, rtol=1e-6)


@pytest.mark.parametrize("run", ["w/total", "closed/town"])
def test_the_population_balances_on_every_path(stored, run):
    people, births, deaths, net = (
        paths(stored, run, variable).to_numpy()
        for variable in ("population", "births", "deaths", "net_migration")
    )
    assert_allclose(people[1:], (people + births - deaths + net)[:-1], rtol=1e-10)


def test_a_sums_rates_are_its_members_weighted_by_their_people(db):
    popdb.run("north", "town", name="s", sets={"alone": ["town"]}, db=db, **SMALL)
    for variable, sex, age in (("tfr", "total", None), ("life_expectancy", "female", 0)):
        total, alone, north, town = (
            paths(db, f"s/{name}", variable, sex, age).to_numpy()
            for name in ("total", "alone", "north", "town")
        )
        assert_allclose(alone, town, rtol=1e-3)
        assert np.abs(total - north).mean() < 0.05 * np.abs(town - north).mean()


def test_a_member_has_the_rates_that_it_has_alone(db):
    popdb.run("north", db=db, **SMALL)
    for series in (("tfr",), ("life_expectancy", "male", 0), ("net_migration",)):
        alone, member = (np.sort(paths(db, run, *series)) for run in ("north", "w/north"))
        assert_allclose(member, alone, rtol=1e-3 if "net_migration" in series else 1e-12)


def test_in_a_closed_set_net_migration_sums_to_zero_at_every_sex_age_and_path(db):
    flows = []

    class Watch(popdb.Indicator):
        """Keeps each member's migrants."""

        name = "watch"

        def prepare(self, run):
            def measure(year):
                flows.append((year.year, year.outcome.net_migration.copy()))
                assert year.outcome.population.min() >= 0
                yield popdb.Output("watched", year.outcome.births.sum(axis=0), unit="persons")

            return measure

    popdb.run(*NAMES, name="c", closed=True, indicators=Watch, db=db, **SMALL)
    assert len(flows) == 3 * 5
    for year in range(2025, 2030):
        net = np.array([each for when, each in flows if when == year])
        assert np.abs(net).max() > 10
        assert np.abs(net.sum(axis=0)).max() < 1e-8
    assert np.abs(paths(db, "w/total", "net_migration").to_numpy()).mean() > 1000
    assert_allclose(paths(db, "c/total", "watched"), paths(db, "c/total", "births"))
    assert "net migrants changed" in notes(db, "c/north")


@pytest.mark.parametrize("by", ["flows", "population"])
def test_closing_takes_nobody_who_is_not_there(by):
    rng = np.random.default_rng(0)
    people = rng.exponential(10, (4, 2, 5, 200)) * rng.integers(0, 2, (4, 2, 5, 200))
    step = popdb.JointStep(2030, tuple("abcd"), people, rng.normal(20, 30, people.shape), rng)
    net = Closed(by=by).couple(step)
    assert_allclose(net.sum(axis=0), 0, atol=1e-9)
    assert (net >= step.lowest - 1e-9).all()


@pytest.mark.slow
def test_workers_and_the_order_of_names_change_nothing(db):
    sets = {"large": ["north", "south"], "east": ["south", "town"]}
    popdb.run(*NAMES[::-1], name="p", sets=sets, age_groups="6-12", workers=2, db=db, **SMALL)
    for name in ("total", "east", "town"):
        assert summaries(db, f"p/{name}").equals(summaries(db, f"w/{name}"))


def test_threads_change_nothing(db, monkeypatch):
    monkeypatch.setenv("POPDB_THREADS", "3" if cores() == 1 else "1")
    assert popdb.rerun("closed/total", db=db)["matches"].tolist() == [True]


@pytest.mark.slow
def test_members_that_start_earlier_are_forecast_up_to_the_sums_start(db):
    store(db, trial.country("old", trial.LARGE).before(2022))
    popdb.run("north", "old", name="s", db=db, **SMALL)
    total, old = (paths(db, f"s/{name}", "population") for name in ("total", "old"))
    assert (old.index[0], total.index[0]) == (2022, 2025)
    assert_allclose(total, old.loc[2025:] + paths(db, "s/north", "population"))
    assert "old (2022)" in notes(db, "s")


def test_a_dataset_that_cannot_be_fitted_is_named_before_the_simulation(db):
    stages = []
    with pytest.raises(popdb.PopdbError, match=r"(?s)1 of the 4.*young: .*add: --without young$"):
        popdb.run("*", name="s", progress=lambda stage, *_: stages.append(stage), db=db, **SMALL)
    assert {stage.split()[0] for stage in stages} == {"Fitting"}
    assert "s" not in set(popdb.runs(db=db)["grid"])
    made = popdb.run("*", name="s", without="young", db=db, **SMALL)
    assert made["run"].tolist() == ["s/total", "s/north", "s/south", "s/town"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("north south", "needs a name"),
        ("north north --name s", "named twice"),
        ("north suoth --name s", "south"),
        ("x* --name s", "matches 'x*'"),
        ("north --closed", "is for a set"),
        ("north south --name s --only fertility", "Remove --only"),
        ("north south --name s --fertility lee --fertility frozen", "one --fertility"),
        ("north south --name s --without town", "leaves out none"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(stored, words, message):
    assert message in command(stored, "run", *words.split(), status=1).output


@pytest.mark.slow
def test_a_failure_while_storing_leaves_no_part_of_the_set(db, monkeypatch):
    def append(connection, table, rows):
        if table == "run_parts":
            raise KeyboardInterrupt
        original(connection, table, rows)

    original, before = inserts.append, popdb.sql("SELECT count(*) FROM run_summaries", db=db)
    monkeypatch.setattr(inserts, "append", append)
    with pytest.raises(KeyboardInterrupt):
        popdb.run(*NAMES, name="s", db=db, **SMALL)
    assert set(popdb.runs(db=db)["grid"]) == {"w", "closed"}
    assert popdb.sql("SELECT count(*) FROM run_summaries", db=db).equals(before)


@pytest.mark.slow
def test_a_large_set_keeps_a_model_that_cannot_be_pickled_in_one_process(db, monkeypatch):
    class Locked(popdb.FertilityModel):
        """Holds a lock."""

        name = "locked"

        def fit(self, history):
            lock = threading.Lock()

            def simulate(sim):
                with lock:
                    rates = np.full((20, 1), 0.1)
                return (rates for _ in sim.years)

            return popdb.Fit(history.start - 1, np.arange(20, 40), simulate)

    monkeypatch.setattr("popdb.engine.sets.set_plan._WORTH_PROCESSES", 1)
    monkeypatch.setenv("POPDB_THREADS", "2")
    popdb.run(*NAMES, name="s", db=db, **SMALL | {"fertility": Locked})
    assert_allclose(forecast(db, "s/total", "tfr")["median"], 2)


@pytest.mark.slow
def test_fits_on_a_dask_cluster_give_the_same_numbers(db):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        address = cluster.scheduler_address
        popdb.run(*NAMES, name="d", scheduler=address, age_groups="6-12", db=db, **SMALL)
    assert summaries(db, "d/town").equals(summaries(db, "w/town"))


def test_a_set_is_shown_exported_and_deleted_whole(db):
    assert popdb.show("w", db=db).equals(popdb.show("w/total", db=db))
    assert len(popdb.runs("w", db=db)) == 6
    assert popdb.export("w", output="w.csv", variables="tfr", db=db) == 6 * 5
    assert "copied whole" in command(db, "rerun", "w/town", "--name", "x", status=1).output
    for part in ("w/town", "w/total"):
        assert "popdb delete w@1" in command(db, "delete", part, status=1).output
    assert len(popdb.delete("w", db=db)) == 6
    assert set(popdb.runs(db=db)["grid"]) == {"closed"}


@pytest.mark.slow
def test_a_set_is_rerun_and_copied_whole(db):
    assert popdb.rerun("w", name="copy", db=db)["matches"].tolist() == [True] * 6
    assert_array_equal(paths(db, "copy/east", "births"), paths(db, "w/east", "births"))


@pytest.mark.slow
def test_a_spec_file_names_a_set_and_one_dataset_is_still_one_run(db):
    Path("in").mkdir()
    Path("in/sets.csv").write_text("north,N\ntown,N\n")
    settings = 'name = "s"\nsets = "sets.csv"\nclosed = true\nend = 2026\npaths = 5\n'
    Path("in/s.toml").write_text(f'datasets = ["north", "town"]\n{settings}')
    assert "s/N" in command(db, "run", "--spec", "in/s.toml").output
    store(db, trial.country("n*", trial.LARGE))
    assert popdb.run("n*", db=db, **SMALL)["run"].tolist() == ["n*"]


@pytest.mark.slow
def test_a_new_coupling_passes_its_checks_and_a_faulty_one_is_told_why(db):
    file = popdb.plugin_new("mixing", kind="coupling")
    assert popdb.plugin_check("mixing", plugin=file)["passed"].tolist() == [True] * 5

    class Greedy(popdb.Coupling):
        """Takes more people than there are."""

        name = "greedy"

        def couple(self, step):
            return step.lowest - 1

    assert "keep to step.lowest" in popdb.plugin_check(Greedy)["problem"].dropna().iloc[0]
