"""What was written against the first release runs unchanged.

The files in first_release/ passed on that release, and are never edited. If one fails, mend popdb.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).with_name("first_release")


def test_a_program_and_a_plugin_package_run_unchanged(db):
    shutil.move(db, "popdb.duckdb")
    # What pip leaves in site-packages.
    info = Path("site/popdb_outsider-1.0.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: popdb-outsider\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[popdb]\noutsider = popdb_outsider\n")
    shutil.copy(FOLDER / "popdb_outsider.py", "site")
    search_path = os.pathsep.join(filter(None, ["site", os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, FOLDER / "program.py"],
        env=os.environ | {"PYTHONPATH": search_path},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "The program ran to its end.\n", done.stderr
