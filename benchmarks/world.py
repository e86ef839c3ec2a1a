"""Time a joint run of many countries against a baseline script that is timed in the same run.

    python benchmarks/world.py BASELINE.py SOURCE [--countries N] [FLAGS OF popdb run]

SOURCE is a database of the countries, as `popdb fetch wpp all` makes, or a folder with a folder of
files for each. The run has 1,000 paths to 2100, and is fitted and stored. BASELINE.py is as for
speed.py. Prints a Markdown table.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

POPDB = [sys.executable, "-m", "popdb"]
BASELINES_A_COUNTRY, GIGABYTES = 20 / 136, 4
"""The goals."""


def measure(command: Sequence[str | Path]) -> tuple[float, float]:
    """The seconds of a command, and the peak gigabytes of all its processes together."""
    with tempfile.TemporaryFile("w+") as said:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
        seconds = time.perf_counter() - began
        if process.returncode:
            said.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{said.read()}")
    return seconds, peak / 1e9


def countries(source: Path, db: Path, most: int | None) -> list[str]:
    """Put them in the database, and give their names."""
    import popdb

    if source.is_file():
        shutil.copy(source, db)
    else:
        for folder in sorted(each for each in source.iterdir() if each.is_dir())[:most]:
            popdb.import_(folder.name, folder, db=db)
    return list(popdb.sql("FROM datasets WHERE latest ORDER BY dataset", db=db)["dataset"][:most])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("source", type=Path)
    parser.add_argument("--countries", type=int, help="only the first so many")
    given, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        db = Path(scratch, "world.duckdb")
        names = countries(given.source, db, given.countries)
        before = db.stat().st_size
        baseline = min(timed([sys.executable, given.baseline, "10000"]) for _ in range(3))
        run = ["run", *names, "--name", "world", "--end", "2100", "--paths", "1000", *flags]
        seconds, peak = measure([*POPDB, "--db", db, *run])
        stored = (db.stat().st_size - before) / 1e6
    print(f"The baseline took {baseline:.1f} s.\n")
    print("| countries | seconds | baselines | goal | peak GB | goal | stored MB |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    print(
        f"| {len(names)} | {seconds:.1f} | {seconds / baseline:.1f} | "
        f"{BASELINES_A_COUNTRY * len(names):.0f} | {peak:.2f} | {GIGABYTES} | {stored:,.0f} |"
    )


def timed(command: Sequence[str | Path]) -> float:
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
