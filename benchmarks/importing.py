"""Time and memory of imports: offices' files, and one country from a large file of all.

    python benchmarks/importing.py BASELINE.py FOLDER [--megabytes 300]

FOLDER holds the offices' files, and expected.csv with the options of each. The large file is made
up, in the layout of the UN's. Prints a Markdown table, with times in baselines as in speed.py.
"""

import argparse
import csv
import gzip
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import count, product
from pathlib import Path
from random import Random


def measure(command: Sequence[object]) -> tuple[float, float]:
    """Seconds, and the most megabytes held."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {shlex.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def write_all_countries(path: Path, megabytes: int) -> None:
    rng, cells = Random(1), list(product(range(1950, 2024), range(101)))
    lines = "".join(
        f"@,Medium,{year},{year},{age},{men:.3f},{women:.3f},{men + women:.3f}\n"
        for year, age in cells
        for men, women in [(rng.uniform(400, 500), rng.uniform(400, 500))]
    )
    with path.open("wb") as file:
        heading = (
            b"LocID,ISO3_code,Location,Variant,Time,MidPeriod,AgeGrp,PopMale,PopFemale,PopTotal\n"
        )
        file.write(gzip.compress(heading))
        for number in count(1):
            labels = f"{number},C{number},Country {number}"
            file.write(gzip.compress(lines.replace("@", labels).encode(), compresslevel=1))
            if file.tell() > megabytes * 10**6:
                break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--megabytes", type=int, default=300)
    given = parser.parse_args()
    baseline, _ = measure([given.baseline, 10_000])
    with (given.folder / "expected.csv").open(encoding="utf-8", newline="") as file:
        jobs = [(given.folder / x["file"], shlex.split(x["options"])) for x in csv.DictReader(file)]
    print(f"The baseline takes {baseline:.1f} s.\n\n| file | baselines | MB |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        large = Path(scratch, f"{given.megabytes} MB of all countries.csv.gz")
        write_all_countries(large, given.megabytes)
        for number, (path, options) in enumerate([*jobs, (large, ["--where", "C200"])]):
            db = Path(scratch, f"{number}.duckdb")
            seconds, memory = measure(["-m", "popdb", "--db", db, "import", "x", path, *options])
            print(f"| {path.name} | {seconds / baseline:.2f} | {memory:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
