"""A first look, with nothing to download."""

import pandas as pd

from popdb.api import File
from popdb.api.report import report
from popdb.api.running import run
from popdb.data.synthetic import synthetic_country
from popdb.progress import Progress, silent
from popdb.store.database import Database
from popdb.store.datasets import save_dataset


def demo(
    *,
    seed: int = 1,
    output: File = "synthetic-demo.html",
    progress: Progress = silent,
    db: File | None = None,
) -> pd.DataFrame:
    """Generate the dataset `synthetic` from the seed, forecast it, and write a report.

    Returns the run `synthetic-demo`, with the default models and three regions, and the runs of
    `synthetic-grid`. The report opens with the first, and compares the others with it.
    """
    country = synthetic_country("synthetic", seed)
    origins = {
        variable: "derived" if series.derived.all() else f"generated from seed {seed}"
        for variable, series in country.series.items()
    }
    note = "this dataset is synthetic, and describes no real population"
    save_dataset(Database(db), country, origins, warnings=[note])
    single = run(
        country.name,
        name="synthetic-demo",
        regions="auto",
        age_groups="6-12",
        progress=progress,
        db=db,
    )
    grid = run(
        country.name,
        name="synthetic-grid",
        paths=500,
        mortality=["auto", "lee-carter"],
        fertility=["auto", "adaptive:level=1.3"],
        migration=["auto", "none"],
        indicators=["payg", "support-ratio"],
        progress=progress,
        db=db,
    )
    report("synthetic-demo", "synthetic-grid", output=output, db=db)
    return pd.concat([single, grid], ignore_index=True)
