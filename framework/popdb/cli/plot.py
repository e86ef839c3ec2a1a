from typing import Any

import click

import popdb
from popdb.cli.flags import series_options


@click.command("plot")
@click.argument("runs", nargs=-1, required=True, metavar="RUN_OR_GRID...")
@click.option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf; by default KIND.png.")
@click.option(
    "--kind",
    type=click.Choice(["fan", "pyramid", "schedule", "parameters", "residuals", "cohorts"]),
    default="fan",
    help="The chart.  [default: fan]",
)
@click.option("--variable", "variables", multiple=True, help="For a fan or a schedule.")
@click.option("--year", "years", type=int, multiple=True, help="For a pyramid or a schedule.")
@series_options
@click.option(
    "--component",
    type=click.Choice(["mortality", "fertility", "migration"]),
    help="For parameters, residuals or cohorts.",
)
@click.option("--parameter", "parameters", multiple=True, help="Only this parameter, such as kt.")
@click.pass_obj
def command(db: str | None, /, runs: tuple[str, ...], output: str | None, **options: Any) -> None:
    """Draw a chart of one run, of several overlaid, or of a set as small multiples."""
    output = output or f"{options['kind']}.png"
    popdb.plot(*runs, output=output, db=db, **options)
    click.echo(f"Wrote {output}")
