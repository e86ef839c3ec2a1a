from typing import Any

import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame
from popdb.cli.show import print_forecast


@click.command("combine")
@click.argument("runs", nargs=-1, required=True, metavar="RUN...")
@click.option("--name", required=True, help="The name of the new run.")
@click.option(
    "--weight", "weights", type=float, multiple=True, help="Per person, such as GDP per head."
)
@click.option("--growth", type=float, multiple=True, help="Of the weight, a year: 0.02 is 2%.")
@click.option(
    "--growth-of",
    type=click.Choice(["total", "head"]),
    default="total",
    help="What grows at that rate: a run's total weight (the default), or that of each person.",
)
@click.option(
    "--dependence",
    type=click.Choice(["independent", "ranked"]),
    default="independent",
    help="Independent runs (the default), or paths matched by the rank of their last population.",
)
@click.option(
    "--age-group", "age_groups", multiple=True, metavar="65+", help="Add its size and share."
)
@click.option("--working-ages", default="20-64", show_default=True, help="For the old-age ratio.")
@format_option
@click.pass_obj
def command(db: str | None, /, runs: tuple[str, ...], style: str, **options: Any) -> None:
    """Add up the kept paths of several runs, as a new run.

    Give --weight and --growth once for each run, in the same order, or not at all.
    """
    run_id = int(popdb.combine(*runs, **options, db=db)["run_id"].iloc[0])
    if style == "table":
        print_forecast(db, run_id)
    else:
        print_frame(popdb.show(run_id, db=db), style)
