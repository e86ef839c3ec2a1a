"""Time the ways of taking a year's quantiles, against a plain sort in the same run.

    python benchmarks/quantiles.py [--repeat 5] [--paths 1000 10000]

Times are CPU times, the least of several tries, so other work on the machine matters little. The
last column is the time that segments save over a sort in 50 years, against that of a whole default
run. Prints a Markdown table.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import popdb
from popdb.data.synthetic import synthetic_country
from popdb.process_tuning import tune_process
from popdb.stats.order_statistics import SortedRows, SortedSegments, sorter
from popdb.stats.summary import LEVELS
from popdb.store.database import Database
from popdb.store.datasets import save_dataset

Array = NDArray[Any]

YEARS = 50
SHAPES = [
    *((rows, np.float32) for rows in (202, 101, 202, 101, 44)),
    *((rows, np.float64) for rows in (14, 7, 2)),
]
"""What a default run summarises each year: the population, death rates and fertility rates by age
in single precision, and the totals in double."""
VALUES_AT_ONCE = 1_100_000
"""As in popdb.stats.summary."""


def ranks_of(values: Array) -> Array:
    position = np.array(LEVELS) * (values.shape[1] - 1)
    return np.array([np.floor(position), np.ceil(position)], np.int64).T


def by_sorter(kind: Callable[..., SortedRows | SortedSegments], values: Array) -> Array:
    ordered = kind(len(values), values.shape[1], values.dtype)
    ordered.fill(slice(None), values)
    return ordered.at(ranks_of(values))


def by_partition(values: Array) -> Array:
    ranks = ranks_of(values)
    return np.partition(values, np.unique(ranks), axis=1)[:, ranks]


def by_quantile(values: Array) -> Array:
    return np.quantile(values, LEVELS, axis=1)


METHODS: dict[str, Callable[[Array], Array]] = {
    "sort": partial(by_sorter, SortedRows),
    "chosen": partial(by_sorter, sorter),
    "segments": partial(by_sorter, SortedSegments),
    "np.partition": by_partition,
    "np.quantile": by_quantile,
}


def one_year(paths: int) -> list[Array]:
    rng, rows_at_once = np.random.default_rng(1), max(1, VALUES_AT_ONCE // paths)
    blocks = []
    for rows, dtype in SHAPES:
        values = rng.lognormal(0, 0.2, (rows, paths)).astype(dtype)
        blocks += np.split(values, range(rows_at_once, rows, rows_at_once))
    return blocks


def seconds_by_method(blocks: list[Array], repeat: int) -> dict[str, float]:
    for block in blocks:
        np.testing.assert_array_equal(METHODS["segments"](block), METHODS["sort"](block))
    least = dict.fromkeys(METHODS, np.inf)
    for _ in range(repeat):
        for name, method in METHODS.items():
            began = time.process_time()
            for block in blocks:
                method(block)
            least[name] = min(least[name], time.process_time() - began)
    return least


def seconds_of_a_run(db: Path, paths: int) -> float:
    began = time.process_time()
    popdb.run("synthetic", paths=paths, db=db)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=5)
    parser.add_argument("--paths", type=int, nargs="+", default=[100, 1000, 2000, 10_000, 100_000])
    options = parser.parse_args()
    tune_process()
    logging.getLogger("popdb").setLevel(logging.ERROR)
    others = [name for name in METHODS if name != "sort"]
    print(f"| paths | {' | '.join(others)} | saved, against a whole run |")
    print("|--:" * (len(others) + 2) + "|")
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "quantiles.duckdb")
        save_dataset(Database(db), synthetic_country(), {})
        # The first run also imports the libraries.
        seconds_of_a_run(db, 2)
        for paths in options.paths:
            seconds = seconds_by_method(one_year(paths), options.repeat)
            ratios = " | ".join(f"{seconds[name] / seconds['sort']:.2f}" for name in others)
            saved = YEARS * (seconds["sort"] - seconds["chosen"]) / seconds_of_a_run(db, paths)
            print(f"| {paths:,} | {ratios} | {saved:z.0%} |", flush=True)


if __name__ == "__main__":
    main()
