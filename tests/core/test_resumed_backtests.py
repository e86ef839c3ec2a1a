"""An interrupted backtest keeps its finished cases."""

import subprocess
import sys
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import popdb
from helpers import command, store
from popdb.data.synthetic import synthetic_country

# The first start has too little history for lee-carter, so a skipped forecast is kept too.
SETTINGS = {
    "name": "a/b",
    "start": [1973, 2000, 2005, 2010],
    "horizon": 3,
    "only": "mortality",
    "mortality": ["lee-carter", "frozen"],
    "paths": 20,
}

KILLS = """
import os, signal, popdb
from pathlib import Path

class Kills(popdb.FertilityModel):
    '''Ends the process once, at the third start.'''
    name = "kills"

    def fit(self, history):
        with open("fitted.txt", "a") as fitted:
            print(history.start, file=fitted)
        if history.start == 2010 and not Path("killed").exists():
            Path("killed").touch()
            os.kill(os.getpid(), signal.SIGTERM)
        data = history.fertility()
        last = data.rates[:, -1:]
        return popdb.Fit(int(data.years[-1]), data.ages, lambda sim: (last for _ in sim.years))
"""


def interrupted(db, after, **changes):
    def progress(stage, done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        popdb.backtest("synthetic", **SETTINGS | changes, progress=progress, db=db)


def resumed_from(db, **changes):
    """How many cases the same call finds finished."""
    steps = []
    progress = lambda stage, done, total: steps.append(done)  # noqa: E731
    popdb.backtest("synthetic", **SETTINGS | changes, progress=progress, db=db)
    return steps[0]


def stored(db, view, version):
    query = f"SELECT * EXCLUDE (backtest_id, backtest, version) FROM {view} WHERE version = ?"
    return popdb.sql(f"{query} ORDER BY ALL", version, db=db)


def test_a_resumed_backtest_is_the_one_that_ran_through(db):
    interrupted(db, after=3)
    assert popdb.backtests(db=db).empty
    assert resumed_from(db) == 3
    assert not Path(f"{db}.unfinished").exists()
    assert resumed_from(db) == 0
    for view in ("scores", "backtest_runs"):
        assert_frame_equal(stored(db, view, 1), stored(db, view, 2))
    assert "skipped" in set(stored(db, "backtest_runs", 1)["status"])


@pytest.mark.parametrize("changes", [{"seed": 9}, {"paths": 21}, {"by_age": True}, {"horizon": 2}])
def test_cases_of_other_settings_are_not_taken(db, changes):
    interrupted(db, after=1, start=2005)
    assert resumed_from(db, start=2005, **changes) == 0
    assert not Path(f"{db}.unfinished").exists()


def test_cases_of_other_data_under_the_same_version_are_not_taken(db):
    interrupted(db, after=1, start=2005)
    Path(db).unlink()
    store(db, synthetic_country(seed=2))
    assert resumed_from(db, start=2005) == 0


def test_a_damaged_case_is_scored_again(db):
    interrupted(db, after=3)
    damaged = next(Path(f"{db}.unfinished").rglob("*.arrow"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert resumed_from(db) == 2


def test_a_backtest_that_cannot_keep_its_cases_still_runs(db, caplog):
    Path(f"{db}.unfinished").touch()
    assert resumed_from(db, start=[2005, 2010]) == 0
    assert caplog.text.count("cannot be resumed") == 1
    assert len(popdb.backtests(db=db)) == 1


def test_after_a_kill_the_same_command_runs_the_rest(db):
    Path("kills.py").write_text(KILLS)
    words = ["backtest", "synthetic", "--name", "b", "--start", "2000,2005,2010", "--horizon", "2"]
    words += ["--only", "fertility", "--plugin", "kills.py", "--fertility", "kills"]
    killed = subprocess.run([sys.executable, "-m", "popdb", "--db", db, *words], check=False)
    assert killed.returncode != 0
    assert "2 of 3 cases were finished before" in command(db, *words).stderr
    assert Path("fitted.txt").read_text().split() == ["2000", "2005", "2010", "2010"]
    assert list(popdb.backtests("b", part="runs", db=db)["status"]) == ["scored"] * 3
