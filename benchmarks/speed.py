"""Time whole popdb processes against a baseline script that is timed in the same run.

    python benchmarks/speed.py BASELINE.py FOLDER [--repeat 3] [--only TEXT] [--first N]

FOLDER holds one country's HMD and HFD files. BASELINE.py takes a number of paths, and does the
bare arithmetic of a forecast in NumPy on one thread. Prints a Markdown table.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

POPDB = [sys.executable, "-m", "popdb"]
CLASSIC = {"mortality": "lee-carter", "fertility": "lee", "migration": "net-ar"}
FUNCTIONAL = dict.fromkeys(CLASSIC, "functional") | {"projector": "poisson"}
SWAPS = {
    "mortality": [
        *("auto", "functional", "heligman-pollard", "panel-ou", "li-lee", "cbd", "frozen", "table"),
        *("mix:of=[(lee-carter),(auto)]", "lee-carter+kannisto", "lee-carter+hold:after=20"),
        "lee-carter+target:female={2070:90},male={2070:88}",
        "lee-carter+blend:towards=(frozen),life_expectancy=86,year=2050",
    ],
    "fertility": ["auto", "functional", "gamma", "frozen", "table", "mix:of=[(lee),(auto)]"],
    "migration": [
        *("auto", "functional", "gross-ar:data=synthetic", "rogers-castro", "rate", "frozen"),
        *("none", "table", "mix:of=[(net-ar),(auto)]"),
    ],
    "projector": ["poisson", "leslie"],
}


@dataclass(frozen=True)
class Job:
    title: str
    words: Sequence[str]
    goal: float | None
    """The most that it should take, in baselines."""
    repeated: bool = True
    before: Sequence[str] = ()
    """A command that stores what the job reads. It is not timed."""


def run(paths: int = 10_000, *more: str, **models: str) -> list[str]:
    flags = [word for kind, model in (CLASSIC | models).items() for word in (f"--{kind}", model)]
    return ["run", "country", "--paths", str(paths), *flags, *more]


def jobs(start: int, scratch: Path) -> Iterator[Job]:
    yield Job("the default run, 1,000 paths", ["run", "country"], 0.3)
    yield Job("the default models, 10,000 paths", ["run", "country", "--paths", "10000"], 0.7)
    yield Job("classic: `lee-carter`, `lee`, `net-ar`; 10,000 paths", run(), 0.7)
    yield Job("`functional` three times, `poisson`; 10,000 paths", run(**FUNCTIONAL), 1.1)
    yield Job("`functional` three times, `poisson`; 1,000 paths", run(1000, **FUNCTIONAL), 0.5)
    others = [word for kind in CLASSIC for m in ("functional", "auto") for word in (f"--{kind}", m)]
    yield Job("a 3 x 3 x 3 grid, 1,000 paths", run(1000, *others), 1.5)
    yield Job("`popdb --help`", ["--help"], 0.05)
    yield Job("the grid with `--workers 2`", run(1000, *others, "--workers", "2"), 1.5)
    slowest = {
        "mortality": ("heligman-pollard", "panel-ou"),
        "fertility": ("gamma", "functional"),
        "migration": ("rogers-castro", "functional"),
    }
    others = [word for kind, each in slowest.items() for m in each for word in (f"--{kind}", m)]
    yield Job("a 3 x 3 x 3 grid with the slowest models", run(1000, *others), 2.5)
    yield Job("classic, 100,000 paths", run(100_000), None, False)
    for years in (25, 100):
        words = run(100_000, "--end", str(start + years))
        yield Job(f"classic, 100,000 paths, {years} years", words, None, False)
    series = "run = 'run 250' AND variable = 'population' AND sex = 'total' AND age IS NULL"
    yield Job(
        "one series by `popdb sql`, from 500 runs", ["sql", f"FROM forecasts WHERE {series}"], 0.15
    )
    for command, file in (("tables", "out.xlsx"), ("report", "out.html")):
        words = [command, "country", "--output", str(scratch / file)]
        yield Job(f"`popdb {command}` of a default run", words, 0.5, before=["run", "country"])
    for kind, models in SWAPS.items():
        for model in models:
            yield Job(f"classic with {kind} `{model}`", run(**{kind: model}), 2.5, False)


def measure(command: Sequence[str | Path]) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a process."""
    with tempfile.TemporaryFile("w+") as said:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{said.read()}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def add_synthetic(db: Path) -> None:
    """HMD has no gross flows, so `gross-ar` borrows those of the demo's country."""
    from popdb.data.synthetic import synthetic_country
    from popdb.store.database import Database
    from popdb.store.datasets import save_dataset

    save_dataset(Database(db), synthetic_country(last_year=2019), {})


def apart(function: Callable[..., None], *arguments: object) -> None:
    """In a process of its own: a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


def fill(db: Path, count: int) -> None:
    """Store one grid-sized run many times over, through popdb's own writer."""
    from dataclasses import replace

    from popdb.api.run_spec import load_data
    from popdb.engine.execution.workers import Workers
    from popdb.engine.grid import execute
    from popdb.engine.plan import plan
    from popdb.engine.spec import Spec
    from popdb.store.database import Database
    from popdb.store.runs import save_run

    database, spec = Database(db), Spec.create({"dataset": "country", "keep_paths": 0})
    ((_, result),) = execute(plan(spec, *load_data(database, spec)), Workers())
    for number in range(count):
        save_run(database, replace(result, name=f"run {number}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("baseline", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--repeat", type=int, default=3, help="tries of the main jobs; the best counts"
    )
    parser.add_argument("--only", default="", help="just the jobs whose titles have this text")
    parser.add_argument("--first", type=int, help="just so many jobs, from the top")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        empty, db = Path(scratch, "empty.duckdb"), Path(scratch, "job.duckdb")
        measure([*POPDB, "--db", empty, "import", "country", given.folder])
        apart(add_synthetic, empty)
        latest = "SELECT max(year) FROM observations WHERE dataset = 'country'"
        words = [*POPDB, "--db", str(empty), "sql", latest, "--format", "csv"]
        start = int(subprocess.check_output(words).split()[-1])
        baseline = min(
            measure([sys.executable, given.baseline, "10000"])[0] for _ in range(given.repeat)
        )
        print(f"The baseline took {baseline:.1f} s.\n")
        print(
            "| job | seconds | baselines | goal | peak GB | stored MB |\n|---|--:|--:|--:|--:|--:|"
        )
        chosen = [each for each in jobs(start, Path(scratch)) if given.only in each.title]
        for job in chosen[: given.first]:
            tries = []
            for attempt in range(given.repeat if job.repeated else 1):
                if attempt == 0 or job.words[0] == "run":
                    shutil.copy(empty, db)
                if attempt == 0 and job.words[0] == "sql":
                    apart(fill, db, 500)
                if attempt == 0 and job.before:
                    measure([*POPDB, "--db", db, *job.before])
                tries.append(measure([*POPDB, "--db", db, *job.words]))
            seconds, peak = min(tries)
            stored = (db.stat().st_size - empty.stat().st_size) / 1e6
            cells = [
                job.title,
                f"{seconds:.2f}",
                f"{seconds / baseline:.2f}",
                job.goal or "",
                f"{peak:.2f}",
                f"{stored:,.0f}",
            ]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
