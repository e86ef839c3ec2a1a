from typing import Any

import click

import popdb


@click.command("tables")
@click.argument("run")
@click.option("--output", "-o", metavar="FILE.xlsx", default="tables.xlsx", show_default=True)
@click.option("--title", help="The workbook's heading.")
@click.option("--source", metavar="TEXT", help="The credit for the data.")
@click.pass_obj
def command(db: str | None, /, run: str, **options: Any) -> None:
    """Write a run as a workbook for publication.

    It has the assumptions, the components of change, the population by age and sex, and indicators
    with their intervals. A run with --indicator publication:by_age=quantiles adds events by age.
    """
    click.echo(f"Wrote {popdb.tables(run, **options, db=db)}")
