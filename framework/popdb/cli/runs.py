from typing import TYPE_CHECKING, Any

import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame, quoted

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = ["run_id", "run", "dataset", "start_year", "end_year", "paths"]
_MOST_OF_A_SET = 20
_MODELS = ["mortality", "fertility", "migration", "projector", "regions"]


@click.command("runs")
@click.argument("name", required=False)
@format_option
@click.pass_obj
def command(db: str | None, name: str | None, style: str) -> None:
    """List the stored runs, or those of one name, grid or set."""
    runs = popdb.runs(name, db=db)
    if style != "table":
        print_frame(runs, style)
    elif runs.empty:
        click.echo("There are no runs yet. Try `popdb demo`, or `popdb run DATASET`.")
    else:
        large = {} if name else _large_sets(runs)
        for grid, version in large:
            within = (runs["grid"] == grid) & (runs["grid_version"] == version)
            runs = runs[~(within & (runs["grid_position"] > 1)).fillna(False)].copy()
        runs["dataset"] += ("@" + runs["dataset_version"].astype("string")).fillna("")
        print_frame(runs.filter([*_SHOWN, *_MODELS, "created_at"]))
        for (grid, version), count in large.items():
            whole = quoted(f"{grid}@{version}")
            click.echo(f"{grid} has {count - 1} runs beside its total: `popdb runs {whole}`.")


def _large_sets(runs: "pd.DataFrame") -> dict[Any, int]:
    """How many runs each has, by its name and version."""
    return {
        key: len(rows)
        for key, rows in runs.groupby(["grid", "grid_version"])
        if len(rows) > _MOST_OF_A_SET and rows["dataset_version"].isna().any()
    }
