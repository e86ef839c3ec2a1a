from typing import Any

import click

import popdb
from popdb.cli.flags import plugin_option


@click.command("export")
@click.argument("runs", nargs=-1, required=True, metavar="RUN_OR_GRID...")
@click.option("--output", "-o", metavar="FILE", required=True, help="A .csv, .parquet or .xlsx.")
@click.option(
    "--table",
    default="forecasts",
    help="forecasts (the default), quantiles, paths, parameters, diagnostics, runs, or for groups "
    "group_forecasts, group_quantiles or group_paths.",
)
@click.option("--variable", "variables", multiple=True, help="Only this variable.")
@click.option("--group", metavar="NAME", help="Only this region or other group.")
@click.option("--paths", type=int, metavar="N", help="Of death rates: only the first N paths.")
@click.option(
    "--end", type=int, metavar="YEAR", help="Of death rates: the last year, however late."
)
@plugin_option
@click.pass_obj
def command(db: str | None, /, runs: tuple[str, ...], output: str, **options: Any) -> None:
    """Write runs to a file for other programs.

    `--table paths --variable death_rate` gives one run's death rates on every path.
    """
    click.echo(f"Wrote {popdb.export(*runs, output=output, db=db, **options):,} rows to {output}")
