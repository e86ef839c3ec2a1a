import click

import popdb
from popdb.cli.flags import format_option
from popdb.cli.output import print_frame


@click.command("past-errors")
@click.argument("run")
@click.argument("forecasts", metavar="FILE.csv")
@click.option("--interval", type=int, default=67, help="67 (the default), 80 or 95.")
@click.option("--output", "-o", metavar="FILE", help="Also draw them, as .png, .svg or .pdf.")
@format_option
@click.pass_obj
def command(
    db: str | None, run: str, forecasts: str, interval: int, output: str | None, style: str
) -> None:
    """Set the errors of old forecasts beside a run's intervals.

    The file has the columns base_year, year, variable and value, and may have sex, age and
    observed. An error is the forecast less the outcome.
    """
    table = popdb.past_errors(run, forecasts, interval=interval, output=output, db=db)
    if style != "table":
        print_frame(table, style)
        return
    for (title, unit), rows in table.groupby(["title", "unit"], sort=False):
        click.echo(f"{title}: central {interval}% of the errors ({unit})\n")
        shown = rows.drop(
            columns=["variable", "sex", "age", "title", "unit", "run_lower", "run_upper"]
        )
        print_frame(shown.round(3))
        click.echo()
