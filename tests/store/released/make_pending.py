"""Pack the work that a release leaves in FILE.pending/ while its database is locked.

Run once for each released schema, with that release and after make.py. The file that it writes is
never made again.
"""

import logging
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import popdb
from popdb.store import packed_paths
from popdb.store.database import REVISION

HOLD = "import duckdb, sys; c = duckdb.connect(sys.argv[1], True); print(flush=True); input()"
BIRTHS = "year,sex,births\n2020,female,48\n2020,male,52\n"


def work(db: Path) -> None:
    """A dataset, runs, a grid and backtests. Each fails to get the lock."""
    Path("births.csv").write_text(BIRTHS)
    small = {"paths": 3, "max_age": 70, "only": "fertility", "diagnostics": False, "db": db}
    with suppress(popdb.PopdbError):
        popdb.import_("town", "births.csv", db=db)
    with suppress(popdb.PopdbError):
        popdb.run("synthetic", name="run", end=2025, fertility="frozen", **small)
    with suppress(popdb.PopdbError):
        popdb.run("synthetic", name="grid", end=2025, fertility=["frozen", "table"], **small)
    with suppress(popdb.PopdbError):
        popdb.backtest("synthetic", name="test", start=2023, horizon=1, fertility="frozen", **small)
    regional = small | {"only": None, "regions": "auto"}
    regional |= dict.fromkeys(["mortality", "fertility", "migration"], "frozen")
    with suppress(popdb.PopdbError), patch.object(packed_paths, "FEWEST_VALUES", 0):
        popdb.run("synthetic", name="regional", end=2025, **regional)
    with suppress(popdb.PopdbError):
        popdb.backtest("synthetic", name="regional test", start=2023, horizon=1, **regional)


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    logging.getLogger("popdb").setLevel(logging.ERROR)
    os.environ["POPDB_WAIT"] = "0"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        db = Path("popdb.duckdb")
        db.write_bytes(lzma.decompress((here / f"{REVISION}.xz").read_bytes()))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", HOLD, db], **pipes) as client:
            client.stdout.readline()
            work(db)
            client.communicate(b"\n")
        shutil.make_archive(str(here / f"pending-{REVISION}"), "zip", base_dir=f"{db}.pending")
