from typing import Any

import click

import popdb
from popdb.cli.flags import format_option, plugin_option
from popdb.cli.output import print_frame
from popdb.cli.progress_bar import progress_shown


@click.command("rerun")
@click.argument("run")
@click.option("--name", help="Also store the new run, under this name.")
@plugin_option
@format_option
@click.pass_obj
def command(db: str | None, /, run: str, style: str, **options: Any) -> None:
    """Make a run again from what is stored, and say whether it matches."""
    with progress_shown() as progress:
        outcomes = popdb.rerun(run, **options, progress=progress, db=db)
    if style == "table":
        for row in outcomes.itertuples():
            _print_outcome(row)
    else:
        print_frame(outcomes, style)
    if not outcomes["matches"].all():
        raise click.ClickException(
            "The stored run is unchanged. To reproduce it exactly, install the versions that "
            "`popdb show RUN --part spec` lists, on the same kind of processor."
        )


def _print_outcome(row: Any) -> None:
    if row.matches:
        click.echo(f"{row.run} matches the stored run exactly.")
    else:
        click.echo(
            f"{row.run} differs from the stored run in {row.differing_rows:,} rows; medians "
            f"differ by up to {100 * row.largest_difference:.2g}%."
        )
    if row.software_changes:
        click.echo(f"  Since it was stored: {row.software_changes}.")
