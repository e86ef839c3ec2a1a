from typing import Any

import click

import popdb
from popdb.cli.flags import format_option, series_options
from popdb.cli.output import print_frame


@click.command("quantile")
@click.argument("run")
@click.option("--variable", default="population", show_default=True)
@click.option(
    "--level",
    "levels",
    type=float,
    multiple=True,
    default=[0.995],
    show_default=True,
    help="The chance of a lower value, as a fraction.",
)
@click.option("--year", "years", type=int, multiple=True, help="By default, every year.")
@series_options
@format_option
@click.pass_obj
def command(db: str | None, /, run: str, style: str, **options: Any) -> None:
    """Any quantile, with its Monte Carlo error, from a run's kept paths."""
    table = popdb.quantile(run, **options, db=db)
    if style != "table":
        print_frame(table, style)
        return
    for title, rows in table.groupby("title", sort=False):
        click.echo(f"{title}, on {rows['paths'].iloc[0]:,} paths of {run}\n")
        errors = rows["standard_error"].map(lambda error: float(f"{error:.2g}"))
        print_frame(
            rows.drop(columns=["title", "sex", "age", "paths"]).assign(standard_error=errors)
        )
        click.echo()
    click.echo("lower and upper enclose, with 95% confidence, what endless paths would give.")
