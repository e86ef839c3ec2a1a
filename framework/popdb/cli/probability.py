from typing import Any

import click

import popdb
from popdb.cli.flags import format_option, series_options
from popdb.cli.output import print_frame


@click.command("probability")
@click.argument("run")
@click.option("--variable", default="population", show_default=True)
@click.option("--above", type=float, help="In the variable's own unit: persons, not thousands.")
@click.option("--below", type=float)
@click.option("--variants", metavar="FILE.csv", help="Limits by year: the columns year, low, high.")
@click.option("--year", "years", type=int, multiple=True, help="By default, every year.")
@series_options
@format_option
@click.pass_obj
def command(db: str | None, /, run: str, style: str, sex: str | None, **options: Any) -> None:
    """How likely a value is to be above or below limits, from a run's kept paths."""
    chances = popdb.probability(run, sex=sex or "total", **options, db=db)
    if style == "table":
        click.echo(f"{chances['title'].iloc[0]}, on {chances['paths'].iloc[0]:,} paths of {run}\n")
        chances = chances.drop(columns=["title", "paths"]).dropna(axis=1, how="all")
        chances = chances.round(dict.fromkeys(["probability", "standard_error", "throughout"], 3))
    print_frame(chances, style)
