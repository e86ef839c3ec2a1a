import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame

_SHOWN = ["run_id", "run", "dataset", "start_year", "end_year", "paths"]
_MODELS = ["mortality", "fertility", "migration", "projector"]


@click.command("runs")
@click.argument("name", required=False)
@format_option
@click.pass_obj
def command(db: str | None, name: str | None, style: str) -> None:
    """List the stored runs, or those of one name or grid."""
    runs = popdb.runs(name, db=db)
    if style != "table":
        print_frame(runs, style)
    elif runs.empty:
        click.echo("There are no runs yet. Try `popdb demo`, or `popdb run DATASET`.")
    else:
        runs["dataset"] += ("@" + runs["dataset_version"].astype("string")).fillna("")
        print_frame(runs[[*_SHOWN, *_MODELS, "created_at"]])
