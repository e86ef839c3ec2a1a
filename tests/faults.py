"""Real processes to kill, interrupt and lock out, and a disk to fill."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

# Runs a command, and kills it at the given step of its writing: before an SQL statement within a
# transaction, before a commit, or after one.
KILLER = """
import os, signal, sys
from duckdb import DuckDBPyConnection as Connection
from popdb.cli import main

left, writing = int(sys.argv.pop(1)), set()
begin, execute, commit = Connection.begin, Connection.execute, Connection.commit

def step():
    global left
    left -= 1
    if left == 0:
        os.kill(os.getpid(), signal.SIGKILL)

def counted_begin(self):
    writing.add(self)
    return begin(self)

def counted_execute(self, query, *more, **named):
    if self in writing:
        step()
    return execute(self, query, *more, **named)

def counted_commit(self):
    writing.discard(self)
    step()
    commit(self)
    step()

Connection.begin, Connection.execute = counted_begin, counted_execute
Connection.commit = counted_commit
try:
    main()
finally:
    print(-left, file=sys.stderr)
"""


def start(db, *words, **how):
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | how
    return subprocess.Popen([sys.executable, "-m", "popdb", "--db", db, *words], **how)


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def finish(process):
    said = process.communicate(timeout=300)[1]
    assert "Traceback" not in said
    return process.returncode, said


def contents(db):
    """The size of every run and dataset in every table."""
    with duckdb.connect(db, read_only=True) as connection:
        keyed = connection.sql(
            """SELECT table_name, min(column_name) FROM duckdb_columns() JOIN duckdb_tables()
               USING (table_name) WHERE column_name = 'run_id'
                  OR (column_name = 'dataset' AND table_name LIKE 'dataset%') GROUP BY ALL"""
        ).fetchall()
        found = {}
        for table, key in keyed:
            for owner, rows in connection.sql(
                f"SELECT {key}, count(*) FROM {table} GROUP BY ALL"
            ).fetchall():
                found.setdefault(owner, {})[table] = rows
    return found


def _killer(step, db, words):
    killer = [sys.executable, "-c", KILLER, str(step), "--db", db, *words]
    return subprocess.run(killer, capture_output=True, text=True)


def count_steps(db, words):
    """Run the command to its end. The last two steps are before its last commit, and after it."""
    done = _killer(0, db, words)
    assert done.returncode == 0, done.stderr
    steps = int(done.stderr.split()[-1])
    assert steps > 4, "popdb writes in a way that KILLER does not see"
    return steps


def kill_at(step, db, words):
    assert _killer(step, db, words).returncode == -signal.SIGKILL


@contextmanager
def held(db):
    """By a client that only reads, which is enough to keep writers out."""
    code = f"import duckdb; c = duckdb.connect({str(db)!r}, True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as client:
        client.stdout.readline()
        yield client.pid
        client.kill()


@contextmanager
def small_disk(megabytes):
    disk = Path("disk").absolute()
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    try:
        yield disk
    finally:
        subprocess.run(["umount", disk], check=True)
