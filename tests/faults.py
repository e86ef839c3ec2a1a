"""Real processes to kill, interrupt and lock out, and a disk to fill."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

# Runs a command, and kills it at the given step of its writing: before an SQL statement, before a
# commit, or before a connection closes and folds its log into the file.
KILLER = """
import os, signal, sys
import sqlalchemy as sa
from popdb.cli import main

left = int(sys.argv.pop(1))

def step(*_):
    global left
    left -= 1
    if left == 0:
        os.kill(os.getpid(), signal.SIGKILL)

for event in ("before_cursor_execute", "commit"):
    sa.event.listen(sa.Engine, event, step)
sa.event.listen(sa.Pool, "close", step)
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


def killed_at(step, db, words):
    """The exit status, and how many steps there were if it was not killed."""
    done = subprocess.run(
        [sys.executable, "-c", KILLER, str(step), "--db", db, *words],
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stderr.split()[-1:]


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
