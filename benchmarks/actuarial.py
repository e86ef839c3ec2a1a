"""Time the cohort models' fits, and a run with a bootstrap, against a baseline script.

    python benchmarks/actuarial.py BASELINE.py FOLDER [--repeat 5]

FOLDER holds the HMD files of a country with deaths and exposures for 1968-2017. A fit is of one
sex at ages 55-89 in those years, the slower sex counting; the run is a whole process. Times are CPU
times, in baselines as in speed.py. Prints a Markdown table.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

POPDB = ["-m", "popdb"]
YEARS, AGES, CLIP = range(1968, 2018), range(55, 90), 3
GOALS = {"apc": 0.01, "m6": 0.01, "m7": 0.01, "plat": 0.01, "renshaw-haberman": 0.05}


def measure(*command: object) -> tuple[float, float]:
    """The CPU seconds and the peak gigabytes of a Python process."""
    words = [sys.executable, *map(str, command)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {shlex.join(words)}")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return usage.ru_utime + usage.ru_stime, gigabytes


def fit_seconds(db: Path, repeat: int) -> Iterator[tuple[str, float]]:
    """Each model's least time. The imports are here, as a child's memory starts from ours."""
    import numpy as np
    from threadpoolctl import threadpool_limits

    from popdb.plugin.registry import registry
    from popdb.store.database import Database
    from popdb.store.datasets import load_dataset
    from popdb_plugins.gapc import GapcModel
    from popdb_plugins.gapc.cells import Cells
    from popdb_plugins.gapc.deaths import Deaths
    from popdb_plugins.gapc.sex_fit import SexFit

    years, ages, dataset = np.array(YEARS), np.array(AGES), load_dataset(Database(db), "country")
    died, exposure = (dataset.counts(name, years, 100)[:, ages] for name in ("deaths", "exposure"))
    for name in GOALS:
        model = registry().build("mortality", name)
        assert isinstance(model, GapcModel)
        predictor, seconds = model.predictor(ages.astype(float)), np.zeros((repeat, 2))
        for attempt, sex in np.ndindex(seconds.shape):
            with threadpool_limits(1):
                began = time.process_time()
                cells = Cells.of(ages, years, exposure, CLIP, predictor)
                deaths = Deaths.by_sex(died, exposure, cells, predictor, "log", print)[sex]
                fit = SexFit.of(predictor, cells, deaths)
                seconds[attempt, sex] = time.process_time() - began
            if not fit.best.converged:
                raise SystemExit(f"The fit of {name} did not converge.")
        yield name, seconds.min(axis=0).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeat", type=int, default=5, help="tries of each fit; the best counts")
    given = parser.parse_args()
    baseline, _ = measure(given.baseline, 10_000)
    print(f"The baseline takes {baseline:.1f} s.\n")
    print("| job | baselines | goal | peak GB |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        db = Path(scratch, "actuarial.duckdb")
        measure(*POPDB, "--db", db, "import", "country", given.folder)
        model = f"m7:years={YEARS[0]}-{YEARS[-1]},bootstrap=500"
        run = [*POPDB, "--db", db, "run", "country", "--mortality", model, "--paths", 10_000]
        for title, flags in (("mortality alone", ["--only", "mortality"]), ("the population", [])):
            seconds, memory = measure(*run, *flags)
            job = f"500 bootstrap fits of `m7` and 10,000 paths, {title}"
            print(f"| {job} | {seconds / baseline:.2f} | 3 | {memory:.2f} |", flush=True)
        for name, seconds in fit_seconds(db, given.repeat):
            print(f"| a fit of `{name}` | {seconds / baseline:.4f} | {GOALS[name]} | |")


if __name__ == "__main__":
    main()
