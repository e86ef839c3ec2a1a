"""Time regional runs against a baseline script that is timed in the same run.

    python benchmarks/regions.py BASELINE.py FOLDER [--areas N...]

FOLDER has the *.csv.gz files of some regions, such as Norway's municipalities, which get 1,000
paths. So many made-up areas then get 300. Each run has 25 years, and is fitted and stored.
BASELINE.py is as for speed.py. Prints a Markdown table.
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

from world import POPDB, measure, timed

import popdb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from made_up_regions import store_regions, wandering

YEARS = 25


def row(db: Path, title: str, paths: int, baseline: float) -> str:
    query = "SELECT count(DISTINCT group_name), max(year) FROM group_observations"
    areas, start = popdb.sql(query, db=db).iloc[0]
    before = db.stat().st_size
    run = ["run", "x", "--regions", "auto", "--end", str(start + YEARS), "--paths", str(paths)]
    seconds, peak = measure([*POPDB, "--db", db, *run])
    stored = (db.stat().st_size - before) / 1e6
    db.unlink()
    return (
        f"| {title} | {areas:,} | {paths:,} | {seconds / baseline:.1f} | "
        f"{1000 * seconds / areas:.0f} | {peak:.2f} | {stored:,.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("baseline", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--areas", type=int, nargs="*", default=[375, 3000])
    given = parser.parse_args()
    logging.getLogger("popdb").setLevel(logging.ERROR)
    baseline = min(timed([sys.executable, given.baseline, "10000"]) for _ in range(3))
    print(f"The baseline took {baseline:.1f} s.\n")
    print("| data | areas | paths | baselines | ms an area | peak GB | stored MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        db = Path(scratch, "regions.duckdb")
        popdb.import_("x", *sorted(given.folder.glob("*.csv.gz")), db=db)
        print(row(db, given.folder.name, 1000, baseline), flush=True)
        for count in given.areas:
            store_regions(db, "x", wandering(count, 10))
            print(row(db, "made up", 300, baseline), flush=True)


if __name__ == "__main__":
    main()
