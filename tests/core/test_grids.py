"""Grids, wherever they are computed."""

import json
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import popdb
from helpers import command, wait_until
from popdb.engine import single_run
from popdb.engine.execution import grid_cache
from popdb.engine.execution.processes import ProcessPool, may_start_unasked
from popdb.engine.execution.spare_cores import SpareCores
from popdb.engine.execution.workers import Task
from popdb.engine.single_run import forecast
from popdb.plugin.registry import registry

PLUGINS = '''
import os, pathlib, time
import popdb

class Logged(popdb.MortalityModel):
    """Frozen rates. Logs each fit and simulation, and fails or dies while a file says so."""
    name = "logged"
    tag: str = "a"
    folder: str = {folder!r}
    base: popdb.MortalityChain = "frozen"

    def fit(self, history):
        folder, base = pathlib.Path(self.folder), history.fit(self.base)
        with open(folder / "fits", "a") as log:
            print(self.tag, file=log)
        if (folder / f"fail-{{self.tag}}").exists():
            raise popdb.PopdbError("It was told to fail.")

        def simulate(sim):
            with open(folder / "simulations", "a") as log:
                print(os.getpid(), file=log)
            if (folder / f"die-{{self.tag}}").exists():
                os._exit(9)
            while (folder / "wait").exists():
                time.sleep(0.05)
            return base.simulate(sim)

        return popdb.Fit(base.last_year, base.ages, simulate)
'''
GRID = [
    *("run", "synthetic", "--end", "2028", "--paths", "300", "--plugin", "logged.py"),
    *("--mortality", "logged", "--mortality", "logged:tag=b", "--no-diagnostics"),
    *("--fertility", "lee", "--fertility", "frozen", "--migration", "none"),
]


@pytest.fixture(autouse=True)
def _plugins(tmp_path):
    (tmp_path / "logged.py").write_text(PLUGINS.format(folder=str(tmp_path)))


def logged(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def numbers(db, grid):
    query = """SELECT mortality, fertility, f.* EXCLUDE (run_id, run), warnings::TEXT
               FROM forecasts f JOIN runs USING (run_id) WHERE grid = ? ORDER BY ALL"""
    return popdb.sql(query, grid, db=db)


def test_every_combination_runs_and_each_model_is_fitted_once(db):
    command(db, *GRID, "--name", "g", "--mortality", "logged:tag=a")
    assert list(popdb.runs("g", db=db)["run"]) == [
        f"g/{mortality}/{fertility}/none/cohort"
        for mortality in ("logged", "logged:tag=b")
        for fertility in ("lee", "frozen")
    ]
    assert logged("fits") == ["a", "b"]
    assert popdb.sql("FROM paths", db=db).empty
    single = {
        "mortality": "logged",
        "fertility": "lee",
        "migration": "none",
        "end": 2028,
        "paths": 300,
    }
    popdb.run("synthetic", name="alone", plugin="logged.py", db=db, **single)
    gaps = popdb.compare("g/logged/lee/none/cohort", baseline="alone", db=db)["difference"]
    assert (gaps == 0).all()


class Thrifty(popdb.Adjustment):
    """Yields the same array every year, with new values in it."""

    name = "thrifty"

    def adjust(self, base, history):
        def simulate(sim):
            sim.note("it ran")
            sim.store(popdb.Parameter("paths", sim.paths))
            held = None
            for values in base.simulate(sim):
                held = values.copy() if held is None else held
                held[:] = values
                yield held

        return replace(base, simulate=simulate)


@pytest.mark.parametrize("room", [0, 1e6, 1e9])
def test_sharing_paths_changes_no_run(db, room, monkeypatch):
    monkeypatch.setattr(grid_cache, "CACHE_BYTES", room)
    popdb.register(Thrifty)
    settings = {"end": 2029, "paths": 50, "diagnostics": False, "keep_paths": 3, "db": db}
    made = popdb.run(
        "synthetic",
        name="g",
        mortality="auto+kannisto+thrifty",
        fertility=["auto+thrifty", "frozen"],
        migration=["auto+thrifty", "rate", "gross-ar"][:: 1 if room > 1e6 else 2],
        projector=["cohort", "leslie"],
        **settings,
    )
    for run in made.tail(6).itertuples():
        assert popdb.rerun(run.run, db=db)["matches"].all()
    models = made.iloc[-1][["mortality", "fertility", "migration", "projector"]].to_dict()
    assert popdb.run("synthetic", **models, **settings)["warnings"][0] == made["warnings"].iloc[-1]


def test_a_failure_stops_nothing_else_and_repeating_runs_what_is_missing(db):
    Path("fail-a").touch()
    result = command(db, *GRID, "--name", "g", status=1)
    assert "g/logged/lee/none/cohort failed: mortality logged: It was told to fail" in result.stderr
    assert len(popdb.runs(db=db)) == 2
    Path("fail-a").unlink()
    command(db, *GRID, "--name", "g")
    assert (logged("fits"), len(logged("simulations"))) == (["a", "b", "a"], 2)
    assert set(popdb.runs(db=db)["grid_version"]) == {1}
    # A finished grid is run anew, as its next version.
    command(db, *GRID, "--name", "g")
    assert list(popdb.runs(db=db)["grid_version"]) == [1] * 4 + [2] * 4
    assert set(popdb.compare("g", db=db)["run_id"]) == {5, 6, 7, 8}
    assert set(popdb.compare("g@1", db=db)["run_id"]) == {1, 2, 3, 4}


def test_an_unfinished_grid_is_not_mixed_with_other_settings(db):
    Path("fail-a").touch()
    command(db, *GRID, "--name", "g", status=1)
    Path("fail-a").unlink()
    command(db, *GRID, "--name", "g", "--seed", 2)
    command(db, *GRID, "--name", "g", "--seed", 2, "--mortality", "frozen")
    assert list(popdb.runs(db=db)["grid_version"]) == [1] * 2 + [2] * 4 + [3] * 6


def test_workers_give_the_same_numbers_and_survive_a_crash(db):
    command(db, *GRID, "--name", "here")
    Path("die-a").touch()
    result = command(db, *GRID, "--name", "there", "--workers", 2, status=1)
    assert result.stderr.count("worker process died") == 2
    assert list(popdb.runs("there", db=db)["mortality"]) == ["logged:tag=b"] * 2
    Path("die-a").unlink()
    command(db, *GRID, "--name", "there", "--workers", 2)
    assert str(os.getpid()) not in logged("simulations")[2:]
    assert numbers(db, "here").equals(numbers(db, "there"))


def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(db):
    pytest.importorskip("distributed")
    command(db, *GRID, "--name", "here")
    Path("simulations").unlink()
    Path("wait").touch()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    started = [
        subprocess.Popen([*dask, "scheduler", *local, "--port", "0", "--scheduler-file", "s.json"])
    ]
    try:
        wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        address = json.loads(Path("s.json").read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        started += [subprocess.Popen(worker, cwd="/") for _ in range(2)]
        run = [sys.executable, "-m", "popdb", "--db", db, *GRID, "--name", "there"]
        started.append(subprocess.Popen([*run, "--scheduler", address]))
        wait_until(lambda: len(set(logged("simulations"))) == 2 or started[-1].poll() is not None)
        assert set(logged("simulations")) == {str(each.pid) for each in started[1:3]}
        started[1].send_signal(signal.SIGKILL)
        Path("wait").unlink()
        assert started[-1].wait(120) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert len(logged("simulations")) > 2
    assert numbers(db, "here").equals(numbers(db, "there"))


def test_a_large_grid_uses_spare_cores_for_the_same_runs_in_the_same_order(db, monkeypatch):
    settings = {"end": 2027, "paths": 50, "migration": "none", "db": db}
    models = {"mortality": ["frozen", "auto"], "fertility": ["frozen", "auto", "adaptive"]}
    popdb.run("synthetic", name="alone", **models, **settings)
    here = []
    monkeypatch.setenv("POPDB_THREADS", "2")
    monkeypatch.setattr("popdb.engine.grid._WORTH_A_PROCESS", 1)
    monkeypatch.setattr(
        single_run,
        "forecast",
        lambda plan, *rest, **more: here.append(plan) or forecast(plan, *rest, **more),
    )
    made = popdb.run("synthetic", name="shared", **models, **settings)
    assert 0 < len(here) < 6
    assert made["run_id"].is_monotonic_increasing
    assert numbers(db, "shared").equals(numbers(db, "alone"))

    # A plugin that is not popdb's own may rely on this process.
    here.clear()
    popdb.run("synthetic", plugin="logged.py", **models | {"mortality": "logged"}, **settings)
    assert len(here) == 3


def test_what_fails_on_a_spare_core_is_run_again_here():
    lock, here = threading.Lock(), os.getpid()

    def crash_elsewhere(number):
        return number if os.getpid() == here else os._exit(9)

    with SpareCores(1) as cores:
        unpicklable = [Task(lambda: lock.locked(), ())] * 3
        assert list(cores.map(unpicklable)) == list(enumerate([False] * 3))
        crashing = [Task(crash_elsewhere, (number,)) for number in range(9)]
        assert list(cores.map(crashing)) == list(enumerate(range(9)))


@pytest.mark.skipif(sys.platform == "win32", reason="It kills a process by a signal.")
def test_a_worker_that_is_killed_while_it_sends_its_result_is_noticed():
    def die_at_next_answer():
        def send_part(pipe, answer):
            os.write(pipe.fileno(), len(answer).to_bytes(4, "big") + answer[:10])
            os.kill(os.getpid(), signal.SIGKILL)

        multiprocessing.connection.Connection.send_bytes = send_part

    pool = ProcessPool(1)
    try:
        pool.submit(die_at_next_answer).result(timeout=60)
        with pytest.raises(BrokenExecutor):
            pool.submit(bytes, 1000).result(timeout=60)
    finally:
        pool.close()


def test_a_daemon_process_starts_no_others(monkeypatch):
    assert may_start_unasked([registry().build("mortality", "frozen")])
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert not may_start_unasked([registry().build("mortality", "frozen")])
