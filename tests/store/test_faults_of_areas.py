"""Kills, interrupts, rivals, locks and bad disks, for sets of datasets and for regions."""

import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

import popdb
from faults import contents, count_steps, finish, heed_ctrl_c, held, kill_at, small_disk, start
from helpers import command, store, wait_until
from popdb.data.synthetic import synthetic_country

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

FROZEN = ["--mortality", "frozen", "--migration", "frozen", "--paths", "20"]
REGIONS = ["north", *FROZEN, "--regions", "auto"]
SET = ["run", "north", "south", *FROZEN, "--name", "s", "--end", "2028"]
JOBS = {
    "set": SET,
    "closed": [*SET, "--closed"],
    "regions": ["run", *REGIONS, "--name", "r", "--end", "2028"],
}
FERTILITY = ["--fertility", "frozen"]
BACKTEST = ["backtest", *REGIONS, "--name", "b", "--start", "2022,2023", "--horizon", "2"]

# Stops in its second year for as long as the file `stall` exists, and says in which process.
STALL = """
import os, time, popdb

class Stall(popdb.Adjustment):
    name = "stall"

    def adjust(self, base, history):
        def simulate(sim):
            for year, rates in zip(sim.years, base.simulate(sim)):
                while year == sim.start + 1 and os.path.exists("stall"):
                    open(f"stalled-{os.getpid()}", "w").close()
                    time.sleep(0.05)
                yield rates

        return popdb.Fit(base.last_year, base.ages, simulate)
"""


@pytest.fixture(scope="module")
def two_countries(tmp_path_factory):
    db = tmp_path_factory.mktemp("countries") / "popdb.duckdb"
    for seed, name in enumerate(["north", "south"]):
        store(db, synthetic_country(name, seed, first_year=2012))
    command(db, *SET, *FERTILITY, "--name", "earlier")
    return db


@pytest.fixture
def db(two_countries, tmp_path):
    """With the set `earlier`, which no fault may touch."""
    return shutil.copy(two_countries, tmp_path / "test.duckdb")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stalled(db, words):
    """A command in the midst of its simulation, its workers, and the process that has stalled."""
    for mark in Path().glob("stalled-*"):
        mark.unlink()
    Path("stall").touch()
    process = start(db, *words, start_new_session=True, preexec_fn=heed_ctrl_c)
    wait_until(lambda: any(Path().glob("stalled-*")) or process.poll() is not None)
    assert process.poll() is None, process.communicate()[1]
    pid = int(next(Path().glob("stalled-*")).name.removeprefix("stalled-"))
    return process, psutil.Process(process.pid).children(recursive=True), pid


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "workers"), [("set", 1), ("set", 2), ("closed", 2), ("regions", 1), ("regions", 2)]
)
def test_a_simulation_that_is_stopped_leaves_no_rows_and_no_process(db, job, workers, monkeypatch):
    monkeypatch.setenv("POPDB_THREADS", "2")
    Path("stall.py").write_text(STALL)
    words = [*JOBS[job], "--fertility", "frozen+stall", "--plugin", "stall.py"]
    if job == "regions" and workers > 1:
        words += ["--regions", "cohort-change"]
    before = contents(db)
    # A terminal sends Ctrl-C to every process of the command; a kill reaches only the first.
    for send, sent, status in ((os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -9)):
        process, children, _ = stalled(db, [*words, "--workers", str(workers)])
        send(process.pid, sent)
        assert finish(process)[0] == status
        wait_until(lambda children=children: all(map(has_ended, children)))
        assert contents(db) == before
    Path("stall").unlink()
    command(db, *words)
    assert before.items() < contents(db).items()


@pytest.mark.slow
def test_a_set_whose_worker_is_killed_says_so_and_stores_nothing(db):
    Path("stall.py").write_text(STALL)
    before = contents(db)
    words = [*SET, "--fertility", "frozen+stall", "--plugin", "stall.py", "--workers", "2"]
    process, children, worker = stalled(db, words)
    assert worker in [child.pid for child in children]
    os.kill(worker, signal.SIGKILL)
    Path("stall").unlink()
    status, said = finish(process)
    assert (status, "Nothing was stored" in said) == (1, True)
    wait_until(lambda: all(map(has_ended, children)))
    assert contents(db) == before


@pytest.mark.slow
@pytest.mark.parametrize("job", ["closed", "regions"])
def test_a_kill_while_storing_leaves_all_or_nothing(db, job):
    words = [*JOBS[job], *FERTILITY]
    before, whole = contents(db), shutil.copy(db, "whole.duckdb")
    steps = count_steps(whole, words)
    after, seen = contents(whole), []
    for step in (steps - 1, steps):
        copy = shutil.copy(db, f"killed-{step}.duckdb")
        kill_at(step, copy, words)
        command(copy, "runs")
        seen.append(contents(copy))
    assert seen == [before, after]
    command(f"killed-{steps - 1}.duckdb", *words)
    assert contents(f"killed-{steps - 1}.duckdb") == after


@pytest.mark.slow
def test_eight_writers_keep_their_sets_and_regions_apart(db):
    jobs = ["set", "closed", "regions", "set", "closed", "regions", "set", "regions"]
    processes = [
        start(db, *JOBS[job], *FERTILITY, "--seed", str(seed)) for seed, job in enumerate(jobs)
    ]
    assert [finish(process)[0] for process in processes] == [0] * 8
    runs = popdb.runs(db=db)
    assert list(runs["run_id"]) == list(range(1, 3 + 5 * 3 + 3 + 1))
    sets = runs.query("grid == 's'").groupby("grid_version")["seed"]
    assert sorted(sets.agg(list)) == [[seed] * 3 for seed in (0, 1, 3, 4, 6)]
    assert sorted(runs.query("name == 'r'")["seed"]) == [2, 5, 7]
    for name in ("s@3", "r@2"):
        assert popdb.rerun(name, db=db)["matches"].all()


def test_work_outlasting_a_lock_is_taken_in_whole_and_once(db, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "0")
    with held(db):
        for words in (JOBS["closed"], JOBS["regions"], BACKTEST):
            said = command(db, *words, *FERTILITY, status=1).stderr
            assert "the finished work is saved in" in said
    # As if a command were killed after taking it in, and before clearing it away.
    shutil.copytree(f"{db}.pending", "again")
    command(db, "runs")
    Path("again").rename(f"{db}.pending")
    assert list(popdb.runs(db=db)["name"][3:]) == ["s/total", "s/north", "s/south", "r"]
    assert not Path(f"{db}.pending").exists()
    for name in ("s", "r"):
        assert popdb.rerun(name, db=db)["matches"].all()
    assert len(popdb.sql("FROM run_regions WHERE NOT is_sum", db=db)) == 3
    assert popdb.backtests("b", part="regions", db=db)["targets"][0] == 3 * 2 * 2


@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_lock_and_keeps_the_set(db, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "3600")
    with held(db):
        process = start(db, *SET, *FERTILITY, preexec_fn=heed_ctrl_c)
        next(line for line in process.stderr if "waiting" in line)
        process.send_signal(signal.SIGINT)
        status, said = finish(process)
        assert (status, "the finished work is saved in" in said) == (130, True)
    assert len(popdb.runs("s", db=db)) == 3


@pytest.mark.parametrize("job", ["set", "regions"])
def test_a_full_disk_leaves_the_file_as_it_was(db, job):
    words = [*JOBS[job], *FERTILITY]
    with small_disk(db.stat().st_size // 2**20 + 2) as disk:
        copy = Path(shutil.copy(db, disk))
        assert "is full" in command(copy, *words, status=1).stderr
        assert copy.read_bytes() == db.read_bytes()
        assert list(disk.iterdir()) == [copy]


@pytest.mark.slow
def test_a_write_that_the_system_cuts_short_stores_no_part_of_a_set(db):
    words, before, limit = [*SET, *FERTILITY], contents(db), (100_000, 100_000)
    status, said = finish(
        start(db, *words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    )
    assert (status, "If the disk is full" in said) == (1, True)
    assert contents(db) == before
    command(db, *words)
    assert before.items() < contents(db).items()


@pytest.mark.slow
def test_ctrl_c_among_the_regions_keeps_the_finished_combinations(db, monkeypatch):
    Path("slow.py").write_text(
        "import time, popdb\n"
        "class Slow(popdb.RegionalModel):\n"
        "    name = 'slow'\n"
        "    def fit(self, history):\n"
        "        def project(step):\n"
        "            open(f'year-{step.year}', 'w').close()\n"
        "            time.sleep(2)\n"
        "            people = step.population\n"
        "            return popdb.RegionalOutcome(people, people[:, :, 0], people[:, :, -1])\n"
        "        return popdb.RegionalFit(lambda paths, rng: project)\n"
    )
    words = ["run", *REGIONS, *FERTILITY, "--end", "2075"]
    words += ["--regions", "slow", "--plugin", "slow.py"]
    monkeypatch.setenv("POPDB_THREADS", "2")
    process = start(db, *words, start_new_session=True, preexec_fn=heed_ctrl_c)
    wait_until(lambda: Path("year-2025").exists() and len(popdb.runs(db=db)) == 4)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == 130
    assert not Path("year-2075").exists()
    assert list(popdb.sql("FROM runs WHERE run_id > 3", db=db)["regions"]) == ["auto"]


@pytest.mark.slow
def test_workers_give_the_regions_the_same_numbers(db):
    found = []
    for workers in (1, 2):
        copy = shutil.copy(db, f"{workers}.duckdb")
        for words in (JOBS["regions"], BACKTEST):
            command(copy, *words, *FERTILITY, "--regions", "cohort-change", "--workers", workers)
        queries = ("SELECT * EXCLUDE (run_id) FROM group_forecasts", "FROM group_scores")
        found.append([popdb.sql(f"{query} ORDER BY ALL", db=copy) for query in queries])
    for alone, shared in zip(*found, strict=True):
        assert len(alone) and alone.equals(shared)
