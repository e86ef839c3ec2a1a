"""Kills, interrupts, rivals, locks and bad disks, each with real processes."""

import json
import lzma
import os
import resource
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import popdb
from faults import contents, count_steps, finish, heed_ctrl_c, held, kill_at, small_disk, start
from helpers import command, tidy, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

RELEASED = Path(__file__).with_name("released")
FROZEN = ["--mortality", "frozen", "--migration", "frozen"]
RUN = ["run", "synthetic", *FROZEN, "--end", "2030", "--paths", "200", "--no-diagnostics"]
GRID = [*RUN, "--fertility", "auto", "--fertility", "frozen"]


@pytest.mark.parametrize("points", [3, pytest.param(14, marks=pytest.mark.slow)])
@pytest.mark.parametrize("job", ["grid", "import", "upgrade"])
def test_a_kill_leaves_everything_whole_or_absent(db, old, synthetic, job, points):
    tidy(synthetic, "deaths").to_csv("deaths.csv", index=False)
    words = {"grid": GRID, "import": ["import", "new", "deaths.csv"], "upgrade": ["runs"]}[job]
    command(db, *RUN)
    first = old if job == "upgrade" else db
    before, whole = contents(first), shutil.copy(first, "whole.duckdb")
    steps = count_steps(whole, words)
    after = contents(whole)
    for step in {steps, *(steps * point // points for point in range(1, points))} - {0}:
        copy = shutil.copy(first, f"killed-{step}.duckdb")
        kill_at(step, copy, words)
        command(copy, "runs")
        found = contents(copy)
        assert before.items() <= found.items() <= after.items()
        command(copy, *words)
        assert after.items() <= contents(copy).items()


def first_release(name):
    Path(name).write_bytes(lzma.decompress((RELEASED / "0003.xz").read_bytes()))
    return name


@pytest.mark.slow
def test_a_kill_while_a_released_database_is_upgraded_loses_nothing():
    digest = runpy.run_path(RELEASED / "make.py")["digest"]
    steps = count_steps(first_release("whole.duckdb"), ["runs"])
    for step in {1, steps // 4, steps // 2, 3 * steps // 4, steps - 1, steps}:
        copy = first_release(f"killed-{step}.duckdb")
        kill_at(step, copy, ["runs"])
        for table, then in json.loads((RELEASED / "0003.json").read_text()).items():
            assert digest(copy, table, then["columns"].split()) == then["digest"], table


@pytest.mark.slow
def test_a_kill_while_a_releases_pending_work_is_taken_in_neither_loses_nor_repeats_it():
    def with_pending_work(folder):
        shutil.unpack_archive(RELEASED / "pending-0003.zip", folder)
        db = first_release(f"{folder}/popdb.duckdb")
        return db, Path(f"{db}.pending")

    upgrade = count_steps(first_release("upgraded.duckdb"), ["runs"])
    whole, _ = with_pending_work("whole")
    steps = count_steps(whole, ["runs"])
    for step in (upgrade, (upgrade + steps) // 2, steps - 1, steps):
        copy, pending = with_pending_work(f"killed-{step}")
        kill_at(step, copy, ["runs"])
        assert len(popdb.backtests(db=copy)) == 2
        assert (contents(copy), pending.exists()) == (contents(whole), False)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_keeps_the_finished_combinations(db, workers, monkeypatch):
    Path("slow.py").write_text(
        "import time, popdb\n"
        "class Slow(popdb.Adjustment):\n"
        "    name = 'slow'\n"
        "    def adjust(self, base, history):\n"
        "        def simulate(sim):\n"
        "            open('stuck', 'w').close()\n"
        "            time.sleep(3600)\n"
        "        return popdb.Fit(base.last_year, base.ages, simulate)\n"
    )
    words = [*RUN, "--fertility", "auto", "--fertility", "frozen+slow", "--plugin", "slow.py"]
    words += ["--workers", workers]
    monkeypatch.setenv("POPDB_THREADS", "2")
    process = start(db, *words, start_new_session=True, preexec_fn=heed_ctrl_c)
    wait_until(lambda: Path("stuck").exists() and len(popdb.runs(db=db)) == 1)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == 130
    assert list(popdb.runs(db=db)["fertility"]) == ["auto"]


def test_ctrl_c_while_workers_start_prints_no_traceback(db):
    process = start(db, *GRID, "--workers", "2", start_new_session=True, preexec_fn=heed_ctrl_c)

    def workers():
        children = psutil.Process(process.pid).children()
        return [each for each in children if "LokyProcess" in " ".join(each.cmdline())]

    wait_until(lambda: any(each.cpu_times().user > 0.05 for each in workers()))
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == 130


def test_eight_writers_all_succeed(db):
    processes = [start(db, *RUN, "--name", "x", "--seed", str(seed)) for seed in range(8)]
    assert [finish(process)[0] for process in processes] == [0] * 8
    runs = popdb.runs(db=db)
    assert (
        sorted(runs["run_id"])
        == sorted(runs["version"])
        == sorted(runs["seed"] + 1)
        == list(range(1, 9))
    )


def test_rivals_can_make_the_same_new_database():
    assert [finish(each)[0] for each in [start("new.duckdb", "runs") for _ in range(3)]] == [0] * 3
    assert [path.name for path in Path().iterdir()] == ["new.duckdb"]


def test_drafts_that_a_kill_left_are_cleared_away_once_they_are_old():
    for name, age in ((".popdb-draft-old", 2), (".popdb-draft-new", 0), (".popdb-notes", 2)):
        Path(name).mkdir()
        Path(name, "draft.duckdb").touch()
        os.utime(name, (time.time() - age * 86_400,) * 2)
    command("new.duckdb", "runs")
    assert sorted(map(str, Path().glob(".popdb*"))) == [".popdb-draft-new", ".popdb-notes"]


def test_popdb_says_who_holds_the_file_and_waits(db):
    with held(db) as pid:
        process = start(db, *RUN)
        said = next(line for line in process.stderr if "waiting" in line)
        assert f"(PID {pid})" in said
        time.sleep(0.2)
    assert finish(process)[0] == 0
    assert len(popdb.runs(db=db)) == 1


def test_ctrl_c_does_not_wait_for_a_lock_and_keeps_the_run(db, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "3600")
    with held(db):
        process = start(db, *RUN, preexec_fn=heed_ctrl_c)
        next(line for line in process.stderr if "waiting" in line)
        process.send_signal(signal.SIGINT)
        status, said = finish(process)
        assert (status, "the finished work is saved in" in said) == (130, True)
    assert len(popdb.runs(db=db)) == 1


def test_work_outlasting_a_lock_is_taken_in_once_by_the_next_command(db, synthetic, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "0.1")
    tidy(synthetic, "deaths").to_csv("deaths.csv", index=False)
    backtest = [
        "backtest",
        "synthetic",
        "--name",
        "b",
        "--start",
        2010,
        "--horizon",
        1,
        "--paths",
        5,
    ]
    with held(db):
        for words in ([*GRID, "--name", "g"], ["import", "new", "deaths.csv"], backtest):
            assert "the finished work is saved in" in command(db, *words, status=1).stderr
        assert "must wait" in command(db, "runs").stderr
    # As if a command were killed after taking it in, and before clearing it away.
    shutil.copytree(f"{db}.pending", "again")
    assert command(db, "sql", "SELECT 1").stderr.count("Took in") == 4
    Path("again").rename(f"{db}.pending")
    assert list(popdb.runs(db=db)["grid_version"]) == [1, 1]
    assert (len(popdb.datasets(db=db)), len(popdb.backtests(db=db))) == (2, 1)
    assert not Path(f"{db}.pending").exists()
    assert popdb.rerun("g", db=db)["matches"].all()


def test_an_older_file_that_cannot_be_upgraded_says_why(old, monkeypatch):
    monkeypatch.setenv("POPDB_WAIT", "0")
    before = old.read_bytes()
    with held(old) as pid:
        said = command(old, "runs", status=1).stderr
    assert "must be upgraded" in said and f"(PID {pid})" in said
    # Permissions do not bind a test that runs as root.
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    said = command(old, "runs", status=1).stderr
    assert "must be upgraded" in said and "is read-only" in said
    assert old.read_bytes() == before
    assert not list(Path().glob("*.backup"))


def test_a_full_disk_and_a_read_only_folder_leave_the_file_as_it_was(db):
    with small_disk(db.stat().st_size // 2**20 + 2) as disk:
        copy = Path(shutil.copy(db, disk))
        status, said = finish(start(copy, *RUN))
        assert (status, "is full" in said) == (1, True)
        subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
        status, said = finish(start(copy, *RUN))
        assert (status, "is read-only" in said, "Simulating" in said) == (1, True, False)
        assert "Read-only file system" in command(disk / "new.duckdb", "runs", status=1).stderr
        assert "synthetic" in command(copy, "datasets").stdout
        assert copy.read_bytes() == db.read_bytes()


def test_a_write_that_the_system_cuts_short_stores_nothing(db):
    before, limit = contents(db), (100_000, 100_000)
    status, said = finish(
        start(db, *RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    )
    assert (status, "If the disk is full" in said) == (1, True)
    assert contents(db) == before


@pytest.mark.parametrize("damage", ["cut short", "overwritten"])
def test_a_damaged_file_gets_a_clear_message_and_is_left_as_it_was(db, damage):
    content = db.read_bytes()
    half = len(content) // 2
    content = (
        content[:half]
        if damage == "cut short"
        else content[:20_000] + b"x" * (len(content) - 20_000)
    )
    db.write_bytes(content)
    for words in (RUN, ["sql", "SELECT sum(value) FROM observations"]):
        assert "if the file is damaged, restore a backup" in command(db, *words, status=1).stderr
    assert db.read_bytes() == content


def test_a_request_too_large_for_memory_is_refused_before_it_starts(db):
    said = command(db, "run", "synthetic", "--paths", 10**9, status=1).stderr
    assert said.startswith("Error: 1,000,000,000 paths with 1,000 kept need about")
    assert "GB are available" in said
