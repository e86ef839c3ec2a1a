import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame


@click.command("datasets")
@click.argument("name", required=False)
@format_option
@click.pass_obj
def command(db: str | None, name: str | None, style: str) -> None:
    """List the datasets, or the series of one."""
    found = popdb.datasets(name, db=db)
    if found.empty and style == "table":
        click.echo("There are no datasets yet. Try `popdb demo`, or `popdb import NAME PATH`.")
    else:
        print_frame(found, style)
