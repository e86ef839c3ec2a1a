from typing import Any

import click

import popdb
from popdb.cli.import_ import storing_options
from popdb.cli.imported_datasets import print_import
from popdb.cli.progress_bar import progress_shown


@click.command("fetch")
@click.argument("source")
@click.argument("place")
@click.option("--name", help="The dataset's name, or with `all` their prefix; else the place.")
@click.option("--url", help="A mirror of the service; else $POPDB_WPP_URL or the like.")
@storing_options
@click.pass_obj
def command(db: str | None, /, source: str, place: str, style: str, **options: Any) -> None:
    """Download data as datasets: `popdb fetch eurostat NO`, `wpp NGA` or `wpp all`."""
    with progress_shown() as progress:
        series = popdb.fetch(source, place, progress=progress, db=db, **options)
    print_import(series, style)
